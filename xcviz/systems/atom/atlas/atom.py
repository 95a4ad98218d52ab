"""One nucleus in one basis: its ions, and the inversion of any ensemble of them."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.aufbau import Rule
from xcviz.analysis.parts import decompose
from xcviz.base.arrays import CPU, Array
from xcviz.base.elements import species_name, symbol
from xcviz.base.lazy import cached_property
from xcviz.core.ensemble import KohnSham, interval
from xcviz.core.system import Options
from xcviz.systems.atom.atlas.ions import BARE_NUCLEUS, IonEnergies, StoredIon
from xcviz.systems.atom.atlas.references import Reference
from xcviz.systems.atom.inversion.batches import CHUNK, Batch, assemble
from xcviz.systems.atom.inversion.decomposition import kohn_sham_fields
from xcviz.systems.atom.inversion.ensemble import Channel, RadialEnsemble
from xcviz.systems.atom.inversion.exchange import Filling
from xcviz.systems.atom.inversion.methods import (
    FINITE_ELEMENT,
    METHOD_VERSION,
    ORBITAL_AVERAGED,
    solve,
)
from xcviz.systems.atom.inversion.observables import energies, kohn_sham_system, spectrum
from xcviz.systems.atom.inversion.split import split
from xcviz.systems.atom.inversion.uncertainty import (
    judged_by,
    minority_removal,
    propagate,
    uncertainties,
)
from xcviz.systems.atom.radial.grid import atomic_grid
from xcviz.systems.atom.radial.shells import (
    ground_configuration,
    minority_hole,
    spin_configurations,
)
from xcviz.systems.atom.tail.density import OtherSpin
from xcviz.systems.atom.tail.handover import noise_radius
from xcviz.systems.atom.tail.polarisability import polarisability
from xcviz.systems.atom.tail.species import Species


def path_rule(method: str) -> Rule:
    """Return a method's quadrature over q. The orbital fit cannot resolve a small q."""
    return Rule(points=10, power=1 if method == ORBITAL_AVERAGED else 2)


