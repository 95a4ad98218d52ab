"""One ion in, its reference Dataset out."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xcviz.radial.shells import ground_configuration, symbol
from xcviz.radial.variables import labelled
from xcviz.wavefunction import basis as bases
from xcviz.wavefunction.atomic_ci import Wavefunction, correlate, one_electron
from xcviz.wavefunction.extrapolation import VARIATIONS, corrections
from xcviz.wavefunction.heat_bath import TABLE_BYTES
from xcviz.wavefunction.pair_model import pair_correlation
from xcviz.wavefunction.scf import hartree_fock

# Selection thresholds by electron count: as tight as the cost allows.
_THRESHOLDS = {2: 1e-7, 3: 3e-7, 4: 3e-6, 5: 8e-6, 6: 1.4e-5, 7: 2e-5, 8: 2.6e-5, 9: 3e-5, 10: 3e-5}
_LOOSER = 2.5
_VARIED_FIELDS = ("rho", "rho_gradient", "tau", "pair_potential", "fock_energy_density")


@dataclass(frozen=True)
class Ion:
    """A CI job. `loosen` multiplies the selection threshold; `memory` is its allowance in bytes."""

    charge: int
    electrons: int
    basis: str
    series: bases.Series | None = None
    loosen: float = 1.0
    memory: float = math.inf

    def __str__(self) -> str:
        return f"{symbol(self.charge)}, N = {self.electrons}"

    @property
    def threshold(self) -> float:
        factor = 1.4 if self.basis == "standard" else 1.0
        return _THRESHOLDS[self.electrons] * factor * self.loosen

    @property
    def orbitals(self) -> tuple[int, int]:
        """The sizes of the extended basis and of the smaller one that it is compared with."""
        return (240, 130) if self.electrons <= 4 else (300, 165)

    @property
    def memory_estimate(self) -> float:
        """Peak bytes: integrals and 2-RDM (n^4 / 23 elements each), tables and couplings."""
        if self.electrons == 1:
            return 3e8
        orbitals = 90 if self.basis == "standard" else self.orbitals[0]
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


def fit_exponents(ion: Ion) -> bases.Series:
    """The ion's even-tempered series, to the six digits that are stored."""
    return [(float(f"{low:.6g}"), float(f"{high:.6g}"), count) for low, high, count in _fit(ion)]


def _fit(ion: Ion) -> bases.Series:
    """The standard d and f sets are scaled until E + T = 0.

    E + T is dE / d ln(scale), so one Newton step with the pair model's curvature does it.
    """
    charge, electrons = ion.charge, ion.electrons
    if electrons == 1:
        return [(charge, charge, 1)]
    if ion.basis == "extended":
        return bases.fit_extended(charge, electrons)
    series = bases.fit_standard(charge, electrons)
    configuration = ground_configuration(charge, electrons)
    inner = hartree_fock(bases.build(charge, series[:2]), configuration)

    def outer(step: float) -> bases.Series:
        return [(low * math.exp(step), high * math.exp(step), n) for low, high, n in series[2:]]

    # From eight electrons on, a looser selection has a defect of its own.
    threshold = ion.threshold * (4 if electrons < 8 else 1)
    trial = correlate(bases.build(charge, series), configuration, [threshold], ion.memory)[0]
    down, middle, up = (
        pair_correlation(inner + bases.build(charge, outer(step), 2), configuration)[0]
        for step in (-0.05, 0.0, 0.05)
    )
    curvature = max((down - 2 * middle + up) / 0.05**2, 1e-4)
    step = np.clip(-(trial.energy + trial.kinetic_energy) / curvature, -0.2, 0.2)
    return series[:2] + outer(float(step))


def _orbital_tables(wavefunction: Wavefunction) -> dict[str, Any]:
    momenta = len(wavefunction.bases)
    orbitals = max(len(basis) for basis in wavefunction.bases)
    primitives = max(len(basis.exponents) for basis in wavefunction.bases)
    exponent, coefficient = (
        np.zeros((momenta, primitives)),
        np.zeros((momenta, orbitals, primitives)),
    )
    density = np.zeros((momenta, 2, orbitals, orbitals))
    for index, basis in enumerate(wavefunction.bases):
        rows, columns = basis.coefficients.shape
        exponent[index, :columns] = basis.exponents
        coefficient[index, :rows, :columns] = basis.coefficients
        density[index, :, :rows, :rows] = wavefunction.matrices[index]
    return {
        "exponent": (("l", "primitive"), exponent),
        "coefficient": (("l", "function", "primitive"), coefficient),
        "density_matrix": (("l", "spin", "function", "other_function"), density),
    }


def _energies(wavefunction: Wavefunction) -> dict[str, float]:
    return {
        "energy": wavefunction.energy,
        "kinetic_energy": wavefunction.kinetic_energy,
        "second_order_energy": wavefunction.second_order,
    }


def compute_reference(ion: Ion) -> xr.Dataset:
    """Run the CI. The extended basis adds two cruder runs, from which error bars follow."""
    ion.check_memory()
    series = ion.series or fit_exponents(ion)
    configuration = ground_configuration(ion.charge, ion.electrons)
    deficits = [0.0, 0.0]
    if ion.electrons == 1:
        best = one_electron(bases.build(ion.charge, series)[0])
        varied = [best, best]
    elif ion.basis == "standard":
        (best,) = correlate(
            bases.build(ion.charge, series), configuration, [ion.threshold], ion.memory
        )
    else:
        large, small = bases.compress(ion.charge, ion.electrons, series, ion.orbitals)
        thresholds = [_LOOSER * ion.threshold, ion.threshold]
        looser, best = correlate(large.bases, configuration, thresholds, ion.memory)
        varied = [looser, *correlate(small.bases, configuration, thresholds[:1], ion.memory)]
        deficits = [large.missing, small.missing]

    variables = best.fields | _energies(best) | _orbital_tables(best)
    variables |= {
        name: getattr(best, name) for name in ("spin_squared", "determinants", "threshold")
    }
    coords: dict[str, Any] = {"electrons": ion.electrons}
    if ion.basis == "extended":
        coords["variation"] = list(VARIATIONS)
        variables["varied_basis_deficit"] = ("variation", deficits)
        for name in _energies(best):
            variables[f"varied_{name}"] = ("variation", [_energies(one)[name] for one in varied])
        for name in _VARIED_FIELDS:
            variables[f"varied_{name}"] = (("variation", "r"), [one.fields[name] for one in varied])
        variables["energy_estimate"] = best.energy + sum(corrections(labelled(variables)))
    return labelled(
        variables,
        best.bases[0].grid,
        coords,
        element=symbol(ion.charge),
        Z=ion.charge,
        basis=ion.basis,
        wavefunction="heat-bath CI in a Slater basis with Kato's cusp; non-relativistic",
        functions=" ".join(f"{len(basis)}{'spdfghikl'[basis.angular]}" for basis in best.bases),
    )
