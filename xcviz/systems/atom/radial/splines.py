"""B-spline finite elements whose knots are the grid's panel edges, so that quadrature is exact."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import BSpline
from scipy.sparse import csr_array

from xcviz.base.arrays import Array
from xcviz.systems.atom.radial.grid import ORDER, Grid

ORBITAL_DEGREE = 7
_CORE_PANELS = 14
NO_PANELS = range(0)


def knots(grid: Grid, panels: int, doubled: range) -> Array:
    """Return the panel edges, thinned at the nucleus, where orbitals are close to polynomials.

    The edges in `doubled` count twice, which gives their panels twice as many functions.
    """
    edges = np.delete(grid.edges[: panels + 1], range(1, min(panels, _CORE_PANELS), 2))
    return np.sort(np.append(edges, grid.edges[doubled.start : min(doubled.stop, panels)]))


def splines(grid: Grid, panels: int, doubled: range, degree: int, order: int) -> Array:
    """Return one derivative of each spline on the first panels of the grid, and zero beyond."""
    edges = knots(grid, panels, doubled)
    count = len(edges) - 1 + degree
    width = degree + 1
    points = np.arange(panels * ORDER)
    # Splines `width` apart never overlap, so one sum of them evaluates them all.
    sums = BSpline(
        np.pad(edges, degree, mode="edge"), np.eye(width)[np.arange(count) % width], degree
    )
    rows = np.searchsorted(edges, grid.r[points]) - 1 + np.arange(width)[:, None]
    table = np.zeros((count, len(grid.r)))
    table[rows, points] = sums(grid.r[points], order)[points, rows % width]
    return table


@dataclass(frozen=True)
class OrbitalElements:
    """A basis for orbitals: orthonormal P(r) that vanish at the nucleus and at a wall.

    `bare` holds T + l (l + 1) / 2 r^2 - Z / r for l = 0 to 3. `transform` makes the functions
    from B-splines, whose `products` B_i B_j dr are nearly all zero: [i j, r].
    """

    grid: Grid
    panels: int
    doubled: range
    values: Array
    slopes: Array
    bare: Array
    transform: Array
    products: csr_array

    def matrix(self, potential: Array) -> Array:
        """Return <i|v|j>, for any batch of potentials."""
        rows = (self.products @ potential.reshape(-1, len(self.grid.r)).T).T
        between_splines = rows.reshape(*potential.shape[:-1], *self.transform.shape)
        return self.transform @ np.ascontiguousarray(between_splines) @ self.transform.T


def _products(grid: Grid, values: Array) -> csr_array:
    """Return B_i B_j dr of the splines, as a sparse matrix [i j, r]."""
    count = len(values)
    points = np.arange(len(grid.r))
    first = np.minimum(np.argmax(values != 0, axis=0), max(count - ORBITAL_DEGREE - 1, 0))
    rows = first + np.arange(min(ORBITAL_DEGREE + 1, count))[:, None]  # the splines at each point
    local = values[rows, points]
    products = local[:, None] * local * grid.dr
    places = ((rows[:, None] * count + rows).ravel(), np.tile(points, len(rows) ** 2))
    return csr_array((products.ravel(), places), shape=(count**2, len(points)))


@lru_cache(maxsize=128)
def orbital_elements(grid: Grid, panels: int, doubled: range = NO_PANELS) -> OrbitalElements:
    """Return the basis for orbitals that vanish at the end of the first `panels`."""
    values, slopes = (
        splines(grid, panels, doubled, ORBITAL_DEGREE, order)[1:-1] for order in (0, 1)
    )
    # Symmetric orthonormalisation keeps each function local, and with it the digits of a tail.
    scale = 1 / np.sqrt(values**2 @ grid.dr)[:, None]
    overlaps, vectors = np.linalg.eigh((scale * values * grid.dr) @ (scale * values).T)
    transform = (vectors / np.sqrt(overlaps)) @ vectors.T * scale.T
    products = _products(grid, values)
    values = transform @ values
    slopes = transform @ slopes
    kinetic = (slopes * grid.dr) @ slopes.T / 2
    attraction, barrier = (
        (values * (potential * grid.dr)) @ values.T
        for potential in (grid.charge / grid.r, 0.5 / grid.r**2)
    )
    bare = np.array([kinetic - attraction + n * (n + 1) * barrier for n in range(4)])
    return OrbitalElements(grid, panels, doubled, values, slopes, bare, transform, products)