class Atom:
    """The CI references of one nucleus in one basis, from one electron upwards.

    `best` is the same nucleus in the extended basis, from which all error bars come.
    """

    def __init__(
        self, charge: int, basis: str, files: tuple[Reference, ...], best: "Atom | None" = None
    ) -> None:
        self.charge = charge
        self.basis = basis
        self.grid = self.space = atomic_grid(charge)
        self.files = files
        checksums = "".join(f"{file.checksum:08x}" for file in files)
        self.fingerprint: str = checksums + (best.fingerprint if best else "")
        self.best = self if basis == "extended" else best
        self.most_electrons = len(files)
        # The neutral atom, unless the references end before it.
        self.default_electrons = min(charge, self.most_electrons)
        self.ion = cache(self._ion)
        self.species = cache(self._species)
        self._density_errors = cache(self._continued_errors)

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the references, and nothing that was computed from them."""
        return Atom, (self.charge, self.basis, self.files, None if self.best is self else self.best)

    def _ion(self, electrons: int) -> StoredIon:
        contents = self.files[electrons - 1]
        return StoredIon(self.grid, contents, lambda: self.energies(electrons - 1).total)

    @cached_property
    def polarisability(self) -> float:
        """The neutral atom's dipole polarisability, which attracts an anion's last electron."""
        ensemble = self.ensemble(self.charge, np.ones(1))
        screening = self.kohn_sham(ensemble).v_xc + ensemble.v_hartree
        return polarisability(self.grid, ensemble.upper.configuration, screening[0])

    def energies(self, electrons: int) -> IonEnergies:
        return self.ion(electrons).energies if electrons > 0 else BARE_NUCLEUS

    def _mixed(self, field: Callable[[StoredIon], Array], electrons: float) -> Array:
        upper, share = interval(electrons)
        ensemble = self.ensemble(upper, np.array([share]))
        return ensemble.mean(lambda ion: field(self.ion(round(ion.electrons))))[0]

    def field(self, name: str, electrons: float) -> Array:
        """Return a field of the wavefunction, such as tau, in the ensemble of any N."""
        return self._mixed(lambda ion: ion.density.fields[name], electrons)

    def spin_density_uncertainty(self, electrons: float) -> Array:
        """Return the spin density's band: the best basis's, with the distance from that basis."""
        assert self.best is not None
        errors = self.best._mixed(lambda ion: ion.spin_density_errors, electrons)
        density, best = (atom.field("spin_density", electrons) for atom in (self, self.best))
        return np.linalg.norm([*errors, density - best], axis=0)

    def ionization_energy(self, electrons: int) -> float:
        return self.energies(electrons - 1).total - self.energies(electrons).total

    def removal_energy(self, electrons: int, spin: int | None) -> tuple[float, float]:
        """Return the least energy that removes an electron of this spin or any, and its error.

        Beyond half filling, either spin can leave the ion in its ground term.
        """
        if spin == 1 and self._leaves_high_spin(electrons):
            stored = (self.best or self).ion(electrons).stored
            if "high_spin_energy" not in stored:
                raise ValueError(
                    f"The reference of {species_name(self.charge, electrons)} lacks the high-spin "
                    "state that spin=True needs. Delete it from your data folder, and use the "
                    "shipped one or compute it anew."
                )
            return minority_removal(stored)
        change = self.energies(electrons).errors - self.energies(electrons - 1).errors
        return self.ionization_energy(electrons), float(np.linalg.norm(change))

    def _leaves_high_spin(self, electrons: int) -> bool:
        return minority_hole(ground_configuration(self.charge, electrons)) is not None

    def _spin(self, electrons: int, spin: int) -> OtherSpin:
        """Return the density and the number of one spin's electrons."""
        if not electrons:
            return OtherSpin(0 * self.grid.r, 0.0)
        fields = self.ion(electrons).density.fields
        rho = (fields["rho"] + (1 - 2 * spin) * fields["spin_density"]) / 2
        configuration = spin_configurations(ground_configuration(self.charge, electrons))[spin]
        return OtherSpin(np.maximum(rho, 0.0), sum(configuration.values()))

    def _species(self, electrons: int, spin: int | None = None) -> Species | None:
        """Return the density of both spins or of one, or None if that has no electrons."""
        if electrons <= (spin or 0):
            return None
        energy = self.removal_energy(electrons, spin)[0]
        if energy <= 0:
            raise ValueError(
                f"The references do not bind {species_name(self.charge, electrons)}. "
                "Compute it and the neutral atom with a smaller --loosen."
            )
        ion = self.ion(electrons)
        fields = ion.density.fields
        alpha = self.polarisability if electrons > self.charge else 0.0
        species = replace(ion.species(fields, energy), polarisability=alpha)
        if spin is not None:
            species = replace(
                species,
                rho=self._spin(electrons, spin).rho,
                configuration=spin_configurations(ion.configuration)[spin],
                other_spin=self._spin(electrons, 1 - spin),
            )
        if spin == 1 and self._leaves_high_spin(electrons):
            # The tail of a spin that is far more tightly bound ends in the other's noise.
            return replace(species, r_max=noise_radius(species, species.law))
        return replace(species, r_corrected=ion.tail.radius)

    def _continued_errors(self, electrons: int, spin: int | None) -> Array | float:
        """Return each source of the density's error as a row, with its tail continued."""
        species = self.species(electrons, spin)
        if species is None:
            return 0.0
        density = self.ion(electrons).density
        errors = density.errors if spin is None else density.spin_errors[spin]
        return np.array([species.tail.continued(row) for row in errors])

    def ensemble(self, upper: int, share: Array, spin: int | None = None) -> RadialEnsemble:
        """Return the ensembles of N = upper - 1 + share, of both spins or of one."""
        species = self.species(upper, spin)
        assert species is not None
        ensemble = RadialEnsemble(self.species(upper - 1, spin), species, share)
        if spin is None:
            return ensemble
        others = zip(self._spin(upper - 1, 1 - spin), self._spin(upper, 1 - spin), strict=True)
        return replace(ensemble, other_spin=OtherSpin(*(ensemble.mix(*pair) for pair in others)))

    def kohn_sham(self, ensemble: RadialEnsemble) -> KohnSham:
        return kohn_sham_fields(ensemble, solve(FINITE_ELEMENT, ensemble, CPU))

    def provenance(self) -> dict[str, Any]:
        source = "extrapolated best estimate" if self.basis == "extended" else "variational CI"
        return {
            "element": symbol(self.charge),
            "Z": self.charge,
            "basis": self.basis,
            "energies": source,
            "densities": source,
        }

    def _solve(
        self, upper: int, share: Array, spin: int | None, options: Options
    ) -> tuple[Channel, Batch]:
        """Invert both spins or one. The best method and basis get error bars of their own."""
        ensemble = self.ensemble(upper, share, spin)
        ions = (upper - 1, upper)
        errors = ensemble.mix(*(self._density_errors(count, spin) for count in ions))
        changes = list(errors.swapaxes(0, 1))
        solution = solve(str(options.method), ensemble, options.device, options.lam, changes)
        system = kohn_sham_system(ensemble, solution)
        part = 1.0 if spin is None or upper == 1 else 0.5
        total, kinetic, energy_errors = (
            part * ensemble.mix(*(getattr(self.energies(count), name) for count in ions))
            for name in ("total", "kinetic", "errors")
        )
        batch = system | energies(self.grid, system, total, kinetic)
        if self.best is self and options.method == FINITE_ELEMENT:
            lower_error, error = (self.removal_energy(count, spin)[1] for count in ions)
            batch |= propagate(ensemble, solution, changes, error, lower_error, energy_errors)
        return Channel(ensemble, solution, changes), batch

    def _channels(
        self, upper: int, share: Array, options: Options
    ) -> tuple[list[Channel], list[Batch]]:
        """Invert both spins together or each apart, and add the parts that the options ask for."""
        spins = range(min(upper, 2)) if options.spin else [None]
        solved = [self._solve(upper, share, spin, options) for spin in spins]
        channels = [channel for channel, _ in solved]
        batches = [batch for _, batch in solved]
        if options.split:
            parts = split(channels, Filling.of_interval(self.charge, upper, share), options.device)
            batches = [batch | part for batch, part in zip(batches, parts, strict=True)]
        if options.decompose:
            (channel,), (batch,) = channels, batches
            batch |= decompose(
                channel.ensemble, kohn_sham_fields(channel.ensemble, channel.solution)
            )
            if self.best is self:
                batch |= uncertainties(channel, batch, lambda ion: self.ion(ion).local_errors)
        return channels, batches

    def batches(self, upper: int, share: Array, options: Options) -> list[Batch]:
        """Invert N = upper - 1 + share, each with its `lam`: one batch, or one for each spin."""
        channels, batches = self._channels(upper, share, options)
        if self.best and "v_xc_uncertainty" not in batches[0]:
            distinct, items = np.unique(share, return_inverse=True)
            _, best = self.best._channels(upper, distinct, options._replace(method=FINITE_ELEMENT))
            batches = [judged_by(*pair, items) for pair in zip(batches, best, strict=True)]
        pairs = zip(channels, batches, strict=True)
        return [batch | spectrum(channel.ensemble, batch["v_xc"]) for channel, batch in pairs]

    def invert(
        self, electrons: Array, options: Options, mapper: Callable[..., Any] = map
    ) -> xr.Dataset:
        """Invert every combination of electron count and lambda; each may be a number or a list."""
        method, lam = options.method, options.lam
        counts, lambdas = (table.ravel() for table in np.meshgrid(electrons, lam, indexing="ij"))
        uppers = np.ceil(counts).astype(int)
        chunks = []
        for upper in np.unique(uppers)[::-1]:  # costliest first
            items = np.flatnonzero(uppers == upper)
            chunks += np.array_split(items, np.ceil(len(items) / CHUNK))

        def run(chunk: Array) -> list[Batch]:
            upper = int(uppers[chunk[0]])
            share = counts[chunk] - (upper - 1)
            return self.batches(upper, share, options._replace(lam=lambdas[chunk]))

        return assemble(
            list(mapper(run, chunks)),
            np.concatenate(chunks),
            self.grid,
            list(ground_configuration(self.charge, int(uppers.max()))),
            {"electrons": electrons} | ({"lam": lam} if method == ORBITAL_AVERAGED else {}),
            by_spin=options.spin,
            method=method,
            method_version=METHOD_VERSION,
            device=options.device.name,
            **self.provenance(),
        )
