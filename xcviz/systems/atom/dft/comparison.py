"""A functional on an atom's exact density. Atomic units."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from operator import methodcaller
from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.comparison import Evaluation, ReferenceDensity
from xcviz.analysis.potential_map import LinearPotential, unit_derivatives
from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.base.variables import Values
from xcviz.core.ensemble import interval
from xcviz.core.result import resolved
from xcviz.functionals.exact_exchange import COULOMB, ExactExchange
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import Ingredients, halves
from xcviz.systems.atom.dft.on_orbitals import (
    both_spins,
    density_ingredients,
    meta_potential,
    orbital_part,
    pauli_energy,
    set_fields,
    to_ingredients,
)
from xcviz.systems.atom.inversion.exchange import Exchange, Filling
from xcviz.systems.atom.inversion.methods import FINITE_ELEMENT
from xcviz.systems.atom.inversion.oep import KohnShamOrbitals
from xcviz.systems.atom.radial.grid import ORDER, Grid, atomic_grid
from xcviz.systems.atom.radial.shells import Shell


class AtomicDensity(ReferenceDensity):
    """The exact density of an atom's inversion. If that is restricted, each spin has half of it."""

    grid: Grid

    def __init__(self, result: xr.Dataset) -> None:
        self.result = result
        self.grid = atomic_grid(result.Z)
        values = Values(result)
        gradient = np.abs(self.grid.derivative(values["rho"]))
        self.values = {**values, "rho_gradient": gradient, "resolved": resolved(result).values}
        self.by_spin = "spin" in result.dims
        self.shells = [Shell.parse(label) for label in values["shell"]]

    def entries(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        dimensions = ((), ("r",), ("spin", "r"))
        return {name: (dimensions[np.ndim(value)], value) for name, value in variables.items()}

    @cached_property
    def semilocal(self) -> Ingredients:
        """Both spins' ingredients, without exact exchange."""
        rho = self.values["rho"]
        pauli = partial(pauli_energy, self.grid, self.shells)
        tables = (self.values["occupation"], self.values["orbital"])
        if self.by_spin:
            return density_ingredients(self.grid, rho, np.array([*map(pauli, *tables)]))
        return density_ingredients(self.grid, halves(rho), pauli(*tables))

    @cached_property
    def sets(self) -> list[KohnShamOrbitals]:
        """The orbitals of each spin that has electrons, or of both together."""
        screenings = np.atleast_2d(self.values["v_xc"]) + self.values["v_hartree"]
        sets = []
        for spin, counts in enumerate(np.atleast_2d(self.values["occupation"])):
            if held := dict(zip(self.shells, np.trim_zeros(counts, "b"), strict=False)):
                sets.append(KohnShamOrbitals.of(self.grid, held, screenings[spin]))
        return sets

    @cached_property
    def filling(self) -> Filling:
        upper, share = interval(float(self.values["electrons"]))
        return Filling.of_interval(self.grid.charge, upper, np.array([share]))

    def _exchange_densities(self, share: ExactExchange) -> Array:
        """Return e_x of each spin."""
        return both_spins(Exchange(self.sets, self.filling, share).densities[:, 0], self.by_spin)

    def ingredients(self, functional: Functional) -> Ingredients:
        if not functional.is_local_hybrid:
            return self.semilocal
        return replace(self.semilocal, exact_exchange=self._exchange_densities(COULOMB))

    def energy_density(self, functional: Functional) -> Array:
        density = functional.evaluate(self.ingredients(functional)).energy
        if share := functional.exact_exchange:
            return np.asarray(density + self._exchange_densities(share).sum(axis=0))
        return density

    def evaluate(self, functional: Functional) -> Evaluation:
        derivatives = functional.evaluate(self.ingredients(functional))
        energy_density = derivatives.energy
        potentials = np.zeros_like(derivatives.by_rho)
        if functional.needs_orbitals:
            part = orbital_part(functional, self.sets, self.filling, self.by_spin)
            energy_density = energy_density + part.exchange_density
            potentials += part.potentials
        if not functional.is_meta:
            potentials += derivatives.potential(self.grid)
        if not self.by_spin:
            return Evaluation(potentials[0], energy_density)
        potentials[self.values["occupation"].sum(axis=1) == 0] = np.nan
        return Evaluation(potentials, energy_density)

    def linear_potential(self, names: Sequence[str]) -> LinearPotential:
        if self.result.method != FINITE_ELEMENT:
            raise ValueError("An atom's map needs a result of `invert`, by finite elements.")
        grid = self.grid
        points = np.arange(len(grid.r))
        panels = points // ORDER * ORDER + np.arange(ORDER)[:, None]  # which a derivative joins
        potential = methodcaller("potential", grid)
        linear = LinearPotential(
            self.semilocal, self.semilocal, grid.weight, points, panels, potential
        )
        if not {"tau", "laplacian"} & {*names}:
            return linear
        # The whole potential of a meta-GGA goes through the OEP.
        splines = self.sets[0].basis.values
        to_splines = np.linalg.pinv(splines)
        right = {}
        for name in names:
            unit = unit_derivatives(name, np.eye(len(points))[:, None])
            right[name] = np.array(
                [(meta_potential(spin, unit) @ to_splines).T for spin in self.sets]
            )
        ingredients = to_ingredients(grid, set_fields(self.sets), self.by_spin)
        return linear._replace(
            of_potential=ingredients, stencil=panels[:0], right=right, left=splines.T[None]
        )
