"""The error bars and bands of a molecule: every coefficient, and how the terms combine.

The terms add in quadrature. The share of an atom's error is what is left between triple and
quadruple zeta in HF, LiH and N2. The ripples come from Li2 and N2, the step's deficit from B+, C2+
and O4+, and the ratios per energy from uncorrected atoms. X is the basis's cardinal number.
Atomic units.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from xcviz.base.arrays import TINY, Array
from xcviz.core.ensemble import Ensemble, State

# Each of these parts of a correction counts as its error.
_OF_ATOM = 0.3  # an atom's error of a potential or of T_c, as it is carried into the molecule
_OF_ATOMS_ENERGY = 0.2
_OF_ATOMS_KOOPMANS = 0.7  # the atoms' way from Koopmans' I to the true one
_OF_KOOPMANS = 0.12  # the way from Koopmans' I to that of EOM-CCSD
_OF_RELAXATION = 0.4  # the change of I in a more flexible basis
_OF_HARTREE = 0.7  # the change of v_H there
_OF_POLARISING = 0.5  # what the cores' polarisation does to v_x; 40 mHa over Li in LiH
_OF_MISMATCH = 0.1  # the most that the orbitals' error of the density could do to E_x
_OF_TAIL = 0.25  # the hole's potential, which the terms that have faded may amount to
_OF_DEPTH = 0.25  # a fragment's, by which it would rise in the other's tail, as a core does
_OF_EXTRAPOLATION = 0.3
_OF_TRIPLES = 0.25
_OF_FIT = 0.3  # Wu and Yang's change of the potential, which is smoother than the true one

# What a basis misses, over X^3. These are parts of:
_PAIR_DEFICIT = 1.1  # a pair's correlation
_IONIZATION_DEFICIT = 0.2  # a wavefunction's I
_LEVEL_DEFICIT = 0.5  # a mean field's I
_RESPONSE_DEFICIT = 0.15  # v_x less Slater's potential
_POTENTIAL_DEFICIT = 0.25  # v_xc, where no atom corrects it
_PEAK_DEFICIT = 4.0  # v_kinetic
# These are in hartree:
_CORRELATION_DEFICIT = 0.2  # of v_c, where no atom corrects it
_RIPPLE = 0.08  # of a part of v_xc, between the atoms
# And these are over X^4:
_RIPPLE_OF_SUM = 0.24  # hartree; the parts' ripples partly cancel in v_xc
_STEP_DEFICIT = 30.0  # the part of a core's step in v_c, beyond its atom's, that is wrong

OUR_FITTING = 5e-5  # hartree an electron, by which our fitted integrals may move an energy
_VALENCE_DYNAMIC = 0.008  # hartree a valence electron, which an active space may miss in the bonds
_BEYOND_TRIPLES = 5e-4  # hartree
NEVPT2_IONIZATION = 5e-3  # hartree; N2's I meets CCSD(T)'s to 4 mHa, and the atom's to 1 mHa
MOST_DYNAMIC = 0.8  # an active space's share of the correlation is estimated, so a fifth stays open
# Each potential of an atom errs by these multiples of an electron's missing E and of a wrong step.
_PER_ENERGY = {"v_xc": 1.5, "v_hole": 4.0, "v_kinetic": 1.5, "v_x": 0.5}
_PER_STEP = {"v_xc": 1.0, "v_hole": 0.2, "v_kinetic": 0.4}


class Bar(NamedTuple):
    """A value with its uncertainty."""

    value: float
    error: float


def _quadrature(*terms: Any) -> Any:
    return np.sqrt(sum(np.square(term) for term in terms))


def extrapolated(start: float, extrapolation: float, triples: float) -> Bar:
    """Return a CCSD value with its corrections to the complete basis and for the triples."""
    error = _quadrature(_OF_EXTRAPOLATION * extrapolation, _OF_TRIPLES * triples, _BEYOND_TRIPLES)
    return Bar(float(start + extrapolation + triples), float(error))


def missing_correlation(
    of_atoms: float, of_bonds: float, bonding: float, uncorrelated: float, cardinal: float
) -> Bar:
    """Return the correlation that a wavefunction lacks in its atoms and bonds.

    `bonding` is what it does hold beyond the atoms', and `uncorrelated` counts the valence
    electrons whose dynamic correlation the method leaves out.
    """
    by_basis = _PAIR_DEFICIT * bonding / cardinal**3
    by_method = _VALENCE_DYNAMIC * uncorrelated
    error = _quadrature(of_bonds, by_basis, by_method, _OF_ATOMS_ENERGY * of_atoms)
    return Bar(of_atoms + of_bonds, error)


def ionization_error(
    energy: float, by_cluster: float, by_atoms: float, by_relaxing: float, cardinal: float
) -> float:
    """Return the error of a wavefunction's I, from the three steps that improved on Koopmans'."""
    return _quadrature(
        _OF_KOOPMANS * by_cluster,
        _OF_ATOMS_KOOPMANS * by_atoms,
        _OF_RELAXATION * by_relaxing,
        _IONIZATION_DEFICIT * energy / cardinal**3,
    )


def level_error(level: float, cardinal: float) -> float:
    """Return by how much a mean field's highest level may miss that of a complete basis."""
    return _LEVEL_DEFICIT / cardinal**3 * abs(level)


