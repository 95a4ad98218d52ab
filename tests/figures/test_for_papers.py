"""Figures at their printed size, panels, films and LaTeX."""

import os
import re
import shutil
import subprocess
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image, ImageSequence

import xcviz
from xcviz.cli import main
from xcviz.drawing import with_matplotlib
from xcviz.drawing.text import to_plain
from xcviz.figures import catalog, common
from xcviz.figures.selection import Selection
from xcviz.figures.sweeps import swept

TABLES = [name for name, figure in catalog.FIGURES.items() if figure.kind == "table"]
TABLES.remove("your-diagnostics")


def needs(program):
    is_optional = not os.environ.get("XCVIZ_REQUIRE_BROWSER")
    return pytest.mark.skipif(is_optional and not shutil.which(program), reason=f"no {program}")


def centimetres(path):
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+)", path.read_bytes())
    return [float(points) / 72 * 2.54 for points in box.groups()]


@pytest.mark.parametrize(("width", "expected"), [("single", 8.5), ("double", 17.5), ("4in", 10.16)])
def test_a_figure_has_the_size_that_was_asked_for(width, expected, tmp_path):
    path = tmp_path / "a.pdf"
    assert main(["export", "density", "--width", width, "--height", "60mm", "-o", str(path)]) == 0
    assert centimetres(path) == pytest.approx([expected, 6.0], abs=0.01)


@pytest.mark.parametrize("names", [["potential"], ["flat-plane", "step", "bond-map"]])
def test_all_words_are_7_to_9_points_and_lie_on_the_page(names):
    selection = Selection().changed(atom="Li", other_functionals=["B3LYP"])
    plots = [catalog.build(name, selection.changed(view=catalog.VIEW_OF[name])) for name in names]
    with with_matplotlib.our_style():
        figure = Figure()
        with_matplotlib.compose(figure, plots, (8.5 / 2.54, None))
        figure.draw_without_rendering()
        sizes = {text.get_fontsize() for text in figure.findobj(Text) if text.get_text()}
        drawn = figure.get_tightbbox()
    assert min(sizes) >= 7 and max(sizes) <= 9
    assert (drawn.min >= 0).all() and (drawn.max <= figure.get_size_inches()).all()


@pytest.mark.parametrize("name", ["ranking-map", "error-parts", "bond-parts"])
def test_in_one_column_no_name_touches_another_or_a_curve(name):
    chart = catalog.build(name, Selection().changed(view=catalog.VIEW_OF[name]))
    with with_matplotlib.our_style():
        figure = Figure()
        (axes,) = with_matplotlib.compose(figure, [chart], (8.5 / 2.54, None))
        figure.draw_without_rendering()
        boxes = [text.get_window_extent() for text in axes.texts]
    assert len(boxes) > 1 and not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    for curve in (series for series in chart.series if series.kind != "text"):
        points = axes.transData.transform(np.c_[curve.x, curve.y])
        in_frame = points[[axes.bbox.contains(*point) for point in points]]
        assert not any(box.count_contains(in_frame) for box in boxes)


def test_a_functionals_error_is_no_more_certain_than_the_references_energy():
    selection = replace(Selection().changed(molecule="LiH"), only=(10.0,))
    exact = catalog.build("dissociation-error", selection).series[0]
    assert exact.spread == xcviz.molecule("LiH", 10.0).E_xc_uncertainty.item()


def test_panels_go_on_the_callers_axes_with_letters_and_their_own_settings():
    panels = Figure((9, 3)).subplots(1, 2)
    xcviz.plot(["potential", ("potential", {"atom": "Ne", "title": "Mine"})], panels, xlim=(0.1, 5))
    assert [axes.get_title("left") for axes in panels] == ["(a) Potential of beryllium", "(b) Mine"]
    assert panels[1].get_xlim() == (0.1, 5)
    drawn = panels[1].lines[0].get_ydata()
    np.testing.assert_allclose(
        drawn, xcviz.invert("Ne", method="finite-element").v_xc[: len(drawn)]
    )


def test_what_the_caption_must_say_is_never_dropped_in_silence():
    with pytest.warns(UserWarning, match="caption should say: .* exact density.* Spin-"):
        axes = xcviz.plot(
            "potential", Figure().add_subplot(), atom="Li", title=False, caption=False
        )
    assert not axes.texts and not axes.get_title("left")


@pytest.mark.parametrize("name", ["energy", "energy-error", "dissociation"])
def test_the_dashboards_selection_is_not_printed(name):
    axes = xcviz.plot(name, Figure().add_subplot(), electrons=2)
    assert not [
        dots for dots in axes.collections if hasattr(dots, "get_sizes") and len(dots.get_sizes())
    ]


def test_colours_and_names_do_not_follow_the_selection():
    def colours(name="potential", **settings):
        chart = catalog.build(name, Selection(spin=False).changed(**settings))
        return {series.name: series.colour for series in chart.series}

    neon = colours(atom="Ne", other_functionals=["B3LYP"])
    assert colours(atom="He", other_atoms=["Ne"])["Ne"] == neon["exact"]
    assert colours(atom="O", other_functionals=["B3LYP"])["B3LYP"] == neon["B3LYP"]
    assert len(set(map(common.atom_colour, range(1, 19)))) == 18
    assert all("exact" in colours(name) for name in ("energy-density", "correlation", "energy"))
    assert xcviz.figure("potential").Curve.Finite_element.label == "exact"


