"""A CI job: one ion's threshold, basis sizes, memory and exponents."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xcviz.base.elements import symbol
from xcviz.systems.atom.radial.shells import Configuration, ground_configuration
from xcviz.systems.atom.radial.slater import RadialBasis
from xcviz.systems.atom.wavefunction import basis as bases
from xcviz.systems.atom.wavefunction.atomic_ci import AtomicCI, Wavefunction
from xcviz.systems.atom.wavefunction.heat_bath import TABLE_BYTES
from xcviz.systems.atom.wavefunction.mean_field import mean_field
from xcviz.systems.atom.wavefunction.orbitals import OrbitalSpace
from xcviz.systems.atom.wavefunction.pair_model import pair_correlation

# Selection thresholds by electron count: as tight as the cost allows.
_THRESHOLDS = {2: 1e-7, 3: 3e-7, 4: 3e-6, 5: 8e-6, 6: 1.4e-5, 7: 2e-5, 8: 2.6e-5, 9: 3e-5, 10: 3e-5}
# Beyond neon, an atom, its cation and its anion share one threshold, so that errors cancel in I.
_NEAR_NEUTRAL_THRESHOLDS = {11: 4e-5, 12: 4e-5, 13: 5e-5}
_HEAVY_THRESHOLD = 6e-5
_NEON = 10


@dataclass(frozen=True)
class Ion:
    """One CI job. `loosen` multiplies the selection threshold, and `memory` is in bytes."""

    charge: int
    electrons: int
    basis: str
    series: bases.Series | None = None
    loosen: float = 1.0
    memory: float = math.inf

    def __str__(self) -> str:
        return f"{symbol(self.charge)}, N = {self.electrons}"

    @property
    def configuration(self) -> Configuration:
        return ground_configuration(self.charge, self.electrons)

    @property
    def is_near_neutral(self) -> bool:
        return self.charge - self.electrons <= 1

    @property
    def threshold(self) -> float:
        threshold = _THRESHOLDS.get(self.electrons, _HEAVY_THRESHOLD)
        if self.basis == "standard":
            return 1.4 * threshold * self.loosen
        if self.charge > _NEON and self.is_near_neutral:
            threshold = _NEAR_NEUTRAL_THRESHOLDS.get(self.charge, _HEAVY_THRESHOLD)
        elif self.charge > _NEON:
            threshold *= 1.5  # a highly charged ion is closer to one determinant
        return threshold * self.loosen

    @property
    def orbitals(self) -> tuple[int, int]:
        """The number of orbitals of l >= 2 in the extended basis, and in the smaller one."""
        if self.charge > _NEON:
            return (175, 75) if self.is_near_neutral else (100, 42)
        is_small_ion = self.electrons <= 4 and self.electrons != self.charge
        return (190, 75) if is_small_ion else (245, 110)

    @property
    def memory_estimate(self) -> float:
        """Estimate the peak bytes: integrals and 2-RDM (n^4 / 23 each), tables and couplings."""
        if self.electrons == 1:
            return 3e8
        inner = 55 if self.electrons <= _NEON else 70  # s and p orbitals
        orbitals = 90 if self.basis == "standard" else self.orbitals[0] + inner
        expansion = 1e6 * orbitals * (self.electrons - 2) / self.loosen
        return 16 * orbitals**4 / 23 + TABLE_BYTES + expansion

    def check_memory(self) -> None:
        if self.memory_estimate > self.memory:
            raise MemoryError(
                f"{self} in the {self.basis} basis needs about "
                f"{self.memory_estimate / 1e9:.1f} GB, "
                f"and {self.memory / 1e9:.1f} GB are allowed. Use --basis standard, a larger "
                "--loosen, or --scheduler with workers that have more memory."
            )


def standard_run(ion: Ion, full: Sequence[RadialBasis], threshold: float) -> Wavefunction:
    """Return the CI in all the orbitals that a basis spans."""
    field = mean_field(full[:2], ion.configuration)
    start = OrbitalSpace.whole(pair_correlation(full, field).bases)
    ci = AtomicCI(field, threshold, ion.memory)
    return ci.solve(ci.converged(start), 1.0)[0]


def fit_exponents(ion: Ion) -> bases.Series:
    """Return the ion's even-tempered series, to the six digits that are stored."""
    return [(float(f"{low:.6g}"), float(f"{high:.6g}"), count) for low, high, count in _fit(ion)]


def _fit(ion: Ion) -> bases.Series:
    """Fit the ion's exponents. The standard d and f sets are then scaled until E + T = 0.

    E + T is dE / d ln(scale), so one Newton step with the pair model's curvature does it.
    """
    charge = ion.charge
    electrons = ion.electrons
    if electrons == 1:
        return [(charge, charge, 1)]
    if ion.basis == "extended":
        return bases.fit_extended(charge, electrons)
    series = bases.fit_standard(charge, electrons)
    inner = bases.build(charge, series[:2])
    field = mean_field(inner, ion.configuration)

    def outer(step: float) -> bases.Series:
        return [(low * math.exp(step), high * math.exp(step), n) for low, high, n in series[2:]]

    # From eight electrons on, a looser selection has a defect of its own.
    threshold = ion.threshold * (4 if electrons < 8 else 1)
    trial = standard_run(ion, bases.build(charge, series), threshold)
    down, middle, up = (
        pair_correlation(inner + bases.build(charge, outer(step), 2), field).energy
        for step in (-0.05, 0.0, 0.05)
    )
    curvature = max((down - 2 * middle + up) / 0.05**2, 1e-4)
    step = np.clip(-(trial.energy + trial.kinetic_energy) / curvature, -0.2, 0.2)
    return series[:2] + outer(float(step))
