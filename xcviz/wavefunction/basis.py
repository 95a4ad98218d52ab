"""Each ion's own even-tempered Slater sets, from about k = sqrt(2 I) to a few Z."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from math import sqrt

import numpy as np
from scipy.optimize import minimize
from scipy.special import zeta

from xcviz.radial.grid import Array, atomic_grid
from xcviz.radial.shells import ground_configuration
from xcviz.radial.slater import RadialBasis, slater_basis
from xcviz.wavefunction.pair_model import pair_correlation
from xcviz.wavefunction.scf import determinant_energy, hartree_fock

# For each l: smallest exponent, largest exponent, number of functions.
Series = list[tuple[float, float, int]]

_MODEL_MOMENTUM = 10  # the pair model's largest l
_KEPT_MOMENTUM = 8  # the CI's


def build(charge: int, series: Sequence[Sequence[float]], first: int = 0) -> list[RadialBasis]:
    return [
        slater_basis(atomic_grid(charge), angular, np.geomspace(low, high, int(count)))
        for angular, (low, high, count) in enumerate(series, first)
    ]


def _starting_series(charge: int, electrons: int, decay: float) -> Series:
    k, z = decay, charge
    if electrons == 2:
        return [(0.9 * k, 9 * z, 14), (1.1 * k, 7 * z, 9), (1.5 * k, 6 * z, 7), (2 * z, 3 * z, 2)]
    return [
        (0.8 * k, 4 * z, 14),
        (0.9 * k, 3.5 * z, 9),
        (1.4 * k, 3 * z, 7),
        (2.5 * k, z + 2 * k, 2),
    ]


@cache
def _model_energy(charge: int, electrons: int) -> float:
    """Determinant plus pair energy in a wide basis: good enough to place the exponents."""
    if electrons < 2:
        return -electrons * charge**2 / 2
    configuration = ground_configuration(charge, electrons)
    series = _starting_series(charge, electrons, (charge - electrons + 1) / 2)
    bases = hartree_fock(build(charge, series), configuration)
    return determinant_energy(bases, configuration) + pair_correlation(bases, configuration)[0]


def decay_constant(charge: int, electrons: int) -> float:
    return sqrt(2 * (_model_energy(charge, electrons - 1) - _model_energy(charge, electrons)))


def fit_standard(charge: int, electrons: int) -> Series:
    """14s 9p 7d 2f: s and p span the ion's own decay; d and f minimise its pair energy."""
    decay = decay_constant(charge, electrons)
    series = _starting_series(charge, electrons, decay)
    configuration = ground_configuration(charge, electrons)
    inner = hartree_fock(build(charge, series[:2]), configuration)

    def outer(x: Array) -> Series:
        d_low, d_ratio, f_low, f_ratio = (float(value) for value in np.exp(x))
        return [(d_low, d_low * d_ratio, 7), (f_low, f_low * f_ratio, 2)]

    start = np.log([value for low, high, _ in series[2:] for value in (low, high / low)])
    floor = np.log(1.2 * decay)  # anything more diffuse would own the density's tail
    fit = minimize(
        lambda x: 1e3 * pair_correlation(inner + build(charge, outer(x), 2), configuration)[0],
        start,
        method="SLSQP",
        bounds=[(floor, 6), (1.2, 5), (floor, 6), (0.1, 3)],
        options={"ftol": 1e-4, "eps": 1e-4},
    )
    return series[:2] + outer(fit.x)


def fit_extended(charge: int, electrons: int) -> Series:
    """Nearly complete sets up to l = 10; `compress` then picks the combinations that pay off."""
    k, z = decay_constant(charge, electrons), float(charge)
    if electrons == 2:
        inner = [(0.9 * k, 14 * z, 16), (1.1 * k, 10 * z, 11)]
    else:
        inner = [(0.8 * k, 7 * z, 17), (0.85 * k, 6 * z, 13)]
    momenta = range(2, _MODEL_MOMENTUM + 1)
    count = 12 if electrons == 2 else 18
    return inner + [((0.7 + 0.3 * n) * k, (3 + 2 * n) * z, count) for n in momenta]


@dataclass(frozen=True)
class Compressed:
    """A basis, and the pair energy that it lacks against a complete one."""

    bases: list[RadialBasis]
    missing: float


def compress(
    charge: int, electrons: int, series: Series, orbitals: Sequence[int]
) -> list[Compressed]:
    """For each orbital count, the natural orbitals of l >= 2 with the most energy a function.

    The s and p sets carry the density and stay whole; each further basis has three primitives fewer
    in them. That costs microhartrees, and the deficit leaves it out. Partial waves beyond the last
    are summed as (l + 1/2)^-4.
    """
    configuration = ground_configuration(charge, electrons)

    def inner_bases(fewer: int) -> list[RadialBasis]:
        inner = [(low, high * 0.9**fewer, count - fewer) for low, high, count in series[:2]]
        return hartree_fock(build(charge, inner), configuration)

    inner = inner_bases(0)
    full = inner + build(charge, series[2:], 2)
    pair_energy, canonical, weights = pair_correlation(full, configuration)
    last_wave = pair_energy - pair_correlation(full[:-1], configuration)[0]
    beyond = last_wave * (len(full) - 0.5) ** 4 * zeta(4, len(full) + 0.5)
    limit = pair_energy + beyond

    natural = {n: np.linalg.eigh(-weights[n]) for n in range(2, _KEPT_MOMENTUM + 1)}
    ranking = [
        n for _, n in sorted((gain / (2 * n + 1), n) for n in natural for gain in natural[n][0])
    ]
    results = []
    for level, budget in enumerate(orbitals):
        bases = inner_bases(3 * level)
        spent = len(bases[0]) + 3 * len(bases[1]) + np.cumsum(2 * np.array(ranking) + 1)
        chosen = ranking[: int(np.searchsorted(spent, budget, side="right"))]
        for n in range(2, max(chosen) + 1):
            bases.append(canonical[n].rotated(natural[n][1][:, : max(1, chosen.count(n))]))
        energy = pair_correlation(inner + bases[2:], configuration)[0]
        results.append(Compressed(bases, float(limit - energy)))
    return results
