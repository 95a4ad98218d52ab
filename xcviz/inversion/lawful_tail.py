"""How far a CI density's tail departs from its law, and the density that would not. Atomic units.

Selection drops the determinants in which the ion relaxes behind a distant electron, so a weakly
bound tail decays too fast. That shows as a potential above the law's. A real departure is an
attraction by the ion's quadrupole and polarisation, and dies away at least as 1 / r^3.
"""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xcviz.base.arrays import Array
from xcviz.inversion.species import TAIL_SHARE, Species
from xcviz.radial.grid import ORDER, TINY, smooth_step

# In hartree, for an electron that leaves a charge of 1 or none. The law itself is this rough.
_TOLERANCE = 5e-3
_ONSET_SHARE = 1e-2  # of the electrons beyond r; from here to the tail, the law comes into force
_NEWTON_STEPS = 3


@dataclass(frozen=True)
class TailMending:
    """`change` mends rho, and `error` is one error bar of it. Past `radius` the law sets v_xc."""

    change: Array
    error: Array
    radius: float


def _false_departure(species: Species) -> Array:
    """The part of the departure that no attraction by the ion explains."""
    decades = np.log(_ONSET_SHARE / np.maximum(species.outside, TINY))
    in_force = smooth_step(decades / np.log(_ONSET_SHARE / TAIL_SHARE))
    cubes = species.grid.r**3
    attraction = np.where(in_force < 1, -np.inf, np.minimum(species.departure, 0))
    deepest = np.maximum.accumulate(attraction * cubes) / cubes
    false = in_force * (species.departure - np.clip(species.departure, deepest, 0))
    return gaussian_filter1d(false, ORDER / 3, mode="nearest")


def _shifted(species: Species, shift: Array) -> Array:
    """The continued density, after the potential of its tail is raised by `shift`.

    Its decay rate gains y = (2 / u^2) times the integral from r outwards of (shift - y^2 / 2) u^2.
    The outermost shell makes up for the charge, and the core is left alone.
    """
    grid = species.grid
    radial = np.exp(species.log_radial)
    outer_electrons = species.configuration[max(species.configuration)]
    outermost = 1 - smooth_step(species.electrons * species.outside / outer_electrons)
    gain = np.zeros_like(radial)
    for _ in range(_NEWTON_STEPS):
        gain = 2 * grid.outside((shift - gain**2 / 2) * radial) / (radial + TINY)
        gain = np.clip(gain * outermost, -species.decay, species.decay)
    shifted = radial * np.exp(-2 * grid.inside(gain))
    valence = radial * outermost
    shifted -= valence * ((shifted - radial) @ grid.dr) / (valence @ grid.dr)
    return shifted / grid.area


def tail_mending(species: Species) -> TailMending:
    """A departure within the tolerance is left as it is, and one of twice that is removed."""
    r = species.grid.r
    false = _false_departure(species)
    largest = np.maximum.accumulate(np.abs(false) * (1 - species.analytic))
    tolerance = _TOLERANCE * max(species.far_charge, 1) ** 2
    part = smooth_step(largest[-1] / tolerance - 1)
    # A false rise shows only once it outgrows the real attraction, about a decay length late.
    suspected = np.interp(r + 1 / species.decay, r, largest)
    return TailMending(
        change=part * (_shifted(species, -false) - species.rho),
        error=_shifted(species, suspected) - _shifted(species, 0 * r),
        radius=float(r[part * np.abs(false) > tolerance].min(initial=np.inf)),
    )
