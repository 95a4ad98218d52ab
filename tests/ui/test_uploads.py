"""A visitor's files, and words that must stay words."""

import io
from urllib.parse import urlencode

import numpy as np
import pandas as pd
from playwright.sync_api import expect

import xcviz
from xcviz.figures.selection import SETTINGS


def test_an_example_loads_with_a_click_and_the_sidebar_follows(visit):
    visitor = visit("view=your-density&atom=He")
    visitor.press("Try: Beryllium with noise")
    warning = visitor.page.get_by_text("The table is noisy")
    warning.wait_for()
    assert (
        warning.bounding_box()["y"]
        < visitor.page.locator(".figure-your-potential").bounding_box()["y"]
    )
    visitor.reaches(atom="Be", electrons="4.0")


def test_an_upload_overlays_the_atlas_and_a_bad_one_changes_nothing(visit):
    visitor, helium, name = visit("view=your-density"), xcviz.reference("He"), "<img src=x>.csv"
    r, rho = helium.r.values, helium.rho.values

    def upload(kind, name, text):
        visitor.page.locator(f".upload-{kind} input").set_input_files(
            {"name": name, "mimeType": "text/csv", "buffer": text.encode("utf-16")}
        )

    upload(
        "source", name, "\n".join(f"{a};{b}".replace(".", ",") for a, b in zip(r, rho, strict=True))
    )
    visitor.page.get_by_text("Give the element").wait_for()
    assert not visitor.field("Occupations").is_visible()
    visitor.choose("Element", "He")
    visitor.page.get_by_text("give it if you know it").wait_for()
    visitor.enter("Ionization energy (Ha)", "0.9037")
    result = xcviz.invert_density((r, rho), "He", 0.9037)
    expected = result.v_xc.values
    visitor.shows("your-potential", name, expected[result.r >= result.r_resolved_from])
    visitor.shows("your-potential", "He (exact)", xcviz.invert("He").v_xc.values)
    visitor.page.get_by_text("decimal commas").wait_for()
    assert not visitor.page.locator("img").count()
    upload("curve", "mine.txt", "\n".join(f"{a} {-1 / (1 + a)}" for a in r))
    visitor.shows("your-potential", "mine.txt", -1 / (1 + r))
    upload("source", "bad.txt", "\n".join(f"{a} {-b}" for a, b in zip(r, rho, strict=True)))
    visitor.page.get_by_text("bad.txt: Line 1: the density is negative").wait_for()
    table = pd.read_csv(io.BytesIO(visitor.download("Your potential", "CSV", "csv")), comment="#")
    np.testing.assert_allclose(table[table.series == name]["v_xc [hartree]"], expected, atol=1e-9)


# Whatever reads it as HTML runs a script or makes an element with the class.
MARKUP = r"""$\mathrm{<img class=injected src=data:, onerror=window.marker=42>}$'">$$a$$@x{safe}"""


def stayed_text(visitor):
    return all(
        frame.evaluate("window.marker") is None and not frame.locator(".injected").count()
        for frame in visitor.page.frames
    )


def test_no_link_or_text_box_makes_markup(visit):
    link = dict.fromkeys(SETTINGS, MARKUP) | {"functional": f"SCAN-d3{MARKUP}"}
    visitor = visit(urlencode(link))
    visitor.shows("potential", "exact", xcviz.invert("Be").v_xc.values)
    notice = visitor.page.locator(".notice .message")
    assert (
        notice.inner_text().count("<img class=injected") == len(SETTINGS) - 1
    )  # any search is valid
    visitor.unfold()
    visitor.choose("Method", "Orbital averaged")
    labels = ("Electrons N", "Smoothing weight λ", "Functional (any LibXC name)")
    for label in (*labels, "More functionals"):
        visitor.enter(label, f"{label[0]}{MARKUP}")
        expect(notice).to_contain_text(f"{label[0]}$", timeout=30_000)
        assert stayed_text(visitor)


def test_no_upload_makes_markup(visit):
    visitor, helium = visit("view=your-density"), xcviz.reference("He")
    rows = [f"{r}\t{rho}" for r, rho in zip(helium.r.values, helium.rho.values, strict=True)]
    content = "\n".join([f"# Z=2 {MARKUP}", f"r {MARKUP}\t{MARKUP[9:]}", *rows]).encode()
    name = "<img class=injected src=x>$$a$$"
    for kind in ("source", "curve"):
        upload = {"name": name, "mimeType": "text/plain", "buffer": content}
        visitor.page.locator(f".upload-{kind} input").set_input_files(upload)
    expect(visitor.page.locator(".figure-your-potential .legend").get_by_text(name)).to_have_count(
        2, timeout=60_000
    )
    assert "<img class=injected" in visitor.page.locator(".title + ul").first.inner_text()
    tooltip = visitor.page.locator(".tip").get_by_text(name)
    visitor.until(
        lambda: (
            visitor.page.mouse.move(*visitor.place("your-potential", 3.0, 0.0), steps=3)
            or tooltip.count()
        )
    )
    assert stayed_text(visitor)
    notice = visitor.page.locator(".notice .message")
    visitor.press("All options")
    for box in visitor.page.locator(".density-form input[type=text]").all():
        box.fill(MARKUP)
        box.press("Enter")
        expect(notice).to_be_visible(timeout=30_000)
        assert stayed_text(visitor)
        box.fill("")
        box.press("Enter")
        expect(notice).to_have_count(0, timeout=30_000)
    assert visitor.page.locator(".density-form input[type=text]").count() >= 6
    visitor.page.locator(".upload-neighbour input").set_input_files(upload)
    expect(notice).to_contain_text(name, timeout=30_000)
    assert stayed_text(visitor)
