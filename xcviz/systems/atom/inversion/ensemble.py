"""What every method takes and gives: a batch of ensembles in one interval, and their solutions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.core.ensemble import Ensemble
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import Shell
from xcviz.systems.atom.tail.density import OtherSpin
from xcviz.systems.atom.tail.species import Species

_UNRESOLVED_PART = 0.25  # of the density at r


@dataclass(frozen=True, eq=False)
class RadialEnsemble(Ensemble[Species]):
    """Mixtures of two ions, with their shells and tails. With `other_spin`, of one spin alone."""

    other_spin: OtherSpin | None = None

    @classmethod
    def of(cls, species: Species) -> "RadialEnsemble":
        """Return the batch that holds a single density."""
        other = species.other_spin
        return cls(None, species, np.ones(1), other and OtherSpin(other.rho[None], other.electrons))

    @property
    def grid(self) -> Grid:
        return self.upper.grid

    def field(self, name: str) -> Array:
        return self.mean(lambda ion: ion.fields[name])

    @cached_property
    def v_hartree(self) -> Array:
        if self.other_spin:
            return self.grid.hartree(self.rho + self.other_spin.rho)
        return self.mean(lambda ion: ion.v_hartree)

    @cached_property
    def shells(self) -> list[Shell]:
        return sorted({*self.upper.configuration, *(self.lower or self.upper).configuration})

    @cached_property
    def occupation(self) -> Array:
        """Return each shell's electrons as [item, shell]."""
        empty = dict.fromkeys(self.shells, 0.0)
        return self.mean(lambda ion: np.array([*(empty | ion.configuration).values()]))

    @cached_property
    def electrons(self) -> Array:
        return self.occupation.sum(axis=1)

    @cached_property
    def all_electrons(self) -> Array:
        return self.electrons + (self.other_spin.electrons if self.other_spin else 0)

    @cached_property
    def tail_charge(self) -> Array:
        """Return q in v_xc -> -q / r."""
        return self.upper.far_charge - self.grid.charge + self.all_electrons

    @property
    def opens_shell(self) -> bool:
        return self.lower is not None and self.shells[-1] not in self.lower.configuration

    @property
    def is_anion(self) -> bool:
        return self.upper.all_electrons > self.grid.charge

    @cached_property
    def radial(self) -> Array:
        """Return 4 pi r^2 rho with each ion's tail continued."""
        return self.mean(lambda ion: np.exp(ion.tail.log_radial))

    @cached_property
    def outside(self) -> Array:
        """Return the electrons beyond r; of a spin with less than one, the part beyond r."""
        charge = np.minimum.accumulate(self.grid.outside(self.radial), axis=-1)
        return charge / np.minimum(self.electrons, 1)[:, None]

    @cached_property
    def r_resolved(self) -> Array:
        """Return where the continued tails, not the given densities, start to count most."""
        r = self.grid.r
        unresolved = self.local(lambda ion: (r >= ion.tail.r_resolved) * 1.0)
        return r[np.argmax(unresolved >= _UNRESOLVED_PART, axis=1)]

    @cached_property
    def fermi_amaldi(self) -> Array:
        """Return v_H (N - q) / N: a first guess for v_H + v_xc that has the right tail."""
        return self.v_hartree * (1 - self.tail_charge / self.all_electrons)[:, None]


@dataclass(frozen=True)
class Solution:
    """An inverted batch. `orbital` and `slope` are R(r) and R'(r), with r^2 R^2 normalised to 1.

    `responses` holds the first-order changes of (v_xc, eigenvalue) for each density variation,
    and `varied_orbitals` computes the orbital and slope after each of them.
    `screening` is the v_H + v_xc that the orbitals solve, before its tail is made analytic.
    """

    v_xc: Array
    eigenvalue: Array
    orbital: Array
    slope: Array
    converged: Array
    r_resolved: Array
    residual: Array | None = None
    screening: Array | None = None
    responses: Sequence[tuple[Array, Array]] = ()
    varied_orbitals: Callable[[], tuple[Array, Array]] | None = None


class Channel(NamedTuple):
    """One spin or both, inverted, with the `changes` of the density that stand for its errors."""

    ensemble: RadialEnsemble
    solution: Solution
    changes: Sequence[Array]
