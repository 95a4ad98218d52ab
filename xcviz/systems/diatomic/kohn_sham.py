"""A functional's self-consistent diatomic: the least energy of one orbital a spin. Atomic units.

With one orbital every functional has a local potential, so these are the Kohn-Sham equations. Each
orbital is a state of a rough potential, plus steps that are scaled by their excitation energies.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.polynomial import chebyshev
from scipy.linalg import eigh
from scipy.optimize import minimize

from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.base.variables import POLARISED, UNPOLARISED
from xcviz.functionals.exact_exchange import COULOMB
from xcviz.functionals.functional import Functional
from xcviz.systems.diatomic.calculation import mean_field_primitives
from xcviz.systems.diatomic.comparison import BondDensity
from xcviz.systems.diatomic.coordinates import Nuclei, Points
from xcviz.systems.diatomic.estimate import on_plane
from xcviz.systems.diatomic.molecules import Molecule
from xcviz.systems.diatomic.polynomials import Field
from xcviz.systems.diatomic.spin_densities import SpinDensities
from xcviz.systems.diatomic.system import Plane, fading

_STEPS = 400
_TOLERANCE = 1e-9  # hartree, of what a further step could gain
_LEAST_GAP = 0.2  # hartree; added to each excitation energy, since the start's levels are rough
_ROUGH_SCREENING = 0.8  # of the other electron's bare repulsion
_TILT = 0.7  # of the second state, with which each spin starts towards its own nucleus
_LEAST_DENSITY = 1e-9  # per bohr^3; below it an orbital's derivatives are noise
_ORDERS = np.array([(0, 0), (1, 0), (0, 1), (2, 0), (0, 2)])  # of derivatives by u and by w


def _derivatives(nodes: Array, values: Array, orders: Array) -> Array:
    """Return derivatives of the polynomials through `values`, as [order, node, function]."""
    series = chebyshev.chebfit(nodes, values, len(nodes) - 1)
    return np.array([chebyshev.chebval(nodes, chebyshev.chebder(series, k)).T for k in orders])


class _Basis:
    """The states of a rough potential, and any sum of them on the quadrature."""

    def __init__(self, nuclei: Nuclei, electrons: float) -> None:
        primitives = self.primitives = mean_field_primitives(nuclei)
        self.plane = Plane(primitives.box)
        quadrature = self.plane.quadrature
        nodes = quadrature.radial.u, quadrature.angular.w
        self.along_u, self.along_w = map(_derivatives, nodes, primitives.factors(*nodes), _ORDERS.T)
        points = quadrature.points
        # These turn the derivatives of `_ORDERS` into a value, a gradient and a Laplacian.
        self.factors = np.zeros((4, len(_ORDERS), len(points)))
        self.factors[0, 0] = 1
        self.factors[[1, 2], [1, 2]] = points.gradient_factors
        self.factors[3, 1:] = [*points.laplacian_factors, *points.gradient_factors**2]

        overlap = primitives.matrix(1.0)
        bare = eigh(primitives.hamiltonian, overlap, subset_by_index=(0, 0))[1][:, 0]
        v_hartree = self.plane.hartree(self.orbital(bare).value ** 2, primitives.quadrature.points)
        screening = _ROUGH_SCREENING * max(electrons - 1, 0) * v_hartree
        levels, self.states = eigh(primitives.hamiltonian + primitives.matrix(screening), overlap)
        self.gaps = levels - levels[0] + _LEAST_GAP

    def orbital(self, vector: Array) -> Field:
        table = self.along_u @ vector.reshape(self.primitives.counts) @ self.along_w.mT
        rows = np.einsum("fdp,dp->fp", self.factors, table.reshape(len(_ORDERS), -1))
        return Field(rows[0], rows[1:3], rows[3])

    def by_vector(self, forces: Array) -> Array:
        """Return the gradient of an integral, from its derivatives by an `orbital`'s four rows."""
        quadrature = self.plane.quadrature
        table = np.einsum("fdp,fp->dp", self.factors, forces * quadrature.weight)
        by_order = self.along_u.mT @ table.reshape(-1, *quadrature.shape) @ self.along_w
        return by_order.sum(axis=0).ravel()


