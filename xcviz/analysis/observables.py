"""The quantities that follow from a batch of solutions. Atomic units."""

import numpy as np

from xcviz.inversion.ensemble import Ensemble, Solution
from xcviz.radial.grid import Array
from xcviz.radial.shells import Shell
from xcviz.radial.splines import orbital_elements

Batch = dict[str, Array]  # variables by name, with the batch as the first axis

LEVELS = [Shell.parse(label) for label in ("1s", "2s", "2p", "3s", "3p", "3d", "4s", "4p")]


def _levels(ensemble: Ensemble, v_s: Array) -> Batch:
    """The spectrum of the final potential, and the gap, which is zero inside an open shell."""
    grid = ensemble.grid
    elements = orbital_elements(grid, grid.panels)
    screening = elements.matrix(v_s + grid.charge / grid.r)
    spectra = np.linalg.eigvalsh(elements.bare[:3] + screening[:, None])
    levels = spectra[:, [level.angular for level in LEVELS], [level.nodes for level in LEVELS]]
    filling = np.zeros_like(levels)
    for shell, occupation in zip(ensemble.shells, ensemble.occupation.T, strict=True):
        if shell in LEVELS:
            filling[:, LEVELS.index(shell)] = occupation / shell.capacity
    highest = np.where(filling > 0, levels, -np.inf).max(axis=1)
    lowest_with_room = np.where(filling < 1, levels, np.inf).min(axis=1)
    return {
        "level_energy": np.where(levels < 0, levels, np.nan),
        "gap": np.maximum(lowest_with_room - highest, 0.0),
    }


def energies(ensemble: Ensemble, solution: Solution) -> Batch:
    """rho_KS, tau_KS, T_s, and T_s + V_ne + J as `classical`.

    T_s is that of the given density: the orbitals' kinetic energy plus the integral of
    v_s (rho_KS - rho), which removes the first-order effect of what the fit misses.
    """
    grid, rho, r = ensemble.grid, ensemble.rho, ensemble.grid.r
    numbers = ensemble.occupation[:, None, :] / (4 * np.pi)
    barrier = np.array([[shell.angular * (shell.angular + 1)] for shell in ensemble.shells]) / r**2
    rho_ks = (numbers @ solution.orbital**2)[:, 0]
    tau_ks = (numbers @ (solution.slope**2 + barrier * solution.orbital**2))[:, 0] / 2
    v_s = solution.v_xc + ensemble.v_hartree - grid.charge / r
    kinetic = (tau_ks + v_s * (rho_ks - rho)) @ grid.weight
    classical = kinetic + (rho * (ensemble.v_hartree / 2 - grid.charge / r)) @ grid.weight
    return {"rho_ks": rho_ks, "tau_ks": tau_ks, "T_s": kinetic, "classical": classical}


def observables(
    ensemble: Ensemble, solution: Solution, totals: tuple[Array, Array] | None = None
) -> Batch:
    """With (E, T) in `totals`, also E_xc = E - T_s - V_ne - J and T_c = T - T_s."""
    grid, rho, v_xc = ensemble.grid, ensemble.rho, solution.v_xc
    batch = energies(ensemble, solution)
    classical = batch.pop("classical")
    near = np.searchsorted(grid.r, 0.3 / grid.charge)
    batch |= {
        "rho": rho,
        "v_xc": v_xc,
        "v_hartree": ensemble.v_hartree,
        "eigenvalue": solution.eigenvalue,
        "occupation": ensemble.occupation,
        "orbital": solution.orbital
        * np.sign(solution.orbital[:, :, near, None])
        / np.sqrt(4 * np.pi),
        "ionization_energy": np.full(len(rho), ensemble.ionization_energy),
        "density_error": np.abs(rho - batch["rho_ks"]) @ grid.weight / np.ceil(ensemble.electrons),
        # -integral of rho r v', by parts
        "virial": (v_xc * (3 * rho + grid.r * grid.derivative(rho))) @ grid.weight,
        "step": solution.eigenvalue[:, 0],
        "r_resolved": solution.r_resolved,
        "converged": solution.converged,
        **_levels(ensemble, v_xc + ensemble.v_hartree - grid.charge / grid.r),
    }
    if solution.residual is not None:
        batch["residual"] = solution.residual
    if totals is not None:
        batch |= {
            "total_energy": totals[0],
            "E_xc": totals[0] - classical,
            "T_c": totals[1] - batch["T_s"],
        }
    return batch
