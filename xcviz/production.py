"""The long calculations: CI references, the Gaussian basis table, and filling the cache."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xcviz import atlas
from xcviz.analysis.atom import Atom
from xcviz.analysis.aufbau import integrate
from xcviz.analysis.batches import warn_unless_converged
from xcviz.inversion.methods import METHODS, ORBITAL_AVERAGED
from xcviz.jobs import Runner
from xcviz.radial.arrays import select_device
from xcviz.radial.grid import Array
from xcviz.radial.shells import symbol
from xcviz.radial.variables import labelled
from xcviz.storage import cache, netcdf, references
from xcviz.wavefunction.basis import Series
from xcviz.wavefunction.gaussian import gaussian_energy
from xcviz.wavefunction.ion import Ion, compute_reference, fit_exponents


def _solve_ion(ion: Ion) -> tuple[Series, xr.Dataset]:
    with atlas.one_blas_thread():
        series = ion.series or fit_exponents(ion)
        return series, compute_reference(replace(ion, series=series))


def _is_finished(folder: Path, ion: Ion) -> bool:
    """A file counts if it is whole and at least as tightly converged as asked."""
    identity = (ion.charge, ion.electrons, ion.basis)
    try:
        stored = references.read_reference(references.file_in(folder, *identity), *identity)
    except netcdf.NewerFormatError:
        raise
    except (OSError, netcdf.FormatError):
        return False
    return ion.electrons == 1 or float(stored.threshold) <= ion.threshold * (1 + 1e-9)


def compute_references(
    ions: Sequence[Ion],
    folder: Path,
    runner: Runner,
    refit: bool = False,
    memory: float | None = None,
) -> int:
    """Compute the ions that the folder lacks, and return how many those were."""
    jobs = sorted(
        (ion for ion in ions if not _is_finished(folder, ion)), key=lambda ion: -ion.electrons
    )
    if not jobs:
        return 0
    allowance = runner.share_memory(max(ion.memory_estimate for ion in jobs), memory)
    for index, ion in enumerate(jobs):
        known = references.read_exponents(
            references.SHIPPED, ion.basis
        ) | references.read_exponents(folder, ion.basis)
        series = None if refit else known.get(references.ion_name(ion.charge, ion.electrons))
        jobs[index] = replace(ion, series=series, memory=allowance)
        jobs[index].check_memory()
    folder.mkdir(parents=True, exist_ok=True)  # fail now, not after the first ion

    def save(ion: Ion, result: tuple[Series, xr.Dataset]) -> None:
        netcdf.write(result[1], references.file_in(folder, ion.charge, ion.electrons, ion.basis))
        stored = references.read_exponents(folder, ion.basis)
        references.write_exponents(
            folder, ion.basis, stored | {references.ion_name(ion.charge, ion.electrons): result[0]}
        )

    runner.run(_solve_ion, jobs, save, "ion")
    return len(jobs)


def _solve_gaussian(charge: int) -> tuple[float, float]:
    with atlas.one_blas_thread():
        return gaussian_energy(charge, Ion(charge, charge, "standard").threshold)


def compute_basis_table(folder: Path, runner: Runner) -> None:
    """The neutral atoms in cc-pCVTZ (He in cc-pVTZ), at the standard basis's thresholds."""
    energies: dict[int, tuple[float, float]] = {}
    runner.run(_solve_gaussian, atlas.SHIPPED_CHARGES[::-1], energies.__setitem__, "atom")
    variational, second_order = np.transpose([energies[z] for z in atlas.SHIPPED_CHARGES])
    table = labelled(
        {"energy": ("Z", variational), "second_order_energy": ("Z", second_order)},
        coords={"Z": list(atlas.SHIPPED_CHARGES)},
        wavefunction="heat-bath CI on PySCF's integrals and ROHF orbitals",
        basis="cc-pCVTZ; cc-pVTZ for He",
    )
    netcdf.write(table, folder / references.BASIS_TABLE)


@dataclass(frozen=True)
class _Inversions:
    """One cache entry. It carries its references, since a worker may see no disk of ours."""

    kind: str
    charge: int
    basis: str
    method: str
    electrons: Array
    lam: Array
    device: str
    ions: dict[str, list[xr.Dataset]]

    def __str__(self) -> str:
        return f"{symbol(self.charge)} {self.basis} {self.method} {self.kind}"


def _solve_inversions(job: _Inversions) -> xr.Dataset:
    def rebuild(basis: str, best: Atom | None) -> Atom:
        return Atom(job.charge, basis, lambda electrons: job.ions[basis][electrons - 1], "", best)

    atom = rebuild(job.basis, rebuild("extended", None) if "extended" in job.ions else None)
    with atlas.one_blas_thread():
        if job.kind == "sweep":
            return atom.invert(job.electrons, job.method, job.lam, select_device(job.device))
        return integrate(
            atom, (0, float(job.electrons)), job.method, job.lam, select_device(job.device)
        )


def precompute(
    charges: Sequence[int], basis: str | None, runner: Runner, device: str = "auto"
) -> int:
    """Cache every method's path and each ion's lambda sweep; count the missing entries."""
    jobs: list[_Inversions] = []
    keys: dict[int, dict[str, Any]] = {}
    for charge in sorted(charges, reverse=True):
        for name in [basis] if basis else references.available(charge) or ["extended"]:
            atom = atlas.open_atom(charge, name)
            counts = range(1, references.most_electrons(charge) + 1)
            ions = {
                one.basis: [one.reference(n) for n in counts] for one in (atom, atom.best) if one
            }
            requests = [
                ("aufbau", method, counts[-1], atlas.check_lambda(charge, method, None))
                for method in METHODS
            ]
            requests += [
                ("sweep", ORBITAL_AVERAGED, n, np.array(atlas.LAMBDA_SWEEP)) for n in counts
            ]
            for kind, method, electrons, lam in requests:
                job = _Inversions(
                    kind, charge, name, method, np.array(float(electrons)), lam, device, ions
                )
                key = atlas.cache_key(kind, atom, method, job.electrons, lam)
                if cache.load(key) is None:
                    jobs.append(job)
                    keys[id(job)] = key
    runner.run(
        _solve_inversions,
        jobs,
        lambda job, result: cache.store(keys[id(job)], warn_unless_converged(result)),
        "entry",
    )
    return len(jobs)
