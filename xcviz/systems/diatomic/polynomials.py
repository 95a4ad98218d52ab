"""The functions of u and of w that orbitals, densities and potentials are expanded in."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import beta as beta_function

from xcviz.base.arrays import Array
from xcviz.systems.diatomic.coordinates import Points, Quadrature


def jacobi_functions(y: Array, count: int, alpha: int, beta: int) -> Array:
    """Return the orthonormal (1 - y)^(alpha / 2) (1 + y)^(beta / 2) P_n(y), as [point, n].

    One recurrence gives all n; SciPy would start it anew for each.
    """
    both = alpha + beta
    n = np.arange(1, count)
    twice = 2 * n + both
    centres = (beta - alpha) * np.append(1 / (both + 2), both / (twice * (twice + 2)))
    couplings = 2 / twice * np.sqrt(n * (n + alpha) * (n + beta) * (n + both) / (twice**2 - 1))
    table = np.empty((count, len(y)))
    norm = 2.0 ** (both + 1) * beta_function(alpha + 1, beta + 1)
    table[0] = np.sqrt((1 - y) ** alpha * (1 + y) ** beta / norm)
    for k in range(count - 1):
        lower = couplings[k - 1] * table[k - 1] if k else 0.0
        table[k + 1] = ((y - centres[k]) * table[k] - lower) / couplings[k]
    return np.ascontiguousarray(table.T)


def jacobi_slopes(y: Array, count: int, alpha: int, beta: int) -> Array:
    """Return the derivatives of `jacobi_functions`."""
    n = np.arange(count)
    raised = np.pad(jacobi_functions(y, count, alpha + 1, beta + 1)[:, :-1], ((0, 0), (1, 0)))
    of_polynomial = np.sqrt(n * (n + alpha + beta + 1) / (1 - y**2)[:, None]) * raised
    of_envelope = (beta / (1 + y) - alpha / (1 - y))[:, None] / 2
    return np.asarray(of_polynomial + of_envelope * jacobi_functions(y, count, alpha, beta))


def separated_operators(
    quadrature: Quadrature, counts: tuple[int, int], alpha: int, m: int
) -> list[tuple[Array, Array]]:
    """Return for xi and for eta the overlap, and its term of -a^2 (xi^2 - eta^2) lap.

    The functions are Jacobi's, with `alpha` at the wall and m on the axis.
    """
    radial = quadrature.radial
    angular = quadrature.angular
    sine = angular.sine
    lines = (
        ((radial.u, counts[0], alpha, m), radial.du_dmu, np.sinh(radial.mu), quadrature.dxi),
        ((angular.w, counts[1], m, m), sine * angular.dw_deta, sine, quadrature.deta),
    )
    matrices = []
    for functions, rate, radius, weight in lines:
        values = jacobi_functions(*functions)
        slopes = jacobi_slopes(*functions) * rate[:, None]
        barrier = (values.T * weight * (m / radius) ** 2) @ values
        matrices.append(((values.T * weight) @ values, (slopes.T * weight) @ slopes + barrier))
    return matrices


class Field(NamedTuple):
    """A function at some points, with its gradient [2, point] and its Laplacian."""

    value: Array
    gradient: Array
    laplacian: Array

    def squared(self) -> "Field":
        laplacian = self.value * self.laplacian + (self.gradient**2).sum(axis=0)
        return Field(self.value**2, 2 * self.value * self.gradient, 2 * laplacian)


@cache
def _derivative(terms: int, order: int) -> Array:
    """Return the matrix that differentiates a Chebyshev series of so many terms."""
    return chebyshev.chebder(np.eye(terms), order)


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A Chebyshev series in u and w, as every orbital of m = 0 and every density is."""

    coefficients: Array

    @staticmethod
    def nodes(degrees: tuple[int, int]) -> list[Array]:
        return [chebyshev.chebpts1(degree + 1) for degree in degrees]

    @classmethod
    def through(cls, values: Array, degrees: tuple[int, int]) -> "Polynomial":
        """Fit the series through the values on the mesh of its `nodes`."""
        along_u, along_w = map(chebyshev.chebvander, cls.nodes(degrees), degrees)
        table = np.linalg.solve(along_u, values.reshape(len(along_u), len(along_w)))
        return cls(np.linalg.solve(along_w, table.T).T)

    def at(self, points: Points) -> Field:
        """Return the series at some points, with its gradient and Laplacian in space."""
        rows, columns = self.coefficients.shape
        along_u = chebyshev.chebvander(points.u, rows - 1)
        along_w = chebyshev.chebvander(points.w, columns - 1)

        def derivative(by_u: int, by_w: int) -> Array:
            series = _derivative(rows, by_u) @ self.coefficients @ _derivative(columns, by_w).T
            half = series.T @ along_u[:, : rows - by_u].T
            return np.einsum("lp,pl->p", half, along_w[:, : columns - by_w])

        first = np.array([derivative(1, 0), derivative(0, 1)])
        second = np.array([derivative(2, 0), derivative(0, 2)])
        laplacian = points.laplacian_factors * first + points.gradient_factors**2 * second
        return Field(derivative(0, 0), points.gradient_factors * first, laplacian.sum(axis=0))
