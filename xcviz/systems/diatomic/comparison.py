"""A functional on a diatomic's density. Atomic units.

With one orbital a spin, every functional is one of the density alone, and needs no OEP:

    v = de/d rho - div(de/d grad rho) + lap(de/d lap rho) + the term of exact exchange.

Without `by_spin`, each spin has half the density. Up to one electron, it all has spin up.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
from scipy.ndimage import median_filter

from xcviz.analysis.comparison import Evaluation, ReferenceDensity
from xcviz.analysis.potential_map import LinearPotential
from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.base.variables import Values
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import INGREDIENTS, Derivatives, Ingredients
from xcviz.systems.diatomic.calculation import apart
from xcviz.systems.diatomic.estimate import Estimate, on_plane_and_axis
from xcviz.systems.diatomic.spin_densities import SpinDensities
from xcviz.systems.diatomic.system import Plane
from xcviz.systems.diatomic.uncertainty import RESOLVED_BAND

# Derivatives are central differences. Their step is this part of the distance to a nucleus, or of
# half a bohr, and they stay half as many bohr off the axis.
_STEP = 4e-3
_RESOLVED_PART = 0.02  # of a potential, which may diverge at a nucleus
_MISSED_MEAN = 1e-3  # hartree, by which the points may miss its mean over the density
_SPIKE = 0.05  # hartree, above or below the points around
_NOTABLE_SHARE = 0.01  # of the electrons, at points that are not resolved
_STENCIL = np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])


class Stencil:
    """The first spin's potential at a `part` of the field points, by central differences.

    Its arrays are [place, point], for each point and four places around it.
    """

    def __init__(
        self, spins: SpinDensities, part: slice, is_local_hybrid: bool, step: float
    ) -> None:
        plane = spins.plane
        self.spins = spins
        self.part = part
        points = plane.points[part]
        self.given = (spins.given + 0 * plane.weight)[part]
        self.x = np.maximum(points.x, step / 2)
        self.step = step * np.minimum(plane.box.at(points.z, self.x).distances.min(axis=0), 0.5)
        z, x = np.array([points.z, self.x])[:, None] + _STENCIL.T[:, :, None] * self.step
        self.ingredients = spins.ingredients(is_local_hybrid, plane.box.at(z.ravel(), x.ravel()))
        self.up = Ingredients(
            **{name: self._first(getattr(self.ingredients, name)) for name in INGREDIENTS}  # type: ignore[arg-type]
        )

    def _first(self, values: Array) -> Array:
        return np.atleast_2d(values)[0].reshape(len(_STENCIL), -1)

    def _gradient(self, values: Array) -> Array:
        return np.array([values[1] - values[2], values[3] - values[4]]) / (2 * self.step)

    def _laplacian(self, values: Array) -> Array:
        bend = (values[1:] - values[0]).sum(axis=0) / self.step**2
        return np.asarray(bend + self._gradient(values)[1] / self.x)

    def _divergence(self, factor: Array, spin: int) -> Array:
        """Return the divergence of a factor times this spin's grad rho."""
        factor = self._first(factor)
        rho = self._first(self.ingredients.rho[spin])
        along = (self._gradient(factor) * self._gradient(rho)).sum(axis=0)
        return np.asarray(factor[0] * self._first(self.ingredients.laplacian[spin])[0] + along)

    def semilocal(self, derivatives: Derivatives, same_spin: Array, mixed: Array) -> Array:
        """Return the potential without exact exchange, from the `flux_factors` too."""
        up = self.up
        by_tau = self._first(derivatives.by_tau) / up.rho
        potential = (self._first(derivatives.by_rho) - by_tau * up.tau)[0]
        potential -= self._divergence(mixed, 1)
        potential -= self._divergence((self._first(same_spin) + by_tau / 4).ravel(), 0)
        potential += self._laplacian(self._first(derivatives.by_laplacian))
        return np.where(self.given > 0, potential * self.given, 0.0)  # beyond, it would be noise

    def _averaged(self, potential: Array, derivatives: Derivatives) -> tuple[Array, Array]:
        """Return the potential, with its mean in place of spikes that fall between the points.

        They spoil its integral, which is known by parts. The second array says where they are.
        """
        up = self.up
        of_slopes = derivatives.by_gradient * up.gradient + derivatives.by_laplacian * up.laplacian
        by_parts = derivatives.by_rho + (of_slopes + derivatives.by_tau * up.tau) / up.rho
        charges = self.spins.rho[0] * self.spins.plane.weight
        missed = charges @ (by_parts[0] - potential)
        on_plane, on_axis = apart(potential)
        spikes = np.abs(on_plane - median_filter(on_plane, 3)) > _SPIKE
        spikes = np.append(spikes, np.zeros_like(on_axis, bool))
        spikes &= abs(missed) > _MISSED_MEAN * charges.sum()
        if spikes.any():
            mean = (missed + charges[spikes] @ potential[spikes]) / charges[spikes].sum()
            potential = np.where(spikes, mean, potential)
        return potential, spikes

    def potential(self, functional: Functional) -> tuple[Array, Array]:
        """Return the potential, and where it is neither cut off by a threshold nor averaged."""
        of_spins = functional.evaluate(self.ingredients)
        potential = self.semilocal(of_spins, *of_spins.flux_factors(self.ingredients))
        derivatives = Derivatives(*map(self._first, vars(of_spins).values()))
        # Below its threshold, LibXC gives zeros.
        is_evaluated = derivatives.by_rho.all(axis=0) | ~derivatives.by_rho.any()
        is_sound = (self.given == 1) & is_evaluated
        if not self.part.start:
            potential, spikes = self._averaged(potential, derivatives)
            is_sound &= ~spikes
        exchange = self.spins.exchange_potential(functional, derivatives.by_exact_exchange[0])
        return potential + (exchange + self.spins.exchange_constant(exchange))[self.part], is_sound


