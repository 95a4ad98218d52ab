"""A molecule as a `System`: what all have in common, and a saved one. Atomic units.

PySCF is slow to import, so it is imported only when something is solved.
"""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.aufbau import Rule, integrate
from xcviz.analysis.training_set import Sample
from xcviz.base.arguments import bounded, is_list, is_number
from xcviz.base.arrays import Array, Device
from xcviz.base.lazy import cached_property, shared
from xcviz.core.result import converged, joined, mapped
from xcviz.core.system import HOST, PLAIN, Options, System
from xcviz.functionals.functional import Functional
from xcviz.storage.store import progress_bar

_MOST_COUNTS = 100  # of one request; water's Dataset then takes 2 GB
_PATH = Rule(points=6, power=3)


class MoleculeSystem(System):
    """A molecule in a Gaussian basis."""

    kind = "molecule"
    basis: str | None = None  # its name, where `mol` does not tell that
    has_multiplicity = True  # whether that of `mol` is known to be meant

    @abstractmethod
    def results(self, counts: Sequence[float], by_spin: bool, device: Device) -> list[xr.Dataset]:
        """Return the result of each of these checked counts, at all points."""

    @property
    def mol(self) -> Any:
        """PySCF's molecule, in the basis of the reference."""
        from xcviz.systems.molecule.comparison import filling_of
        from xcviz.systems.molecule.stored import grid_of

        result = self.invert()
        up, down = filling_of(result).upper
        return grid_of(result).mol.set(spin=int(up - down))

    def invert(self, electrons: Any = None, options: Options = PLAIN) -> xr.Dataset:
        self.check_single_method(options)
        counts = self.counts(electrons)
        results = self.results(counts.ravel().tolist(), options.spin, options.device)
        return joined(results, "electrons") if counts.ndim else results[0]

    def with_orbitals(self, result: xr.Dataset, device: Device = HOST) -> xr.Dataset:
        def orbitals(part: xr.Dataset) -> xr.Dataset:
            return xr.Dataset({"orbital": self.density(part, device).orbitals_at_all_points()})

        if "orbital" in result:
            return result
        return result.assign(mapped(orbitals, result, "electrons").data_vars)

    def density(self, result: xr.Dataset, device: Device = HOST) -> Any:
        from xcviz.systems.molecule.comparison import MolecularDensity

        return MolecularDensity(result, device)

    def self_consistent(
        self,
        functional: Functional,
        electrons: Any = None,
        spin: bool | None = None,
        device: Device = HOST,
    ) -> xr.Dataset:
        from xcviz.systems.molecule.self_consistent import self_consistent

        electrons = self.electrons if electrons is None else electrons
        solution = self_consistent(
            self.mol, functional, electrons, spin, device, self.has_multiplicity
        )
        lengths = {"bond_length": self.bond_length} if self.bond_length else {}
        basis = self.basis or solution.basis
        return solution.assign_coords(lengths).assign_attrs(molecule=self.name, basis=basis)

    def samples(self, options: Options) -> list[Sample]:
        from xcviz.systems.molecule.training import molecule_sample

        return [molecule_sample(self, options)]


def stored_problem(compute: Callable[[], xr.Dataset], device: Device) -> xr.Dataset:
    """Return a ground state, or a Dataset that says why there is none, which is kept as well."""
    from xcviz.systems.molecule.lowest import Unbound

    try:
        return compute()
    except (Unbound, RuntimeError) as error:
        if type(error) not in (Unbound, RuntimeError):  # a GPU's fault says nothing of the ion
            raise
        is_unbound = int(isinstance(error, Unbound))
        return xr.Dataset(
            attrs={"problem": str(error), "unbound": is_unbound, "device": device.name}
        )


@shared(1)
def _solver(system: "SolvedMolecule", device: Device, _is_automatic: bool) -> Any:
    """Keep the last molecule's basis and whole counts, which each further count needs."""
    from xcviz.systems.molecule.ladder import Molecule

    return Molecule(partial(system.usable_ground, device=device), round(system.electrons), device)


