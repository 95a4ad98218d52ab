"""A reference potential at one electron count: corrected by the exact atoms, with error bars.

1. Each atom's error is added, weighted by its share of the density.
2. The orbitals are solved again in a flexible basis, with the highest level at -I. What that gains
   beyond the atoms' errors, as in a compressed bond, is added to E.
3. The correlation that the bonds lack is spread evenly, so that e_xc_hole integrates to E_xc.

Atomic units.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from pyscf import scf

from xcviz.analysis.parts import decompose, electrostatic_energy, wavefunction_terms
from xcviz.base.arrays import TINY, Array
from xcviz.base.lazy import cached_property
from xcviz.core.ensemble import Ensemble
from xcviz.systems.molecule import error_model, observables, stored
from xcviz.systems.molecule.bases import cardinal_number, polarised_basis
from xcviz.systems.molecule.calculation import shell_counts
from xcviz.systems.molecule.error_model import Bar
from xcviz.systems.molecule.exchange import exchange
from xcviz.systems.molecule.filling import Filling
from xcviz.systems.molecule.fragments import cells
from xcviz.systems.molecule.free_atoms import POTENTIALS, atomic_errors, core_step
from xcviz.systems.molecule.functions import Functions
from xcviz.systems.molecule.grid import MolecularGrid
from xcviz.systems.molecule.ground import Ground
from xcviz.systems.molecule.orbitals import MolecularOrbitals
from xcviz.systems.molecule.states import inside_tail
from xcviz.systems.molecule.system import Channel

_ATOMS_ENERGIES = ("missing_correlation", "mean_field_energy", "T_c", "T_s")


@dataclass(eq=False)
class Corrected:
    """A ground state, with what its basis and its method lack."""

    ground: Ground
    grid: MolecularGrid

    @cached_property
    def atoms(self) -> dict[str, Any]:
        return atomic_errors(self.grid, self.ground)

    @cached_property
    def cardinal(self) -> int:
        size = self.ground.method.virtual_size
        return "DTQ5".index(size) + 2 if size else cardinal_number(self.grid.mol)

    @cached_property
    def missing(self) -> Bar:
        """Return the correlation that is missing. The bonds lack as large a part as the atoms."""
        ground = self.ground
        if np.isfinite(best := ground.values["best_missing"]).all():
            return Bar(*best)
        if ground.electrons == 1:
            return Bar(0.0, 0.0)
        of_atoms = self.atoms["missing_correlation"]
        held = self.atoms["found_correlation"]
        bonding = ground.method.dynamic * float(ground.values["correlation"] - held)
        has_pairs = (ground.values["atom_electrons"] > 1).any()  # one electron has no correlation
        of_bonds = bonding * of_atoms / (of_atoms + held) if has_pairs and bonding else 0.0
        valence = max(ground.electrons - 2 * shell_counts(self.grid.mol)[0], 0)
        # Bonds may undo the mixing of an atom's s and p shells, whose loss hides what they gain.
        gained = bonding + ground.method.dynamic * self.atoms["static_correlation"]
        gained = max(abs(bonding), abs(gained)) if self.grid.mol.natm > 1 else bonding
        return error_model.missing_correlation(
            of_atoms, of_bonds, gained, ground.method.lacking * valence, self.cardinal
        )


@dataclass(eq=False)
class _Potential:
    """A channel's potentials with the atoms' errors taken out, and with rough constants."""

    channel: Channel
    ends: Ensemble[Corrected]
    filling: Filling
    flexible: Functions

    def _of_ends(self, name: str) -> tuple[Array, Array, Array]:
        """Return an atoms' field in the lower and the upper state, and the former's weight."""
        lower = self.ends.lower or self.ends.upper
        return lower.atoms[name], self.ends.upper.atoms[name], self.channel.ensemble.lower_weight[0]

    def of_atoms(self, name: str) -> Array:
        """Return one of the atoms' fields, mixed as the two states' densities are."""
        lower, upper, weight = self._of_ends(name)
        return upper + weight * (lower - upper)

    def _spread(self, name: str) -> Array:
        """Return by how much a potential's correction differs among the ions that may fit."""
        spreads = [error_model.mixing_band(*self._of_ends(name)), self.of_atoms(f"{name}_spread")]
        if name == "v_xc" and self.filling.spin is not None:
            of_spin = f"spin_{self.filling.spin}"
            spreads += [
                error_model.mixing_band(*self._of_ends(of_spin)),
                self.of_atoms(f"{of_spin}_spread"),
            ]
        return np.linalg.norm(spreads, axis=0)

    @cached_property
    def fields(self) -> dict[str, Array]:
        channel = self.channel
        parts = decompose(channel.ensemble, channel.kohn_sham) | {"v_xc": channel.kohn_sham.v_xc}
        fields = {
            name: parts[name][0] + channel.inside * self.of_atoms(name) for name in POTENTIALS
        }
        if self.filling.spin is not None:
            fields["v_xc"] += channel.inside * self.of_atoms(f"spin_{self.filling.spin}")
        return fields | {"v_pauli": channel.inside * parts["v_pauli"][0]}

    @cached_property
    def relaxed(self) -> MolecularOrbitals:
        return self.channel.relaxed(self.flexible, self.fields["v_xc"], self.channel.orbitals)

    @cached_property
    def ionization(self) -> Bar:
        """Return I at a whole count: minus the highest level in the flexible basis."""
        state = self.ends.upper
        method = state.ground.method
        start = self.channel.ensemble.ionization_energy
        highest = self.relaxed.highest_density * state.grid.weight
        koopmans = state.ground.values["koopmans"][state.ground.leaving(self.filling.spin)]
        by_cluster = (koopmans - start) * (method.name == "CCSD")
        by_atoms = method.lacking * highest @ state.atoms["koopmans"]
        by_relaxing = -self.relaxed.highest - start
        error = error_model.ionization_error(
            start, by_cluster, by_atoms, by_relaxing, state.cardinal
        )
        of_correlation = state.missing.error / state.ground.electrons
        return Bar(start + by_atoms + by_relaxing, np.hypot(error, of_correlation))

    @cached_property
    def plateau_band(self) -> Array:
        """The band of the constants over the plateau and over any fragments."""
        channel = self.channel
        highest = (self.relaxed.highest_density + TINY**0.5) * cells(channel.space)
        lower = channel.ensemble.lower or channel.ensemble.upper
        faded = self.weight * (1 - inside_tail(lower.rho, lower.ionization_energy))
        band = error_model.plateau_band(channel.ensemble.continued, highest, faded)
        return np.hypot(band, channel.fragment_band)

    def with_level(self, ionization: Bar) -> dict[str, Any]:
        """Return the potentials and what follows from v_xc, whose highest level is put at -I."""
        shift = -ionization.value - self.relaxed.highest
        orbitals = replace(self.relaxed, levels=self.relaxed.levels + shift)
        v_xc = self.fields["v_xc"] + shift * self.channel.inside
        return {
            **self.fields,
            **observables.kohn_sham_fields(self.channel, orbitals, v_xc, self.weight, self.filling),
            "v_xc": v_xc,
            "ionization_energy": ionization.value,
            "ionization_energy_uncertainty": ionization.error,
        }

    def bands(
        self, fields: dict[str, Any], errors: dict[str, Any], cardinal: float
    ) -> dict[str, Array]:
        """Return the potentials' bands, given the errors of their constants and of `missing`."""
        channel = self.channel
        densities = channel.basis.device.fetch(self.relaxed.values**2)
        core = shell_counts(channel.basis.mol)[0]
        # Where v_x says nothing of v_c's step, that may differ from the atoms' by its whole size.
        v_c = (fields["v_xc"] - fields["v_x"]) * (not observables.is_pinned(self.relaxed))
        step = core_step(densities, channel.space.weight, v_c, core)
        is_correlated = self.ends.upper.ground.method.name != "HF"
        step = error_model.step_error(step - self.of_atoms("core_step"), cardinal, is_correlated)
        # A wrong step of v_xc changes the gaps, and with them the step of v_x.
        of_orbitals = np.hypot(errors["plateaus"], self._spread("v_xc"))
        bands = {"v_x": np.hypot(fields["v_x_uncertainty"], of_orbitals)}
        for name in POTENTIALS:
            bands[name] = error_model.potential_band(
                name,
                self.of_atoms(f"{name}_size"),
                np.hypot(step, self.plateau_band),
                channel.moved(self.relaxed),
                channel.inside * errors[name],
                error_model.tail_band(self.weight, fields["v_hole"]),
                self._spread(name),
            )
        missing = channel.inside * errors["missing"]
        return {
            f"{name}_uncertainty": np.hypot(band, error_model.correlation_band(name, missing))
            for name, band in bands.items()
        }

    @cached_property
    def weight(self) -> Array:
        """t, for the orbitals in either basis."""
        channel = self.channel
        return np.minimum(channel.agreement(channel.orbitals), channel.agreement(self.relaxed))


