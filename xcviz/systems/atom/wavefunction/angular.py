"""Angular factors of one-centre integrals over complex spherical harmonics."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cache
from itertools import product
from math import factorial, prod, sqrt

import numpy as np

from xcviz.base.arrays import Array
from xcviz.systems.atom.radial.shells import Label, Occupations


@cache
def wigner_3j(l1: int, l2: int, l3: int, m1: int, m2: int) -> float:
    """Return (l1 l2 l3; m1 m2 -m1-m2) by Racah's sum, in exact arithmetic."""
    m3 = -m1 - m2
    sides = (l1 + l2 - l3, l1 - l2 + l3, l2 + l3 - l1)
    projections = (l1 + m1, l1 - m1, l2 + m2, l2 - m2, l3 + m3, l3 - m3)
    if min(*sides, *projections) < 0:
        return 0.0
    total = Fraction(0)
    for t in range(sides[0] + 1):
        terms = (t, l3 - l2 + t + m1, l3 - l1 + t - m2, sides[0] - t, l1 - t - m1, l2 - t + m2)
        if min(terms) >= 0:
            total += Fraction((-1) ** t, prod(map(factorial, terms)))
    square = Fraction(prod(map(factorial, sides + projections)), factorial(l1 + l2 + l3 + 1))
    return (-1) ** ((l1 - l2 - m3) % 2) * float(total) * sqrt(square)


@cache
def gaunt(multipole: int, l1: int, m1: int, l2: int, m2: int) -> float:
    """Return Condon and Shortley's c^k(l1 m1, l2 m2).

    <pq|rs> = sum over k of c^k(p, r) c^k(s, q) R^k(pr, qs), where m_p + m_q = m_r + m_s.
    """
    size = sqrt((2 * l1 + 1) * (2 * l2 + 1)) * wigner_3j(l1, multipole, l2, 0, 0)
    return (-1) ** (m1 % 2) * size * wigner_3j(l1, multipole, l2, -m1, m1 - m2) if size else 0.0


def multipoles(l1: int, l2: int) -> range:
    """Return the k that couple l1 to l2."""
    return range(abs(l1 - l2), l1 + l2 + 1, 2)


def slater_factors(
    occupations: Occupations, labels: Sequence[Label], averaged: bool = False
) -> Array:
    """Return A and B in the repulsion (1/2) sum of A F^k(i, j) - B G^k(i, j), as [0 or 1, k, i, j].

    With `averaged`, each unpaired electron is half of either spin.
    """
    by_spin = any(spin for spin, _ in labels)
    orders = 2 * max(shell.angular for _, shell in labels) + 1
    tables = np.zeros((2, orders, len(labels), len(labels)))
    for ((a, m_a, spin_a), f_a), ((b, m_b, spin_b), f_b) in product(occupations.items(), repeat=2):
        pair = labels.index((spin_a * by_spin, a)), labels.index((spin_b * by_spin, b))
        first, second = (a.angular, m_a), (b.angular, m_b)
        is_paired = (a, m_a, 1 - spin_a) in occupations and (b, m_b, 1 - spin_b) in occupations
        parallel = 0.5 if averaged and not is_paired else spin_a == spin_b
        for k in range(orders):
            direct = gaunt(k, *first, *first) * gaunt(k, *second, *second)
            exchange = parallel * gaunt(k, *first, *second) ** 2
            tables[:, k, *pair] += f_a * f_b * np.array([direct, exchange])
    return tables
