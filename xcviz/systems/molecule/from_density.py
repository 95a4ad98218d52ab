"""A molecule's potential from its density matrices alone. Atomic units.

A model that is solved in the same basis has nearly the same errors of the basis. It is the
source's own functional if the density solves that one's equations, and else the nearest, or
Hartree-Fock for a correlated density. The modified RKS method gives the model's local potential.
Wu and Yang's method then adds what moves the density from the model's to the given one.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyscf import scf

from xcviz.base.arrays import CPU, Array, Device
from xcviz.base.lazy import cached_property
from xcviz.functionals.functional import Functional
from xcviz.systems.molecule import error_model, observables
from xcviz.systems.molecule.bases import cardinal_number, flexible_basis
from xcviz.systems.molecule.error_model import Bar
from xcviz.systems.molecule.exchange import exchange
from xcviz.systems.molecule.filling import Filling
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.functions import Functions
from xcviz.systems.molecule.grid import MolecularGrid
from xcviz.systems.molecule.model import Integrals, Model
from xcviz.systems.molecule.orbitals import MolecularOrbitals
from xcviz.systems.molecule.states import BasisState, Mixture, per_electron, with_tail
from xcviz.systems.molecule.symmetry import leave_unchanged
from xcviz.systems.molecule.system import Channel
from xcviz.systems.molecule.wu_yang import Fit, fitted_change

_SAME_OCCUPATION = 1e-3


class Match(NamedTuple):
    """How density matrices meet a functional's equations, whose matrices are `fock`.

    `misfit` is about the angle by which they would turn the orbitals. `highest_levels` has one for
    each spin with electrons.
    """

    functional: Functional
    matrices: Array
    fock: Array
    misfit: float
    highest_levels: Array


class Guided(NamedTuple):
    """One spin's `guide`, the `system` with the given density, and the `fit` if the two differ."""

    filling: Filling
    guide: Channel
    system: Channel
    fit: Fit | None


