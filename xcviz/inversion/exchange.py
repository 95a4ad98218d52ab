"""Exact exchange of Hund determinants, in Kohn-Sham orbitals. Atomic units.

With W(m) the electron repulsion in the determinant of m electrons, a sum of F^k and G^k integrals,

    E_x = (1 - q) W(m - 1) + q W(m) - J[rho].

The constant of v_x follows from the derivative along N: its mean in the shell that is being filled
is dE_x/dN at fixed orbitals. For the other spin, a functional's v_x vanishes far out. The exact
v_xc of that spin has the level that removes its electron from the upper ion, and then so has v_x.
Otherwise their difference, which is of first order in the repulsion, would count as correlation.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np

from xcviz.base.arrays import Array
from xcviz.inversion.oep import Orbitals
from xcviz.radial.grid import Grid, coulomb_kernel
from xcviz.radial.shells import Shell, ground_configuration, hund_determinant
from xcviz.wavefunction.angular import gaunt

Kernel = Callable[[Grid, int], Array]  # like `coulomb_kernel`
Electron = tuple[Shell, int, int]  # shell, m and spin
Label = tuple[int, Shell]  # of a radial function: its set of orbitals, and its shell


@dataclass(frozen=True)
class Filling:
    """The two determinants of an interval, and the upper one's weight q in each item."""

    lower: tuple[Electron, ...]
    upper: tuple[Electron, ...]
    share: Array

    @classmethod
    def between(
        cls, lower: Mapping[Shell, float], upper: Mapping[Shell, float], share: Array
    ) -> "Filling":
        return cls(tuple(hund_determinant(lower)), tuple(hund_determinant(upper)), share)

    @classmethod
    def of_interval(cls, charge: int, upper: int, share: Array) -> "Filling":
        """Between the ground configurations of `upper` - 1 and `upper` electrons."""
        lower = ground_configuration(charge, upper - 1)
        return cls.between(lower, ground_configuration(charge, upper), share)

    @classmethod
    def ending_at(cls, occupations: Mapping[Shell, float], highest: Shell) -> "Filling":
        """For occupations that are whole, but perhaps in the highest shell."""
        upper = {shell: float(np.ceil(count - 1e-9)) for shell, count in occupations.items()}
        if any(
            upper[shell] - count > 1e-9 for shell, count in occupations.items() if shell != highest
        ):
            raise ValueError("Exact exchange needs whole occupations in all but the highest shell.")
        share = occupations[highest] - (upper[highest] - 1)
        return cls.between(upper | {highest: upper[highest] - 1}, upper, np.array([share]))


@dataclass(frozen=True)
class Exchange:
    """E_x of each item, and its density in the gauge of the exchange hole.

    For each set of orbitals it holds v_x, and its far form, limit - charge / r.
    """

    energy: Array
    density: Array
    potentials: list[Array]
    limits: list[Array]
    charges: list[Array]


@lru_cache(maxsize=256)
def _repulsion(electrons: tuple[Electron, ...], labels: tuple[Label, ...], by_spin: bool) -> Array:
    """[0 or 1, k, i, j]: A and B in W = (1/2) sum of A F^k(i, j) - B G^k(i, j)."""
    orders = 2 * max(shell.angular for _, shell in labels) + 1
    tables = np.zeros((2, orders, len(labels), len(labels)))
    for (a, m_a, spin_a), (b, m_b, spin_b) in product(electrons, repeat=2):
        i = labels.index((spin_a * by_spin, a))
        j = labels.index((spin_b * by_spin, b))
        for k in range(orders):
            own = gaunt(k, a.angular, m_a, a.angular, m_a), gaunt(k, b.angular, m_b, b.angular, m_b)
            tables[0, k, i, j] += own[0] * own[1]
            tables[1, k, i, j] += (spin_a == spin_b) * gaunt(k, a.angular, m_a, b.angular, m_b) ** 2
    return tables


def _counts(electrons: tuple[Electron, ...], labels: tuple[Label, ...], by_spin: bool) -> Array:
    places = [labels.index((spin * by_spin, shell)) for shell, _, spin in electrons]
    return np.bincount(places, minlength=len(labels)).astype(float)


