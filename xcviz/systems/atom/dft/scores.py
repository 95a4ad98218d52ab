"""The errors of a functional's self-consistent, spin-polarised atom. Atomic units."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xcviz.analysis.errors import misplaced_electrons
from xcviz.base.arrays import Array
from xcviz.base.units import BOHR
from xcviz.functionals.functional import Functional
from xcviz.systems.atom.dft.kohn_sham import solve_atom
from xcviz.systems.atom.radial.grid import Grid, atomic_grid
from xcviz.systems.atom.radial.shells import ensemble_configuration

# What Medvedev and co-workers divide by: their median errors, per angstrom (Medvedev 2017).
MEDVEDEV_MEDIANS = {
    "medvedev_rho": 0.009943368,
    "medvedev_gradient": 0.092398036,
    "medvedev_laplacian": 1.445110833,
}
_MEDVEDEV_RADIUS = 10 / BOHR

Figures = dict[str, float]


def medvedev_scores(grid: Grid, rho: Array, exact_rho: Array) -> Figures:
    """Score the root-mean-square errors over r of 4 pi r^2 times rho, |rho'| and the Laplacian."""
    densities = np.array([rho, exact_rho])
    gradient = grid.derivative(densities)
    fields = [densities, np.abs(gradient), grid.divergence(gradient)]
    errors = grid.area * np.diff(fields, axis=1)[:, 0]
    mean_squares = errors**2 @ (grid.dr * (grid.r < _MEDVEDEV_RADIUS)) / _MEDVEDEV_RADIUS
    scores = np.sqrt(mean_squares) / BOHR / list(MEDVEDEV_MEDIANS.values())
    return dict(zip(MEDVEDEV_MEDIANS, scores, strict=True))


def _in_groups(
    functional: Functional, exact: xr.Dataset, on_exact: xr.Dataset, minimising: bool
) -> Iterator[Figures]:
    """Yield the errors as each atom or ion is solved, so that those before a failure are kept."""
    grid = atomic_grid(exact.Z)
    electrons = float(exact.electrons)

    def solve(count: float, equal_spins: bool = False) -> xr.Dataset:
        configuration = ensemble_configuration(exact.Z, count)
        return solve_atom(
            grid, configuration, functional, None, not equal_spins, equal_spins, minimising
        )

    atom = solve(electrons)
    if atom.eigenvalue.max() >= 0:
        raise RuntimeError(f"{functional.name} does not bind the last electron.")
    rho = atom.rho.values.sum(axis=0)
    exact_rho = exact.rho.values.sum(axis=0)
    yield {
        "rho_error": float(misplaced_electrons(grid, rho, exact_rho)) / electrons,
        "homo_error": -float(atom.eigenvalue.max()) - float(exact.ionization_energy.min()),
        **medvedev_scores(grid, rho, exact_rho),
    }
    if not functional.has_energy:
        return
    energy = float(atom.total_energy)
    yield {
        "total_energy_error": energy - float(exact.total_energy),
        "density_driven_error": energy - float(on_exact.total_energy),
    }
    cation = float(solve(electrons - 1).total_energy) if electrons > 1 else 0.0
    half = float(solve(electrons - 0.5).total_energy)
    yield {"half_electron_error": half - (energy + cation) / 2}
    is_singlet = not np.diff(atom.occupation.values, axis=0).any()
    unpolarised = energy if is_singlet else float(solve(electrons, equal_spins=True).total_energy)
    yield {"fractional_spin_error": unpolarised - energy}


def _until_failure(groups: Iterator[Figures]) -> tuple[Figures, str]:
    """Return all figures up to a failure, and its cause."""
    figures: Figures = {}
    try:
        for group in groups:
            figures |= group
    except (RuntimeError, ValueError) as error:
        return figures, str(error)
    return figures, ""


def self_consistent_errors(
    functional: Functional, exact: xr.Dataset, on_exact: xr.Dataset
) -> tuple[Figures, str]:
    """Return the errors against the `exact` atom with its two spins, and why any are missing.

    `on_exact` is the functional on the exact density. The energies are subtracted from each other,
    so all come from the Kohn-Sham equations, or else all from a direct minimisation.
    """
    figures, problem = _until_failure(_in_groups(functional, exact, on_exact, False))
    if problem and functional.has_energy:
        minimised, failure = _until_failure(_in_groups(functional, exact, on_exact, True))
        if len(minimised) > len(figures):
            return minimised | {"generalised": functional.needs_orbitals}, failure
    return figures, problem