class Estimate:
    """The steps from the wavefunctions' potentials to the reference, between two ground states.

    There is one of the `channels` for both spins, or one for each spin that has electrons.
    """

    def __init__(
        self,
        ends: Ensemble[Corrected],
        channels: Sequence[Channel],
        by_spin: bool,
        flexible: Functions,
    ) -> None:
        self.ends = ends
        self.by_spin = by_spin
        self.grid = flexible.grid
        ground = ends.upper.ground
        up, down = ground.counts
        lower = (up - 1 + ground.last_spin, down - ground.last_spin)
        lower = ends.lower.ground.counts if ends.lower else lower
        self.filling = Filling(lower, ground.counts, float(ends.share[0]))
        self.potentials = [
            _Potential(
                channel, ends, replace(self.filling, spin=spin if by_spin else None), flexible
            )
            for spin, channel in enumerate(channels)
        ]
        self.channels = channels
        self.rho = np.sum([channel.rho for channel in channels], axis=0)
        self.v_hartree = channels[0].v_hartree

    def _mean(self, value: Any) -> Any:
        return self.ends.mean(value)[0]

    def _of_atoms(self, name: str) -> float:
        return self._mean(lambda state: state.atoms[name])

    @cached_property
    def missing(self) -> Bar:
        return Bar(*self._mean(lambda state: np.array(state.missing)))

    @cached_property
    def of_bonds(self) -> float:
        """The missing correlation that the atoms do not account for."""
        return self.missing.value - self._of_atoms("missing_correlation")

    def _energy(self, spins: Sequence[MolecularOrbitals]) -> float:
        """Return the energy of the orbitals' determinants, less the wavefunction's J."""
        grid = self.grid
        excess = sum(orbitals.rho for orbitals in spins) - self.rho
        local = excess * (self.v_hartree + grid.hartree(excess) / 2)
        for orbitals, potential in zip(spins, self.potentials, strict=True):
            local += orbitals.rho * exchange(orbitals, potential.filling).slater / 2
        matrix = sum(orbitals.matrix for orbitals in spins)
        return np.vdot(scf.hf.get_hcore(spins[0].basis.mol), matrix) + local @ grid.weight

    @cached_property
    def _determinants(self) -> float:
        return self._energy([channel.orbitals for channel in self.channels])

    @cached_property
    def in_bonds(self) -> Bar:
        """What the mean field gains in a larger basis beyond the atoms' error, if anything.

        The gain may hold all of that error or none of it, so its whole size is in doubt.
        """
        spins = [part.relaxed for part in self.potentials]
        if cardinal_number(self.grid.mol) < 3:
            basis = Functions(self.grid, polarised_basis(self.grid.mol))
            spins = [
                part.channel.relaxed(basis, part.fields["v_xc"], part.relaxed)
                for part in self.potentials
            ]
        gain = self._energy(spins) - self._determinants
        return Bar(min(gain - self._of_atoms("mean_field_energy"), 0.0), abs(gain))

    def energies(self, spins: Sequence[dict[str, Any]], in_bonds: Bar) -> dict[str, float]:
        """Return the energies with their error bars, given each channel's exchange.

        E_c is E less the energy of the Kohn-Sham determinants. What the bonds lack has T = -E.
        """
        grid = self.grid
        nuclei = grid.mol.energy_nuc()
        correlation = -self._determinants
        for channel in self.channels:
            v_hole = wavefunction_terms(channel.ensemble)[0][0]
            correlation += np.vdot(scf.hf.get_hcore(grid.mol), channel.matrix)
            correlation += (channel.rho * v_hole) @ grid.weight / 2
        e_xc = sum(spin["E_x"] for spin in spins) + correlation + self.missing.value
        energy = nuclei + self._mean(lambda state: state.ground.values["energy"] - nuclei)
        total = energy + self.missing.value + self._of_atoms("mean_field_energy") + in_bonds.value
        kinetic = sum(channel.kinetic_correlation for channel in self.channels)
        moved = sum(part.channel.moved(part.relaxed) for part in self.potentials)
        errors = error_model.energy_errors(
            {name: self._of_atoms(name) for name in _ATOMS_ENERGIES},
            self.missing,
            self._mean(lambda state: state.ground.values["correlation"]) - correlation,
            in_bonds.error,
            sum(spin["E_x_uncertainty"] for spin in spins),
            moved * self.rho @ grid.weight,
            self.filling.electrons,
        )
        return errors | {
            "energy": energy,
            "total_energy": total,
            "E_xc": e_xc,
            "T_c": kinetic + self._of_atoms("T_c") - self.of_bonds,
            "T_s": total - nuclei - electrostatic_energy(grid, self.rho, self.v_hartree) - e_xc,
        }

    def variables(self, ionizations: Sequence[Bar], in_bonds: Bar) -> dict[str, Any]:
        """Return all variables. Inside the tail, each potential gets the constant of its energy."""
        ends = self.ends
        cardinal = ends.mix((ends.lower or ends.upper).cardinal, ends.upper.cardinal)[0]
        parts = self.potentials
        relaxed = [part.relaxed for part in parts]
        spins = observables.exchange_fields(
            self.channels, relaxed, parts[0].filling, ends.upper.ground.method.name != "HF"
        )
        for part, fields, energy in zip(parts, spins, ionizations, strict=True):
            fields |= part.with_level(energy)
            fields["converged"] &= part.channel.orbitals.converged
        energies = self.energies(spins, in_bonds)
        electrons = self.filling.electrons
        errors = {"missing": np.hypot(self.of_bonds, self.missing.error) / max(electrons, 1)}
        # The constant of one spin's v_x depends on the orbital that the other spin is filling.
        errors["plateaus"] = np.linalg.norm([part.plateau_band for part in parts], axis=0)
        charges = np.array([channel.rho * self.grid.weight for channel in self.channels])
        inside = np.array([channel.inside for channel in self.channels])
        kinetic = energies["T_c"]
        for name, integral in (
            ("v_kinetic", kinetic),
            ("v_hole", 2 * (energies["E_xc"] - kinetic)),
        ):
            held = np.vdot(charges, [fields[name] for fields in spins])
            errors[name] = (integral - held) / np.vdot(charges, inside)
            for fields, within in zip(spins, inside, strict=True):
                fields[name] = fields[name] + errors[name] * within
        for part, fields in zip(parts, spins, strict=True):
            of_level = {"v_xc": fields["ionization_energy_uncertainty"]}
            fields |= part.bands(fields, errors | of_level, cardinal)
            fields |= observables.with_polarised_cores(
                part.channel, part.relaxed, fields, part.filling
            )
            fields |= error_model.with_ripples(fields, cardinal)
            fields["gap_uncertainty"] = observables.gap_error(part.relaxed, fields)
        variables = stored.by_spin(spins) if self.by_spin else spins[0]
        unpaired = self._mean(lambda state: np.ptp(state.ground.counts))
        return variables | energies | {"electrons": electrons, "multiplicity": 1 + unpaired}