class BondDensity(ReferenceDensity):
    """Two spins' densities on a diatomic's plane, on which functionals are evaluated.

    A potential is resolved where the `cruder` densities and a longer step give nearly the same.
    """

    grid: Plane

    def __init__(self, spins: SpinDensities, cruder: SpinDensities, by_spin: bool) -> None:
        self.spins = spins
        self.cruder = cruder
        self.by_spin = by_spin
        self.grid = spins.plane
        self._ingredients = cache(spins.ingredients)
        self._stencils = cache(self._both_stencils)

    @classmethod
    def exact(cls, estimate: Estimate, electrons: float, by_spin: bool) -> "BondDensity":
        best = SpinDensities.of(estimate.system, electrons, by_spin)
        return cls(best, SpinDensities.of(estimate.cruder, electrons, by_spin), by_spin)

    @cached_property
    def values(self) -> Mapping[str, Any]:
        """The result's variables, with each field on the plane followed by itself on the axis."""
        values = dict(Values(self.result))
        for name in [name for name in values if f"{name}_axis" in values]:
            axis = values[f"{name}_axis"]
            values[name] = np.append(values[name].reshape(*axis.shape[:-1], -1), axis, axis=-1)
        return values

    def entries(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        return on_plane_and_axis(dict(variables))

    def _both_stencils(self, spin: int, start: int, is_local_hybrid: bool) -> list[Stencil]:
        steps = ((self.spins, _STEP), (self.cruder, 2 * _STEP))
        return [
            Stencil(spins.swapped() if spin else spins, slice(start, None), is_local_hybrid, step)
            for spins, step in steps
        ]

    def ingredients(self, functional: Functional) -> Ingredients:
        return self._ingredients(functional.is_local_hybrid)

    def energy_density(self, functional: Functional) -> Array:
        exchange = self.spins.exchange_density(functional.exact_exchange)
        return functional.evaluate(self.ingredients(functional)).energy + exchange

    def potential(
        self, functional: Functional, start: int = 0, spin: int = 0
    ) -> tuple[Array, Array]:
        """Return one spin's potential at the points from `start` on, and where it is resolved."""
        stencil, check = self._stencils(spin, start, functional.is_local_hybrid)
        potential, is_sound = stencil.potential(functional)
        is_same = np.isclose(
            check.potential(functional)[0], potential, _RESOLVED_PART, RESOLVED_BAND
        )
        return potential, is_sound & is_same

    def evaluate(self, functional: Functional) -> Evaluation:
        up = down = self.potential(functional)
        if not self.spins.rho[1].any():
            down = np.nan * up[0], up[1] & False
        elif self.by_spin and not self.spins.shared:
            down = self.potential(functional, spin=1)
        potential, is_resolved = map(np.array, zip(up, down, strict=True)) if self.by_spin else up
        charges = self.spins.rho * self.grid.weight
        problem = ""
        if (charges * ~is_resolved).sum() > _NOTABLE_SHARE * charges.sum():
            problem = (
                f"The potential of {functional} varies faster than the plane's points can follow. "
                "Where it is not `resolved`, only its mean is right."
            )
        return Evaluation(potential, self.energy_density(functional), is_resolved, problem)

    def linear_potential(self, names: Sequence[str]) -> LinearPotential:
        quadrature = self.grid.quadrature
        count = len(quadrature.weight)
        has_two = self.by_spin and self.spins.rho[1].any()
        orders = (self.spins, self.spins.swapped())[: 1 + has_two]
        stencils = [Stencil(spins, slice(count), False, _STEP) for spins in orders]

        def local(stencil: Stencil, by: Derivatives) -> Array:
            same_spin = by.by_gradient / stencil.up.gradient.ravel()
            return stencil.semilocal(by, same_spin, 0 * by.energy)

        return LinearPotential(
            stencils[0].ingredients,
            self.spins.ingredients(False, quadrature.points),
            quadrature.weight,
            np.arange(count),
            np.arange(len(_STENCIL) * count).reshape(-1, count),
            lambda by: np.array([local(stencil, by) for stencil in stencils]),
        )
