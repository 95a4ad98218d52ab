"""Heat-bath CI of one ion in one Slater basis, and the orbitals in which it runs."""

import math
from dataclasses import dataclass, replace

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.elements import species_name
from xcviz.base.lazy import cached_property
from xcviz.systems.atom.radial.shells import hund_determinant
from xcviz.systems.atom.radial.slater import RadialBasis
from xcviz.systems.atom.wavefunction.densities import (
    DensityMatrices,
    one_body_fields,
    two_body_fields,
)
from xcviz.systems.atom.wavefunction.heat_bath import HeatBath
from xcviz.systems.atom.wavefunction.integrals import AtomicIntegrals
from xcviz.systems.atom.wavefunction.mean_field import MeanField
from xcviz.systems.atom.wavefunction.orbitals import OrbitalSpace, improved, natural, relaxed

_RESIDUAL = 2e-6  # of the CI vector: the density's tail needs far more than the energy does
_FOR_ORBITALS = 7.5  # the looseness of the runs that converge the orbitals
_SPRING = 1e5  # in units of the threshold squared, the least energy that selection keeps
_WEAKEST_SPRING = 3e-7  # hartree
_PASSES = 20
_SETTLED = 3e-4  # electrons; orbitals have converged when a pass moves less charge than this
# Each pass selects anew, which alone moves a soft density such as an anion's back and forth.
_LARGEST_JITTER = 1e-2  # electrons
_JITTER_PASSES = 6


@dataclass(frozen=True)
class Wavefunction:
    """What is kept of a CI solution: its orbitals, density matrices and energies."""

    orbitals: OrbitalSpace
    density: DensityMatrices
    energy: float
    second_order: float = 0.0
    spin_squared: float = 0.75
    determinants: int = 1
    threshold: float = 0.0

    @cached_property
    def fields(self) -> dict[str, Array]:
        bases = self.orbitals.bases
        return one_body_fields(bases, self.density.one_body) | two_body_fields(bases, self.density)

    @property
    def kinetic_energy(self) -> float:
        return float(self.orbitals.grid.weight @ self.fields["tau"])


def one_electron(basis: RadialBasis) -> Wavefunction:
    """Return the hydrogen-like ion, in the single Slater function that solves it."""
    spin_up = DensityMatrices([np.eye(2, 1)[..., None]], [], [])
    return Wavefunction(OrbitalSpace.whole([basis]), spin_up, -(basis.grid.charge**2) / 2)


def _describe(
    orbitals: OrbitalSpace, integrals: AtomicIntegrals, solver: HeatBath, threshold: float
) -> Wavefunction:
    second_order = solver.second_order(threshold)  # first, or its tables lie beside the 2-RDM
    pair_density = solver.pair_density()
    return Wavefunction(
        orbitals,
        integrals.density_matrices(solver.one_body_density(), pair_density),
        energy=solver.energy,
        second_order=second_order,
        spin_squared=solver.spin_squared(pair_density),
        determinants=len(solver.coefficients),
        threshold=threshold,
    )


def _is_settled(charges: list[Array]) -> bool:
    """Say whether the passes' charges at each point stand still, or jitter and get nowhere."""
    recent = np.array(charges[-_JITTER_PASSES - 1 :])
    moves = np.abs(np.diff(recent, axis=0)).sum(axis=1)
    drift = np.abs(recent[-1] - recent[0]).sum()
    is_aimless = len(moves) == _JITTER_PASSES and drift < 2 * moves.mean()
    is_jitter = is_aimless and moves.max() < _LARGEST_JITTER
    return bool(moves[-1] < _SETTLED or is_jitter)


@dataclass(frozen=True)
class AtomicCI:
    """The CI of the lowest term of the field's configuration.

    `threshold` is the selection's final one, which a run's `looseness` multiplies. `memory` is the
    allowance in bytes.
    """

    field: MeanField
    threshold: float
    memory: float = math.inf

    @property
    def spring(self) -> float:
        """Return the stiffness that holds still the orbitals which selection hardly uses."""
        return max(_SPRING * self.threshold**2, _WEAKEST_SPRING)

    def _start(self, integrals: AtomicIntegrals) -> HeatBath:
        electrons = hund_determinant(self.field.configuration)
        by_spin: tuple[list[int], list[int]] = ([], [])
        for shell, projection, spin in electrons:
            by_spin[spin].append(integrals.index(shell.angular, projection, shell.nodes))
        return HeatBath(integrals.hamiltonian(len(electrons)), *by_spin, self.memory)

    def _rough_density(self, orbitals: OrbitalSpace) -> DensityMatrices:
        integrals = AtomicIntegrals(orbitals.bases)
        solver = self._start(integrals).descend(_FOR_ORBITALS * self.threshold)
        return integrals.density_matrices(solver.one_body_density(), solver.pair_density())

    def converged(self, orbitals: OrbitalSpace) -> OrbitalSpace:
        """Return the orbitals that are the natural ones of their own CI, or else a RuntimeError.

        A pass selects and solves a loose CI, improves its orbitals, and takes the natural ones.
        """
        grid = orbitals.grid
        charges = [np.zeros_like(grid.r)]
        for _ in range(_PASSES):
            density = self._rough_density(orbitals)
            orbitals = improved(orbitals, density, self.field, self.spring)
            charges.append(one_body_fields(orbitals.bases, density.one_body)["rho"] * grid.weight)
            orbitals = natural(orbitals, density.one_body, self.field)
            if _is_settled(charges):
                return orbitals
        moved = np.abs(charges[-1] - charges[-2]).sum()
        name = species_name(grid.charge, sum(self.field.configuration.values()))
        raise RuntimeError(
            f"The orbitals of {name} did not converge in {_PASSES} passes: the last one moved "
            f"{moved:.1e} electrons. Try a smaller --loosen."
        )

    def relaxed(self, wavefunction: Wavefunction, start: OrbitalSpace) -> Wavefunction:
        """Return the same expansion, in the best orbitals that the spaces of `start` hold."""
        density = wavefunction.density
        orbitals = relaxed(start, density, self.field, self.spring)
        focks = density.generalised_focks(orbitals.bases, orbitals.bases)
        return replace(
            wavefunction, orbitals=orbitals, energy=density.energy(orbitals.bases, focks)
        )

    def solve(self, orbitals: OrbitalSpace, *looseness: float) -> list[Wavefunction]:
        """Run the CI at each threshold, loosest first. Each run ends by relaxing the orbitals."""
        integrals = AtomicIntegrals(orbitals.bases)
        solver = self._start(integrals).descend(1.7 * looseness[0] * self.threshold)
        runs = []
        for factor in looseness:
            solver.grow(factor * self.threshold, _RESIDUAL)
            runs.append(_describe(orbitals, integrals, solver, factor * self.threshold))
        return [self.relaxed(run, orbitals) for run in runs]
