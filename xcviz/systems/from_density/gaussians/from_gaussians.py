"""An atom in a Gaussian basis as evidence: its spherical, corrected density and what it states."""

from dataclasses import replace

import numpy as np

from xcviz.base.arrays import TINY, Array
from xcviz.base.elements import symbol
from xcviz.base.errors import OptionError
from xcviz.systems.atom.radial.grid import Grid, user_grid
from xcviz.systems.from_density import nucleus
from xcviz.systems.from_density.evidence import Evidence, Ionization, Report, unbound_warning
from xcviz.systems.from_density.gaussians.basis_correction import Correction, find_corrections
from xcviz.systems.from_density.gaussians.density import OCCUPIED, GaussianDensity
from xcviz.systems.from_density.gaussians.radial import RadialBasis, shell_occupations
from xcviz.systems.from_density.gaussians.source_method import with_method
from xcviz.systems.from_density.model_atom import HARTREE_FOCK
from xcviz.systems.from_density.options import Options

# A second 1s electron lowers <1/r> of that orbital by 5/16 from Z; a 2s or 2p one, by under 0.1.
_PAIRED_SCREENING = 0.18
_CORRECTION_ERROR = 0.05  # we take 5% of the basis correction as its uncertainty
# X^3 times the mean distance of CCSD/cc-pCVXZ from the atlas, in hartree: up to Ne, and beyond.
_MISSED_CORRELATION = (0.2, 0.55)
# Methods agree on the density at the nucleus to 2% from oxygen on, and relativity raises it.
_RELATIVISTIC_EXCESS = 1.05


def _lacks_spin_down(atom: GaussianDensity) -> bool:
    """Say whether a file's lone 1s orbital is as wide as one that holds two electrons."""
    compactness = (atom.lone_spin_attraction or 0.0) / atom.charge
    is_hydrogen_like = atom.highest_levels is not None and np.isclose(
        atom.highest_levels[0], -(atom.charge**2) / 2, rtol=0.07
    )
    return bool(atom.charge - compactness > _PAIRED_SCREENING and not is_hydrogen_like)


def one_spin_error(listed: int) -> OptionError:
    return OptionError(
        f"The file lists {listed} orbitals of spin up with one electron each, and none of spin "
        f"down. Set the electron count: {2 * listed} for a closed shell, or {listed}. For an open "
        "shell, write the orbitals of both spins.",
        "electrons",
    )


def _with_both_spins(atom: GaussianDensity, stated: float, report: Report) -> GaussianDensity:
    """Double a closed shell that has one electron in each orbital, as from CFOUR and Q-Chem."""
    listed = round(atom.counts[0])
    if stated == listed or not (stated or _lacks_spin_down(atom)):
        return atom
    if stated != 2 * listed and (stated or 2 * listed != atom.charge):
        raise one_spin_error(listed)
    reading = f"Each orbital has one electron. They are read as a closed shell of {2 * listed}"
    if stated:
        report.assume(f"{reading}.")
    else:
        report.warn(f"{reading}; set the electron count to confirm it.", "electrons")
    levels = None if atom.highest_levels is None else atom.highest_levels[[0, 0]]
    return replace(atom, matrices=atom.matrices[[0, 0]], highest_levels=levels)


def _ionization(atom: GaussianDensity, correction: Correction, report: Report) -> Ionization:
    """Take I from a mean field's highest level, or else from the model's as a rough guess."""
    level = atom.highest_level
    if level is not None and level < 0:
        # The correction moves the density to the complete basis, whose level differs by this.
        basis_error = abs(correction.complete.highest_level - correction.finite.highest_level)
        return Ionization.from_level(level, basis_error)
    if level is not None:
        report.warn(unbound_warning(level))
    if not correction.binds_last_electron:
        return Ionization.from_model(0.0, HARTREE_FOCK.name)
    return Ionization.from_model(-correction.complete.highest_level, correction.method)


def _nucleus(
    atom: GaussianDensity, grid: Grid, rho: Array, correction: Correction, is_corrected: bool
) -> nucleus.Nucleus:
    """Test the cusp, unless the source or its density at the nucleus shows relativity."""
    if is_corrected:
        rho = correction.applied(grid, rho, correction.usable_extent(grid, rho))
    is_heavy = atom.charge >= 8 and rho[0] > _RELATIVISTIC_EXCESS * correction.complete.rho[0]
    if atom.is_relativistic or is_heavy:
        return nucleus.relativistic(atom.charge)
    return nucleus.examine(grid.r, rho + TINY, 0 * rho, atom.charge)


