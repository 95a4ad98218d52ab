"""Which method made a Gaussian-basis density. Files mislabel it, or do not say; the density tells.

A determinant has occupations of 0 and 1, and its orbitals solve its own Fock equations. Their
eigenvalues are the true removal energies, whatever levels the file lists for an open shell.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import TypeVar

import numpy as np

from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import sample_ingredients
from xcviz.functionals.kinds import find_functional
from xcviz.systems.from_density.evidence import Report
from xcviz.systems.from_density.gaussians.density import DIGITS, WEAK_OCCUPATION, GaussianDensity
from xcviz.systems.from_density.gaussians.fock import Fit, FockTest
from xcviz.systems.from_density.model_atom import HARTREE_FOCK
from xcviz.systems.molecule.from_density import Match

# In the order in which they are tried, after Hartree-Fock.
COMMON_FUNCTIONALS = (
    *("LDA", "PBE", "B3LYP", "PBE0", "BLYP", "BP86", "PW91", "PBEsol", "revPBE"),
    *("OLYP", "LDA_X,LDA_C_VWN_RPA", "LDA_X,", "B3LYP5", "BHandHLYP", "TPSS", "r2SCAN", "SCAN"),
    *("M06-L", "TPSSh", "M06", "M06-2X", "CAM-B3LYP", "wB97X", "HSE06", "LC_wPBE"),
)
# Misfits. Density fitting and a program's own grid leave the first, in an atom and in a molecule.
# PBE is 1e-3 from PW91, and 2e-2 from Hartree-Fock.
_SOLVED = {Fit: 2e-4, Match: 3e-4}
_SIMILAR = 3e-3
_SAME_LEVEL = 3e-3  # hartree

Trial = TypeVar("Trial", Fit, Match)  # of a method, on an atom or on a molecule


def candidates(*stated: Functional | None) -> list[Functional]:
    """List the methods to try: first those that the user or the source states."""
    return [*filter(None, stated), HARTREE_FOCK, *map(find_functional, COMMON_FUNCTIONALS)]


def is_solved(trial: Trial) -> bool:
    return trial.misfit < _SOLVED[type(trial)]


def has_level(trial: Trial, level: float | None) -> bool:
    return level is not None and abs(trial.highest_levels.max() - level) < _SAME_LEVEL


def nearest(trials: Iterable[Trial], level: float | None) -> Trial:
    """Return the first trial whose equations the orbitals solve, or else the best.

    A small basis leaves orbitals little choice, so the source's highest `level` must agree too.
    """
    tried = []
    for trial in trials:
        if is_solved(trial) and (level is None or has_level(trial, level)):
            return trial
        tried.append(trial)
    return min(tried, key=lambda trial: 0 if is_solved(trial) else np.fmin(trial.misfit, np.inf))


def report_labels(
    source: GaussianDensity, is_correlated: bool, given: Functional | None, report: Report
) -> None:
    """Warn if the user or the source is wrong about whether the density is correlated."""
    if is_correlated and given:
        report.warn(f"The density is a correlated one, and not that of {given}.", "functional")
    if source.is_correlated and not is_correlated and source.counts.sum() > 1.5:
        report.warn(
            "The source is labelled as correlated, but holds only its mean-field density. Have the "
            "program compute the correlated one: Density=Current in Gaussian, a gradient in Psi4."
        )


def report_solved(functional: Functional, given: Functional | None, report: Report) -> None:
    report.assume(f"The orbitals solve the equations of {functional}.")
    if given and functional is not given:
        report.warn(f"The functional is {functional}, and not {given} as was set.", "functional")


def _fillings(atom: GaussianDensity) -> list[GaussianDensity]:
    """Return the atom, and any other way to fill its open shell with the same spherical density.

    Restricted orbitals do not say whether they were solved for the Hund term, as by ROHF or a
    state-averaged CASSCF, or with the electrons spread evenly over both spins.
    """
    total = atom.matrix()
    if atom.is_restricted_open_shell:
        return [atom, replace(atom, matrices=np.array([total, total]) / 2, has_spin=False)]
    counts, orbitals = atom.natural_orbitals(total)
    is_open = (counts > WEAK_OCCUPATION) & (counts < 2 - WEAK_OCCUPATION)
    electrons = counts[is_open].sum()
    if not (atom.is_unpolarised and is_open.any() and abs(electrons - round(electrons)) < DIGITS):
        return [atom]
    hund = np.array([counts, counts]) / 2
    hund[:, is_open] = (np.arange(2 * is_open.sum()) < round(electrons)).reshape(2, -1)
    return [atom, replace(atom, matrices=orbitals * hund[:, None] @ orbitals.T, has_spin=True)]


def _best_fit(atom: GaussianDensity, stated: Functional | None) -> Fit:
    fillings = _fillings(atom)
    test = cache(lambda index: FockTest(fillings[index]))
    indices = range(len(fillings))
    fits = (test(index).fit(method) for method in candidates(stated) for index in indices)
    return nearest(fits, atom.highest_level)


def _unidentified(
    atom: GaussianDensity, given: Functional | None, fit: Fit, report: Report
) -> GaussianDensity:
    """Report orbitals that solve no method's equations, as with a field or a rare functional."""
    if given:
        report.warn(
            f"The orbitals do not solve the equations of {given}; {fit.functional} is the nearest. "
            "Check the functional, and that the calculation has converged.",
            "functional",
        )
    elif atom.method is None and fit.misfit > _SIMILAR:
        report.warn(
            "The orbitals solve the equations of no method that xcviz tries, so the basis "
            "correction is rougher, and the tail a guess. Set the functional. Relativity by ZORA "
            "has this effect too.",
            "functional",
        )
    elif atom.method is None:
        report.assume(f"The functional is not a common one; {fit.functional} is the nearest.")
    method = given or atom.method
    if atom.tail_charge is None:
        atom = replace(atom, tail_charge=(method or fit.functional).exact_exchange.long_range)
    return replace(atom, method=method)


