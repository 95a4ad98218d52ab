"""Exact exchange of Hund determinants, in Kohn-Sham orbitals. Atomic units.

With W(m) the electron repulsion in the determinant of m electrons, a sum of F^k and G^k integrals,

    E_x = (1 - q) W(m - 1) + q W(m) - J[rho].

The constant of v_x follows from the derivative along N: its mean in the shell that is being filled
is dE_x/dN at fixed orbitals. For the other spin, a functional's v_x vanishes far out. The exact
v_xc of that spin has the level that removes its electron from the upper ion, and then so has v_x.
Otherwise their difference, which is of first order in the repulsion, would count as correlation.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from xcviz.base.arrays import CPU, Array, Device
from xcviz.functionals.exact_exchange import COULOMB, ExactExchange
from xcviz.systems.atom.inversion.oep import KohnShamOrbitals
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.kernels import exchange_kernel
from xcviz.systems.atom.radial.shells import (
    Label,
    Shell,
    ground_configuration,
    hund_determinant,
    labels_of,
)
from xcviz.systems.atom.wavefunction.angular import slater_factors

Electron = tuple[Shell, int, int]  # shell, m and spin


@dataclass(frozen=True)
class Filling:
    """The determinants on either side of N, and the upper one's weight q in each item.

    With `averaged`, each unpaired electron is half of either spin, as in Hartree-Fock.
    """

    lower: tuple[Electron, ...]
    upper: tuple[Electron, ...]
    share: Array
    averaged: bool = False

    @classmethod
    def between(
        cls, lower: Mapping[Shell, float], upper: Mapping[Shell, float], share: Array
    ) -> "Filling":
        return cls(tuple(hund_determinant(lower)), tuple(hund_determinant(upper)), share)

    @classmethod
    def of_interval(cls, charge: int, upper: int, share: Array) -> "Filling":
        """Fill between the ground configurations of `upper` - 1 and `upper` electrons."""
        lower = ground_configuration(charge, upper - 1)
        return cls.between(lower, ground_configuration(charge, upper), share)

    @classmethod
    def ending_at(cls, occupations: Mapping[Shell, float], highest: Shell) -> "Filling":
        """Fill up to occupations that are whole, but perhaps in the highest shell."""
        upper = {shell: float(np.ceil(count - 1e-9)) for shell, count in occupations.items()}
        if any(
            upper[shell] - count > 1e-9 for shell, count in occupations.items() if shell != highest
        ):
            raise ValueError("Exact exchange needs whole occupations in all but the highest shell.")
        share = occupations[highest] - (upper[highest] - 1)
        return cls.between(upper | {highest: upper[highest] - 1}, upper, np.array([share]))


@lru_cache(maxsize=256)
def _determinant(
    electrons: tuple[Electron, ...], labels: tuple[Label, ...], averaged: bool
) -> tuple[Array, Array]:
    """Return a determinant's coefficients of F^k and G^k, and its electrons in each label."""
    by_spin = any(spin for spin, _ in labels)
    places = [labels.index((spin * by_spin, shell)) for shell, _, spin in electrons]
    factors = slater_factors(dict.fromkeys(electrons, 1.0), labels, averaged)
    return factors, np.bincount(places, minlength=len(labels)).astype(float)


class Fock:
    """E_x of radial functions [item, label, r], and its derivatives at fixed occupations.

    `tables` holds the coefficients of the F^k and G^k integrals, and `slopes` their derivatives by
    N. `added` marks the label that is being filled, and `owners` names each label's set.
    """

    def __init__(
        self,
        grid: Grid,
        sets: Sequence[Iterable[Shell]],
        occupation: Array,
        filling: Filling,
        interaction: ExactExchange = COULOMB,
        device: Device = CPU,
    ) -> None:
        labels = labels_of(sets)
        lower, lower_counts = _determinant(filling.lower, labels, filling.averaged)
        upper, upper_counts = _determinant(filling.upper, labels, filling.averaged)
        added = upper_counts - lower_counts
        self.owners = np.array([spin for spin, _ in labels])
        self.grid = grid
        self.kernel = partial(exchange_kernel, interaction, grid)
        self.device = device
        self.upper = np.repeat(upper[None], len(occupation), axis=0)
        self.added = added
        # J is one more sum of F^0.
        self.tables = lower + filling.share[:, None, None, None, None] * (upper - lower)
        self.tables[:, 0, 0] -= occupation[:, :, None] * occupation[:, None, :]
        self.slopes = self.upper - lower
        self.slopes[:, 0, 0] -= (
            added[:, None] * occupation[:, None, :] + occupation[:, :, None] * added
        )
        needed = (np.abs(upper) + np.abs(lower)) > 1e-12
        self.pairs = [
            np.nonzero(np.triu(exchange) | np.diag(direct.any(axis=0)))
            for direct, exchange in needed.swapaxes(0, 1)
        ]

    def fields(self, values: Array, weights: Array | float = 1.0) -> list[Array]:
        """Return for each k the potentials Y^k of the products that some coefficient needs."""
        put = self.device.put
        weighted = weights * values
        return [
            self.device.fetch(put(weighted[:, i] * values[:, j]) @ put(self.kernel(k)))
            / self.grid.dr
            for k, (i, j) in enumerate(self.pairs)
        ]

    def gradient(self, tables: Array, values: Array, fields: list[Array]) -> Array:
        """Return a_i = (1/2) dE / dP_i, for coefficients [item, 0 or 1, k, i, j]."""
        total = np.zeros_like(values)
        rows = np.eye(values.shape[1])
        for k, ((i, j), potentials) in enumerate(zip(self.pairs, fields, strict=True)):
            is_same = i == j
            total += (tables[:, 0, k][:, :, i[is_same]] @ potentials[:, is_same]) * values
            weighted = (tables[:, 1, k, i, j] / (1 + is_same))[:, :, None] * potentials
            total -= rows[:, i] @ (weighted * values[:, j])
            total -= rows[:, j] @ (weighted * values[:, i])
        return total

    def densities(self, values: Array, gradient: Array) -> Array:
        """Return each label's part of e_x, in the gauge of the hole."""
        return gradient * values / (2 * self.grid.area)

    def weighted_gradient(self, values: Array, gradient: Array, weights: Array) -> Array:
        """Return the gradient of the integral of g e_x, for a local hybrid's share g(r)."""
        return (
            weights * gradient + self.gradient(self.tables, values, self.fields(values, weights))
        ) / 2


