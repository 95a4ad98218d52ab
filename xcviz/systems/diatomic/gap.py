"""A diatomic's orbital, gap and two lowest levels, which both have m = 0. Atomic units."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.linalg import eigh

from xcviz.analysis.sampling import cut
from xcviz.base.arrays import Array
from xcviz.base.variables import labelled
from xcviz.systems.diatomic.calculation import mean_field_primitives
from xcviz.systems.diatomic.coordinates import Nuclei
from xcviz.systems.diatomic.orbitals import Primitives
from xcviz.systems.diatomic.sampling import PlaneSpace
from xcviz.systems.diatomic.uncertainty import CRUDER_GAP, gap_bar

_WIDER = 2.5  # times the filled orbital's box, since the empty one reaches further


def _lowest_states(result: xr.Dataset, size: float) -> tuple[Array, Array, Array]:
    """Solve in primitives that are scaled by `size`, and return the two lowest levels.

    With them come the charge that the excitation moves, and the band of v_xc, at each point.
    """
    nuclei = Nuclei((result.Z_first, result.Z_second), float(result.bond_length))
    usual = mean_field_primitives(nuclei)
    box = replace(usual.box, reach=size * _WIDER * usual.box.reach)
    radial, angular = (round(size * degree) for degree in usual.degrees)
    primitives = Primitives(box, (radial, angular))
    points = primitives.quadrature.points
    names = ["v_hartree", "v_xc", "v_xc_uncertainty"]
    fields = cut(PlaneSpace(result), result, names, np.c_[points.x, 0 * points.x, points.z])
    hamiltonian = primitives.hamiltonian + primitives.matrix(fields["v_hartree"] + fields["v_xc"])
    levels, vectors = eigh(hamiltonian, primitives.matrix(1.0), subset_by_index=(0, 1))
    filled, empty = (primitives.values(points) @ vectors).T ** 2
    moved = np.abs(empty - filled) * primitives.quadrature.weight
    return np.where(levels < 0, levels, np.nan), moved, fields["v_xc_uncertainty"]


def spectrum(result: xr.Dataset) -> xr.Dataset:
    """Return the orbital, levels and gap of one potential. A level that is not bound is NaN."""
    capacity = 1 if "spin" in result.coords else 2
    is_down = bool(result.coords.get("spin") == "down")
    occupation = float(np.clip(float(result.electrons) - is_down, 0, capacity))
    level = gap = bar = np.nan
    if occupation:
        level = -float(result.ionization_energy)
        levels, moved, band = _lowest_states(result, 1.0)
        gap = np.ptp(levels)
        cruder_gap = np.ptp(_lowest_states(result, CRUDER_GAP)[0])
        bar = float(gap_bar(moved, band, levels[0] - level, gap - cruder_gap))
    has_room = 0 < occupation < capacity
    orbital = np.sqrt(result.rho.values / (occupation or np.inf))
    variables = {
        "eigenvalue": ("shell", [level]),
        "occupation": ("shell", [occupation]),
        "orbital": (("shell", *PlaneSpace.dims), orbital[None]),
        "level_energy": ("level", [level, level + gap]),
        "gap": 0.0 if has_room else gap,
        "gap_uncertainty": 0.0 if has_room else bar,
    }
    return labelled(variables)
