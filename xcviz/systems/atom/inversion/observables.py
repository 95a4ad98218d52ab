"""The quantities that follow from a batch of solutions. Atomic units.

Each is named as its variable in a Dataset, and has the batch as its first axis.
"""

import numpy as np

from xcviz.analysis.errors import misplaced_electrons
from xcviz.analysis.parts import electrostatic_energy
from xcviz.base.arrays import Array
from xcviz.systems.atom.inversion.batches import Batch
from xcviz.systems.atom.inversion.ensemble import RadialEnsemble, Solution
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import LEVELS, barriers
from xcviz.systems.atom.radial.splines import orbital_elements
from xcviz.systems.atom.radial.states import levels_in


def kohn_sham_system(ensemble: RadialEnsemble, solution: Solution) -> Batch:
    """Return the variables that need no wavefunction.

    T_s is that of the given density: the orbitals' kinetic energy plus the integral of
    v_s (rho_KS - rho), which removes the first-order effect of what the fit misses.
    """
    grid = ensemble.grid
    rho = ensemble.rho
    occupation = ensemble.occupation[:, None, :] / (4 * np.pi)
    barrier = barriers(ensemble.shells) / grid.r**2
    rho_ks = (occupation @ solution.orbital**2)[:, 0]
    tau_ks = (occupation @ (solution.slope**2 + barrier * solution.orbital**2))[:, 0] / 2
    v_s = solution.v_xc + ensemble.v_hartree - grid.charge / grid.r
    before_first_node = np.searchsorted(grid.r, 0.3 / grid.charge)
    sign = np.sign(solution.orbital[:, :, before_first_node, None])
    return dict(
        rho=rho,
        rho_ks=rho_ks,
        tau_ks=tau_ks,
        v_xc=solution.v_xc,
        v_hartree=ensemble.v_hartree,
        eigenvalue=solution.eigenvalue,
        occupation=ensemble.occupation,
        orbital=sign * solution.orbital / np.sqrt(4 * np.pi),
        ionization_energy=np.full(len(rho), ensemble.ionization_energy),
        T_s=(tau_ks + v_s * (rho_ks - rho)) @ grid.weight,
        density_error=misplaced_electrons(grid, rho, rho_ks) / np.ceil(ensemble.all_electrons),
        virial=grid.virial(rho, solution.v_xc),
        eigenvalue_1s=solution.eigenvalue[:, 0],
        r_resolved_from=np.zeros(len(rho)),
        r_resolved=solution.r_resolved,
        converged=solution.converged,
    ) | ({} if solution.residual is None else {"residual": solution.residual})


def spectrum(ensemble: RadialEnsemble, v_xc: Array) -> Batch:
    """Return the levels of the final potential, and the gap, which is zero inside an open shell."""
    elements = orbital_elements(ensemble.grid, ensemble.grid.panels)
    levels = levels_in(elements, v_xc + ensemble.v_hartree, LEVELS)
    filling = np.zeros_like(levels)
    for shell, occupation in zip(ensemble.shells, ensemble.occupation.T, strict=True):
        if shell in LEVELS:
            capacity = shell.capacity * ensemble.upper.spins / 2
            filling[:, LEVELS.index(shell)] = occupation / capacity
    highest_occupied = np.where(filling > 0, levels, -np.inf).max(axis=1)
    # A level above zero belongs to the grid's box. The continuum starts at zero.
    lowest_with_room = np.where(filling < 1, levels, np.inf).min(axis=1, initial=0.0)
    return dict(
        level_energy=np.where(levels < 0, levels, np.nan),
        gap=np.maximum(lowest_with_room - highest_occupied, 0.0),
    )


def energies(grid: Grid, system: Batch, total: Array, kinetic: Array) -> Batch:
    """Return E_xc = E - T_s - V_ne - J and T_c = T - T_s, from the wavefunction's E and T.

    Each spin is given half of E and T; its results then mean something only in their sum.
    """
    e_xc = total - system["T_s"] - electrostatic_energy(grid, system["rho"], system["v_hartree"])
    return {"total_energy": total, "E_xc": e_xc, "T_c": kinetic - system["T_s"]}