class ExchangePotential(NamedTuple):
    """The v_x of one set of orbitals, which far out is limit - charge / r."""

    v_x: Array
    limit: Array
    charge: Array


class Exchange:
    """Exact exchange in a batch of Kohn-Sham orbitals: of each spin that has electrons, or of both.

    `energy` is E_x of each item, and `densities` is e_x in the hole's gauge, as [set, item, r].
    """

    def __init__(
        self,
        sets: Sequence[KohnShamOrbitals],
        filling: Filling,
        interaction: ExactExchange = COULOMB,
    ) -> None:
        self.sets = sets
        self.interaction = interaction
        self.grid = sets[0].elements.grid
        self.occupation = np.hstack([orbitals.occupation for orbitals in sets])
        self.values = np.hstack([orbitals.values for orbitals in sets])
        shells = [orbitals.shells for orbitals in sets]
        fock = Fock(self.grid, shells, self.occupation, filling, interaction, sets[0].device)
        self.fock = fock
        self.fields = fock.fields(self.values)
        self.gradient = fock.gradient(fock.tables, self.values, self.fields)
        by_label = fock.densities(self.values, self.gradient)
        by_set = [by_label[:, fock.owners == spin].sum(axis=1) for spin in range(len(sets))]
        self.densities = np.array(by_set)
        self.energy = by_label.sum(axis=1) @ self.grid.weight

    def _removal_means(self, along_path: Array) -> Array:
        """Return <v_x> in each orbital, such that its level is minus its removal energy.

        That is Koopmans' energy in the upper ion. While spin down fills, both spins have the same.
        """
        grid = self.grid
        fock = self.fock
        v_hartree = grid.multipole_potential(np.sum([spin.radial for spin in self.sets], axis=0), 0)
        hartree_means = (self.values**2 * v_hartree[:, None]) @ grid.dr
        if fock.added[fock.owners == 1].any():
            levels = np.hstack([spin.bare_levels for spin in self.sets]) + hartree_means
            return (along_path + levels @ fock.added)[:, None] - levels
        gradient = fock.gradient(fock.upper, self.values, self.fields)
        return (gradient * self.values) @ grid.dr / self.occupation - hartree_means

    def potentials(
        self, exact_levels: bool = False, local_share: Array | None = None
    ) -> list[ExchangePotential]:
        """Return each set's optimised potential.

        `exact_levels` asks for the constants that go with the exact v_xc. `local_share` is a g(r)
        for each set, and the potentials are then those of the integral of g e_x.
        """
        grid = self.grid
        fock = self.fock
        values = self.values
        gradient = self.gradient
        weights = np.ones((len(fock.owners), 1))
        mean_weights = np.ones_like(self.occupation)
        if local_share is not None:
            weights = local_share[fock.owners]
            gradient = fock.weighted_gradient(values, gradient, weights)
            mean_weights = (weights * values**2) @ grid.dr
        slopes = fock.densities(values, fock.gradient(fock.slopes, values, self.fields))
        along_path = (weights * slopes).sum(axis=1) @ grid.weight  # dE / dN at fixed orbitals
        orbital_means = (gradient * values) @ grid.dr / self.occupation
        resting_means = orbital_means
        if exact_levels and len(self.sets) > 1:
            resting_means = self._removal_means(along_path)
        potentials = []
        for spin, orbitals in enumerate(self.sets):
            members = np.flatnonzero(fock.owners == spin)
            is_filling = bool(fock.added[members].any())
            highest = int(np.argmax(fock.added[members] if is_filling else orbitals.levels[0]))
            place = members[highest]
            # Far out the highest shell is alone, and v_x is its own a / (n P) and a constant.
            monopole = fock.tables[:, 0, 0, place].sum(axis=1) - fock.tables[:, 1, 0, place, place]
            share = self.interaction.long_range * mean_weights[:, place]
            charge = -share * monopole / self.occupation[:, place]
            cloud = orbitals.radial / orbitals.occupation.sum(axis=1, keepdims=True)
            guide = -charge[:, None] * grid.multipole_potential(cloud, 0)
            mean = along_path if is_filling else resting_means[:, place]
            v_x = orbitals.potential(gradient[:, members], None, guide, highest, mean)
            potentials.append(ExchangePotential(v_x, mean - orbital_means[:, place], charge))
        return potentials
