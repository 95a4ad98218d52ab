"""One ion's density, with its tail continued from the known decay.

Far out, 4 pi r^2 rho = u^2, where u'' = (2 I - 2 Q / r + l (l + 1) / r^2) u and Q is the charge
that the last electron sees. No finite basis or table follows that for ever, so beyond a trusted
radius the decay rate kappa = -u' / u passes smoothly to this law's.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.inversion.ion_terms import TERMS, ion_terms
from xcviz.radial.grid import TINY, Grid, smooth_step
from xcviz.radial.shells import Configuration, Shell
from xcviz.radial.splines import orbital_elements

# The law takes over as far in as it can while moving no more than this share of the electrons.
MOVED = 4e-7
# In decay lengths 1 / k: the width of the handover, and the distance kept from the grid's end.
_HANDOVER = 3.0
_WALL_CLEARANCE = 3.5
# Shares of the electrons beyond r: the tail starts at the first, the law never takes over inside
# the second, and past the third no departure from the law can matter.
TAIL_SHARE = 1e-3
_ALWAYS_TRUSTED_SHARE = 3e-5
_NEGLIGIBLE_SHARE = 1e-9
_STRAYING = 0.1  # of the decay rate
_FALSE_WELL = 0.1  # an attraction beyond the law's, as a charge, that no real tail has


def rough_exchange(rho: Array, hole_potential: Array) -> Array:
    """A guess of v_xc: X-alpha exchange, or minus the hole's potential where that is deeper."""
    return np.minimum(-1.15 * np.cbrt(3 / np.pi * rho), -hole_potential)


class Law(NamedTuple):
    """The decay rate -u' / u of a tail, and the potential u'' / 2 u in which it decays so."""

    kappa: Array
    potential: Array


class OtherSpin(NamedTuple):
    """The electrons that only screen the nucleus. In an ensemble, each has the batch first."""

    rho: Array
    electrons: Any


