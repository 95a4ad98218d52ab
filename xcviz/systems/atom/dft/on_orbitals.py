"""A functional on Kohn-Sham orbitals: its energy, and the part of v_xc that needs the OEP.

A meta-GGA goes through the OEP whole, since its terms in tau and in the gradient diverge apart and
cancel together. Each constant is the derivative along N, so that Janak's theorem holds.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xcviz.base.arrays import Array
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import Cloud, Derivatives, Ingredients, halves
from xcviz.systems.atom.inversion.exchange import Exchange, Filling
from xcviz.systems.atom.inversion.oep import KohnShamOrbitals
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import Shell, barriers

# Below this density the orbitals are rounding noise, and a gradient term would bind false states.
_NOISE_DENSITY = 1e-11
_EMPTY = 1e-100  # stands for a density of zero in a denominator
_COSINES, _COSINE_WEIGHTS = np.polynomial.legendre.leggauss(12)  # of non-local correlation's angle


def above_noise(rho: Array) -> Array:
    """Return a weight that falls from 1 to 0 where the density becomes rounding noise."""
    return np.abs(rho) / (np.abs(rho) + _NOISE_DENSITY)


def orbital_fields(
    grid: Grid, shells: Iterable[Shell], occupation: Array, values: Array, slopes: Array
) -> Array:
    """Return rows of rho, d rho / dr, tau and a zero e_x, from P(r) and P'(r) as [shell, r]."""
    radial_slopes = slopes - values / grid.r  # r R'
    tau = (radial_slopes**2 + barriers(shells) * (values / grid.r) ** 2) / 2
    rows = np.array([values**2, 2 * values * radial_slopes, tau, 0 * tau])
    return occupation @ rows / grid.area


def set_fields(sets: Sequence[KohnShamOrbitals]) -> Array:
    """Return the `orbital_fields` of each set of one item."""
    grid = sets[0].elements.grid
    tables = ((spin.shells, spin.occupation[0], spin.values[0], spin.slopes[0]) for spin in sets)
    return np.array([orbital_fields(grid, *table) for table in tables])


def pauli_energy(grid: Grid, shells: Iterable[Shell], occupation: Array, orbitals: Array) -> Array:
    """Return (tau - tau_W) / rho of orbitals R(r), as [shell, r].

    Taken with another density's own tau_W, it keeps tau >= tau_W.
    """
    slopes = grid.derivative(orbitals)
    rho = occupation @ orbitals**2 + _EMPTY
    tau = occupation @ (slopes**2 + barriers(shells) * (orbitals / grid.r) ** 2) / 2
    weizsaecker = (occupation @ (orbitals * slopes)) ** 2 / (2 * rho)
    return np.maximum(tau - weizsaecker, 0.0) / rho


def on_spheres(grid: Grid, ingredients: Ingredients) -> Ingredients:
    """Return the ingredients with their spherical `cloud`. Several directions are averaged."""

    def cloud() -> Cloud:
        fields = np.sum([ingredients.rho, ingredients.gradient], axis=1).reshape(2, -1, len(grid.r))
        rings = np.kron([np.sqrt(1 - _COSINES**2), _COSINES], grid.r)
        weight = np.kron(_COSINE_WEIGHTS / 2, grid.weight)
        spread = np.tile(fields.mean(axis=1), len(_COSINES))
        return Cloud.around_axis(np.outer([0, 1], grid.r), rings, weight, *spread, turns=1)

    return replace(ingredients, cloud=cloud)


def density_ingredients(grid: Grid, rho: Array, pauli: Array | float = 0.0) -> Ingredients:
    """Return the ingredients of each spin's density, with its `pauli_energy` for tau."""
    gradient = grid.derivative(rho)
    rho = np.maximum(rho, 0.0)
    tau = gradient**2 / (8 * rho + _EMPTY) + pauli * rho
    return on_spheres(grid, Ingredients(rho, gradient, grid.divergence(gradient), tau))


def both_spins(fields: Array, by_spin: bool) -> Array:
    """Stack both spins' fields, from each spin that has electrons or from their shared set."""
    return np.array([*fields, 0 * fields[0]][:2]) if by_spin else halves(fields[0])


def to_ingredients(grid: Grid, fields: Array, by_spin: bool) -> Ingredients:
    """Make the ingredients from each set's `orbital_fields`."""
    rho, gradient, tau, exchange = both_spins(fields, by_spin).swapaxes(0, 1)
    laplacian = grid.divergence(gradient)
    return on_spheres(grid, Ingredients(np.abs(rho), gradient, laplacian, np.abs(tau), exchange))


class OrbitalPart(NamedTuple):
    """What a functional takes from orbitals: each set's potential and rows for `to_ingredients`.

    `exchange_density` is the energy density of a fixed share of exact exchange.
    """

    potentials: Array
    fields: Array
    exchange_density: Array | float


def meta_potential(orbitals: KohnShamOrbitals, derivatives: Derivatives) -> Array:
    """Return the OEPs [item, r] of one spin's derivatives, each [r] or [item, 1, r]."""
    grid = orbitals.elements.grid
    r = grid.r
    trust = above_noise(orbitals.radial / grid.area)
    flux = (derivatives.by_gradient - grid.derivative(derivatives.by_laplacian)) * trust
    by_tau = derivatives.by_tau * trust / 2
    radial_slopes = orbitals.slopes - orbitals.values / r
    by_slope = flux * orbitals.values + by_tau * radial_slopes
    local = derivatives.by_rho * trust + by_tau * barriers(orbitals.shells) / r**2
    by_value = local * orbitals.values + flux * radial_slopes - by_slope / r
    highest = int(np.argmax(orbitals.levels[0]))
    mean = (by_value * orbitals.values + by_slope * orbitals.slopes)[:, highest] @ grid.dr
    counts = orbitals.occupation[:, :, None]
    guide = 0 * orbitals.radial
    return orbitals.potential(counts * by_value, counts * by_slope, guide, highest, mean)


def orbital_part(
    functional: Functional, sets: Sequence[KohnShamOrbitals], filling: Filling, by_spin: bool
) -> OrbitalPart:
    """Return the part of v_xc that needs the OEP, from one item's `sets` of orbitals."""
    grid = sets[0].elements.grid
    fields = set_fields(sets)
    potentials = np.zeros((len(sets), len(grid.r)))
    if functional.is_local_hybrid:
        exchange = Exchange(sets, filling)
        fields[:, -1] = exchange.densities[:, 0]
    if functional.is_meta or functional.is_local_hybrid:
        derivatives = functional.evaluate(to_ingredients(grid, fields, by_spin))
    if functional.is_meta:
        for spin, orbitals in enumerate(sets):
            potentials[spin] += meta_potential(orbitals, derivatives.of_spin(spin))[0]
    if functional.is_local_hybrid:
        local = exchange.potentials(local_share=derivatives.by_exact_exchange)
        potentials += [part.v_x[0] for part in local]
    if not functional.exact_exchange:
        return OrbitalPart(potentials, fields, 0.0)
    exchange = Exchange(sets, filling, functional.exact_exchange)
    potentials += [part.v_x[0] for part in exchange.potentials()]
    return OrbitalPart(potentials, fields, exchange.densities[:, 0].sum(axis=0))