class _Integrals:
    """The potentials Y^k of the products P_i P_j that some coefficient needs, [item, i, j, r]."""

    def __init__(self, sets: Sequence[Orbitals], needed: Array, kernel: Kernel) -> None:
        device = sets[0].device
        grid = sets[0].elements.grid
        self.grid = grid
        self.dr = grid.dr
        self.values = np.concatenate([orbitals.values for orbitals in sets], axis=1)
        self.terms = []
        for k, (direct, exchange) in enumerate(needed.swapaxes(0, 1)):
            i, j = np.nonzero(np.triu(exchange) | np.diag(direct.any(axis=0)))
            if i.size:
                products = device.put(self.values[:, i] * self.values[:, j])
                potentials = device.fetch(products @ device.put(kernel(grid, k))) / grid.dr
                self.terms.append((k, i, j, potentials))

    def gradient(self, tables: Array) -> Array:
        """a_i = (1/2) dE / dP_i, for coefficients [item, 0 or 1, k, i, j]."""
        total = np.zeros_like(self.values)
        for k, i, j, potentials in self.terms:
            own = i == j
            total += (tables[:, 0, k][:, :, i[own]] @ potentials[:, own]) * self.values
            weighted = (tables[:, 1, k, i, j] / (1 + own))[:, :, None] * potentials
            rows = np.eye(self.values.shape[1])
            total -= rows[:, i] @ (weighted * self.values[:, j])
            total -= rows[:, j] @ (weighted * self.values[:, i])
        return total

    def energy(self, gradient: Array) -> Array:
        return (gradient * self.values).sum(axis=1) @ self.dr / 2


def _removal_means(
    sets: Sequence[Orbitals], integrals: _Integrals, upper: Array, added: Array, along_path: Array
) -> Array:
    """<v_x> in each orbital, such that its level is minus the energy that removes its electron.

    That is Koopmans' energy in the upper ion. While spin down fills, both spins have the same.
    """
    densities = integrals.values**2
    v_hartree = integrals.grid.multipole_potential(
        np.sum([held.radial for held in sets], axis=0), 0
    )
    hartree_means = (densities * v_hartree[:, None]) @ integrals.dr
    if added[len(sets[0].shells) :].any():
        levels = np.hstack([held.bare_levels for held in sets]) + hartree_means
        return (along_path + levels @ added)[:, None] - levels
    occupation = np.hstack([held.occupation for held in sets])
    gradient = integrals.gradient(np.repeat(upper[None], len(occupation), axis=0))
    return (gradient * integrals.values) @ integrals.dr / occupation - hartree_means


def exact_exchange(
    sets: Sequence[Orbitals],
    filling: Filling,
    by_spin: bool,
    kernel: Kernel = coulomb_kernel,
    far_strength: float = 1.0,
    exact_levels: bool = False,
) -> Exchange:
    """`sets` holds the orbitals of each spin that has electrons, or the one set that both share.

    Far away, the interaction of `kernel` is `far_strength` / r12. `exact_levels` asks for the
    constants that go with the exact v_xc.
    """
    grid = sets[0].elements.grid
    labels = tuple((spin, shell) for spin, held in enumerate(sets) for shell in held.shells)
    lower, upper = (_repulsion(ion, labels, by_spin) for ion in (filling.lower, filling.upper))
    occupation = np.concatenate([orbitals.occupation for orbitals in sets], axis=1)
    added = _counts(filling.upper, labels, by_spin) - _counts(filling.lower, labels, by_spin)

    # J is one more sum of F^0. `slopes` holds the derivatives of the coefficients by N.
    tables = lower + filling.share[:, None, None, None, None] * (upper - lower)
    tables[:, 0, 0] -= occupation[:, :, None] * occupation[:, None, :]
    slopes = np.repeat((upper - lower)[None], len(occupation), axis=0)
    slopes[:, 0, 0] -= added[:, None] * occupation[:, None, :] + occupation[:, :, None] * added
    integrals = _Integrals(sets, (np.abs(upper) + np.abs(lower)) > 1e-12, kernel)
    gradient = integrals.gradient(tables)
    along_path = integrals.energy(integrals.gradient(slopes))

    density = (gradient * integrals.values).sum(axis=1) / (2 * grid.area)
    result = Exchange(density @ grid.weight, density, [], [], [])
    own_means = (gradient * integrals.values) @ grid.dr / occupation
    resting_means = own_means
    if exact_levels and len(sets) > 1:
        resting_means = _removal_means(sets, integrals, upper, added, along_path)
    start = 0
    for orbitals in sets:
        own = slice(start, start + len(orbitals.shells))
        is_filling = bool(added[own].any())
        highest = int(np.argmax(added[own] if is_filling else orbitals.levels[0]))
        place = start + highest
        count = occupation[:, place]
        # Far out the highest shell is alone, and v_x is its own a / (n P) and a constant.
        own_mean = own_means[:, place]
        monopole = tables[:, 0, 0, place].sum(axis=1) - tables[:, 1, 0, place, place]
        charge = -far_strength * monopole / count
        cloud = orbitals.radial / orbitals.occupation.sum(axis=1, keepdims=True)
        guide = -charge[:, None] * grid.multipole_potential(cloud, 0)
        mean = along_path if is_filling else resting_means[:, place]
        potential = orbitals.potential(gradient[:, own], None, guide)
        result.potentials.append(orbitals.with_level(potential, highest, mean))
        result.limits.append(mean - own_mean)
        result.charges.append(charge)
        start = own.stop
    return result