@dataclass(frozen=True, eq=False)
class Species:
    """`tail_charge` is q in v_xc -> -q / r. `r_max` is where a table or basis stops being of use.

    `fields` holds what a wavefunction adds: pair_potential, fock_energy_density, tau, rho_gradient.
    `depths` holds each level's depth below the highest one, where that is known. With
    `other_spin`, the species is the electrons of one spin alone. Beyond `r_mended`, the given
    density has already been made to follow the law.
    """

    grid: Grid
    rho: Array
    configuration: Configuration
    ionization_energy: float
    tail_charge: float = 1.0
    r_max: float = np.inf
    fields: Mapping[str, Array] = field(default_factory=dict)
    depths: Mapping[Shell, float] | None = None
    other_spin: OtherSpin | None = None
    r_mended: float = np.inf

    @property
    def electrons(self) -> float:
        return sum(self.configuration.values())

    @property
    def all_electrons(self) -> float:
        return self.electrons + (self.other_spin.electrons if self.other_spin else 0)

    @property
    def spins(self) -> int:
        """How many electrons a spatial orbital can hold."""
        return 1 if self.other_spin else 2

    @property
    def is_exact(self) -> bool:
        """Whether it comes from one of our own wavefunctions."""
        return bool(self.fields)

    @property
    def decay(self) -> float:
        return float(np.sqrt(2 * self.ionization_energy))

    @property
    def clear_of_wall(self) -> float:
        """The largest `r_max` at which the orbitals' wall, at the grid's end, is not yet felt."""
        return max(self.grid.extent - _WALL_CLEARANCE / self.decay, self.grid.extent / 3)

    @property
    def far_charge(self) -> float:
        return self.grid.charge - self.all_electrons + self.tail_charge

    @property
    def barrier(self) -> int:
        """l (l + 1) of the outermost shell."""
        return max(self.configuration).barrier

    @cached_property
    def v_hartree(self) -> Array:
        return self.grid.hartree(self.rho + (self.other_spin.rho if self.other_spin else 0))

    @cached_property
    def outside(self) -> Array:
        """The share of the electrons that lies beyond r."""
        return np.minimum.accumulate(self.grid.outside(self.grid.area * self.rho)) / self.electrons

    @cached_property
    def unresolved(self) -> Array:
        """1 beyond the trusted radius, or sooner where the tail implies a false well."""
        r = self.grid.r
        kappa = self.kappa_given
        expected = self._momentum(self.ionization_energy, max(self.configuration).angular)
        excess_potential = (kappa**2 - self.grid.derivative(kappa) - expected) / 2
        false_well = (self.outside < TAIL_SHARE) & (r * excess_potential < -_FALSE_WELL)
        return np.maximum.accumulate(false_well | (r > min(self.r_trusted, self.r_mended))) * 1.0

    @cached_property
    def departure(self) -> Array:
        """The potential in which the continued density decays as it does, less the law's."""
        return (self.kappa**2 - self.grid.derivative(self.kappa)) / 2 - self._law.potential

    @cached_property
    def neglected(self) -> Array:
        """The size of what the law leaves out where it takes over. That falls as 1 / r^3."""
        last = np.count_nonzero(self.untrusted == 0) - 1
        return self.untrusted * abs(self.departure[last]) * (self.grid.r[last] / self.grid.r) ** 3

    def continue_change(self, change: Array) -> Array:
        """A small change of rho, held in proportion to the continued density in the tail."""
        relative = np.clip(change / np.maximum(self.rho, TINY), -1, 1)
        ignored = self.grid.inside(self.untrusted * self.grid.derivative(relative))
        last = np.count_nonzero(self.untrusted < 1) - 1
        relative = np.where(self.untrusted < 1, relative - ignored, (relative - ignored)[last])
        return relative * np.exp(self.log_radial) / self.grid.area

    @cached_property
    def r_trusted(self) -> float:
        """Out to this radius the given density is used as it is."""
        grid = self.grid
        counts = (self.outside > _NEGLIGIBLE_SHARE) & (grid.r < self.r_max)
        departure = 2 * np.abs(self.kappa_given - self.kappa_law) * self.outside
        would_move = grid.outside(departure * counts)
        needed = (would_move > MOVED) | (self.outside > _ALWAYS_TRUSTED_SHARE)
        by_law = grid.r[needed][-1] - 0.25 * _HANDOVER / self.decay
        by_extent = max(self.r_max - 1 / self.decay, 0.8 * self.r_max)
        return float(min(by_law, by_extent))

    @property
    def r_continued(self) -> float:
        """Beyond this radius nothing of the given density is left."""
        by_handover = self.r_trusted + _HANDOVER / self.decay
        return float(min(by_handover, self.r_max + 1 / self.decay, self.grid.r[-1]))

    @cached_property
    def _progress(self) -> Array:
        return (self.grid.r - self.r_trusted) / (self.r_continued - self.r_trusted + 1e-9)

    @cached_property
    def untrusted(self) -> Array:
        """The weight of the law in the density's decay rate."""
        return smooth_step(self._progress)

    @cached_property
    def analytic(self) -> Array:
        """The analytic tail's weight in the potential; later, where less charge feels it."""
        return smooth_step(self._progress - 0.45)

    @cached_property
    def _log_given(self) -> Array:
        return np.log(self.grid.area * np.maximum(self.rho, TINY))

    @cached_property
    def _penetration(self) -> Array | float:
        """A minority spin's tail lies inside the majority's, which does not yet screen it fully."""
        other = self.other_spin
        if other is None or other.electrons <= self.electrons:
            return 0.0
        return self.grid.hartree(other.rho) - other.electrons / self.grid.r

    @cached_property
    def r_lawful(self) -> float:
        """Where the tail first strays far from the law; for one that is noise from there on."""
        strays = np.abs(self.kappa_given / self.kappa_law - 1) > _STRAYING
        return float(self.grid.r[strays & (self.outside < TAIL_SHARE)].min(initial=np.inf))

    def _momentum(self, energy: float, angular: int) -> Array:
        """u'' / u of the law, for a state bound by `energy`."""
        r = self.grid.r
        potential = self._penetration - self.far_charge / r
        return 2 * (energy + potential) + angular * (angular + 1) / r**2

    def decay_rate(self, energy: float, angular: int) -> Array:
        """kappa of a state bound by `energy`, from kappa^2 - kappa' = u'' / u."""
        momentum = self._momentum(energy, angular)
        limits = (0.08 * energy, 18 * energy)  # met only far inside the trusted radius
        kappa = np.sqrt(np.clip(momentum, *limits))
        for _ in range(2):
            kappa = np.sqrt(np.clip(momentum + self.grid.derivative(kappa), *limits))
        return kappa

    def _single(self, depth: float, angular: int) -> Law:
        """Of one state that lies this far below -I."""
        energy = self.ionization_energy + depth
        return Law(self.decay_rate(energy, angular), self._momentum(energy, angular) / 2)

    def _mixed(self, parts: list[Law], radial: Array) -> Law:
        """Of several parts, given their sizes where the tail starts."""
        rates, potentials = np.swapaxes(parts, 0, 1)
        anchor = np.count_nonzero(self.outside > TAIL_SHARE)
        fall = 2 * self.grid.inside(rates)
        shares = softmax(np.log(radial[:, [anchor]] + TINY) + fall[:, [anchor]] - fall, axis=0)
        kappa = (shares * rates).sum(axis=0)
        return Law(kappa, (shares * (potentials + (rates - kappa) ** 2 / 2)).sum(axis=0))

    @cached_property
    def _outermost(self) -> Law:
        """A correlated p^4 or p^5 shell can leave the ion in any of three terms."""
        shell = max(self.configuration)
        count = round(self.configuration[shell])
        excess = self.electrons - self.other_spin.electrons if self.other_spin else 0
        if self.other_spin:  # the two spins differ in this shell alone
            count += count - round(excess)
        if not (self.is_exact and shell.angular == 1 and count in TERMS and excess >= 0):
            return self._single(0.0, shell.angular)
        elements = orbital_elements(self.grid, self.grid.panels)
        hamiltonian = elements.bare[shell.angular] + self._rough_screening
        terms = ion_terms(elements, hamiltonian, shell.nodes, count, self.ionization_energy)
        electrons = terms.electrons.copy()
        electrons[0] -= count - self.configuration[shell]  # all of spin down leave the ground term
        parts = [self._single(energy, shell.angular) for energy in terms.energies]
        return self._mixed(parts, electrons[:, None] * terms.radial)

    @cached_property
    def rise(self) -> Array:
        """What the ion's excited terms add to v_xc in the tail."""
        ground = self._momentum(self.ionization_energy, max(self.configuration).angular) / 2
        return self._outermost.potential - ground

    @cached_property
    def _law(self) -> Law:
        """Of the outermost shell, and beyond Be of the shells just below it too.

        Dropping them at once would dig a false well. Their depths and shares need only be rough.
        """
        shells = sorted(self.configuration)[1:][-3:]
        if len(shells) < 2:
            return self._outermost
        levels, orbitals = self._rough_orbitals(shells)
        depths = [self.depths[shell] for shell in shells] if self.depths else max(levels) - levels
        inner = [self._single(depths[i], shell.angular) for i, shell in enumerate(shells[:-1])]
        last = self._single(depths[-1], shells[-1].angular) if depths[-1] else self._outermost
        occupations = np.array([[self.configuration[shell]] for shell in shells])
        return self._mixed([*inner, last], occupations * orbitals**2)

    @property
    def kappa_law(self) -> Array:
        return self._law.kappa

    @cached_property
    def _rough_screening(self) -> Array:
        """The matrix of v_H and local exchange."""
        hole_potential = self.v_hartree * self.tail_charge / self.all_electrons
        exchange = rough_exchange(2 / self.spins * self.rho, hole_potential)
        return orbital_elements(self.grid, self.grid.panels).matrix(self.v_hartree + exchange)

    def _rough_orbitals(self, shells: list[Shell]) -> tuple[Array, Array]:
        """Levels and P(r), from one diagonalisation."""
        elements = orbital_elements(self.grid, self.grid.panels)
        momenta = {shell.angular for shell in shells}
        spectra = {n: np.linalg.eigh(elements.bare[n] + self._rough_screening) for n in momenta}
        levels = [spectra[shell.angular].eigenvalues[shell.nodes] for shell in shells]
        states = [spectra[shell.angular].eigenvectors[:, shell.nodes] for shell in shells]
        return np.array(levels), np.array(states) @ elements.values

    @cached_property
    def kappa_given(self) -> Array:
        """-u' / u of the given density. ln r is singular at the nucleus, and is kept apart."""
        r = self.grid.r
        return -self.grid.derivative(self._log_given - 2 * np.log(r)) / 2 - 1 / r

    @cached_property
    def kappa(self) -> Array:
        return self.untrusted * self.kappa_law + (1 - self.untrusted) * self.kappa_given

    @cached_property
    def log_radial(self) -> Array:
        """ln(4 pi r^2 rho), continued and normalised; the far tail itself would underflow."""
        last = np.count_nonzero(self.untrusted == 0) - 1
        fall = 2 * self.grid.inside(self.kappa)
        logarithm = np.where(
            self.untrusted == 0, self._log_given, self._log_given[last] + fall[last] - fall
        )
        return logarithm + np.log(self.electrons / (self.grid.dr @ np.exp(logarithm)))
