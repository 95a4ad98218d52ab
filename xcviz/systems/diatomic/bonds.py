"""One or two electrons on two nuclei, as a `System`. Atomic units."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.aufbau import Rule, integrate
from xcviz.analysis.training_set import Sample, by_spin, sample_of
from xcviz.base.arguments import bounded, is_list
from xcviz.base.arrays import Array, Device
from xcviz.base.lazy import cached_property, shared
from xcviz.base.threads import one_blas_thread
from xcviz.base.variables import POLARISED, UNPOLARISED
from xcviz.core.result import joined, mapped
from xcviz.core.system import HOST, PLAIN, Options, System
from xcviz.functionals.functional import Functional
from xcviz.storage.store import Entry
from xcviz.systems.diatomic import bond_store, kohn_sham
from xcviz.systems.diatomic.broken_symmetry import Curves
from xcviz.systems.diatomic.calculation import AXIS, DIATOMIC_VERSION, LEAST_BINDING, calculate_one
from xcviz.systems.diatomic.comparison import BondDensity
from xcviz.systems.diatomic.coordinates import Nuclei
from xcviz.systems.diatomic.estimate import Estimate, on_plane
from xcviz.systems.diatomic.gap import spectrum
from xcviz.systems.diatomic.molecules import LENGTHS, Molecule, check_length, find_molecule

_MOST_COUNTS = 500  # of one request; their Dataset takes about 1 GB
_PATH = Rule(points=16, power=3)


@shared(100)
def _estimate(
    nuclei: Nuclei, is_pair: bool, device: Device, _is_automatic: bool
) -> tuple[Estimate, str]:
    """Return the solution for one electron or for a pair, and the device that computed it."""
    if not is_pair:
        return Estimate(calculate_one(nuclei)), "cpu"
    stored = bond_store.entry(nuclei).answer(device)
    estimate = Estimate(bond_store.from_dataset(stored))
    if estimate.system.ionization_energy(2) < LEAST_BINDING:
        raise ValueError(f"{nuclei} do not bind a second electron.")
    return estimate, stored.device


@dataclass(frozen=True)
class DiatomicSystem(System):
    """Two nuclei with up to two electrons, solved by full CI in prolate coordinates."""

    charges: tuple[float, float]
    bond_length: float
    electrons: float = 2.0
    kind = "diatomic"
    most_electrons = 2
    last_step = 1
    bond_lengths = LENGTHS

    def __post_init__(self) -> None:
        object.__setattr__(self, "bond_length", check_length(self.bond_length))

    @classmethod
    def of(cls, formula: Any, bond_length: Any, electrons: Any = None) -> "DiatomicSystem":
        """Read a formula, or two nuclear charges."""
        charges, count = find_molecule(formula, electrons)
        return cls(charges, bond_length, count)

    @cached_property
    def name(self) -> str:
        return Molecule(self.charges, 2).nuclei_name

    @cached_property
    def key(self) -> dict[str, Any]:
        return {"diatomic": [self.charges, self.bond_length], "version": DIATOMIC_VERSION}

    def counts(self, electrons: Any) -> Array:
        given = bounded(self.electrons if electrons is None else electrons, "counts", _MOST_COUNTS)
        counts = [find_molecule(self.charges, count).electrons for count in given or [[]]]
        return np.array(counts if is_list(electrons) else counts[0])

    def is_open_shell(self, electrons: float) -> bool:
        return 1 < electrons < 2  # a single electron is taken as spin up anyway

    def estimate(self, electrons: float, device: Device = HOST) -> tuple[Estimate, str]:
        """Return the solution that serves up to this count, and the device that computed it."""
        nuclei = Nuclei(self.charges, self.bond_length)
        return _estimate(nuclei, electrons > 1, device, device.is_automatic)

    @one_blas_thread()
    def invert(self, electrons: Any = None, options: Options = PLAIN) -> xr.Dataset:
        self.check_single_method(options)
        if options.spin and options.decompose:
            raise self.refusal("the parts of each spin's potential")
        counts = self.counts(electrons)
        # One electron has other points than a pair, so the largest count chooses them for all.
        solved_for = int(np.ceil(counts.max()))
        estimate, device = self.estimate(solved_for, options.device)
        results = []
        for count in counts.ravel().tolist():
            variables = estimate.by_spin(count) if options.spin else estimate.variables(count)
            facts: dict[str, Any] = {
                "molecule": Molecule(self.charges, 2 if counts.ndim else count).name,
                "method": "full CI, extrapolated",
                "diatomic_version": DIATOMIC_VERSION,
                "solved_for": solved_for,
                "device": device,
                "spin": POLARISED if options.spin or counts.max() <= 1 else UNPOLARISED,
                "warnings": "",
            }
            results.append(on_plane(estimate.plane, count, variables, **facts))
        return joined(results, "electrons") if counts.ndim else results[0]

    @one_blas_thread()
    def with_orbitals(self, result: xr.Dataset, device: Device = HOST) -> xr.Dataset:
        return result.assign(mapped(spectrum, result, "electrons", "spin").data_vars)

    def path(self, electrons: Any = None, options: Options = PLAIN, start: int = 0) -> xr.Dataset:
        def invert(counts: Array) -> xr.Dataset:
            """Invert the path's counts, without the axis or the bands of each count's own e_xc."""
            bands = [f"e_{part}_uncertainty" for part in ("xc", "x", "c")]
            return self.invert(counts, options).drop_dims("axis").drop_vars(bands, errors="ignore")

        return integrate(invert, (start, self.count(electrons)), _PATH)

    def samples(self, options: Options) -> list[Sample]:
        result = self.invert(None, Options(device=options.device))
        sample = sample_of(result, Z_first=self.charges[0], Z_second=self.charges[1])
        if options.spin:
            polarised = self.invert(None, Options(spin=True, device=options.device))
            sample |= by_spin(sample_of(polarised))
        return [sample]

    def entries(self) -> list[Entry]:
        return [bond_store.entry(Nuclei(self.charges, self.bond_length))]

    def step_gap(self, below: xr.Dataset) -> Array:
        # The second electron enters the same orbital. Before it, spin down has no level.
        return np.array([0.0, np.nan] if "spin" in below.dims else 0.0)

    def density(self, result: xr.Dataset, device: Device = HOST) -> BondDensity:
        count = float(result.electrons)
        estimate, _ = self.estimate(result.attrs.get("solved_for", count), device)
        density = BondDensity.exact(estimate, count, "spin" in result.dims)
        density.result = result
        return density

    @one_blas_thread()
    @np.errstate(all="ignore")
    def self_consistent(
        self,
        functional: Functional,
        electrons: Any = None,
        spin: bool | None = None,
        device: Device = HOST,
    ) -> xr.Dataset:
        molecule = Molecule(self.charges, self.count(electrons))
        is_polarised = self.is_by_spin(molecule.electrons, spin)
        solution = kohn_sham.solve(molecule, self.bond_length, functional, is_polarised)
        return solution.dataset(is_polarised, molecule=molecule.name)

    @one_blas_thread()
    def functional_energy(
        self, functional: Functional, electrons: Any = None
    ) -> tuple[float, Array]:
        """Return a functional's E_xc on the exact spin densities, and its e_xc along the bond."""
        if not functional.has_energy:
            raise ValueError(functional.note)
        count = self.count(electrons)
        density = BondDensity.exact(self.estimate(count)[0], count, by_spin=True)
        if warning := functional.breakdown(density.ingredients(functional), density.grid.weight):
            raise ValueError(warning)
        e_xc = density.energy_density(functional)
        return float(e_xc @ density.grid.weight), e_xc[-len(AXIS) :]

    @one_blas_thread()
    @np.errstate(all="ignore")
    def along_axis(self, functional: Functional, electrons: Any = None) -> dict[str, Array]:
        """Return a functional's potentials along the bond, with NaN where they are unresolved."""
        count = self.count(electrons)
        density = BondDensity.exact(self.estimate(count)[0], count, by_spin=False)
        # A local hybrid's potential needs the whole plane.
        start = 0 if functional.is_local_hybrid else -len(AXIS)
        pieces = {
            name: density.potential(piece, start) for name, piece in functional.pieces().items()
        }
        is_resolved = np.all([mask for _, mask in pieces.values()], axis=0)
        return {
            f"v_{name}": np.where(is_resolved, potential, np.nan)[-len(AXIS) :]
            for name, (potential, _) in pieces.items()
        }

    def broken_symmetry(self, functional: Any, electrons: float, length: float | None) -> Array:
        """Return the restricted and unrestricted energies; with no length, where they part."""
        return np.asarray(Curves(Molecule(self.charges, electrons), functional, length).answer())
