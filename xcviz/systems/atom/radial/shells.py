"""Shells and ground configurations."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from xcviz.base.arrays import Array
from xcviz.core.ensemble import interval

LETTERS = "spdfghiklmnoq"
_FILLING = ("1s", "2s", "2p", "3s", "3p", "4s", "3d", "4p", "5s")
# (Z, N) whose ground state departs from the rules of `ground_configuration`: 4s electrons.
_OUTER_S = {
    **{(24, 24): 1, (29, 29): 1, (19, 19): 1, (20, 19): 1},
    **{(charge, charge - 1): 1 for charge in (21, 22, 25, 26, 30)},
}


class Shell(NamedTuple):
    principal: int
    angular: int

    @classmethod
    def parse(cls, label: str) -> "Shell":
        text = label.strip().lower()
        if len(text) == 2 and text[0] in "123456789" and text[1] in "spdf":
            shell = cls(int(text[0]), LETTERS.index(text[1]))
            if shell.nodes >= 0:
                return shell
        raise ValueError(f"{label!r} is not a shell; write shells as 1s, 2p, 3d.")

    @property
    def label(self) -> str:
        return f"{self.principal}{LETTERS[self.angular]}"

    @property
    def nodes(self) -> int:
        return self.principal - self.angular - 1

    @property
    def barrier(self) -> int:
        """Return l (l + 1), of the centrifugal potential l (l + 1) / 2 r^2."""
        return self.angular * (self.angular + 1)

    @property
    def capacity(self) -> int:
        return 4 * self.angular + 2


Configuration = dict[Shell, float]
Occupations = dict[tuple[Shell, int, int], float]  # of each (shell, m, spin)
Label = tuple[int, Shell]  # of a radial function: its set of orbitals, and its shell
FillingRule = Callable[[Configuration], Occupations]


_CAPACITY = {shell: shell.capacity for shell in map(Shell.parse, _FILLING)}


def ground_configuration(charge: int, electrons: int) -> Configuration:
    """Return occupations of an ion's ground state. Cations fill 3d before 4s."""
    capacity = dict(_CAPACITY)
    outer = _OUTER_S.get((charge, electrons), 2 if electrons >= charge else 0)
    capacity[Shell(4, 0)] = max(outer, min(2, electrons - 28))
    configuration: Configuration = {}
    remaining = electrons
    for shell, room in capacity.items():
        if min(remaining, room) > 0:
            configuration[shell] = float(min(remaining, room))
            remaining -= min(remaining, room)
    return dict(sorted(configuration.items()))


def mix(lower: Mapping[Shell, float], upper: Mapping[Shell, float], share: float) -> Configuration:
    """Return (1 - q) lower + q upper, without the shells that stay empty."""
    mixed = {
        shell: lower.get(shell, 0.0) + share * (upper.get(shell, 0.0) - lower.get(shell, 0.0))
        for shell in sorted({*lower, *upper})
    }
    return {shell: occupation for shell, occupation in mixed.items() if occupation > 0}


def ensemble_configuration(charge: int, electrons: float) -> Configuration:
    """Return occupations at any N, linear between the ground states on either side."""
    upper, share = interval(electrons)
    return mix(ground_configuration(charge, upper - 1), ground_configuration(charge, upper), share)


def hund_occupations(configuration: Mapping[Shell, float]) -> Occupations:
    """Fill each shell for the largest M_S and then the largest M_L."""
    occupations = {}
    for shell, count in configuration.items():
        for index in range(min(math.ceil(count), shell.capacity)):
            spin, place = divmod(index, 2 * shell.angular + 1)
            occupations[shell, shell.angular - place, spin] = min(count - index, 1.0)
    return occupations


def _spread(spins: Sequence[Configuration]) -> Occupations:
    return {
        (shell, m, spin): count / (2 * shell.angular + 1)
        for spin, shells in enumerate(spins)
        for shell, count in shells.items()
        for m in range(-shell.angular, shell.angular + 1)
    }


def even_in_m(configuration: Configuration) -> Occupations:
    """Fill for the largest M_S, with each spin's electrons spread evenly over their shell."""
    return _spread(spin_configurations(configuration))


def even_in_m_and_spin(configuration: Configuration) -> Occupations:
    return _spread([{shell: count / 2 for shell, count in configuration.items()}] * 2)


def hund_determinant(configuration: Mapping[Shell, float]) -> list[tuple[Shell, int, int]]:
    """Return the (shell, m, spin) of each electron, with the occupations rounded."""
    return list(hund_occupations({shell: round(count) for shell, count in configuration.items()}))


def minority_hole(configuration: Mapping[Shell, float]) -> Configuration | None:
    """Return the high-spin ion that a spin-down electron leaves, or None if it is the ground one.

    That happens up to half filling, where the open shell holds only spin-up electrons.
    """
    down = [shell for shell, _, spin in hund_determinant(configuration) if spin == 1]
    if not down or down[-1] == max(configuration):
        return None
    return {**configuration, down[-1]: configuration[down[-1]] - 1}


def barriers(shells: Iterable[Shell]) -> Array:
    """Return each shell's l (l + 1), as a column."""
    return np.array([shell.barrier for shell in shells])[:, None]


def labels_of(sets: Sequence[Iterable[Shell]]) -> tuple[Label, ...]:
    """Label the radial functions of each spin's shells, or of the one set that both share."""
    return tuple((spin, shell) for spin, shells in enumerate(sets) for shell in shells)


def by_momentum(shells: Sequence[Shell]) -> dict[int, list[int]]:
    """Return for each occupied l the positions of its shells."""
    momenta = sorted({shell.angular for shell in shells})
    return {n: [i for i, shell in enumerate(shells) if shell.angular == n] for n in momenta}


def spin_configurations(configuration: Mapping[Shell, float]) -> list[Configuration]:
    """Return the occupations of spin up and spin down, in the state of the largest M_S."""
    up = {shell: min(count, shell.capacity / 2) for shell, count in configuration.items()}
    down = {shell: count - up[shell] for shell, count in configuration.items()}
    return [up, {shell: count for shell, count in down.items() if count > 0}]


def is_closed_shell(charge: int, electrons: float) -> bool:
    up, down = spin_configurations(ensemble_configuration(charge, electrons))
    return up == down


LEVELS = [Shell.parse(label) for label in ("1s", "2s", "2p", "3s", "3p", "3d", "4s", "4p")]
