"""Functionals against the exact answer, ion by ion. All of it is spin-polarised."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import xarray as xr
from tqdm import tqdm

from xcviz.atlas import library
from xcviz.atlas.atom import Atom
from xcviz.atlas.comparison import compare
from xcviz.atlas.requests import Request, check_electrons
from xcviz.base.arrays import CPU
from xcviz.base.elements import electrons_of, plain_name
from xcviz.base.threads import one_blas_thread
from xcviz.base.variables import labelled
from xcviz.base.version import VERSION
from xcviz.functionals import from_python, libxc_library
from xcviz.functionals.functional import Functional
from xcviz.functionals.kohn_sham import solve_atom
from xcviz.inversion.methods import FINITE_ELEMENT, METHOD_VERSION, Extras
from xcviz.radial.grid import atomic_grid
from xcviz.radial.shells import ensemble_configuration
from xcviz.storage import cache

WELL_KNOWN = (
    *("LDA", "PBE", "PBEsol", "revPBE", "RPBE", "PW91", "BLYP", "BP86", "OLYP", "HCTH-407"),
    *("TPSS", "revTPSS", "r2SCAN", "SCAN", "M06-L"),
    *("EXX", "B3LYP", "PBE0", "TPSSh", "HSE06", "CAM-B3LYP", "LC_wPBE"),
)
ERRORS = (
    *("E_xc_error", "E_x_error", "E_c_error", "total_energy_error", "density_driven_error"),
    *("rho_error", "potential_shift", "potential_shape", "homo_error", "half_electron_error"),
)
RANKED_ATOMS = ((2, 2), (3, 3), (4, 4), (7, 7), (10, 10))  # the spherical ones from He to Ne
_SPHERICAL_COUNTS = (1, 2, 3, 4, 7, 10, 11, 12, 15, 18)  # whose ground term is an S
_FEW_JOBS = 60  # are done here sooner than workers can start

IonKey = tuple[int, int]  # Z and N


class Workers(Protocol):
    """Local processes, or with a `client` a cluster."""

    client: Any

    def run(
        self,
        function: Callable[..., Any],
        jobs: Sequence[Any],
        save: Callable[..., None],
        unit: str,
    ) -> None: ...


def default_ions(heaviest: int = library.CHARGES[-1]) -> list[IonKey]:
    """The atoms and singly charged cations whose ground term is spherical."""
    return [
        (charge, electrons)
        for charge in library.charges("extended")
        for electrons in (charge, charge - 1)
        if charge <= heaviest
        and electrons in _SPHERICAL_COUNTS
        and electrons <= library.open_atom(charge).most_electrons
    ]


def ion_key(name: str | int) -> IonKey:
    atom = library.open_atom(name)
    return atom.charge, int(check_electrons(atom, electrons_of(name, None)))


@lru_cache(maxsize=64)
def _exact(atom: Atom, electrons: int) -> xr.Dataset:
    extras = Extras(split=True, spin=True)
    return Request.checked("points", atom, FINITE_ELEMENT, electrons, None, extras).answer(
        atom, CPU
    )


def _potential_errors(exact: xr.Dataset, v_xc: xr.DataArray) -> dict[str, float]:
    """Over the resolved density. Each spin has a shift of its own, which the shape leaves out."""
    resolved = exact.r.values <= exact.r_resolved.values[:, None]
    charge = exact.rho.values * exact.weight.values * resolved
    difference = np.where(charge > 0, v_xc.values - exact.v_xc.values, 0.0)
    shifts = (charge * difference).sum(axis=1) / np.maximum(charge.sum(axis=1), 1e-30)
    return {
        "potential_shift": (charge * difference).sum() / charge.sum(),
        "potential_shape": (charge * np.abs(difference - shifts[:, None])).sum() / charge.sum(),
    }


def _figures(functional: Functional, exact: xr.Dataset) -> Iterator[dict[str, float]]:
    """In groups, so that those before a failure are kept."""
    electrons = float(exact.electrons)
    on_exact = compare(functional, exact)
    if on_exact.warnings:
        raise RuntimeError(on_exact.warnings)
    yield {name: float(on_exact[name]) for name in ERRORS[:3] if name in on_exact}
    yield _potential_errors(exact, on_exact.v_xc)

    def solve(count: float) -> xr.Dataset:
        configuration = ensemble_configuration(exact.Z, count)
        return solve_atom(atomic_grid(exact.Z), configuration, functional, by_spin=True)

    atom = solve(electrons)
    if atom.eigenvalue.max() >= 0:
        raise RuntimeError(f"{functional.name} does not bind the last electron.")
    moved = np.abs((atom.rho.values - exact.rho.values).sum(axis=0)) @ exact.weight.values
    homo_error = -float(atom.eigenvalue.max()) - float(exact.ionization_energy.min())
    yield {"rho_error": moved / electrons, "homo_error": homo_error}
    if functional.has_energy:
        energy = float(atom.total_energy)
        yield {
            "total_energy_error": energy - float(exact.total_energy),
            "density_driven_error": energy - float(on_exact.total_energy),
        }
        cation = float(solve(electrons - 1).total_energy) if electrons > 1 else 0.0
        half = float(solve(electrons - 0.5).total_energy)
        yield {"half_electron_error": half - (energy + cation) / 2}


@dataclass(frozen=True)
class _Job:
    """It carries the exact answer, since a worker may see no disk of ours."""

    functional: Functional
    ion: IonKey
    exact: xr.Dataset

    def __str__(self) -> str:
        return f"{self.functional.name} on {plain_name(*self.ion)}"


def _run(job: _Job) -> xr.Dataset:
    figures = dict.fromkeys(ERRORS, np.nan)
    problem = ""
    try:
        with one_blas_thread(), np.errstate(all="ignore"):
            for group in _figures(job.functional, job.exact):
                figures |= group
    except (RuntimeError, ValueError) as error:
        problem = str(error)
    return xr.Dataset({"figures": ("figure", list(figures.values()))}, attrs={"problem": problem})


def _job(functional: Functional, ion: IonKey) -> _Job:
    return _Job(functional, ion, _exact(library.open_atom(ion[0]), ion[1]))


def errors_of(functional: Functional, ion: IonKey) -> xr.Dataset:
    """One entry of the cache, computed anew."""
    return _run(_job(functional, ion)).assign_attrs(libxc=libxc_library.version(functional.source))


def cache_key(functional: Functional, ion: IonKey) -> dict[str, Any] | None:
    """A Python function can change while its name does not, so it is never cached."""
    if functional.source == from_python.SOURCE:
        return None
    return {
        "versions": [VERSION, METHOD_VERSION, libxc_library.version(functional.source)],
        "benchmark": [functional.name, functional.components, *ion],
        "references": library.open_atom(ion[0]).fingerprint,
    }


def _to_dataset(
    functionals: Sequence[Functional], ions: Sequence[IonKey], results: list[list[xr.Dataset]]
) -> xr.Dataset:
    both = ("functional", "ion")
    table = np.array([[result.figures.values for result in row] for row in results])
    problems = np.array([[result.problem for result in row] for row in results])
    variables: dict[str, Any] = {name: (both, table[:, :, i]) for i, name in enumerate(ERRORS)}
    variables["converged"] = (both, problems == "")
    variables["problem"] = (both, problems)
    variables["rung"] = ("functional", [functional.rung for functional in functionals])
    variables["Z"] = ("ion", [charge for charge, _ in ions])
    variables["electrons"] = ("ion", [electrons for _, electrons in ions])
    variables["spherical"] = ("ion", [electrons in _SPHERICAL_COUNTS for _, electrons in ions])
    names = [functional.name for functional in functionals]
    # Two Python functions may share a name.
    labels = [name + "'" * names[:index].count(name) for index, name in enumerate(names)]
    coords = {"functional": labels, "ion": [plain_name(*ion) for ion in ions]}
    return labelled(variables, None, coords, method=FINITE_ELEMENT, spin="polarised")


def benchmark(
    functionals: Sequence[Functional],
    ions: Sequence[IonKey],
    runner: Workers | None = None,
    progress: Callable[..., Any] = tqdm,
) -> xr.Dataset:
    """Each result is cached as it comes. A long run goes to the runner, if there is one."""
    results: dict[tuple[Functional, IonKey], xr.Dataset] = {}
    jobs = []
    for functional in dict.fromkeys(functionals):
        for ion in ions:
            key = cache_key(functional, ion)
            if key and (stored := cache.load(key)):
                results[functional, ion] = stored
            else:
                jobs.append(_job(functional, ion))

    def save(job: _Job, result: xr.Dataset) -> None:
        results[job.functional, job.ion] = result
        if key := cache_key(job.functional, job.ion):
            cache.store(key, result)

    named = [job for job in jobs if job.functional.source != from_python.SOURCE]
    if runner and (runner.client or len(named) > _FEW_JOBS):
        runner.run(_run, named, save, "ion")
    remaining = [job for job in jobs if (job.functional, job.ion) not in results]
    for job in progress(remaining, unit="ion", delay=3, leave=False):
        save(job, _run(job))
    rows = [[results[functional, ion] for ion in ions] for functional in functionals]
    return _to_dataset(functionals, ions, rows)
