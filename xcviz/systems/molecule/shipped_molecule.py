"""A molecule that comes with xcviz, as a `System`, and its entries in the store."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import Device
from xcviz.base.lazy import cached_property, shared
from xcviz.base.version import VERSION
from xcviz.core.result import converged, joined
from xcviz.core.system import HOST
from xcviz.storage import cache
from xcviz.storage.store import Entry, Progress
from xcviz.systems.molecule import atomization, shipped
from xcviz.systems.molecule.error_model import Bar
from xcviz.systems.molecule.reference import SolvedMolecule, stored_problem

_MOST_MEMORY = 8e9  # bytes
_FRAME_SHARES = (0.001, 0.25, 0.5, 0.75, 1.0)
_FRAME_FIELDS = ("v_xc", "v_xc_uncertainty", "rho", "resolved")
_WITH_PATHS = ("LiH", "Li2", "BH", "HF", "H2O")  # all their cations are shipped


@shared(8)
def _frames(system: "ShippedMolecule") -> xr.Dataset | None:
    return system.frames_entry.shipped()


@dataclass(frozen=True)
class ShippedMolecule(SolvedMolecule):
    """One of the molecules that come with xcviz, by default at its measured bond length."""

    name: str
    exact_atoms: shipped.ExactAtoms = field(repr=False)
    bond_length: float | None = None
    basis = "cc-pCVQZ with diffuse s and p functions"

    def __post_init__(self) -> None:
        object.__setattr__(self, "bond_length", self.geometry.length)

    @cached_property
    def geometry(self) -> shipped.Geometry:
        return shipped.Geometry.checked(self.name, self.bond_length)

    @cached_property
    def nuclear_charge(self) -> int:
        return self.geometry.electrons

    @cached_property
    def electrons(self) -> float:
        return self.nuclear_charge

    @cached_property
    def bond_lengths(self) -> Sequence[float]:
        return shipped.lengths(self.name)

    @cached_property
    def key(self) -> Mapping[str, Any]:
        return {"versions": [VERSION, shipped.MOLECULE_VERSION], "molecule": self.geometry}

    @property
    def mol(self) -> Any:
        from xcviz.systems.molecule import recipe

        mol = recipe.in_basis(self.geometry, "Q")
        return mol.set(spin=self.geometry.multiplicity - 1)

    def multiplicity_at(self, electrons: int) -> int:
        is_neutral = electrons == self.electrons
        return self.geometry.multiplicity if is_neutral else super().multiplicity_at(electrons)

    def _entry(self, part: str, compute: Callable[..., xr.Dataset], turn: int = 1) -> Entry:
        """Return one of its entries. Those of a later `turn` are computed from the earlier ones."""
        return Entry(
            f"{self.geometry} {part}".strip(),
            {**self.key, "part": part},
            compute,
            memory=_MOST_MEMORY,
            file=shipped.FOLDER / f"{self.name}_R{self.bond_length}{part and '_'}{part}.nc.xz",
            version={"molecule_version": shipped.MOLECULE_VERSION},
            turn=turn,
        )

    def _solve(self, electrons: int, device: Device, _: Progress) -> xr.Dataset:
        from xcviz.systems.molecule import free_atoms, ground, recipe

        def compute() -> xr.Dataset:
            summary = ground.summary(*recipe.solve(self.geometry, electrons, device))
            return free_atoms.with_atoms(summary, self.exact_atoms, device)

        return stored_problem(compute, device).assign_attrs(
            molecule_version=shipped.MOLECULE_VERSION
        )

    def _ground_entry(self, electrons: int) -> Entry:
        return self._entry(f"state{electrons}", partial(self._solve, electrons), turn=0)

    def has_ground(self, electrons: int) -> bool:
        return self.geometry.method != "CCSD" or self._ground_entry(electrons).stored() is not None

    def ground(self, electrons: int, device: Device) -> xr.Dataset:
        return self._ground_entry(electrons).answer(device)

    def atomization_energy(self) -> Bar:
        """Return the energy that frees the atoms of a geometry which CCSD describes."""
        return atomization.atomization_limit(self.geometry, self.ground(self.nuclear_charge, HOST))

    def _named(self, result: xr.Dataset) -> xr.Dataset:
        named = result.assign_attrs(molecule=self.name, basis=self.basis, note="")
        return named.assign_coords(bond_length=self.bond_length)

    def _invert(self, count: float, by_spin: bool, device: Device, _: Progress) -> xr.Dataset:
        ((_, result),) = self.solver(device).results([count], by_spin)
        return converged(self._named(result))

    def _result_entry(self, count: float, by_spin: bool) -> Entry:
        parts = [f"N{count!r}"] * (count != self.electrons) + ["spins"] * by_spin
        return self._entry("_".join(parts), partial(self._invert, count, by_spin))

    def recalled(self, count: float, by_spin: bool, device: Device) -> xr.Dataset | None:
        return self._result_entry(count, by_spin).stored(device.request)

    def kept(self, count: float, by_spin: bool, result: xr.Dataset) -> xr.Dataset:
        named = self._named(result)
        cache.store(self._result_entry(count, by_spin).key, named)
        return named

    @property
    def _last_shipped(self) -> int:
        """The anion's count, or away from the measured length the neutral molecule's."""
        return self.nuclear_charge + (self.bond_length == shipped.SHAPES[self.name].length)

    def _compute_frames(self, device: Device, _: Progress) -> xr.Dataset:
        """Return a few fields and all numbers, from the cation to the neutral or a bound anion."""
        last = self._last_shipped - (not self.binds(self._last_shipped))
        starts = np.arange(self.nuclear_charge - 1, last)
        counts = [float(starts[0]), *np.add.outer(starts, _FRAME_SHARES).ravel().tolist()]
        frames = []
        for _, result in self.solver(device).results(counts, by_spin=False):
            fields = [name for name in result if "point" in result[name].dims]
            frame = result.drop_vars({*fields} - {*_FRAME_FIELDS}).set_coords("electrons")
            frames.append(self._named(frame))
        return converged(joined(frames, "electrons"))

    @property
    def frames_entry(self) -> Entry:
        return self._entry("frames", self._compute_frames)

    @cached_property
    def frame_counts(self) -> Sequence[float]:
        frames = _frames(self)
        return () if frames is None else frames.electrons.values.tolist()

    def frames(self) -> xr.Dataset:
        from xcviz.systems.molecule.stored import expanded

        frames = _frames(self)
        return expanded(self.frames_entry.answer(HOST) if frames is None else frames)

    def entries(self) -> list[Entry]:
        neutral = self.nuclear_charge
        spins = (False, True) if self.is_open_shell(neutral) else (False,)
        results = [self._result_entry(neutral, by_spin) for by_spin in spins]
        if self.geometry.method != "CCSD":  # a broken multiple bond has no ions
            return results
        counts = range(1 if self.name in _WITH_PATHS else neutral - 1, self._last_shipped + 1)
        atoms = atomization.atom_entries(self.geometry)
        return [*map(self._ground_entry, counts), *results, self.frames_entry, *atoms]