@dataclass(frozen=True)
class Solution:
    """Trial or final orbitals: `vectors` holds one for each spin's count, or one for both."""

    basis: _Basis
    functional: Functional
    counts: Sequence[float]
    vectors: Array

    def _densities(self, orbitals: Sequence[Field]) -> list[Field]:
        """Return each spin's density. One without an orbital of its own borrows the first."""
        spins = zip(self.counts, (orbitals[0], orbitals[-1]), strict=True)
        return [Field(*(count * part for part in orbital.squared())) for count, orbital in spins]

    @cached_property
    def _orbitals(self) -> list[Field]:
        return list(map(self.basis.orbital, self.vectors))

    @cached_property
    def spins(self) -> SpinDensities:
        """The two spins' densities, on the quadrature alone."""
        shared = sum(self.counts) * (len(self.vectors) == 1 and self.counts[1] > 0)
        return SpinDensities(self.basis.plane, lambda _: self._densities(self._orbitals), shared)

    @property
    def spin_charge(self) -> float:
        """Return the electrons by which the two spins' orbitals differ."""
        difference = self._orbitals[0].value ** 2 - self._orbitals[-1].value ** 2
        return float(np.abs(difference) @ self.basis.plane.quadrature.weight / 2)

    @cached_property
    def energies(self) -> tuple[float, Array, Array]:
        """Return the total energy, e_xc, and what the Hamiltonian makes of each vector."""
        plane = self.basis.plane
        spins = self.spins
        functional = self.functional
        ingredients = spins.ingredients(functional.is_local_hybrid)
        derivatives = functional.evaluate(ingredients)
        same_spin, mixed = derivatives.flux_factors(ingredients)
        rho = spins.rho.sum(axis=0)
        v_hartree = plane.repulsion(rho, COULOMB)
        bare = self.vectors @ self.basis.primitives.hamiltonian
        acted_on = bare.copy()
        for spin, (value, gradient, laplacian) in enumerate(self._orbitals):
            first = spins.swapped() if spin else spins
            exchange = first.exchange_potential(functional, derivatives.by_exact_exchange[spin])
            local = v_hartree + derivatives.by_rho[spin] + exchange
            flux = same_spin[spin] * first.on_plane[0].gradient + mixed * first.on_plane[1].gradient
            by_laplacian = derivatives.by_laplacian[spin]
            by_value = local * value + (flux * gradient).sum(axis=0) + by_laplacian * laplacian
            stiffness = derivatives.by_tau[spin] / 2 + 2 * by_laplacian
            forces = [by_value, *(flux * value + stiffness * gradient), by_laplacian * value]
            acted_on[spin] += self.basis.by_vector(np.array(forces))
        e_xc = derivatives.energy + spins.exchange_density(functional.exact_exchange)
        energy = np.vecdot(bare, self.vectors)[[0, -1]] @ self.counts + plane.box.nuclei.repulsion
        return energy + (e_xc + rho * v_hartree / 2) @ plane.quadrature.weight, e_xc, acted_on

    @property
    def energy(self) -> float:
        return float(self.energies[0])

    @property
    def levels(self) -> Array:
        return np.vecdot(self.energies[2], self.vectors)

    def dataset(self, by_spin: bool, **attrs: Any) -> xr.Dataset:
        plane = self.basis.plane
        functional = self.functional
        polynomials = list(map(self.basis.primitives.polynomial, self.vectors))

        def at(points: Points) -> list[Field]:
            return self._densities([orbital.at(points) for orbital in polynomials])

        spins = replace(self.spins, at=at)
        spins = replace(spins, given=fading(spins.rho.sum(axis=0) / _LEAST_DENSITY))
        density = BondDensity(spins, spins, by_spin)
        ingredients = density.ingredients(functional)
        v_xc, e_xc, resolved, _ = density.evaluate(functional)
        rho = spins.rho.sum(axis=0)
        # The constant of exchange moves the level by as much.
        local_share = functional.evaluate(ingredients).by_exact_exchange[0]
        exchange = spins.exchange_potential(functional, local_share)
        levels = self.levels + spins.exchange_constant(exchange)
        variables = {
            "rho": spins.rho if by_spin else rho,
            "v_xc": v_xc,
            "resolved": resolved,
            "v_hartree": plane.hartree(rho),
            "e_xc": e_xc,
            "E_xc": e_xc @ plane.weight,
            "T_s": ingredients.tau.sum(axis=0) @ plane.weight,
            "total_energy": np.array(self.energy),
        }
        attrs["spin"] = UNPOLARISED if spins.shared and not by_spin else POLARISED
        attrs |= functional.facts(ingredients, plane.weight)
        levels = np.where(np.array(self.counts) > 0, levels[[0, -1]], np.nan)
        entries = {"eigenvalue": ("spin", levels) if by_spin else levels[0]}
        return on_plane(plane, sum(self.counts), variables, entries, **attrs)


def solve(molecule: Molecule, length: float, functional: Functional, by_spin: bool) -> Solution:
    """Return the functional's self-consistent orbitals, or raise a RuntimeError.

    With `by_spin` the spins start on opposite sides, and stay apart only if that is lower.
    """
    if not functional.has_energy:
        raise ValueError(f"{functional.note} For a diatomic, xcviz minimises the energy.")
    electrons = molecule.electrons
    basis = _Basis(Nuclei(molecule.charges, length), electrons)
    is_shared = electrons > 1 and not by_spin
    counts = [electrons / 2] * 2 if is_shared else [min(electrons, 1), max(electrons - 1, 0)]
    occupations = np.array(counts if by_spin and electrons > 1 else [electrons])[:, None]
    start = np.eye(1, len(basis.gaps)).repeat(len(occupations), axis=0)
    start[:, 1] = _TILT * (np.arange(len(occupations)) * 2 - (len(occupations) - 1))
    scales = 1 / np.sqrt(2 * occupations * basis.gaps)

    def solution(steps: Array) -> tuple[Solution, Array, Array]:
        raw = start + scales * steps.reshape(start.shape)
        norms = np.linalg.norm(raw, axis=1, keepdims=True)
        return Solution(basis, functional, counts, raw / norms @ basis.states.T), raw / norms, norms

    def energy_and_gradient(steps: Array) -> tuple[float, Array]:
        trial, mixtures, norms = solution(steps)
        residuals = trial.energies[2] @ basis.states - trial.levels[:, None] * mixtures
        return trial.energy, (2 * occupations * scales * residuals / norms).ravel()

    enough = np.sqrt(2 * _TOLERANCE)  # half the gradient's square is what a step would gain
    options = {"maxiter": _STEPS, "maxcor": 30, "ftol": 0, "gtol": enough / 10}
    least = minimize(
        energy_and_gradient, 0 * start.ravel(), jac=True, method="L-BFGS-B", options=options
    )
    trial = solution(least.x)[0]
    if not (np.linalg.norm(least.jac) < 10 * enough and trial.levels.max() < 0):
        raise RuntimeError(
            f"The {functional} Kohn-Sham equations of {molecule.name} at {length:g} bohr did not "
            "converge; the last electron may not be bound."
        )
    return trial
