"""The errors of functionals on any systems: one job for each pair, cached as it ends.

docs/functionals.md defines each error. Atomic units.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from operator import methodcaller
from typing import Any

import numpy as np
import xarray as xr
from tqdm import tqdm

from xcviz.analysis.comparison import ReferenceDensity, compare
from xcviz.analysis.errors import potential_errors
from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property, shared
from xcviz.base.runner import Runner
from xcviz.base.threads import one_blas_thread
from xcviz.base.version import VERSION
from xcviz.core.result import converged
from xcviz.core.system import Options, System
from xcviz.functionals import from_python, libxc_library
from xcviz.functionals.functional import Functional
from xcviz.scoring import chemistry
from xcviz.storage import cache
from xcviz.systems.resolve import MEDVEDEV_MEDIANS, AtomSystem

ERRORS = (
    *("E_xc_error", "E_x_error", "E_c_error", "total_energy_error", "density_driven_error"),
    *("rho_error", "potential_shift", "potential_shape", "homo_error", "half_electron_error"),
    *("fractional_spin_error", *MEDVEDEV_MEDIANS),
)
_FEW_IONS = 60  # are done here sooner than workers can start


def _by_spin(result: xr.Dataset, name: str) -> Array:
    """Return a field of any system as [spin, point]."""
    return result[name].values.reshape(-1, result.weight.size)


def figures_of(system: System) -> tuple[str, ...]:
    """Return the names of a system's errors, and of the references that go with them."""
    return ERRORS if system.kind == "atom" else (*ERRORS, *chemistry.ERRORS, *chemistry.REFERENCES)


def scores(
    functional: Functional, system: System, density: ReferenceDensity
) -> tuple[dict[str, Any], str]:
    """Return a functional's errors by their names, and why any are missing."""
    exact = density.result
    figures: dict[str, Any] = {}
    try:
        if not isinstance(system, AtomSystem):
            figures |= chemistry.references(system, density)
        on_exact = compare(replace(functional, caveats=()), density)
        if on_exact.warnings and (
            breakdown := functional.breakdown(density.ingredients(functional), density.grid.weight)
        ):
            return figures, breakdown
        figures |= {name: float(on_exact[name]) for name in ERRORS if name in on_exact}
        charges = (
            _by_spin(exact, "rho") * _by_spin(exact, "weight") * _by_spin(on_exact, "resolved")
        )
        figures |= potential_errors(charges, _by_spin(on_exact, "v_xc") - _by_spin(exact, "v_xc"))
        if isinstance(system, AtomSystem):
            further, problem = system.self_consistent_errors(functional, exact, on_exact)
            return figures | further, problem or on_exact.warnings
        for group in chemistry.self_consistent_errors(functional, system, density):
            figures |= group
    except (RuntimeError, ValueError) as error:
        return figures, str(error)
    return figures, on_exact.warnings


@shared(64)
def _exact_ion(ion: System, _references: str) -> xr.Dataset:
    return ion.invert(None, Options(split=True, spin=True))


@shared(1)
def _molecule_density(system: System) -> Any:
    """Keep one molecule's grid and orbitals, while all functionals are tried on it."""
    spin = system.is_open_shell(system.count(None))
    return system.density(converged(system.invert(None, Options(spin=spin))))


@dataclass(frozen=True)
class _Job:
    """One functional on one system."""

    functional: Functional
    system: System

    def __str__(self) -> str:
        return (
            f"{self.functional.name} on {self.system.name} with {self.system.electrons:g} electrons"
        )

    def __getstate__(self) -> dict[str, Any]:
        """Send an ion's exact answer along, since a worker may lack the user's references."""
        return vars(self) | {"exact_ion": self.exact_ion}

    @cached_property
    def exact_ion(self) -> xr.Dataset | None:
        system = self.system
        return _exact_ion(system, str(system.key)) if isinstance(system, AtomSystem) else None

    @cached_property
    def key(self) -> dict[str, Any] | None:
        """The key in the cache. A Python function and a user's molecule have none."""
        functional = self.functional
        if functional.source == from_python.SOURCE or self.system.key is None:
            return None
        return {
            "versions": [VERSION, libxc_library.version(functional.source)],
            "benchmark": [
                functional.name,
                functional.components,
                self.system.key,
                self.system.electrons,
            ],
            "weights": [
                *(weight for _, weight in functional.terms),
                *astuple(functional.exact_exchange),
            ],
            "figures": figures_of(self.system),
        }

    def run(self) -> xr.Dataset:
        system = self.system
        density = system.density(self.exact_ion) if self.exact_ion else _molecule_density(system)
        with one_blas_thread(), np.errstate(all="ignore"):
            figures, problem = scores(self.functional, system, density)
        return xr.Dataset(
            {"figures": ("figure", [figures.get(name, np.nan) for name in figures_of(system)])},
            attrs={"problem": problem, "generalised": int(figures.get("generalised", 0))},
        )


def score_table(
    functionals: Sequence[Functional],
    systems: Sequence[System],
    runner: Runner | None = None,
    quiet: bool = False,
) -> dict[str, Array]:
    """Return each figure, `problem` and `generalised` as an array [functional, system].

    The systems are all atoms, or else none is.
    """
    jobs = [_Job(functional, system) for system in systems for functional in functionals]
    results = {job: stored for job in jobs if job.key and (stored := cache.load(job.key))}

    def save(job: _Job, result: xr.Dataset) -> None:
        results[job] = result
        if job.key:
            cache.store(job.key, result)

    portable = [job for job in dict.fromkeys(jobs) if job.key and job not in results]
    few = _FEW_IONS if all(system.kind == "atom" for system in systems) else len(functionals)
    if runner and (runner.client or (runner.workers > 1 and len(portable) > few)):
        runner.run(methodcaller("run"), portable, save, "score")
    remaining = [job for job in dict.fromkeys(jobs) if job not in results]
    for job in tqdm(remaining, unit="score", delay=3, leave=False, disable=quiet):
        save(job, job.run())
    names = figures_of(systems[0]) if systems else ERRORS
    figures = np.reshape([results[job].figures.values for job in jobs], (-1, len(names)))
    columns = dict(zip(names, figures.T, strict=True))
    columns["problem"] = np.array([results[job].problem for job in jobs], dtype=str)
    columns["generalised"] = np.array([results[job].generalised for job in jobs], dtype=bool)
    return {name: column.reshape(-1, len(functionals)).T for name, column in columns.items()}