def energy_errors(
    atoms: Mapping[str, Any],
    missing: Bar,
    excess: float,
    in_bonds: float,
    of_exchange: float,
    of_hartree: float,
    electrons: float,
) -> dict[str, float]:
    """Return the error bars of the energies, given the atoms' corrections and E_x's and J's errors.

    The Kohn-Sham determinant lies above Hartree-Fock's by the `excess`. `in_bonds` is how far
    the basis's error of the mean field may exceed that of the atoms.
    """
    of_fit = OUR_FITTING * electrons
    of_correlation = _quadrature(missing.error, _OF_ATOMS_ENERGY * excess, of_fit)
    of_both = _quadrature(of_correlation, of_exchange)
    of_bonds = missing.value - atoms["missing_correlation"]
    of_mean_field = _quadrature(atoms["mean_field_energy"] / 2, in_bonds)
    return {
        "total_energy_uncertainty": _quadrature(missing.error, of_mean_field, of_fit),
        "E_xc_uncertainty": of_both,
        "T_c_uncertainty": _quadrature(of_correlation, _OF_ATOM * atoms["T_c"], of_bonds / 2),
        "T_s_uncertainty": _quadrature(atoms["T_s"], of_both, of_hartree),
    }


def tail_band(agreement: Array, v_hole: Array) -> Array:
    """Return the band of a potential whose terms beyond the hole count only by their agreement."""
    return _OF_TAIL * (1 - agreement) * np.abs(v_hole)


def plateau_band(ensemble: Ensemble[State], highest: Array, faded: Array) -> Array:
    """Return a plateau's band. `highest` is the last orbital's charge: [cell, point].

    The Gaussians and the law of the tail place its edge differently, and differ on the lower
    state's terms where its density has `faded`. The highest level is fixed, so the plateau's height
    must make up for whatever that does to the last orbital, in the cell of each unbonded group.
    """
    if ensemble.lower is None:
        return 0 * faded
    lower, upper = ensemble.lower, ensemble.upper
    weight = ensemble.lower_weight[0]
    misplaced = np.abs(np.log(lower.rho / upper.rho) - lower.log_rho + upper.log_rho)
    height = abs(lower.ionization_energy - upper.ionization_energy)
    edge = height * weight * (1 - weight) * np.minimum(misplaced, 1)
    edge += faded * weight * np.abs(lower.pauli_energy + lower.level_depth)
    return np.hypot(edge, weight * ((highest @ edge) / (highest @ weight + TINY) @ (highest != 0)))


