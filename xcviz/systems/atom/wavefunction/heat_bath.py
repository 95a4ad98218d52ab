"""Heat-bath selected CI for any pair Hamiltonian (Holmes 2016)."""

import math
from collections.abc import Sequence

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.compiled import kernel
from xcviz.base.davidson import SUBSPACE, lowest_eigenpair
from xcviz.systems.atom.wavefunction import groups, selection
from xcviz.systems.atom.wavefunction.pairs import PairHamiltonian, pair_energies

# Terms this far below the threshold still enter a candidate's sum, or the second-order energy.
_SELECTION_SCREEN = 1 / 2.5
_SECOND_ORDER_SCREEN = 1 / 20
_TABLE_ENTRIES = 5_000_000
TABLE_BYTES = 1.5e9  # the hash table and the excitation lists


@kernel()
def _energies(determinants: Array, pair_energy: Array) -> Array:
    return np.array([selection.determinant_energy(row, pair_energy) for row in determinants])


def _fill(
    space: selection.Space, moves: selection.Moves, screen: float, terms: int, part: int, parts: int
) -> Array:
    """Return a hash table of the candidates in one of `parts` parts of key space."""
    table = selection.empty_table(terms // parts)
    counted = selection.accumulate(space, moves, screen, table, part, parts)
    # `terms` is an estimate; a table that could have overflowed is not to be trusted.
    if counted < len(table):
        return table
    return _fill(space, moves, screen, counted * parts, part, parts)


class HeatBath:
    """A CI expansion that grows from one determinant, whose symmetry it keeps.

    `up` and `down` list that determinant's orbitals. Energies are in hartree, `memory` in bytes.
    """

    def __init__(
        self,
        hamiltonian: PairHamiltonian,
        up: Sequence[int],
        down: Sequence[int],
        memory: float = math.inf,
    ) -> None:
        if len(up) + len(down) < 2:
            raise ValueError("Heat-bath CI needs at least two electrons.")
        self.hamiltonian = hamiltonian
        self.memory = memory
        self.orbitals = len(hamiltonian.layout.label)
        start = sorted([*up, *(self.orbitals + orbital for orbital in down)])
        self.determinants = np.array([start], dtype=np.int16)
        self.coefficients = np.ones(1)
        self._tags = np.random.default_rng(0).integers(0, 2**64, 2 * self.orbitals, dtype=np.uint64)
        self._pair_energy = pair_energies(hamiltonian)
        # The cost of moving the least bound electron into each orbital.
        last = start[int(np.argmax(self._pair_energy[np.ix_(start, start)].sum(axis=1)))]
        others = [orbital for orbital in start if orbital != last]
        levels = self._pair_energy[:, others].sum(axis=1).reshape(2, -1).max(axis=0)
        self._levels = np.tile(levels - levels[last % self.orbitals], 2)
        self._diagonalise(1.0)

    def grow(self, threshold: float, tolerance: float = 1e-4) -> int:
        """Add the determinants that gain more than threshold^2, solve, and return how many."""
        screen = threshold * _SELECTION_SCREEN
        space, moves, terms = self._search(screen)
        parts = math.ceil(terms / _TABLE_ENTRIES)
        determinants = [self.determinants]
        coefficients = [self.coefficients]
        for part in range(parts):
            table = _fill(space, moves, screen, terms, part, parts)
            _, new, guess = selection.harvest(
                space, table, self._pair_energy, self.energy, threshold
            )
            determinants.append(np.sort(new, axis=1))
            coefficients.append(guess)
        del table, moves
        before = len(self.coefficients)
        joined = np.concatenate(determinants)
        order = np.lexsort(joined.T)  # neighbours in memory then couple to each other
        self.determinants = joined[order]
        self.coefficients = np.concatenate(coefficients)[order]
        self._diagonalise(tolerance)
        return len(joined) - before

    def descend(self, threshold: float, tolerance: float = 1e-4) -> "HeatBath":
        """Reach a threshold from far above it, so that most selections are cheap."""
        for factor in (64, 27, 9, 4, 2):
            self.grow(min(factor * threshold, 0.01), 1e-3)
        self.grow(threshold, tolerance)
        return self

    def second_order(self, threshold: float) -> float:
        """Return the Epstein-Nesbet energy of the determinants left out at this threshold.

        Where they are too many, those in one part of key space stand for all. Keys are random and
        every term is tiny, so the sample is unbiased and its noise negligible.
        """
        screen = threshold * _SECOND_ORDER_SCREEN
        space, moves, terms = self._search(screen)
        parts = math.ceil(terms / _TABLE_ENTRIES)
        table = _fill(space, moves, screen, terms, 0, parts)
        return parts * selection.harvest(space, table, self._pair_energy, self.energy, np.inf)[0]

    def one_body_density(self) -> Array:
        """Return the 1-RDM of each spin, shape (2, n, n)."""
        count = self.orbitals
        density = groups.one_body_density(self._groups, self.determinants, self.coefficients, count)
        return np.stack([density[:count, :count], density[count:, count:]])

    def pair_density(self) -> Array:
        """Return the spin-summed 2-RDM in blocks; see `groups.two_body_density`."""
        layout = self.hamiltonian.layout
        return groups.two_body_density(
            self._groups, layout, self.determinants, self.coefficients, np.zeros(layout.size)
        )

    def spin_squared(self, pair_density: Array) -> float:
        """Return <S^2> = N (4 - N) / 4 - sum of G(pq, qp)."""
        layout = self.hamiltonian.layout
        electrons = self.determinants.shape[1]
        swapped = pair_density[layout.row + layout.column.T].sum()
        return float(electrons * (4 - electrons) / 4 - swapped)

    def _search(self, screen: float) -> tuple[selection.Space, selection.Moves, int]:
        """Return the expansion, its excitations above `screen`, and a rough count of terms."""
        excitation = self._diagonal - self._diagonal.min()
        space = selection.Space(
            self.determinants, self._keys, self.coefficients, excitation, self._tags, self._levels
        )
        moves = selection.list_moves(space, *self.hamiltonian, screen)
        no_table = selection.empty_table(0)[:0]
        terms = selection.accumulate(space, moves, screen, no_table, 0, 1)
        return space, moves, terms

    def _diagonalise(self, tolerance: float) -> None:
        """Find the lowest state of the present determinants, starting from the `coefficients`."""
        count, electrons = self.determinants.shape
        self._require(count * electrons * (electrons - 1) / 2 * 40)
        self._keys = np.bitwise_xor.reduce(self._tags[self.determinants], axis=1)
        self._diagonal = _energies(self.determinants, self._pair_energy)
        grouped = self._groups = groups.group_determinants(
            self.determinants, self._keys, self._tags
        )
        couplings = grouped.couplings
        self._require(4 * couplings + 13 * len(grouped.sign) + (16 * SUBSPACE + 100) * count)
        # Single precision moves the vector by 1e-7 and so the energy of its 2-RDM by 1e-14.
        stored = np.empty(couplings, dtype=np.float32 if couplings > 1e7 else np.float64)
        groups.gather_couplings(grouped, *self.hamiltonian, stored)
        self.energy, self.coefficients = lowest_eigenpair(
            lambda vector: groups.multiply(grouped, stored, vector, np.zeros(count)),
            self._diagonal,
            self.coefficients,
            tolerance,
        )

    def _require(self, working: float) -> None:
        needed = self.hamiltonian.elements.nbytes + working
        if needed > self.memory:
            raise MemoryError(
                f"{len(self.determinants):,} determinants need about {needed / 1e9:.1f} GB, and "
                f"{self.memory / 1e9:.1f} GB are allowed. Raise the selection threshold, run fewer "
                "workers, or use a machine with more memory."
            )
