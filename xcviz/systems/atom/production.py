"""What `xcviz ci` computes: the CI references, and the table of energies in a Gaussian basis."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from xcviz.base.elements import Named, parse_species, symbol
from xcviz.base.runner import Runner
from xcviz.base.threads import one_blas_thread
from xcviz.base.variables import labelled
from xcviz.storage import netcdf
from xcviz.storage.files import check_writable
from xcviz.systems.atom.atlas import references
from xcviz.systems.atom.atlas.library import CHARGES
from xcviz.systems.atom.atlas.references import STANDARD_CHARGES
from xcviz.systems.atom.wavefunction.basis import Series
from xcviz.systems.atom.wavefunction.gaussian import gaussian_energy
from xcviz.systems.atom.wavefunction.ion import Ion, fit_exponents
from xcviz.systems.atom.wavefunction.reference import CI_VERSION, compute_reference


def plan(
    names: Sequence[str], basis: str | None, electrons: Sequence[int] | None, loosen: float
) -> list[Ion]:
    """Return the named elements' ions, in one basis or both; with no names, those shipped."""
    named = [parse_species(name, references.HEAVIEST) for name in dict.fromkeys(names)]
    ions = []
    for name in [basis] if basis else references.BASES:
        shipped = STANDARD_CHARGES if name == "standard" else CHARGES
        for charge, named_count in named or [Named(charge, None) for charge in shipped]:
            wanted = [named_count] if named_count else electrons
            counts = range(1, references.most_electrons(charge, name) + 1)
            ions += [Ion(charge, n, name, loosen=loosen) for n in counts if n in (wanted or counts)]
    heaviest = max((species.charge for species in named), default=references.HEAVIEST)
    for charge, count in [*named, *(Named(heaviest, count) for count in electrons or ())]:
        most = references.most_electrons(charge, basis or "extended")
        if count is not None and not 1 <= count <= most:
            raise ValueError(f"The electron counts of {symbol(charge)} run from 1 to {most}.")
    return list(dict.fromkeys(ions))


def _solve_ion(ion: Ion) -> tuple[Series, xr.Dataset]:
    with one_blas_thread():
        series = ion.series or fit_exponents(ion)
        return series, compute_reference(replace(ion, series=series))


def _is_finished(folder: Path, ion: Ion) -> bool:
    """Say whether an ion's file is whole, with orbitals and a selection as converged as asked."""
    identity = (ion.charge, ion.electrons, ion.basis)
    path = references.file_in(folder, *identity)
    try:
        stored = references.read_reference(path, *identity).dataset()
    except netcdf.NewerFormatError:
        raise
    except (OSError, netcdf.FormatError):
        return False
    is_current = stored.attrs.get("ci_version", 1) >= CI_VERSION
    is_tight = float(stored.threshold) <= ion.threshold * (1 + 1e-9)
    return ion.electrons == 1 or (is_current and is_tight)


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
        known = references.read_exponents(references.SHIPPED, ion.basis)
        known |= references.read_exponents(folder, ion.basis)
        series = None if refit else known.get(references.ion_name(ion.charge, ion.electrons))
        jobs[index] = replace(ion, series=series, memory=allowance)
        jobs[index].check_memory()
    check_writable(folder, "Give --output, or set XCVIZ_DATA.")  # not after the first ion

    def save(ion: Ion, result: tuple[Series, xr.Dataset]) -> None:
        series, reference = result
        netcdf.write(reference, references.file_in(folder, ion.charge, ion.electrons, ion.basis))
        stored = references.read_exponents(folder, ion.basis)
        stored[references.ion_name(ion.charge, ion.electrons)] = series
        references.write_exponents(folder, ion.basis, stored)

    runner.run(_solve_ion, jobs, save, "ion")
    return len(jobs)


def _solve_gaussian(charge: int) -> tuple[float, float]:
    with one_blas_thread():
        return gaussian_energy(charge, Ion(charge, charge, "standard").threshold)


def compute_basis_table(folder: Path, runner: Runner) -> Path:
    """Compute the neutral atoms in cc-pCVTZ (He in cc-pVTZ), and return the table's path."""
    check_writable(folder, "Give --output, or set XCVIZ_DATA.")
    energies: dict[int, tuple[float, float]] = {}
    runner.run(_solve_gaussian, STANDARD_CHARGES[::-1], energies.__setitem__, "atom")
    variational, second_order = np.transpose([energies[z] for z in STANDARD_CHARGES])
    table = labelled(
        {"energy": ("Z", variational), "second_order_energy": ("Z", second_order)},
        coords={"Z": list(STANDARD_CHARGES)},
        wavefunction="heat-bath CI on PySCF's integrals and ROHF orbitals",
        basis="cc-pCVTZ; cc-pVTZ for He",
    )
    netcdf.write(table, folder / references.BASIS_TABLE)
    return folder / references.BASIS_TABLE
