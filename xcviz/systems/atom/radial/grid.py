"""Gauss-Legendre panels on a mesh that is linear at the nucleus and logarithmic beyond it."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial import legendre

from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property

ORDER = 12
_NODES, _WEIGHTS = legendre.leggauss(ORDER)
TO_LEGENDRE = np.linalg.inv(legendre.legvander(_NODES, ORDER - 1))
_DERIVATIVE = legendre.legval(_NODES, legendre.legder(TO_LEGENDRE)).T
_RUNNING = legendre.legval(_NODES, legendre.legint(TO_LEGENDRE, lbnd=-1)).T


@dataclass(frozen=True)
class Grid:
    """A radial quadrature on panels that end at (0.2 / Z) (exp(j h) - 1). r is the last axis."""

    charge: int
    panels: int = 60
    extent: float = 60.0

    @cached_property
    def edges(self) -> Array:
        scale = 0.2 / self.charge
        return scale * np.expm1(np.linspace(0, np.log1p(self.extent / scale), self.panels + 1))

    @cached_property
    def _half_widths(self) -> Array:
        return np.diff(self.edges)[:, None] / 2

    @cached_property
    def r(self) -> Array:
        return (self.edges[:-1, None] + self._half_widths * (_NODES + 1)).ravel()

    @cached_property
    def dr(self) -> Array:
        """The weights of an integral over r."""
        return (self._half_widths * _WEIGHTS).ravel()

    @cached_property
    def area(self) -> Array:
        return 4 * np.pi * self.r**2

    @cached_property
    def weight(self) -> Array:
        """The weights of an integral over all space, 4 pi r^2 dr."""
        return self.area * self.dr

    @cached_property
    def v_nuclei(self) -> Array:
        return -self.charge / self.r

    def _by_panel(self, values: Array) -> Array:
        return values.reshape(*values.shape[:-1], self.panels, ORDER)

    def derivative(self, values: Array) -> Array:
        return (self._by_panel(values) @ _DERIVATIVE.T / self._half_widths).reshape(values.shape)

    def divergence(self, flux: Array) -> Array:
        return self.derivative(flux) + 2 * flux / self.r

    def laplacian(self, values: Array) -> Array:
        return self.divergence(self.derivative(values))

    def inside(self, values: Array) -> Array:
        """Return the integral of f dr from 0 to r."""
        panels = self._by_panel(values) * self._half_widths
        totals = panels @ _WEIGHTS
        before = np.zeros_like(totals)
        before[..., 1:] = np.cumsum(totals[..., :-1], axis=-1)
        return (panels @ _RUNNING.T + before[..., None]).reshape(values.shape)

    def outside(self, values: Array) -> Array:
        """Integrate f dr from r outwards, summing from the far end to keep a tail's digits."""
        panels = self._by_panel(values) * self._half_widths
        totals = panels @ _WEIGHTS
        after = np.zeros_like(totals)
        after[..., :-1] = np.cumsum(totals[..., :0:-1], axis=-1)[..., ::-1]
        return (panels @ (_WEIGHTS - _RUNNING).T + after[..., None]).reshape(values.shape)

    def hartree(self, rho: Array) -> Array:
        """Return v_H(r) = integral of rho(r') / |r - r'| over all space, in hartree."""
        return self.multipole_potential(self.area * rho, 0)

    def multipole_potential(self, radial: Array, multipole: int) -> Array:
        """Return the integral of f(s) min(r, s)^k / max(r, s)^(k + 1) ds."""
        power = self.r**multipole
        inner = self.inside(radial * power) / (power * self.r)
        return inner + power * self.outside(radial / (power * self.r))

    def virial(self, rho: Array, potential: Array) -> Array:
        """Return minus the integral of rho r dv/dr over all space, taken by parts (Levy 1985)."""
        return (potential * (3 * rho + self.r * self.derivative(rho))) @ self.weight


@cache
def atomic_grid(charge: int) -> Grid:
    """Return the grid that all ions of one nucleus share."""
    return Grid(charge)


@cache
def user_grid(charge: int) -> Grid:
    """Return a grid that is finer and wider than the atlas's, for krypton and for anions."""
    return Grid(charge, panels=72, extent=120.0)
