"""Contours, rims, skeletons, shared legends and digits, on charts with a closed form."""

import json

import numpy as np
import pytest
from matplotlib.figure import Figure

from xcviz.drawing import with_matplotlib
from xcviz.drawing.chart import Axis, Chart, Column, Series, Skeleton, Solid
from xcviz.drawing.layers import band_outline, layers
from xcviz.drawing.text import hartree, in_electronvolts, to_plain
from xcviz.drawing.with_plotly import to_plotly

X = Axis("x", "x", length=1)


def test_a_cones_contours_are_circles_and_its_ragged_edge_is_smoothed_only_inwards():
    x, y = np.reshape(np.meshgrid(*[np.linspace(-5, 5, 151)] * 2), (2, -1))
    r = np.hypot(x, y)
    is_known = r < 4 + 0.3 * np.sin(25 * np.arctan2(y, x))
    cone = Series("map", x, y, kind="image", shade=np.where(is_known, r, np.nan))
    image, *lines = layers(Chart("", X, X, [cone], shade=Axis("r", "r", limits=(0.5, 5))))
    contours, rim = (np.hypot(*line.columns.values()) for line in lines)
    assert {*contours[np.isfinite(contours)].round(2)} == {1, 2, 3}
    assert 3.4 < np.nanmin(rim) < np.nanmax(rim) < np.nanmin(rim) + 0.1
    assert np.isnan(image.columns["shade"].ravel()[~is_known]).all()


def test_a_band_does_not_bridge_a_gap():
    x = np.arange(5.0)
    curve = Series("v", x, np.where(x == 2, np.nan, 0), spread=np.ones(5))
    outline = band_outline(layers(Chart("", X, X, [curve]))[0])
    np.testing.assert_array_equal(outline[0], [0, 1, 1, 0, np.nan, 3, 4, 4, 3])
    np.testing.assert_array_equal(outline[1], [-1, -1, 1, 1, np.nan, -1, -1, 1, 1])


def test_a_skeleton_takes_the_units_of_its_surface():
    corners = np.vstack([np.eye(3), -np.ones(3)])
    triangles = np.array([[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]])
    skeleton = Skeleton(np.array([[0.0, 0, 0], [1, 0, 0]]), ("A", "<b>"), np.array([[0, 1]]))
    shade = Axis("v", "v", limits=(-1, 1), diverging=True)
    solid = Solid("", (X, X, X), shade, corners, triangles, corners[:, 0], skeleton=skeleton)
    figure = json.loads(json.dumps(to_plotly(solid.converted()), allow_nan=False))
    surface, sticks, *_ = figure["data"]
    names = [note["text"] for note in figure["layout"]["scene"]["annotations"]]
    assert surface["opacity"] < 1 and names == ["A", "&lt;b&gt;"]
    assert sticks["x"] == [0, 0.52918, None] and surface["x"][0] == 0.529


def test_panels_share_one_legend_and_note_which_leave_them_their_width():
    x = np.arange(3.0)
    shared = Series("a very long name " * 9, x, x, "red")
    charts = [Chart("", X, X, [shared], notes=("Of all.",))] * 2
    charts.append(Chart("", X, X, [shared, Series("own", x, -x)], notes=("Of all.", "Of one.")))
    with with_matplotlib.our_style():
        figure = Figure()
        panels = with_matplotlib.compose(figure, charts, (6.9, None))
        figure.draw_without_rendering()
    (legend,) = figure.legends
    (note,) = figure.texts
    assert [text.get_text() for text in legend.texts][1:] == ["(c) own"]
    assert note.get_text() == "Of all. (c) Of one."
    assert min(axes.get_position().width for axes in panels) > 0.2
    below, above = note.get_window_extent(), legend.get_window_extent()
    assert 0 <= below.y0 < below.y1 <= above.y0 < above.y1 <= panels[0].get_tightbbox().y0
    assert 0 <= above.x0 < above.x1 <= figure.bbox.x1
    with pytest.raises(ValueError, match="no room"):
        with_matplotlib.compose(Figure(), charts, (1.2, 1.2))


def test_maps_of_one_quantity_share_a_colour_scale():
    x, y = np.reshape(np.meshgrid(*[np.linspace(0, 1, 40)] * 2), (2, -1))
    ramp = [Series("map", x, y, kind="image", shade=x)]
    scales = (("v", (0, 1)), ("v", (-2, 0.5)), ("other", (0, 9)))
    charts = [Chart("", X, X, ramp, shade=Axis(name, name, limits=ends)) for name, ends in scales]
    panels = with_matplotlib.compose(Figure(), charts, (6.9, None))
    assert [axes.images[0].get_clim() for axes in panels] == [(-2, 1), (-2, 1), (0, 9)]


def test_a_measure_has_the_digits_of_its_bar_in_either_unit():
    energy = hartree(-9.304421, bar=0.00523)
    assert to_plain(energy) == "−9.3044 ± 0.0052 Ha"
    assert to_plain(in_electronvolts(energy)) == "−253.19 ± 0.14 eV"


def test_a_number_ends_at_the_second_digit_of_its_bar():
    bars = [0.0123, 9.97e-5, np.nan, 0.0]
    column = Column(Axis("E", "E", energy=1), [-1.2345678] * 4, ".6f", bars=bars)
    assert column.texts() == ["-1.235", "-1.23457", "-1.234568", "-1.234568"]
    assert column.converted().texts()[0] == "-33.59"
