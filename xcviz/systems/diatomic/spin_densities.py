"""Two spins' densities on a diatomic's plane, each of one orbital, as a functional needs them.

With one orbital, tau is von Weizsaecker's and e_x = f rho_s v_H[rho_s]. f is -1/2, or 2 k(N) where
both spins share the orbital. Atomic units.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.functionals.exact_exchange import COULOMB, ExactExchange
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import Cloud, Ingredients
from xcviz.systems.diatomic.coordinates import Points
from xcviz.systems.diatomic.polynomials import Field
from xcviz.systems.diatomic.system import (
    Densities,
    Diatomic,
    Plane,
    exchange_factor,
    exchange_factor_slope,
)

_TINY = 1e-100
_LEAST_RATE = 1e-4  # of |grad rho| / rho, which is zero at the middle of a bond
_TURNS = 4  # about the axis, in non-local correlation


@dataclass(frozen=True)
class SpinDensities:
    """Two spins' densities, which `at` gives at any points.

    `shared` is N if they are halves of one density, and else zero. `given` fades from 1 to 0 at the
    plane's points, where their derivatives become noise.
    """

    plane: Plane
    at: Callable[[Points], Sequence[Field]]
    shared: float = 0.0
    given: Array | float = 1.0

    @classmethod
    def of(cls, system: Diatomic, electrons: float, by_spin: bool) -> "SpinDensities":
        """Return the exact densities. A single electron is polarised even without `by_spin`."""
        is_shared = electrons == 2 or (electrons > 1 and not by_spin)

        def at(points: Points) -> Sequence[Field]:
            is_plane = points is system.space.points
            densities = system.densities if is_plane else Densities.of(system.run, points)
            total = densities.total(electrons)
            if is_shared:
                return [Field(*(part / 2 for part in total))] * 2
            if electrons > 1:
                return densities.spins(electrons)
            return [total, Field(*(0 * part for part in total))]

        return cls(system.space, at, electrons * is_shared, system.given)

    @cached_property
    def on_plane(self) -> Sequence[Field]:
        return self.at(self.plane.points)

    @cached_property
    def rho(self) -> Array:
        return np.array([spin.value for spin in self.on_plane])

    @property
    def factor(self) -> float:
        return 2 * float(exchange_factor(self.shared)) if self.shared else -0.5

    def exchange_density(self, share: ExactExchange) -> Array:
        """Return e_x of both spins together."""
        rho = self.rho[: 1 if self.shared else 2]
        repulsion = sum(spin * self.plane.repulsion(spin, share) for spin in rho if spin.any())
        return np.asarray(self.factor * repulsion * 2 / len(rho))

    def exchange_potential(self, functional: Functional, local_share: Array) -> Array:
        """Return the derivative of a functional's exact exchange by the first spin's density.

        A local hybrid has the `local_share` of e_x at each point.
        """
        rho = self.rho[0]
        potential = 2 * self.plane.repulsion(rho, functional.exact_exchange)
        if functional.is_local_hybrid:
            potential += local_share * self.plane.repulsion(rho, COULOMB)
            potential += self.plane.repulsion(local_share * rho, COULOMB)
        return self.factor * potential

    def exchange_constant(self, potential: Array) -> float:
        """Return the constant that dE / dN adds to an `exchange_potential`."""
        mean = self.rho[0] * potential @ self.plane.weight / self.factor
        return float(2 * exchange_factor_slope(self.shared) * mean) if self.shared else 0.0

    def ingredients(self, is_local_hybrid: bool, points: Points | None = None) -> Ingredients:
        """Return a functional's input. Each gradient is minus its size, as mostly in an atom."""
        spins = self.on_plane if points is None else self.at(points)
        rho, vectors, laplacian = map(np.array, zip(*spins, strict=True))
        sizes = np.linalg.norm(vectors, axis=1)
        cosine = (vectors[0] * vectors[1]).sum(axis=0) / (sizes.prod(axis=0) + _TINY)
        sizes = np.maximum(sizes, _LEAST_RATE * rho + _TINY)
        places = (points or self.plane.points)[: rho.shape[1]]
        inputs = Ingredients(rho, -sizes, laplacian, sizes**2 / (8 * rho + _TINY), 0 * rho)
        if is_local_hybrid:
            v_hartree = [self.plane.hartree(spin, points)[: len(places)] for spin in self.rho]
            inputs = replace(inputs, exact_exchange=self.factor * rho * v_hartree)
        is_parallel = self.shared or not rho.all(axis=0).any()
        return replace(
            inputs, cosine=1.0 if is_parallel else cosine, cloud=lambda: self._cloud(places)
        )

    def _cloud(self, targets: Points) -> Cloud:
        quadrature = self.plane.quadrature
        rho, gradient, _ = map(np.add, *self.on_plane)
        fields = np.array([rho, np.hypot(*gradient)])[:, : len(quadrature.points)]
        places = (np.array([points.x, points.z]) for points in (targets, quadrature.points))
        return Cloud.around_axis(*places, quadrature.weight, *fields, turns=_TURNS)

    def swapped(self) -> "SpinDensities":
        return replace(self, at=lambda points: self.at(points)[::-1])