def fragment_error(depths: Array, of_ionization: float) -> Array:
    """Return the error of the depths below -I at which unbonded fragments' levels are put."""
    return np.hypot(_OF_DEPTH * depths, of_ionization) * (depths > 0)


def mixing_band(lower: Array, upper: Array, lower_weight: Any) -> Array:
    """Return the spread of two ions' corrections, of which a mixture of them may need either."""
    return np.sqrt(lower_weight * (1 - lower_weight)) * np.abs(lower - upper)


def spin_band(size: Array, kept: float) -> Array:
    """Return the band of one spin's correction, in an atom that keeps this part of its spin."""
    return np.hypot(_OF_ATOM * kept * size, mixing_band(size, 0 * size, kept))


def step_error(step: Array, cardinal: float, is_correlated: bool) -> Array:
    """Return what is wrong of v_c's step over the cores. Hartree-Fock should have none at all."""
    return step * (_STEP_DEFICIT / cardinal**4 if is_correlated else 1)


def correlation_band(name: str, missing: Array) -> Array:
    """Return what a potential owes to the correlation energy that each electron may be missing."""
    return _PER_ENERGY[name] * missing


def potential_band(name: str, of_atoms: Array, step: Array, moved: Array, *others: Array) -> Array:
    """Return the band of v_xc or a part, from the atoms' errors, a wrong step and v_H's move."""
    return _quadrature(_OF_ATOM * of_atoms, _PER_STEP[name] * step, _OF_HARTREE * moved, *others)


def exchange_band(
    v_x: Array, slater: Array, moved: Array, agreement: Array, cardinal: float
) -> Array:
    """Return the band of v_x, whose orbitals have `moved` v_H from the wavefunction's."""
    response = _RESPONSE_DEFICIT / cardinal**3 * (v_x - slater)
    return _quadrature(response, moved / 2, tail_band(agreement, slater))


def exchange_energy_error(v_x: Array, misplaced: Array) -> float:
    """Return E_x's error bar, from the electrons that its orbitals misplace at each point."""
    return _quadrature(v_x @ misplaced, _OF_MISMATCH * np.abs(v_x) @ np.abs(misplaced))


def with_polarisation(band: Array, change: Array) -> Array:
    """Add to v_x's band a part of the change that polarising the cores makes."""
    return _quadrature(band, _OF_POLARISING * change)


def fit_band(shape: Array, spread: Array, cardinal: float) -> Array:
    """Return the band of Wu and Yang's change of the potential, which varies so with lambda."""
    return _quadrature(spread, _OF_FIT * shape, _CORRELATION_DEFICIT / cardinal**3)


def uncorrected_band(v_xc: Array, agreement: Array, inner: Array, cardinal: float) -> Array:
    """Return the band of a v_xc that no atom corrects, with a further term inside the tail."""
    return _quadrature(_POTENTIAL_DEFICIT / cardinal**3 * v_xc, tail_band(agreement, v_xc), inner)


def with_ripples(variables: Mapping[str, Any], cardinal: float) -> dict[str, Any]:
    """Add the basis's ripples to the bands of some variables, which makes those final.

    Gaussians round off the kinetic part's peaks, and leave ripples in every part. These do not
    vanish where the other errors do, and no spherical atom shows them.
    """
    ripples = {
        "v_xc": _RIPPLE_OF_SUM / cardinal,
        "v_x": _RIPPLE,
        "v_hole": _RIPPLE,
        "v_kinetic": _quadrature(_RIPPLE, _PEAK_DEFICIT * variables.get("v_kinetic", 0.0)),
    }
    bands = {
        f"{name}_uncertainty": _quadrature(variables[f"{name}_uncertainty"], ripple / cardinal**3)
        for name, ripple in ripples.items()
        if name in variables
    }
    return {**variables, **bands}