def _tail_charge(atom: GaussianDensity) -> float | None:
    """Return q in v_xc -> -q / r, or None for the exact potential's.

    Only long-range exact exchange reaches infinity, in proportion to the electrons in the highest
    spin orbital.
    """
    charge = atom.tail_charge
    if charge is None and atom.method:
        charge = atom.method.exact_exchange.long_range
    if charge is not None and atom.highest_levels is not None:
        charge *= float(atom.highest_occupations[np.argmax(atom.highest_levels)])
    return None if charge == 1 else charge


def _correlation_uncertainty(atom: GaussianDensity, electrons: float, report: Report) -> float:
    """Return the correlation in v_xc that a basis of cardinal number X misses, as 1 / X^3."""
    if not atom.is_correlated:
        return 0.0
    highest = max(map(atom.mol.bas_angular, range(atom.mol.nbas)))
    cardinal = max(highest + (atom.charge <= 2), 2)
    uncertainty = _MISSED_CORRELATION[electrons > 10] / cardinal**3
    report.assume(
        f"The band includes {1e3 * uncertainty:.0f} mHa for the correlation that a basis up to "
        f"l = {highest} misses, but not the error of the method itself."
    )
    return uncertainty


def _with_levels_of(atom: GaussianDensity, spin: int) -> GaussianDensity:
    """Keep the highest level of the majority spin, 0, or of the minority, 1."""
    if not atom.has_spin:
        raise ValueError("spin=True needs each spin's density, and this source has only their sum.")
    chosen = [atom.spin_index(spin)]
    levels = None if atom.highest_levels is None else atom.highest_levels[chosen]
    occupations = atom.highest_occupations[chosen]
    return replace(atom, highest_levels=levels, highest_occupations=occupations, electrons=None)


def from_gaussians(
    atom: GaussianDensity, options: Options, report: Report, spin: int | None = None
) -> Evidence:
    """Return the evidence of both spins, or of one."""
    if options.charge not in (None, atom.charge):
        elements = f"{symbol(atom.charge)}, not of {symbol(options.charge or 0)}"
        raise OptionError(f"The calculation is of {elements}.", "element")
    atom.check()
    report.assume(f"Averaged {atom.description} over all directions.")
    report.include(atom.report)
    if atom.lone_spin_attraction:
        atom = _with_both_spins(atom, options.count, report)
    grid = user_grid(atom.charge)
    basis = RadialBasis(atom, grid)
    rho = basis.spherical_density(atom.matrix())
    norm = float(rho @ grid.weight)
    electrons = round(norm) if abs(norm - round(norm)) < 1e-3 * norm else round(norm, 6)
    if atom.electrons is None and 0 < abs(electrons - round(norm)) < OCCUPIED:
        report.warn(
            f"The occupations sum to {electrons:g}, which is taken for a fractional count. "
            "Check that no orbital is missing from the file."
        )
    natural = basis.natural_occupations(atom.matrix())
    atom = with_method(atom, options.functional, report)
    configuration = shell_occupations(natural, electrons, not atom.is_correlated)

    corrections = find_corrections(atom, basis, configuration)
    centre = _nucleus(atom, grid, rho, corrections[0], options.gaussian_correction)
    if spin is not None:
        atom = _with_levels_of(atom, spin)
        rho = basis.spherical_density(atom.matrix(spin))
        corrections = find_corrections(atom, basis, configuration, spin)
    correction, *rivals = corrections
    r_max = correction.usable_extent(grid, rho)
    improved = correction.applied(grid, rho, r_max)
    if options.gaussian_correction:
        report.assume(
            f"Corrected the density for its Gaussian basis, by its effect on {correction.method}."
        )
    else:
        report.warn(
            "Without the Gaussian-basis correction, v_xc oscillates; most of that is not physics.",
            "gaussian_correction",
        )
    errors = [(improved - rho) * (_CORRECTION_ERROR if options.gaussian_correction else 1.0)]
    if not atom.has_contractions:  # they may be all that parts the density from the model's
        errors.append(improved - correction.complete.rho)
    # Where the method is not known, each model counts for as much as it fits the density.
    for rival in rivals:
        likeness = np.sqrt(correction.distance(grid, rho) / rival.distance(grid, rho))
        errors.append(likeness * (rival.applied(grid, rho, r_max) - improved))
    return Evidence(
        grid,
        improved if options.gaussian_correction else rho,
        np.array(errors),
        r_max,
        norm_uncertainty=1e-3 * norm,
        nucleus=centre,
        has_true_tail=False,
        electrons=atom.electrons or electrons,
        configuration=configuration,
        ionization=_ionization(atom, correction, report),
        tail_charge=_tail_charge(atom),
        correlation_uncertainty=_correlation_uncertainty(atom, electrons, report),
    )