@pytest.mark.parametrize("name", ["bond-potential", "step-difference", "gauges", "molecule-map"])
def test_words_are_in_the_units_of_the_axes(name):
    selection = Selection().changed(units="eV", molecule="LiH")
    chart = catalog.build(
        name, selection.changed(view="lambda").changed(view=catalog.VIEW_OF[name])
    )
    words = to_plain(chart.title + chart.caption)
    assert re.search(r"\d (eV|Å)", words) and not re.search(r"\b(Ha|bohr)\b", words)


def test_one_electron_bends_from_linearity_as_its_closed_form_does():
    """On a fixed orbital LDA has E = N (T + V) + N^2 J - N^(4/3) K, with J = 5/16 in hydrogen."""
    chart = catalog.build("linearity", Selection().changed(atom="H", functional="LDA_X,"))
    curve = chart.series[1]
    count = curve.x[curve.x <= 1]
    exchange = 81 / 256 * 6 ** (1 / 3) / np.pi ** (2 / 3)
    expected = 5 / 16 * (count**2 - count) - exchange * (count ** (4 / 3) - count)
    np.testing.assert_allclose(curve.y[: len(count)], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "file", "settings", "message"),
    [
        ("potential", "a.pdf", {"width": "wide"}, "single, double"),
        ("potential", "a.pdf", {"height": "1e9cm"}, "3 to 50 cm"),
        ("potential", "a.pdf", {"xlim": (0, 5)}, "logarithmic"),
        ("potential", "a.pdf", {"ylim": (1, np.nan)}, "two rising numbers"),
        ("potential", "a.pdf", {"sweep": "q"}, "gif or mp4"),
        ("potential", "a.gif", {"sweep": "bond_length"}, "several values of bond_length"),
        ("ranking", "a.tex", {"columns": ["speed"]}, "Unknown column 'speed'"),
        ("ranking", "a.gif", {}, "not a plot"),
        (["potential", "ranking"], "a.pdf", {}, "table"),
        (["potential", "density"], "a.csv", {}, "Panels"),
    ],
)
def test_bad_input_is_refused_with_the_cause(name, file, settings, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        xcviz.save_figure(name, tmp_path / file, **settings)
    assert not list(tmp_path.iterdir())


def test_a_film_has_a_frame_for_each_value_on_axes_that_keep_still(tmp_path):
    sweep = {"electrons": [0.5, 1, 1.5, 2]}
    film = Image.open(xcviz.save_figure("potential", tmp_path / "a.gif", atom="He", sweep=sweep))
    assert b"format_version" in film.info["comment"]
    assert len({frame.convert("RGB").tobytes() for frame in ImageSequence.Iterator(film)}) == 4
    charts = swept("potential", Selection().changed(atom="He"), sweep)
    assert len({chart.limits for chart in charts}) == 1


@needs("ffmpeg")
def test_ffmpeg_reads_back_every_frame(tmp_path):
    path = xcviz.save_figure("bond-parts", tmp_path / "a.mp4", sweep={"bond_length": [1, 2, 5]})
    subprocess.run(["ffmpeg", "-i", path, tmp_path / "%d.png"], check=True, capture_output=True)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_without_ffmpeg_an_mp4_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ValueError, match="needs ffmpeg"):
        xcviz.save_figure("potential", tmp_path / "a.mp4")


@needs("pdflatex")
def test_every_table_compiles_and_the_ranking_fits_the_page(tmp_path):
    def compiled(*names):
        body = "".join(rf"\input{{{name}}}\clearpage" for name in names)
        start = r"\documentclass{article}\usepackage{booktabs}\textwidth=17.5cm\begin{document}"
        (tmp_path / "all.tex").write_text(start + body + r"\end{document}")
        command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "all.tex"]
        run = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, errors="replace"
        )
        assert run.returncode == 0, run.stdout[-1000:]
        return run.stdout

    for name in TABLES:
        asked = {"functional": "wB97X-V"} if "functional" in catalog.FIGURES[name].depends else {}
        xcviz.save_figure(name, tmp_path / f"{name}.tex", units="eV", **asked)
    compiled(*TABLES)
    assert "Overfull" not in compiled("ranking")
    text = xcviz.save_figure("ranking", tmp_path / "a.tex", columns=["homo_error"]).read_text()
    assert "{lr}" in text and "highest level" in text and not re.search("shade|Medvedev", text)


def test_the_key_numbers_of_helium_hold_the_published_ones_within_their_bars():
    """Umrigar and Gonze (1994); the gap is that of Savin, Umrigar and Gonze (1998)."""
    table = xcviz.figure("key-numbers", atom="He")
    table.index = [name.split(",")[0] for name in table.quantity]
    known = {"E_x": -1.024568, "E_c": -0.042107, "T_c": 0.036642, "I": 0.903724}
    known |= {"Kohn–Sham gap": 0.7460, "step": 0.903724 - 0.7460}
    for name, value in known.items():
        rounding = 5e-5 * (name in ("Kohn–Sham gap", "step"))
        assert abs(table.value[name] - value) < 2 * table.uncertainty[name] + rounding < 1e-3, name