@dataclass(eq=False)
class GivenDensity:
    """A molecule's density. `matrices` has each spin's density matrix, or one for both."""

    mol: Any
    matrices: Array
    is_determinant: bool
    device: Device = CPU

    @cached_property
    def basis(self) -> Functions:
        return Functions(
            MolecularGrid.of(Repulsion(self.mol, self.device), *self.matrices), self.mol
        )

    @cached_property
    def _flexible(self) -> Functions:
        return Functions(self.basis.grid, flexible_basis(self.mol))

    @cached_property
    def _integrals(self) -> tuple[Integrals, Integrals]:
        """The exact and the fitted integrals. Neither are computed before they are used."""
        fitted = self.basis.grid.repulsion.serving(scf.hf.RHF(self.mol))
        return Integrals(scf.hf.RHF(self.mol)), Integrals(fitted)

    def _model(self, functional: Functional) -> Model:
        """Return a functional in the basis. A mere guide to a correlated density may be fitted."""
        exact, fitted = self._integrals
        is_fitted = not (self.is_determinant or functional.exact_exchange.omega)
        return Model(self.basis, functional, fitted if is_fitted else exact)

    @property
    def cardinal(self) -> int:
        return cardinal_number(self.mol)

    def _natural(self, matrices: Array) -> list[MolecularOrbitals]:
        """Return each spin's natural orbitals, of which the fullest hold its electrons."""
        return [
            MolecularOrbitals.natural(self.basis, matrix, np.full(count, 2 / len(matrices)))
            for matrix, count in zip(matrices, self.mol.nelec, strict=False)
        ]

    @cached_property
    def occupations(self) -> Array:
        """The natural occupations of each spin, the largest first."""
        return -np.array([orbitals.levels for orbitals in self._natural(self.matrices)])

    @cached_property
    def _determinant(self) -> Array:
        """The density matrices of the determinant that is nearest to the density."""
        natural = self._natural(self.matrices)
        return np.array([orbitals.matrix for orbitals in natural]) * len(natural) / 2

    @property
    def is_averaged(self) -> bool:
        """Whether a spin's last electrons are spread over a degenerate level.

        A broken bond also has equal occupations, but of orbitals that each keep the symmetry.
        """
        spins = zip(self._determinant, self.occupations, self.mol.nelec, strict=False)
        for matrix, row, count in spins:
            if 0 < count < len(row) and row[count - 1] - row[count] < _SAME_OCCUPATION:
                is_kept = leave_unchanged(self.mol, self.basis.grid.turns, [matrix], self.device)
                if self.mol.spin or not is_kept.all():
                    return True
        return False

    def match(self, functional: Functional, matrices: Array) -> Match:
        """Test density matrices against a functional's equations.

        The spins are summed, so that a restricted open shell solves them too.
        """
        fetch = self.device.fetch
        fock = fetch(self.basis.grid.repulsion.core) + self._model(functional).screening(matrices)
        orthonormal = fetch(self.basis.orthonormal)
        levels, vectors = np.linalg.eigh(orthonormal.T @ fock.mean(axis=0) @ orthonormal)
        states = orthonormal @ vectors
        product = states.T @ (fock @ matrices).mean(axis=0) @ fetch(self.basis.overlap) @ states
        turning = (product - product.T) / (np.abs(levels[:, None] - levels) + 1)
        misfit = float(np.linalg.norm(turning) / np.sqrt(self.mol.nelectron))
        occupied = [fetch(orbitals.occupied) for orbitals in self._natural(matrices)]
        highest_levels = [
            np.linalg.eigvalsh(orbitals.T @ operator @ orbitals)[-1]
            for orbitals, operator in zip(occupied, fock, strict=True)
            if orbitals.size
        ]
        return Match(functional, matrices, fock, misfit, np.array(highest_levels))

    def solved(self, functional: Functional) -> Match:
        """Solve a functional's equations, from the nearest determinant."""
        return self.match(functional, self._model(functional).solved(self._determinant))

    def _guides(self, model: Match) -> dict[Filling, Channel]:
        """Return the system of each spin of a model that has electrons.

        The operator's mean over the orbitals stands for the potential of the hole.
        """
        basis = self.basis
        exact_exchange = model.functional.exact_exchange
        spins = 2 // len(model.matrices)
        densities = [spins * basis.diagonal(self.device.put(matrix)) for matrix in model.matrices]
        v_hartree = basis.grid.hartree(np.sum(densities, axis=0))
        means = Model(basis, model.functional).semilocal_mean(model.matrices)
        tail = exact_exchange.long_range / self.mol.nelectron
        natural = self._natural(model.matrices)
        guides = {}
        for spin, level in enumerate(model.highest_levels):
            matrix = model.matrices[spin]
            filling = Filling.whole(self.mol.nelec, spin if spins == 1 else None)
            v_hole = means[spin] + sum(
                share * exchange(natural[spin], filling, omega).slater
                for share, omega in exact_exchange.kinds
            )
            state = BasisState.of(
                basis,
                spins * matrix,
                natural[spin].occupations,
                spins * matrix @ model.fock[spin] @ matrix,
                with_tail(v_hole, densities[spin], v_hartree, tail),
                v_hartree,
                -level,
                self.mol.nelectron,
            )
            guides[filling] = Channel.whole(basis, state)
        return guides

    def fitted(self, model: Match) -> list[Guided]:
        """Find the potential of each spin that has electrons, but for its constant."""
        guides = self._guides(model)
        changes = 2 / len(self.matrices) * (self.matrices - model.matrices)
        if not changes.any():
            return [Guided(filling, guide, guide, None) for filling, guide in guides.items()]
        basis = self.basis
        moved = basis.grid.hartree(basis.diagonal(self.device.put(changes.sum(axis=0))))
        spins = []
        for (filling, guide), change in zip(guides.items(), changes, strict=False):
            matrix = guide.matrix + change
            rho, rate, _ = per_electron(basis.density(matrix))
            state = replace(guide.ensemble.upper, rho=rho, decay_rate=rate)
            state = replace(state, matrix=matrix, v_hartree=guide.v_hartree + moved)
            system = replace(guide, ensemble=Mixture(None, state, np.ones(1)))
            # In a small basis the orbitals can hardly respond, and it would take a potential far
            # too large to move them.
            relaxed = guide.relaxed(self._flexible, guide.kohn_sham.v_xc[0], guide.orbitals)
            fit = fitted_change(relaxed, change, self.mol, moved)
            spins.append(Guided(filling, guide, system, fit))
        return spins

    def variables(self, spin: Guided, energy: Bar, split: bool) -> dict[str, Any]:
        """Return one spin's variables, with the highest level at minus its ionization energy."""
        filling, guide, system, fit = spin
        v_xc = guide.kohn_sham.v_xc[0]
        orbitals = guide.orbitals
        weight = guide.agreement(orbitals)
        band = np.hypot(energy.error, guide.fragment_band)
        variables: dict[str, Any] = {"converged": orbitals.converged}
        if fit:
            v_xc = v_xc + guide.inside * fit.potential
            orbitals = system.relaxed(self.basis, v_xc, fit.orbitals)
            band = np.hypot(band, error_model.fit_band(fit.shape, fit.spread, self.cardinal))
            variables["converged"] &= fit.orbitals.converged and orbitals.converged
            variables["lam"] = fit.lam
        shift = -energy.value - orbitals.highest
        v_xc = v_xc + shift * guide.inside
        orbitals = replace(orbitals, levels=orbitals.levels + shift)
        band = error_model.uncorrected_band(v_xc, weight, guide.inside * band, self.cardinal)
        variables |= observables.kohn_sham_fields(system, orbitals, v_xc, weight, filling) | {
            "v_xc": v_xc,
            "v_xc_uncertainty": band,
            "ionization_energy": energy.value,
            "ionization_energy_uncertainty": energy.error,
            "T_s": system.kinetic_energy(orbitals, v_xc),
        }
        if split:
            relaxed = system.relaxed(self._flexible, v_xc, orbitals)
            (added,) = observables.exchange_fields([system], [relaxed], filling)
            variables |= added | {"converged": added["converged"] and variables["converged"]}
            variables = observables.with_polarised_cores(system, relaxed, variables, filling)
        return error_model.with_ripples(variables, self.cardinal)