class SolvedMolecule(MoleculeSystem):
    """A molecule whose ground state we can solve at each whole count, and so invert at any."""

    nuclear_charge: int

    @property
    def method_name(self) -> str:
        return "CCSD"

    @abstractmethod
    def has_ground(self, electrons: int) -> bool:
        """Say whether a count's state needs no search for the lowest one."""

    @abstractmethod
    def ground(self, electrons: int, device: Device) -> xr.Dataset:
        """Return the summary of a ground state, or the `stored_problem`."""

    @abstractmethod
    def recalled(self, count: float, by_spin: bool, device: Device) -> xr.Dataset | None:
        """Return a compact result that is at hand."""

    @abstractmethod
    def kept(self, count: float, by_spin: bool, result: xr.Dataset) -> xr.Dataset:
        """Name and keep a compact result."""

    @cached_property
    def most_electrons(self) -> int:
        """That of the anion, although only its calculation tells whether it is bound."""
        return max(self.nuclear_charge + 1, round(self.electrons))

    @cached_property
    def last_step(self) -> int:
        return self.nuclear_charge

    @cached_property
    def usual_step(self) -> float:
        is_cation = self.electrons < self.nuclear_charge
        return self.electrons if is_cation else max(self.nuclear_charge - 1, 1)

    def usable_ground(self, electrons: int, device: Device) -> xr.Dataset:
        """Return the summary of a ground state, or raise the reason why there is none."""
        state = self.ground(electrons, device)
        if "problem" in state.attrs:
            raise ValueError(state.problem)
        return state

    def ion(self, electrons: int) -> Any:
        from xcviz.systems.molecule.calculation import as_ion

        return as_ion(self.mol.copy().set(verbose=0), self.nuclear_charge - electrons)

    def lowest_multiplicity(self, electrons: int) -> int:
        """Search a small basis for a count's lowest state, and refuse one that cannot be had."""
        from xcviz.systems.molecule.lowest import lowest_state

        try:
            return lowest_state(self.ion(electrons), None, self.method_name).multiplicity
        except RuntimeError as error:
            raise ValueError(str(error)) from None

    def binds(self, electrons: int, device: Device = HOST) -> bool:
        return electrons <= self.nuclear_charge or not self.ground(electrons, device).attrs.get(
            "unbound"
        )

    def counts(self, electrons: Any) -> Array:
        given = bounded(self.electrons if electrons is None else electrons, "counts", _MOST_COUNTS)
        for count in given or [electrons]:
            if not (is_number(count) and 0 < count <= self.most_electrons):
                raise ValueError(
                    f"The electron count of {self.name} must be a number with 0 < N <= "
                    f"{self.most_electrons}, not {count!r}."
                )
        return np.array(given if is_list(electrons) else given[0], float)

    def is_open_shell(self, electrons: float) -> bool:
        return bool(electrons % 2) or self.multiplicity_at(round(electrons)) > 1

    def multiplicity_at(self, electrons: int) -> int:
        return int(self.ground(electrons, HOST).attrs.get("multiplicity", 1))

    def solver(self, device: Device) -> Any:
        return _solver(self, device, device.is_automatic)

    def results(self, counts: Sequence[float], by_spin: bool, device: Device) -> list[xr.Dataset]:
        from xcviz.systems.molecule.stored import expanded

        results: dict[float, Any] = {
            count: self.recalled(count, by_spin, device) for count in counts
        }
        if missing := [count for count, result in results.items() if result is None]:
            wholes = np.unique([np.floor(missing), np.ceil(missing)]).astype(int)
            with progress_bar(self.name, len(missing) + len({*wholes} - {0})) as bar:
                # A state that cannot be had is refused before anything is inverted.
                for whole in sorted(
                    {*wholes.tolist()} - {0}, key=lambda n: (n == self.electrons, -n)
                ):
                    self.usable_ground(whole, device)
                    bar.update()
                for count, result in self.solver(device).results(missing, by_spin):
                    results[count] = self.kept(count, by_spin, result)
                    bar.update()
        return [expanded(results[count]) for count in counts]

    def path(self, electrons: Any = None, options: Options = PLAIN, start: int = 0) -> xr.Dataset:
        def invert(counts: Array) -> xr.Dataset:
            return converged(
                joined(self.results(counts.tolist(), options.spin, options.device), "electrons")
            )

        self.check_single_method(options)
        end = self.count(electrons)
        for count in range(int(end), start, -1):  # so that a hopeless path is refused early
            if not self.has_ground(count):
                self.lowest_multiplicity(count)
        return integrate(invert, (start, end), _PATH, has_band=True)

    def step_gap(self, below: xr.Dataset) -> Array:
        following = round(float(below.electrons)) + 1
        if "spin" not in below.dims or not self.binds(following):
            return below.gap.values
        # A spin that gains no electron keeps its highest orbital, whose level must follow I.
        is_up = self.multiplicity_at(following) > self.multiplicity_at(following - 1)
        return np.where([is_up, not is_up], below.gap.values, 0.0)


class SavedMolecule(MoleculeSystem):
    """The molecule of a result that a user hands back, with its points in their first order."""

    def __init__(self, result: xr.Dataset) -> None:
        if "v_xc_uncertainty" not in result:
            raise ValueError(
                "A molecule needs a reference potential, and not a step or a functional's own."
            )
        if "electrons" in result.dims:
            raise ValueError("The result has several values of electrons: `sel` one.")
        self.result = converged(result)
        self.name = result.molecule
        self.basis = result.basis
        self.electrons = float(result.electrons)
        self.most_electrons = int(np.ceil(self.electrons))

    def counts(self, electrons: Any) -> Array:
        if electrons is not None and not (is_number(electrons) and electrons == self.electrons):
            raise self.refusal(f"another electron count than the saved {self.electrons:g}")
        return np.array(self.electrons)

    def is_open_shell(self, electrons: float) -> bool:
        return "spin" in self.result.dims

    def results(self, counts: Sequence[float], by_spin: bool, device: Device) -> list[xr.Dataset]:
        if by_spin and "spin" not in self.result.dims:
            raise self.refusal("a potential for each spin from a saved result with one")
        return [self.result.copy(deep=True)]