def with_method(atom: GaussianDensity, given: Functional | None, report: Report) -> GaussianDensity:
    """Return the atom with its method and levels. `given` is the user's word for the functional."""
    # Faint orbitals that come with a mean field's levels are filled by smearing.
    is_correlated = atom.is_correlated or (atom.has_faint_orbitals and atom.highest_levels is None)
    is_correlated = is_correlated and not atom.is_determinant
    report_labels(atom, is_correlated, given, report)
    atom = replace(atom, is_correlated=is_correlated)
    if is_correlated:
        return replace(atom, method=HARTREE_FOCK, highest_levels=None)
    if atom.is_restricted_open_shell:
        atom = replace(atom, highest_levels=None)
    stated = given or atom.method
    if stated and stated.evaluate(sample_ingredients()).by_laplacian.any():
        return replace(atom, method=stated)  # the Fock operator has no such term
    fit = _best_fit(atom, stated)
    if fit.misfit < _SIMILAR:
        is_whole = np.abs(fit.highest_occupations - 1) < DIGITS
        atom = replace(
            fit.atom,
            highest_occupations=np.where(is_whole, 1.0, fit.highest_occupations.round(5)),
            is_relativistic=atom.is_relativistic or fit.is_relativistic,
        )
    if not (is_solved(fit) or (fit.functional is stated and fit.misfit < _SIMILAR)):
        return _unidentified(atom, given, fit, report)
    report_solved(fit.functional, given, report)
    listed = atom.highest_levels
    if listed is None or not np.allclose(listed, fit.highest_levels, rtol=0, atol=_SAME_LEVEL):
        report.assume("The levels are computed here, from each spin's Fock operator.")
        atom = replace(atom, highest_levels=fit.highest_levels)
    return replace(atom, method=fit.functional)
