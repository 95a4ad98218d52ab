"""The inversion methods behind one interface."""

from collections.abc import Sequence

import numpy as np

from xcviz.inversion import finite_element, orbital_averaged, slater_rks
from xcviz.inversion.ensemble import Ensemble, Solution
from xcviz.radial.arrays import Device
from xcviz.radial.grid import Array

ORBITAL_AVERAGED, FINITE_ELEMENT, SLATER_RKS = METHODS = (
    "orbital-averaged",
    "finite-element",
    "slater-rks",
)
# Part of every cache key: raise it whenever a change alters any result.
METHOD_VERSION = 1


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
    tolerance: float = finite_element.TOLERANCE,
) -> Solution:
    """`lam` serves the orbital fit alone, and the last two the finite-element method alone."""
    if ensemble.upper.fields and ensemble.upper.electrons == 1:
        return _hydrogen_like(ensemble)
    if method == ORBITAL_AVERAGED:
        return orbital_averaged.solve(ensemble, device, lam)
    if method == FINITE_ELEMENT:
        return finite_element.solve(ensemble, device, variations, tolerance)
    return slater_rks.solve(ensemble, device)
