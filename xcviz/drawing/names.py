"""Where to write the names of points so that they cover no other name, point or rule.

Places and sizes are fractions of the plot's width and height. A box is (left, bottom, right, top).
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from xcviz.base.arrays import Array

# From a point to its name, in letters to the right and lines upwards. The nearest come first.
_LIFTS = (0, 0.5, -0.5, 1, -1, 1.5, -1.5, 2, -2, 3, -3)
_OFFSETS = np.array([(reach, lift) for lift, reach in product(_LIFTS, (1, -1, 3, -3, 6, -6))])
_DISTANCES = np.hypot(_OFFSETS[:, 0] / 2, _OFFSETS[:, 1])  # in lines
_FURTHEST_BARE = 0.8  # lines; a name further from its point is joined to it by a leader
_ALONG_LEADER = np.linspace(0.3, 0.9, 6)
_MOST_PASSES = 8
# Costs, against that of one letter which overlaps another.
_PER_LINE = 0.03  # of distance
_COVERED = 5  # a letter on a point, or beyond the frame
_CROSSED = 0.3  # a leader over a point
_FRAME = np.array([[0.0, 0.0, 1.0, 1.0]])


def _overlap(boxes: Array, others: Array) -> Array:
    """Return the area that each box shares with all the others."""
    left, bottom, right, top = np.moveaxis(boxes[..., None], -2, 0)
    widths = np.minimum(right, others[:, 2]) - np.maximum(left, others[:, 0])
    heights = np.minimum(top, others[:, 3]) - np.maximum(bottom, others[:, 1])
    return np.asarray(np.vecdot(widths.clip(0), heights.clip(0)))


def _boxes(place: Array, name: str, letter: Array) -> Array:
    """Return what a name and then its leader would cover, as [offset, piece, 4]."""
    half = np.array([len(name), 1]) / 2
    centres = _OFFSETS + np.sign(_OFFSETS) * (half[0], 0)
    steps = _OFFSETS[:, None] * _ALONG_LEADER[:, None]
    thickness = np.array([0.5, 0.25]) * (_DISTANCES > _FURTHEST_BARE)[:, None, None]
    text = np.hstack([centres - half, centres + half])[:, None]
    leader = np.dstack([steps - thickness, steps + thickness])
    return np.tile(place, 2) + np.hstack([text, leader]) * np.tile(letter, 2)


def place_names(
    places: Array, names: Sequence[str], letter: Array, obstacles: Array
) -> tuple[Array, Array, Array]:
    """Return the names' anchors [name, 2], their sides (1 is right), and which need a leader.

    `letter` is the width and the height of one, and `obstacles` are further places to keep clear.
    In turn, each name takes the place that covers least of the rest.
    """
    radius = letter * (0.8, 0.4)
    points = np.hstack([places - radius, places + radius])
    specks = np.hstack([obstacles - radius / 2, obstacles + radius / 2])
    boxes = np.array([_boxes(*named, letter) for named in zip(places, names, strict=True)])
    texts = boxes[:, :, 0]
    costs = _PER_LINE * letter.prod() * _DISTANCES + _overlap(texts, specks)
    costs += _COVERED * (_overlap(texts, points) - _overlap(texts, _FRAME))
    costs += _CROSSED * _overlap(boxes[:, :, 1:], points).sum(axis=2)
    chosen = np.argmin(costs.round(9), axis=1)
    for _ in range(_MOST_PASSES):
        before = chosen.copy()
        for index in range(len(names)):
            taken = np.delete(boxes[np.arange(len(names)), chosen], index, axis=0)
            covered = _overlap(texts[index], taken.reshape(-1, 4))
            covered += _overlap(boxes[index], taken[:, 0]).sum(axis=1)
            chosen[index] = np.argmin((covered + costs[index]).round(9))
        if (chosen == before).all():
            break
    offsets = _OFFSETS[chosen]
    return places + offsets * letter, np.sign(offsets[:, 0]), _DISTANCES[chosen] > _FURTHEST_BARE
