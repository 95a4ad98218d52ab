"""The potential where the density no longer fixes it (Almbladh 1985; Perdew 1982).

Let w be the lower ion's part of the density at r. If one shell carries the tail, the Kohn-Sham
equation gives

    v_xc = -q / r + w (I_lower - I_upper - 1 / r) + (1/2) w (1 - w) (kappa_lower - kappa_upper)^2:

a plateau that ends where the upper ion's density takes over. When a new shell opens, the old one
carries a part a of the density, which adds -a gap - (1/2) a (1 - a) D^2 and a centrifugal term. D
is the difference of the two orbitals' decay rates, and d ln(a / (1 - a)) / dr = -2 D.
"""

import numpy as np
from scipy.special import expit

from xcviz.base.arrays import Array
from xcviz.inversion.ensemble import Ensemble
from xcviz.radial.grid import TINY


def _old_shell_term(ensemble: Ensemble, eigenvalue: Array, orbital: Array) -> Array:
    assert ensemble.lower is not None
    grid = ensemble.grid
    upper = ensemble.upper
    anchor = int(np.searchsorted(grid.r, upper.r_trusted))
    parts = ensemble.occupation * orbital[:, :, anchor] ** 2 + TINY
    odds = np.log(parts[:, -2:-1] / parts[:, -1:])
    gap = eigenvalue[:, -1:] - eigenvalue[:, -2:-1]
    centrifugal = (upper.barrier - ensemble.lower.barrier) / (2 * grid.r**2)
    drive = 2 * (gap - centrifugal) * (grid.r > upper.r_trusted / 2)
    kappa = ensemble.local("kappa")
    old_part = expit(odds)
    for _ in range(4):  # D (2 kappa + (1 - 2 a) D) = drive, and a follows from D
        root = np.sqrt(np.maximum(kappa**2 + (1 - 2 * old_part) * drive, 0.0))
        difference = drive / np.maximum(kappa + root, upper.decay)
        fall = 2 * grid.inside(difference)
        old_part = expit(odds - fall + fall[:, anchor : anchor + 1])
    term = -old_part * (gap - centrifugal) - old_part * (1 - old_part) * difference**2 / 2
    # The upper ion's own decay holds the old shell too, and cancels this term as q -> 1.
    return (1 - ensemble.share[:, None]) * term - ensemble.lower_weight * centrifugal


def plateau(ensemble: Ensemble) -> Array:
    """The terms of the far potential that no exchange-correlation hole accounts for."""
    lower = ensemble.lower
    upper = ensemble.upper
    weight = ensemble.lower_weight
    assert lower is not None
    height = lower.ionization_energy - upper.ionization_energy
    return weight * (height + (1 - weight) * (lower.kappa - upper.kappa) ** 2 / 2)


def with_tail(ensemble: Ensemble, v_xc: Array, eigenvalue: Array, orbital: Array) -> Array:
    """Hand v_xc over to the analytic form where the leading ion's density is continued."""
    lower = ensemble.lower
    upper = ensemble.upper
    r = ensemble.grid.r
    tail = ensemble.local("rise") - ensemble.tail_charge[:, None] / r
    if lower is not None:
        extra_charge = ensemble.lower_weight * (lower.far_charge - upper.far_charge)
        tail = tail + plateau(ensemble) - extra_charge / r
    if ensemble.opens_shell:
        tail += _old_shell_term(ensemble, eigenvalue, orbital)
    return v_xc + ensemble.leading.analytic * (tail - v_xc)
