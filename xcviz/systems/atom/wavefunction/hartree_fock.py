"""Hartree-Fock of an atom's ground term, in any radial basis. Atomic units.

The energy is that of the Hund determinant, whose spin orbitals i have the occupations f_i:

    E = sum of f_i h_ii + (1/2) sum of f_i f_j (J_ij - K_ij).

J_ii = K_ii, so no electron repels itself, even if f_i is a fraction. All orbitals of a shell share
one radial function P, and its Fock operator is the mean of theirs. The determinant belongs to one
term, so E is that term's energy, and not the average over the configuration. If it is
unrestricted, each spin of a shell has a radial function of its own. Another filling rule gives the
spherically averaged atom, whose electrons are spread over a shell and so do repel themselves.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.elements import species_name
from xcviz.base.mixing import Mixer
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import (
    Configuration,
    FillingRule,
    Label,
    hund_occupations,
    labels_of,
    spin_configurations,
)
from xcviz.systems.atom.wavefunction.angular import slater_factors

Bases = Mapping[int, tuple[Array, Array]]  # for each l, orthonormal P(r) and P'(r)

_ITERATIONS = 150
_HISTORY = 8
_TOLERANCE = 1e-7  # hartree, on the elements of the Fock matrix that should vanish


@dataclass(frozen=True)
class HartreeFock:
    """A solved atom: each shell's P(r) and mean Fock energy, in the order of `labels`.

    The columns of `vectors[l]` are all the orbitals of that l, in order of their nodes; of spin up,
    if the spins differ.
    """

    labels: tuple[Label, ...]
    orbitals: Array
    levels: Array
    energy: float
    vectors: dict[int, Array]


def thomas_fermi_screening(grid: Grid, electrons: float) -> Array:
    """Return a rough v_H + v_xc, which starts every shell at about its right size."""
    unscreened = 1 / (1 + 0.6 * grid.charge ** (1 / 3) * grid.r) ** 2
    return max(min(electrons, grid.charge) - 1, 0) * (1 - unscreened) / grid.r


@lru_cache(maxsize=64)
def _slater_factors(shells: tuple[Any, ...], labels: tuple[Label, ...], rule: FillingRule) -> Array:
    return slater_factors(rule(dict(shells)), labels)


def _repulsion(grid: Grid, factors: Array, orbitals: Array) -> Array:
    """Apply each shell's Coulomb and exchange operators to its P(r), times its occupation."""
    acting = np.zeros_like(orbitals)
    for k, (direct, exchange) in enumerate(zip(*factors, strict=True)):
        potentials = grid.multipole_potential(orbitals[:, None] * orbitals, k)
        acting += np.einsum("ab,bbr,ar->ar", direct, potentials, orbitals)
        acting -= np.einsum("ab,abr,br->ar", exchange, potentials, orbitals)
    return acting


def _coupled_fock(background: Array, columns: Array, nodes: list[int], counts: Array) -> Array:
    """Build one matrix for all shells of an l, which is diagonal when they are solved.

    `columns` holds F_a P_a for each shell a. Between two shells stands the energy's gradient for a
    rotation of the two, (n_a F_a - n_b F_b) / (n_a - n_b). Equally full shells share their F.
    """
    fock = background.copy()
    fock[:, nodes] = columns
    fock[nodes, :] = columns.T
    within = columns[nodes]
    weighted = within * counts
    difference = counts - counts[:, None]
    symmetric = (within + within.T) / 2
    fock[np.ix_(nodes, nodes)] = np.divide(
        weighted - weighted.T, difference, out=symmetric, where=~np.isclose(difference, 0)
    )
    return fock


def hartree_fock(
    grid: Grid,
    configuration: Configuration,
    bases: Bases,
    unrestricted: bool = False,
    rule: FillingRule = hund_occupations,
) -> HartreeFock:
    """Return the Hartree-Fock atom, or raise a RuntimeError if it does not converge."""
    sets = spin_configurations(configuration) if unrestricted else [configuration]
    labels = labels_of(sets)
    shells = [shell for _, shell in labels]
    counts = np.array([sets[spin][shell] for spin, shell in labels])
    factors = _slater_factors(tuple(configuration.items()), labels, rule)
    electrons = counts.sum()
    outermost = max(configuration)
    hole = max(f for (shell, _, _), f in rule(configuration).items() if shell == outermost)
    # The radial functions of one l and spin are the eigenvectors of one matrix.
    blocks = [(shell.angular, spin) for spin, shell in labels]
    members = {key: [i for i, block in enumerate(blocks) if block == key] for key in sorted(blocks)}

    def matrix(angular: int, potential: Array) -> Array:
        values = bases[angular][0]
        return (values * (potential * grid.dr)) @ values.T

    bare = {}
    for angular, _ in members:
        slopes = bases[angular][1]
        potential = angular * (angular + 1) / (2 * grid.r**2) - grid.charge / grid.r
        bare[angular] = (slopes * grid.dr) @ slopes.T / 2 + matrix(angular, potential)
    screening = thomas_fermi_screening(grid, electrons)
    focks = [bare[angular] + matrix(angular, screening) for angular, _ in members]
    starts = np.cumsum([fock.size for fock in focks])[:-1]
    mixer = Mixer(_HISTORY)
    for _ in range(_ITERATIONS):
        vectors = {n: np.linalg.eigh(fock)[1] for n, fock in zip(members, focks, strict=True)}
        states = [vectors[shell.angular, spin][:, shell.nodes] for spin, shell in labels]
        orbitals = np.array([states[i] @ bases[s.angular][0] for i, s in enumerate(shells)])
        repulsion = _repulsion(grid, factors, orbitals) * grid.dr
        # The empty orbitals only guide the iteration, so a local potential will do for them.
        screening = grid.multipole_potential(counts @ orbitals**2, 0)
        screening *= 1 - hole / max(electrons, 1)
        levels = np.zeros(len(shells))
        updated = []
        defects = []
        for (angular, spin), rows in members.items():
            rotation = vectors[angular, spin]
            nodes = [shells[index].nodes for index in rows]
            columns = bare[angular] @ rotation[:, nodes]
            columns += bases[angular][0] @ repulsion[rows].T / counts[rows]
            background = rotation.T @ (bare[angular] + matrix(angular, screening)) @ rotation
            fock = _coupled_fock(background, rotation.T @ columns, nodes, counts[rows])
            levels[rows] = fock[nodes, nodes]
            coupling = fock[:, nodes].copy()
            coupling[nodes] = np.tril(coupling[nodes], -1)
            defects.append((rotation @ coupling @ rotation[:, nodes].T).ravel())
            updated.append((rotation @ fock @ rotation.T).ravel())
        defect = np.concatenate(defects)
        if np.abs(defect).max() < _TOLERANCE:
            energy = counts @ levels - np.sum(repulsion * orbitals) / 2
            of_spin_up = {angular: vectors[angular, spin] for angular, spin in vectors if not spin}
            return HartreeFock(labels, orbitals, levels, float(energy), of_spin_up)
        mixed = np.split(mixer.mix(np.concatenate(updated), defect), starts)
        focks = [flat.reshape(fock.shape) for fock, flat in zip(focks, mixed, strict=True)]
    raise RuntimeError(
        f"Hartree-Fock of {species_name(grid.charge, electrons)} did not converge in "
        f"{_ITERATIONS} iterations."
    )
