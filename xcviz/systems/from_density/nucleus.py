"""The test of Kato's cusp: at the nucleus, rho falls as exp(-2 Z r) (Kato 1957)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.constants import fine_structure

from xcviz.base.arrays import Array
from xcviz.base.elements import symbol
from xcviz.base.errors import OptionError

# Radii are in units of 1 / Z. Out to `_TESTED`, the slope of ln rho over -2 Z may differ from 1
# by the first figure (a GGA's does, by 0.03), and by the second more for each unit of radius.
_TESTED = 0.5
_ALLOWED = (0.08, 0.7)
_SWING = 5e-4  # of that slope
_STRIDE = 1.5  # the ratio of the radii between which each slope is taken
_NUCLEAR_SIZE = 0.006  # krypton's nucleus ends at half of this
_FEWEST_ROWS = 8  # to fit the cusp to
_SAME_CHARGE = 0.15  # a gradient correction moves the cusp as if Z had changed by 0.03


@dataclass(frozen=True)
class Nucleus:
    """A density's shape at the nucleus, with radii in bohr."""

    kind: Literal["cusp", "flat", "singular"]
    r_from: float  # only beyond it does the density fix v_xc
    r_fault: float = 0.0  # rows inside it are left out


def relativistic(charge: int, r_fault: float = 0.0) -> Nucleus:
    """Describe a relativistic nucleus. It adds -(Z alpha / 2 r)^2 to v_xc, or 1% at `r_from`."""
    return Nucleus("singular", fine_structure * float(np.sqrt(charge / 0.03)), r_fault)


def check_element(r: Array, log_rho: Array, charge: int) -> None:
    """Refuse rows that have just the cusp of another element. Each unit of Z adds 1 / r to v_xc."""
    x = charge * r[: max(np.searchsorted(r, 2 * _TESTED / charge), _FEWEST_ROWS)]
    # Noise, relativity or Gaussians make fits of different degrees disagree.
    fits = [np.polynomial.Polynomial.fit(x, log_rho[: len(x)], degree) for degree in (4, 5, 6)]
    charges = np.array([-charge * fit.deriv()(0.0) / 2 for fit in fits])
    shown = round(charges[-1])
    if 0 < shown != charge and x[0] < _TESTED and np.abs(charges - shown).max() < _SAME_CHARGE:
        raise OptionError(
            f"At the nucleus the density falls as for Z = {charges[-1]:.2f}, and {symbol(charge)} "
            f"has Z = {charge}. Check the element and the unit of r.",
            "element",
            "length_unit",
        )


def examine(r: Array, rho: Array, noise: Array, charge: int) -> Nucleus:
    """Test the cusp on rows at rising r, given the noise of ln rho in each."""
    x = charge * r
    marks = _TESTED * _STRIDE ** np.arange(-30.0, 1.0)
    rows = np.unique(np.searchsorted(x, marks).clip(max=len(x) - 1))
    if len(rows) < 2:
        return Nucleus("cusp", float(r[0]))
    ends = x[rows][1:]
    widths = 2 * np.diff(x[rows])
    departure = -np.diff(np.log(rho[rows])) / widths - 1
    scatter = np.hypot(noise[rows][1:], noise[rows][:-1]) / widths
    is_faulty = np.abs(departure) > _ALLOWED[0] + _ALLOWED[1] * ends + 6 * scatter
    if not is_faulty.any():
        # A table may start beyond the flat top of Gaussians, but their slope still swings.
        changes = np.diff(departure)
        swings = changes[np.abs(changes) > _SWING + 6 * np.hypot(scatter[1:], scatter[:-1])]
        if np.count_nonzero(np.diff(np.sign(swings))) > 1:
            return Nucleus("flat", max(1 / charge, float(r[0])))
        return Nucleus("cusp", float(r[0]))
    last = ends[is_faulty][-1]
    # A finite nucleus flattens even a relativistic density, so the rows outside it decide.
    outside = is_faulty & (ends > _NUCLEAR_SIZE)
    if np.all(departure[outside if outside.any() else is_faulty] > 0):
        return relativistic(charge, max(last, _NUCLEAR_SIZE) / charge)
    # The potential of a Gaussian basis rings far beyond where its slope is visibly wrong.
    r_from = 3 * last if last < _NUCLEAR_SIZE else 1.0
    return Nucleus("flat", max(r_from / charge, float(r[0])), min(last, _NUCLEAR_SIZE) / charge)
