"""The inversion methods behind one interface."""

from collections.abc import Sequence

import numpy as np

from xcviz.inversion import finite_element, orbital_averaged, slater_rks
from xcviz.inversion.ensemble import Ensemble, Solution
from xcviz.inversion.neighbours import Neighbours
from xcviz.radial.arrays import Device
from xcviz.radial.grid import Array

ORBITAL_AVERAGED, FINITE_ELEMENT, SLATER_RKS = METHODS = (
    "orbital-averaged",
    "finite-element",
    "slater-rks",
)
# Part of every cache key: raise it whenever a change alters any result.
METHOD_VERSION = 2


class ConvergenceWarning(UserWarning):
    """A solver stopped short of its tolerance; `converged` in the result says where."""


def check_method(method: str) -> str:
    if method not in METHODS:
        raise ValueError(f"Unknown method {method!r}: choose {', '.join(METHODS)}.")
    return method


def _hydrogen_like(ensemble: Ensemble) -> Solution:
    """With at most one electron, v_xc = -v_H and R = 2 Z^(3/2) exp(-Z r)."""
    charge, r, ones = ensemble.grid.charge, ensemble.grid.r, np.ones_like(ensemble.share)
    orbital = ones[:, None, None] * 2 * charge**1.5 * np.exp(-charge * r)
    eigenvalue = -ensemble.ionization_energy * ones[:, None]
    return Solution(
        -ensemble.v_hartree,
        eigenvalue,
        orbital,
        -charge * orbital,
        ones > 0,
        r[-1] * ones,
        0 * ones,
    )


def solve(
    method: str,
    ensemble: Ensemble,
    device: Device,
    lam: Array,
    variations: Sequence[Array] = (),
    neighbours: Neighbours | None = None,
) -> Solution:
    """`lam` serves the orbital fit alone, and `variations` the finite elements alone.

    A batch of one may start from `neighbours`, and then joins them.
    """
    if ensemble.upper.fields and ensemble.upper.electrons == 1:
        return _hydrogen_like(ensemble)
    if method == SLATER_RKS:
        return slater_rks.solve(ensemble, device)

    def solve_from(start: Array | None) -> Solution:
        if method == ORBITAL_AVERAGED:
            return orbital_averaged.solve(ensemble, device, lam, start)
        return finite_element.solve(ensemble, device, variations, start)

    share = float(ensemble.share[0])
    # The fit hardly feels so small a share, and its result would remember the start.
    if neighbours is None or (method == ORBITAL_AVERAGED and share < 0.01):
        return solve_from(None)
    start = neighbours.start(share)
    solution = solve_from(start)
    if start is not None and not solution.converged.all():
        start, solution = None, solve_from(None)
    if solution.restart is not None and solution.converged.all():
        neighbours.add(share, start, solution.restart)
    return solution
