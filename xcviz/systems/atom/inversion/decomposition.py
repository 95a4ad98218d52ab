"""What the parts of v_xc need of an atom's Kohn-Sham orbitals. Atomic units."""

import numpy as np

from xcviz.base.arrays import TINY, Array
from xcviz.core.ensemble import KohnSham
from xcviz.systems.atom.inversion.ensemble import RadialEnsemble, Solution
from xcviz.systems.atom.inversion.plateau import far_weight, old_shell
from xcviz.systems.atom.radial.shells import barriers


def pauli_and_depth(ensemble: RadialEnsemble, levels: Array, values: Array, slopes: Array) -> Array:
    """Return the orbitals' Pauli energy and mean depth below the top level: [2, ..., item, r]."""
    counts = ensemble.occupation[:, :, None]
    barrier = barriers(ensemble.shells) / ensemble.grid.r**2
    densities = counts * values**2
    rho = densities.sum(axis=-2) + TINY
    rate = (counts * values * slopes).sum(axis=-2) / rho
    pauli = counts * (slopes - values * rate[..., None, :]) ** 2 + barrier * densities
    depths = (levels.max(axis=-1, keepdims=True) - levels)[..., None, :] @ densities
    return np.array([pauli.sum(axis=-2) / 2, depths[..., 0, :]]) / rho


def kohn_sham_fields(ensemble: RadialEnsemble, solution: Solution) -> KohnSham:
    """Return v_xc with the orbitals' Pauli energy and level depth, continued by the tail's law."""
    fitted = pauli_and_depth(ensemble, solution.eigenvalue, solution.orbital, solution.slope)
    if ensemble.opens_shell:
        depth, kinetic = old_shell(ensemble, solution.eigenvalue, solution.orbital)
    else:
        depth = ensemble.local(lambda ion: ion.law.inner_shells)
        kinetic = 0 * depth
    far = np.array([ensemble.upper.law.barrier + kinetic, depth])
    fields = fitted + far_weight(ensemble, solution.orbital) * (far - fitted)
    return KohnSham(solution.v_xc, *fields * (len(ensemble.shells) > 1))
