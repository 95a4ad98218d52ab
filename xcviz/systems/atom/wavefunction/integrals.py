"""Exact one-centre integrals: radial R^k integrals times Gaunt coefficients."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.compiled import kernel
from xcviz.systems.atom.radial.kernels import coulomb_kernel
from xcviz.systems.atom.radial.slater import RadialBasis
from xcviz.systems.atom.wavefunction.angular import gaunt, multipoles
from xcviz.systems.atom.wavefunction.densities import DensityMatrices
from xcviz.systems.atom.wavefunction.pairs import (
    PairHamiltonian,
    PairLayout,
    fold_one_body,
    pair_layout,
)


class _Coupling(NamedTuple):
    """Gaunt's c^k(p, r) of orbitals p and r, and where their radial product lies.

    R^k(pr, qs) is at `row[p, r, k] + column[q, s, k]` of one flat array.
    """

    angular: Array
    gaunt: Array
    row: Array
    column: Array


@kernel(fastmath=True)
def _transfer(
    layout: PairLayout, coupling: _Coupling, blocks: Array, radial: Array, expand: bool
) -> None:
    """Expand R^k into the blocks of <pq|rs>, or apply the transpose of that map to a 2-RDM."""
    angular = coupling.angular
    for left in range(len(layout.first)):
        p = layout.first[left]
        q = layout.second[left]
        begin = layout.start[layout.block[p, q]]
        line = blocks[layout.row[p, q] :]
        gaunt_p = coupling.gaunt[p]
        row_p = coupling.row[p]
        gaunt_q = coupling.gaunt[q]
        column_q = coupling.column[q]
        for right in range(begin, layout.start[layout.block[p, q] + 1]):
            if not expand and line[right - begin] == 0.0:
                continue
            r = layout.first[right]
            s = layout.second[right]
            # c^k(s, q) = (-1)^(m_s - m_q) c^k(q, s); the sign is kept in the table's last slot.
            phase = gaunt_q[s, -1]
            total = 0.0
            k = max(abs(angular[p] - angular[r]), abs(angular[q] - angular[s]))
            while k <= min(angular[p] + angular[r], angular[q] + angular[s]):
                factor = phase * gaunt_p[r, k] * gaunt_q[s, k]
                place = np.uint64(row_p[r, k] + column_q[s, k])
                if expand:
                    total += factor * radial[place]
                else:
                    radial[place] += factor * line[right - begin]
                k += 2
            if expand:
                line[right - begin] = total


def orbital_labels(sizes: Sequence[int]) -> tuple[Array, Array, Array]:
    """Return l, m and the radial number of each orbital, from the size of each l's set."""
    labels = [
        (angular, projection, number)
        for angular, size in enumerate(sizes)
        for projection in range(-angular, angular + 1)
        for number in range(size)
    ]
    angular, projection, number = np.array(labels).T.copy()
    return angular, projection, number


class AtomicIntegrals:
    """The integrals over the orbitals R_a(r) Y_lm of one radial basis for each l."""

    def __init__(self, bases: Sequence[RadialBasis]) -> None:
        self.bases = list(bases)
        self.grid = bases[0].grid
        sizes = [len(basis) for basis in bases]
        self.angular, self.projection, self.number = orbital_labels(sizes)
        self.layout = pair_layout(self.projection, self.angular % 2)
        self.reduced = np.concatenate([basis.reduced for basis in bases])
        self.offsets = np.concatenate([[0], np.cumsum(sizes)])
        owner = np.repeat(np.arange(len(sizes)), sizes).tolist()
        # For each k, the radial pairs a <= c that it couples.
        self.radial_pairs = [
            np.nonzero(np.triu([[k in multipoles(a, c) for c in owner] for a in owner]))
            for k in range(2 * len(sizes) - 1)
        ]
        self._coupling = self._tabulate()

    def _tabulate(self) -> _Coupling:
        radial = self.offsets[self.angular] + self.number
        channels = [(a, m) for a in range(len(self.bases)) for m in range(-a, a + 1)]
        orders = range(len(self.radial_pairs))
        factors = np.empty((len(channels), len(channels), len(orders) + 1))
        for (i, left), (j, right) in product(enumerate(channels), repeat=2):
            phase = (-1.0) ** (left[1] - right[1])
            factors[i, j] = [*(gaunt(k, *left, *right) for k in orders), phase]
        channel = self.angular * (self.angular + 1) + self.projection
        row, column = np.zeros((2, len(radial), len(radial), len(orders)), dtype=np.int32)
        offset = 0
        for k, (a, c) in enumerate(self.radial_pairs):
            place = np.zeros((len(self.reduced),) * 2, dtype=np.int32)
            place[a, c] = place[c, a] = np.arange(len(a))
            column[:, :, k] = place[np.ix_(radial, radial)]
            row[:, :, k] = offset + column[:, :, k] * len(a)
            offset += len(a) ** 2
        return _Coupling(self.angular, factors[np.ix_(channel, channel)], row, column)

    def index(self, angular: int, projection: int, number: int) -> int:
        return int(np.argmax((self.angular == angular) & (self.projection == projection))) + number

    def hamiltonian(self, electrons: int) -> PairHamiltonian:
        """Return the pair Hamiltonian, with h shared out among the pairs of so many electrons."""
        radial = []
        for k, (a, c) in enumerate(self.radial_pairs):
            products = self.reduced[a] * self.reduced[c]
            radial.append((products @ coulomb_kernel(self.grid, k) @ products.T).ravel())
        elements = np.empty(self.layout.size)
        _transfer(self.layout, self._coupling, elements, np.concatenate(radial), True)
        one_body = np.zeros((len(self.angular),) * 2)
        for basis in self.bases:
            for span in self._spans(basis):
                one_body[span, span] = basis.core_hamiltonian
        fold_one_body(self.layout, elements, one_body / (electrons - 1))
        return PairHamiltonian(self.layout, elements)

    def _spans(self, basis: RadialBasis) -> list[slice]:
        starts = (self.index(basis.angular, m, 0) for m in range(-basis.angular, basis.angular + 1))
        return [slice(start, start + len(basis)) for start in starts]

    def density_matrices(self, one_body: Array, pair_density: Array) -> DensityMatrices:
        """Reduce a solver's 1-RDM of each spin, and its 2-RDM, to the radial functions."""
        summed_over_m = [
            np.sum([one_body[:, span, span] for span in self._spans(basis)], axis=0)
            for basis in self.bases
        ]
        sizes = np.array([len(a) for a, _ in self.radial_pairs])
        radial = np.zeros((sizes**2).sum())
        _transfer(self.layout, self._coupling, pair_density, radial, False)
        parts = np.split(radial, np.cumsum(sizes**2)[:-1])
        squares = [part.reshape(size, size) for part, size in zip(parts, sizes, strict=True)]
        two_body = [(square + square.T) / 2 for square in squares]
        return DensityMatrices(summed_over_m, two_body, self.radial_pairs)
