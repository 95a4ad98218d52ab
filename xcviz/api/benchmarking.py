"""The errors of functionals on atoms, bonds and molecules."""

import warnings
from collections.abc import Sequence
from typing import Any

import xarray as xr

from xcviz.api.common import FunctionalName, delivered
from xcviz.base.arguments import public
from xcviz.base.errors import ConvergenceWarning
from xcviz.base.runner import Runner
from xcviz.core.system import System
from xcviz.functionals.catalogue import WELL_KNOWN, all_functionals
from xcviz.functionals.kinds import find_functional, split_names
from xcviz.scoring import benchmark as benchmarking
from xcviz.scoring.benchmark import ION_SETS, ion_systems
from xcviz.systems.resolve import SHIPPED, AtomSystem, listed, resolve


def _systems(source: Any) -> Sequence[System]:
    """Return the ions of a named set, or else the one system of a source."""
    if isinstance(source, str) and source.lower() in ION_SETS:
        return ion_systems(ION_SETS[source.lower()]())
    system = resolve(source)
    count = system.count(None)
    if not isinstance(system, AtomSystem):
        return [system]
    if not count.is_integer():
        raise system.refusal(f"a benchmark with {count:g} electrons")
    return [AtomSystem(system.charge, system.basis, int(count))]


def _warn_of_gaps(errors: xr.Dataset) -> None:
    has_gaps = (errors.molecule_problem != "").any("molecule").values
    if failed := ", ".join(errors.functional.values[has_gaps]):
        message = f"Some figures of {failed} are missing; see `molecule_problem`."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)


@public
def benchmark(
    functionals: FunctionalName | Sequence[FunctionalName] | None = None,
    ions: Any = None,
    *,
    workers: int | None = 1,
    scheduler: str | None = None,
    bonds: bool = False,
    molecules: Any = False,
) -> xr.Dataset:
    """Measure functionals against the exact energies, densities and potentials.

    Args:
        functionals: Names or Python functions, as for `functional`; or "all". By default some
            twenty well-known ones.
        ions: Such as "Be" or "B+", or the sets "atoms", "medvedev" and "spherical". The last is
            the default: the atoms and singly charged cations whose ground term is spherical.
            To score molecules alone, name them here.
        workers: How many local processes a long run may start; None for one a core. A script
            that asks for more than one needs `if __name__ == "__main__":`.
        scheduler: The address of a Dask cluster to use instead.
        bonds: Whether to add the errors of stretched H2 and H2+.
        molecules: Diatomics and molecules, as `system` takes them, your own included; or True for
            the shipped molecules. Their errors are added as `molecule_*`, as are those of any
            that stand among the `ions`.

    Returns:
        The errors along `functional` and `ion`, which docs/functionals.md defines. Where one does
        not converge they are NaN, and `problem` says why.

    Example:
        >>> errors = xcviz.benchmark(["LDA", "PBE"], ions=["He"])
        >>> errors.E_xc_error.sel(ion="He").values.round(2).tolist()
        [0.07, 0.01]
    """
    if functionals is None:
        functionals = WELL_KNOWN
    if isinstance(functionals, str) and functionals == "all":
        functionals = all_functionals()
    chosen = list(dict.fromkeys(map(find_functional, split_names(functionals))))
    sources = listed("spherical" if ions is None else ions, "ions")
    if not chosen or not sources:
        raise ValueError("A benchmark needs at least one functional and one ion.")
    sources += listed(SHIPPED["molecule"] if molecules is True else molecules or (), "molecules")
    systems = list(dict.fromkeys(system for source in sources for system in _systems(source)))
    atoms = [system for system in systems if isinstance(system, AtomSystem)]
    others = [system for system in systems if system not in atoms]
    with Runner(workers, scheduler) as runner:
        result = benchmarking.benchmark(chosen, atoms, runner)
        if others:
            result = benchmarking.with_molecule_errors(result, chosen, others, runner)
            _warn_of_gaps(result)
    return delivered(benchmarking.with_bond_errors(result, chosen) if bonds else result)
