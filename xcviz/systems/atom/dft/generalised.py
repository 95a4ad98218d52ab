"""The generalised Kohn-Sham atom: the least energy over orthonormal radial functions P(r).

No potential is iterated, so this holds where the local one cannot be converged. With
s = P' - P / r, a shell of n electrons adds these to 4 pi r^2 times each ingredient:

    rho: n P^2,   gradient: 2 n P s,   tau: n (s^2 + l (l + 1) P^2 / r^2) / 2,
    Laplacian: 2 n (s^2 + P P'').

L-BFGS needs the very gradient of the energy on the grid, so nothing is taken by parts.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from xcviz.base.arrays import Array
from xcviz.functionals.exact_exchange import COULOMB
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import Derivatives, Ingredients
from xcviz.systems.atom.dft.on_orbitals import both_spins, on_spheres
from xcviz.systems.atom.inversion.exchange import Filling, Fock
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import Configuration, barriers, labels_of
from xcviz.systems.atom.radial.splines import orbital_elements
from xcviz.systems.atom.radial.states import States, hamiltonians_in

GENERALISED_NOTE = (
    "has no local potential that converges here. These are its generalised Kohn-Sham orbitals, "
    "and v_xc is NaN."
)
_STEPS = 1500
_HISTORY = 60
_TOLERANCE = 1e-9  # hartree an electron, of what a further step could gain
_LEAST_GAP = 0.1  # hartree; added to each excitation energy, since the start's levels are rough


class Trial(NamedTuple):
    """Trial orbitals' energy and gradient [label, function], with their `orbital_fields` by set.

    `exchange_density` is the e_x of a global hybrid.
    """

    energy: float
    gradient: Array
    fields: Array
    exchange_density: Array | float


class Energy:
    """The energy of the P(r) of each label, a shell of one spin. A hybrid needs a `filling`."""

    def __init__(
        self,
        grid: Grid,
        sets: Sequence[Configuration],
        functional: Functional,
        filling: Filling | None,
        by_spin: bool,
    ) -> None:
        self.grid = grid
        self.functional = functional
        self.by_spin = by_spin
        self.labels = labels_of(sets)
        self.owners = np.array([spin for spin, _ in self.labels])
        self.spins = range(len(sets))
        self.counts = np.array([[sets[spin][shell]] for spin, shell in self.labels])
        self.barriers = barriers(shell for _, shell in self.labels) / grid.r**2
        self.elements = orbital_elements(grid, grid.panels)
        self.bare = self.elements.bare[[shell.angular for _, shell in self.labels]]
        slopes = self.elements.slopes
        values = self.elements.values
        self.tables = np.array([values, slopes - values / grid.r, grid.derivative(slopes)])
        share = functional.exact_exchange or COULOMB
        self.fock = filling and Fock(grid, sets, self.counts.T, filling, share)

    def _semilocal_forces(self, derivatives: Derivatives, functions: Array) -> Array:
        """Return the derivatives of the energy by P, s and P''."""
        p, s, curvature = functions
        by_rho = derivatives.by_rho[self.owners]
        by_gradient = derivatives.by_gradient[self.owners]
        by_laplacian = derivatives.by_laplacian[self.owners]
        by_tau = derivatives.by_tau[self.owners]
        by_value = (2 * by_rho + by_tau * self.barriers) * p + 2 * by_gradient * s
        by_value += 2 * by_laplacian * curvature
        by_slope = 2 * by_gradient * p + (by_tau + 4 * by_laplacian) * s
        return self.counts * np.array([by_value, by_slope, 2 * by_laplacian * p])

    def at(self, vectors: Array) -> Trial:
        grid = self.grid
        functions = vectors @ self.tables
        p, s, curvature = functions
        rows = [p**2, 2 * p * s, 2 * (s**2 + p * curvature), (s**2 + self.barriers * p**2) / 2]
        by_label = self.counts[:, None] * np.stack([*rows, 0 * p], axis=1) / grid.area
        if self.fock:
            exchange = self.fock.gradient(self.fock.tables, p[None], self.fock.fields(p[None]))
            by_label[:, -1] = self.fock.densities(p, exchange[0])
        fields = np.array([by_label[self.owners == spin].sum(axis=0) for spin in self.spins])
        ingredients = Ingredients(*both_spins(fields, self.by_spin).swapaxes(0, 1))
        derivatives = self.functional.evaluate(on_spheres(grid, ingredients))
        forces = self._semilocal_forces(derivatives, functions)

        exchange_density: Array | float = 0.0
        if self.functional.exact_exchange:
            exchange_density = fields[:, -1].sum(axis=0)
            forces[0] += 2 * exchange[0]
        elif self.fock:
            share = derivatives.by_exact_exchange[self.owners]
            forces[0] += 2 * self.fock.weighted_gradient(p[None], exchange, share)[0]
        rho = fields[:, 0].sum(axis=0)
        v_hartree = grid.hartree(rho)
        forces[0] += 2 * self.counts * v_hartree * p
        bare = self.counts * (self.bare @ vectors[:, :, None])[:, :, 0]
        energy = (derivatives.energy + exchange_density + rho * v_hartree / 2) @ grid.weight
        gradient = 2 * bare + ((forces * grid.dr) @ self.tables.mT).sum(axis=0)
        kept = np.delete(fields, 2, axis=1)  # `to_ingredients` makes its own Laplacian
        return Trial(energy + np.vdot(bare, vectors), gradient, kept, exchange_density)


class _Search:
    """Coordinates for the search: steps from a rough potential's states to those above them.

    A step is scaled by its excitation energy, so that the energy has about unit curvature in all.
    """

    def __init__(self, energy: Energy, screening: Array) -> None:
        shells = [shell for _, shell in energy.labels]
        states = States(hamiltonians_in(energy.elements, screening, shells))
        self.energy = energy
        self.states = np.array([states.vectors[shell.angular] for shell in shells])
        occupied, self.start = states.of(shells)
        gaps = np.array([states.levels[shell.angular] for shell in shells]) - occupied[:, None]
        self.scales = (gaps > 0) / np.sqrt(2 * energy.counts * (np.abs(gaps) + _LEAST_GAP))
        kinds = np.array([(spin, shell.angular) for spin, shell in energy.labels])
        self.must_be_orthogonal = (kinds[:, None] == kinds).all(axis=-1)

    def vectors(self, steps: Array) -> tuple[Array, Array]:
        """Orthonormalise the functions, and return them with the inverse Cholesky factor."""
        mixtures = self.scales * steps.reshape(self.scales.shape)
        raw = self.start + (self.states @ mixtures[:, :, None])[:, :, 0]
        inverse = np.linalg.inv(np.linalg.cholesky(raw @ raw.T * self.must_be_orthogonal))
        return inverse @ raw, inverse

    def energy_and_gradient(self, steps: Array) -> tuple[float, Array]:
        vectors, inverse = self.vectors(steps)
        point = self.energy.at(vectors)
        along = np.tril(point.gradient @ vectors.T * self.must_be_orthogonal)
        by_raw = inverse.T @ (point.gradient - (along + np.tril(along, -1).T) @ vectors)
        return point.energy, (self.scales * (by_raw[:, None] @ self.states)[:, 0]).ravel()

    def levels(self, vectors: Array, gradient: Array) -> list[Array]:
        """Return dE / dn of each shell, once those that are equally full are made canonical."""
        counts = self.energy.counts
        operator = gradient @ vectors.T / (2 * counts)
        levels = np.zeros(len(counts))
        for mixing in np.unique(self.must_be_orthogonal & (counts == counts.T), axis=0):
            levels[mixing] = np.linalg.eigvalsh(operator[np.ix_(mixing, mixing)])
        return [levels[self.energy.owners == spin] for spin in self.energy.spins]


def minimum(energy: Energy, screening: Array) -> tuple[Trial, list[Array]] | None:
    """Return the least energy near the states of `screening` and each set's levels, or None."""
    search = _Search(energy, screening)
    # Half the gradient's square is what a step at unit curvature would gain.
    enough = np.sqrt(2 * _TOLERANCE * energy.counts.sum())
    options = {"maxiter": _STEPS, "maxcor": _HISTORY, "ftol": 0, "gtol": enough / 100}
    start = np.zeros(search.scales.size)
    least = minimize(
        search.energy_and_gradient, start, jac=True, method="L-BFGS-B", options=options
    )
    if not np.linalg.norm(least.jac) < enough:
        return None
    vectors, _ = search.vectors(least.x)
    point = energy.at(vectors)
    return point, search.levels(vectors, point.gradient)
