"""Solutions already found in an interval, as the start for another electron count in it."""

from dataclasses import dataclass

import numpy as np

from xcviz.radial.grid import Array

_KEPT = 24
_MOST_POINTS = 5
_REACH = 1.0  # in ln q
_AMPLIFICATION = 100.0  # of the solutions' own errors, at most


@dataclass(frozen=True)
class _Solved:
    share: float
    start: Array | None
    restart: Array


class Neighbours:
    """The latest solutions of one solver, by their share q."""

    def __init__(self) -> None:
        self.solved: tuple[_Solved, ...] = ()  # replaced whole, so threads need no lock

    def start(self, share: float) -> Array | None:
        """Lagrange's polynomial in sqrt(q) through the nearest ones, or None if none is near."""
        near = sorted(
            (one for one in self.solved if abs(np.log(one.share / share)) < _REACH),
            key=lambda one: abs(one.share - share),
        )
        if near and near[0].share == share:
            return near[0].start  # the same start again gives the very same digits
        for count in range(min(len(near), _MOST_POINTS), 0, -1):
            places = np.sqrt([one.share for one in near[:count]]) - np.sqrt(share)
            with np.errstate(all="ignore"):
                factors = places / (places - places[:, None])
                np.fill_diagonal(factors, 1.0)
                weights = factors.prod(axis=1)
            if np.abs(weights).sum() < _AMPLIFICATION:
                return (weights @ np.concatenate([one.restart for one in near[:count]]))[None]
        return None

    def add(self, share: float, start: Array | None, restart: Array) -> None:
        others = [one for one in self.solved if one.share != share]
        self.solved = (*others[1 - _KEPT :], _Solved(share, start, restart))
