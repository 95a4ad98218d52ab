"""The repulsion between two radial functions, multipole by multipole, as matrices on the grid."""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.polynomial.legendre import leggauss
from scipy.special import spherical_jn

from xcviz.base.arrays import Array
from xcviz.functionals.exact_exchange import COULOMB, ExactExchange
from xcviz.systems.atom.radial.grid import ORDER, TO_LEGENDRE, Grid

_PANELS_A_BLOCK = 6
_LARGEST_WAVENUMBER = 11.0  # in units of omega; the Gaussian factor is 1e-13 there
_NODES_PER_WAVE = 4


def _long_range_kernel(grid: Grid, multipole: int, omega: float) -> Array:
    """Return the matrix of one multipole of erf(omega r12) / r12, as `coulomb_kernel` does.

    Its multipole is (2 k + 1) (2 / pi) times the integral of exp(-p^2 / 4 omega^2) j_k(p r)
    j_k(p s) dp.
    """
    largest = _LARGEST_WAVENUMBER * omega
    nodes, weights = leggauss(40 + int(_NODES_PER_WAVE * largest * grid.extent / (2 * np.pi)))
    p = largest * (nodes + 1) / 2
    weights = (2 * multipole + 1) / np.pi * largest * weights * np.exp(-((p / omega) ** 2) / 4)
    waves = spherical_jn(multipole, np.outer(grid.r, p)) * grid.dr[:, None]
    return (waves * weights) @ waves.T


def _lagrange(x: Array) -> Array:
    """Return the panel's cardinal polynomials at x in [-1, 1], along a new last axis."""
    return legendre.legvander(x, ORDER - 1) @ TO_LEGENDRE


@lru_cache(maxsize=32)
def coulomb_kernel(grid: Grid, multipole: int) -> Array:
    """Return K: f K g integrates f(r) g(s) min(r, s)^k / max(r, s)^(k + 1) over r and s.

    The kernel has a kink at r = s, so each diagonal panel is integrated over its two triangles.
    """
    larger = np.maximum.outer(grid.r, grid.r)
    kernel = (np.minimum.outer(grid.r, grid.r) / larger) ** multipole / larger
    kernel *= np.outer(grid.dr, grid.dr)
    nodes, weights = legendre.leggauss(2 * ORDER)
    fraction = (nodes + 1) / 2
    inner = 2 * np.outer(fraction, fraction) - 1
    outer_basis = _lagrange(nodes)
    inner_basis = _lagrange(inner)
    for panel, (start, end) in enumerate(zip(grid.edges[:-1], grid.edges[1:], strict=True)):
        half = (end - start) / 2
        r = (start + half * (nodes + 1))[:, None]
        s = start + half * (inner + 1)
        measure = half**2 * np.outer(weights * fraction, weights) * (s / r) ** multipole / r
        triangle = outer_basis.T @ np.einsum("ab,abj->aj", measure, inner_basis)
        block = slice(panel * ORDER, (panel + 1) * ORDER)
        kernel[block, block] = triangle + triangle.T
    return kernel


@lru_cache(maxsize=32)
def _kernel_parts(grid: Grid, multipole: int) -> tuple[Array, Array, Array]:
    """Return the kernel's diagonal blocks, and two factors of the rest, r^k / s^(k + 1)."""
    block = np.arange(len(grid.r)) // (ORDER * math.gcd(grid.panels, _PANELS_A_BLOCK))
    blocks = np.unique(block)[:, None]
    inner = grid.dr * grid.r**multipole
    outer = grid.dr / grid.r ** (multipole + 1)
    kernel = coulomb_kernel(grid, multipole)
    diagonal = np.array([kernel[np.ix_(inside, inside)] for inside in block == blocks])
    moments = np.vstack([inner * (block == blocks), outer * (block == blocks)])
    return diagonal, moments.T, np.vstack([outer * (block > blocks), inner * (block < blocks)])


def times_coulomb_kernel(grid: Grid, multipole: int, rows: Array) -> Array:
    """Return rows @ coulomb_kernel(grid, multipole), in a sixth of the operations."""
    diagonal, moments, fields = _kernel_parts(grid, multipole)
    near = rows.reshape(len(rows), len(diagonal), -1).swapaxes(0, 1) @ diagonal
    return near.swapaxes(0, 1).reshape(rows.shape) + rows @ moments @ fields


@lru_cache(maxsize=32)
def exchange_kernel(share: ExactExchange, grid: Grid, multipole: int) -> Array:
    """Return the matrix of one multipole of the interaction in a hybrid's exact exchange."""
    kernel = coulomb_kernel(grid, multipole)
    if share.long_range != share.short_range:
        long_range = _long_range_kernel(grid, multipole, share.omega)
        return share.short_range * kernel + (share.long_range - share.short_range) * long_range
    return kernel if share == COULOMB else share.short_range * kernel
