import pytest

from xcviz.figures.selection import Selection
from xcviz.ui.controls import has_effect

CONTROLS = {"button", "checkbox", "combobox", "radio", "radiogroup", "slider", "textbox"}


def controls(visitor):
    """The role and name of each, as Chromium gives them to a screen reader."""
    link = visitor.page.context.new_cdp_session(visitor.page)
    nodes = link.send("Accessibility.getFullAXTree")["nodes"]
    shown = [node for node in nodes if not node["ignored"] and node["role"]["value"] in CONTROLS]
    return [(node["role"]["value"], node["name"]["value"].strip()) for node in shown]


def test_every_control_has_a_name(visit):
    visitor = visit("atom=He&method=orbital-averaged")
    visitor.unfold()
    visitor.unfold("Export a figure")
    own = {
        "potential": ("radiogroup", "Extent of the surface"),
        "step": ("slider", "Fraction added, q"),
        "energy-density": ("button", "Clear the lasso"),
        "your-density": ("checkbox", "All options"),
    }
    for view, control in own.items():
        visitor.open(view)
        visitor.until(lambda control=control: control in controls(visitor))
        assert [role for role, name in controls(visitor) if not name] == []
    assert ("slider", "λ, on a logarithmic scale") in controls(visitor)


def test_the_keyboard_alone_chooses_and_downloads(visit):
    visitor = visit("atom=He&spin=False")
    page = visitor.page
    page.get_by_text("More settings").wait_for()

    def tab_to(role, name):
        control = page.get_by_role(role, name=name, exact=True).element_handle()
        for _ in range(60):
            page.keyboard.press("Tab")
            if control.evaluate("element => element.matches(':focus-visible')"):
                return
        pytest.fail(f"Tab never reached {name}")

    tab_to("radio", "He")
    page.keyboard.press("ArrowRight")
    visitor.reaches(atom="Li", electrons="3.0")
    tab_to("slider", "Electron count")
    visitor.until(lambda: visitor.field("Electrons N").input_value() == "3")
    for _ in range(12):  # as fast as a key repeats
        page.keyboard.press("ArrowLeft", delay=20)
    visitor.reaches(electrons="2.88")
    tab_to("checkbox", "More settings")
    page.keyboard.press("Space")
    visitor.field("Units").wait_for()
    tab_to("checkbox", "A potential for each spin")
    page.keyboard.press("Space")
    visitor.reaches(spin="True")
    tab_to("checkbox", "Export a figure")
    page.keyboard.press("Space")
    visitor.field("Format").wait_for()
    tab_to("button", "Download")
    with page.expect_download() as download:
        page.keyboard.press("Enter")
    assert download.value.suggested_filename == "surface-Li-N2.88.svg"
    tab_to("radio", "What is the potential?")
    page.keyboard.press("ArrowRight")
    visitor.reaches(view="step")


@pytest.mark.parametrize(
    ("settings", "acts"),
    [
        ({}, False),
        ({"method": "orbital-averaged"}, True),
        ({"other_methods": ["orbital-averaged"]}, True),
        ({"other_methods": ["orbital-averaged"], "view": "step"}, False),
        ({"method": "orbital-averaged", "view": "correlation"}, False),
        ({"view": "lambda"}, True),
    ],
)
def test_lambda_is_offered_only_where_it_acts(settings, acts):
    assert has_effect("lam", Selection().changed(**settings)) == acts
