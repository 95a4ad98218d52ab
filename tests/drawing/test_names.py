from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from xcviz.drawing.names import place_names


@pytest.mark.parametrize("seed", range(5))
def test_the_names_of_close_points_do_not_overlap_when_drawn(seed):
    """Pairs of points that nearly coincide, one of them at the right edge."""
    centres = np.array([[0.3, 0.2], [0.5, 0.5], [0.7, 0.8], [0.97, 0.35]]).repeat(2, axis=0)
    x, y = (centres + np.random.default_rng(seed).uniform(-0.005, 0.005, centres.shape)).T
    names = ["SCAN", "r2SCAN", "B3LYP", "LC_wPBE", "PW91", "CAM-B3LYP", "LDA", "PBEsol"]
    axes = Figure((6.4, 4.6)).add_axes((0, 0, 1, 1))
    rule = np.c_[np.linspace(0.32, 0.45, 30), np.full(30, 0.2)]
    anchors, sides, _ = place_names(np.c_[x, y], names, np.array([0.014, 0.034]), rule)
    boxes = [
        axes.text(*at, name, size=8, va="center", ha=align).get_window_extent()
        for at, align, name in zip(
            anchors, np.where(sides < 0, "right", "left"), names, strict=True
        )
    ]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert max(box.x1 for box in boxes) < axes.bbox.x1
    assert not any(box.count_contains(axes.transData.transform(rule)) for box in boxes)
