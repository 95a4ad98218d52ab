"""Which method made a table. If a model gives the same density, it tells I, q and the occupations.

A tail alone often fits both an exact potential and a semilocal one. The whole density does not. An
LDA or GGA is tried on the density itself: its orbitals must add up to that density again, with
occupations that can be fitted. Hartree-Fock and spin-polarised atoms are solved, and compared.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import lsq_linear

from xcviz.base.arrays import TINY, Array
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import halves
from xcviz.functionals.kinds import find_functional
from xcviz.systems.atom.dft.kohn_sham import shells_in_weak_form
from xcviz.systems.atom.dft.on_orbitals import above_noise, density_ingredients
from xcviz.systems.atom.radial.shells import (
    LEVELS,
    Configuration,
    even_in_m_and_spin,
    spin_configurations,
)
from xcviz.systems.atom.tail.species import Species
from xcviz.systems.from_density.evidence import Evidence, Ionization, Report, koopmans_error
from xcviz.systems.from_density.model_atom import HARTREE_FOCK, Model, in_complete_basis
from xcviz.systems.from_density.options import written
from xcviz.systems.from_density.tables.decay import Tail

_SEMILOCAL = ("LDA", "PBE", "BLYP")
# Distances, in parts of the electrons. Two fits of the same LDA are up to 3e-4 apart, PW91 and PBE
# 2e-3, and an exact density and any of the models 4e-3 or more.
_SAME_METHOD = 1e-3
_EXACTLY = 2e-5
_RIVAL_DISTANCE = 3.0  # times the nearest model's; a basis can bring the wrong model nearest
_BETTER_OCCUPATIONS = 0.1  # of the distance that the assumed ones leave
_WHOLE = 0.02  # electrons; a fitted occupation this near to a whole number is one
_MISFIT_FLOOR = 1e-7  # per bohr^3; below this, a misfit counts in absolute terms
# Two methods whose densities are one electron apart differ in I by some 3 to 8 times I.
_LEVEL_SENSITIVITY = 5.0
_FLAT_TOP = 0.005  # over Z, in bohr; even a sextuple-zeta density is flat inside it
_CUSP_NOISE = 1e-4  # relative
_RIPPLE = 0.02  # per bohr, of r times the curvature of ln rho
_FIRST_RIPPLE = 0.05  # over Z, in bohr
_LAST_RIPPLE = 1e-4  # electrons outside it
_LEVEL_ERROR = 2e-4  # hartree; fits of one functional differ by this in the potential's constant


@dataclass(frozen=True)
class _Match:
    """A model's density, and its `distance` from the table's: the integral of |difference|."""

    name: str
    configuration: Configuration
    rho: Array
    distance: float
    highest_level: float
    tail_charge: float | None = 0.0


def _distance(evidence: Evidence, rho: Array) -> float:
    return float(np.abs(rho - evidence.rho) @ evidence.grid.weight)


def _rounded(fitted: Array, electrons: float) -> Array:
    """Round fitted occupations, and let the most fractional one make up their sum."""
    counts = np.where(np.abs(fitted - np.rint(fitted)) < _WHOLE, np.rint(fitted), fitted.round(2))
    counts[np.argmax(np.abs(fitted - np.rint(fitted)))] += electrons - counts.sum()
    return counts


def _on_density(
    evidence: Evidence, functional: Functional, assumed: Configuration, is_free: bool
) -> _Match:
    """Match a functional, with other occupations only if they are free and fit far better."""
    grid = evidence.grid
    other = evidence.other_spin
    spins = np.array([evidence.rho, other.rho]) if other else halves(evidence.rho)
    derivatives = functional.evaluate(density_ingredients(grid, spins))
    local = grid.hartree(spins.sum(axis=0)) + derivatives.by_rho[0]
    shells = sorted({*assumed, *(LEVELS if is_free else ())})
    flux = derivatives.by_gradient[0] * above_noise(spins[0])
    levels, tables = shells_in_weak_form(grid, shells, local, flux)
    densities = tables[0] ** 2 / grid.area
    counts = np.array([assumed.get(shell, 0.0) for shell in shells])
    if is_free:
        scale = np.sqrt(grid.weight / (evidence.rho + _MISFIT_FLOOR))
        limits = (0, [shell.capacity for shell in shells])
        fitted = lsq_linear((densities * scale).T, evidence.rho * scale, limits, "bvls").x
        fitted = _rounded(fitted, counts.sum())
        distances = [_distance(evidence, trial @ densities) for trial in (fitted, counts)]
        if distances[0] < _BETTER_OCCUPATIONS * distances[1] and fitted.min() >= 0:
            counts = fitted
    configuration = {shell: float(n) for shell, n in zip(shells, counts, strict=True) if n > 0}
    rho = counts @ densities
    highest_level = levels[counts > 0].max()
    return _Match(functional.name, configuration, rho, _distance(evidence, rho), highest_level)


def _solved(
    evidence: Evidence, name: str, occupations: Configuration, model: Model, q: float | None
) -> Iterator[_Match]:
    """Yield the match of a model, if it converges. q is its tail's charge."""
    with suppress(RuntimeError):
        atom = in_complete_basis(evidence.grid, tuple(occupations.items()), model)
        distance = _distance(evidence, atom.rho)
        yield _Match(name, occupations, atom.rho, distance, atom.highest_level, q)


def hartree_fock_distance(evidence: Evidence, configuration: Configuration) -> float:
    matches = _solved(evidence, HARTREE_FOCK.name, configuration, Model(HARTREE_FOCK), None)
    return min((match.distance for match in matches), default=np.inf)


def _matches(
    evidence: Evidence, assumed: Configuration, is_free: bool, given: Functional | None
) -> Iterator[_Match]:
    """Yield the models' matches, the quickest first."""
    semilocal = [given] if given and not given.needs_orbitals and given.has_energy else []
    semilocal += map(find_functional, _SEMILOCAL)
    for functional in semilocal:
        yield _on_density(evidence, functional, assumed, is_free)
    if evidence.other_spin:
        return
    yield from _solved(evidence, HARTREE_FOCK.name, assumed, Model(HARTREE_FOCK), None)
    up, down = spin_configurations(assumed)
    if up == down:
        return
    outermost, count = max(assumed.items())
    name = f"spherically averaged {HARTREE_FOCK}"
    averaged = Model(HARTREE_FOCK, rule=even_in_m_and_spin)
    yield from _solved(evidence, name, assumed, averaged, count / outermost.capacity)
    for functional in semilocal if sum(assumed.values()) <= evidence.grid.charge else ():
        polarised = Model(functional, is_restricted=False)
        yield from _solved(evidence, f"spin-polarised {functional}", assumed, polarised, 0.0)


def _ripples(evidence: Evidence, model: _Match) -> bool:
    """Say whether the density curves about the model's more often than its shells explain.

    Two methods differ by up to two peaks of curvature for each shell. Gaussians add one each.
    """
    grid = evidence.grid
    rho = evidence.rho + TINY
    r_from = max(evidence.nucleus.r_from, _FIRST_RIPPLE / grid.charge)
    is_inside = (grid.r > r_from) & (grid.r < evidence.r_max)
    is_inside &= grid.outside(grid.area * rho) > _LAST_RIPPLE
    changes = np.vstack([np.log(rho) - np.log(model.rho + TINY), evidence.errors / rho])
    curvature, *errors = (grid.r * grid.derivative(grid.derivative(changes)))[:, is_inside]
    turns = np.flatnonzero(np.diff(np.sign(np.diff(curvature)), prepend=0, append=0))
    swings = np.diff(curvature[turns])
    noise = np.linalg.norm(errors, axis=0)[turns]
    swings = swings[np.abs(swings) > _RIPPLE + 3 * np.minimum(noise[1:], noise[:-1])]
    peaks = np.count_nonzero(np.diff(np.sign(swings)) < 0)
    shells = max(shell.angular + shell.nodes + 1 for shell in model.configuration)
    return bool(peaks > 2 * shells)


def _shows_cusp(evidence: Evidence) -> bool:
    """Say whether precise rows have the cusp closer to the nucleus than Gaussians can follow it."""
    point = np.searchsorted(evidence.grid.r, _FLAT_TOP / evidence.grid.charge)
    noise = np.linalg.norm(evidence.errors[:, point]) / evidence.rho[point]
    return bool(evidence.nucleus.r_from < evidence.grid.r[point] and noise < _CUSP_NOISE)


def _unmatched(evidence: Evidence, models: list[_Match], is_gaussian: bool) -> Evidence:
    """Add what the models tell about I, where none of them gives the density.

    Gaussians decay at a rate of their own, so I is then the nearest model's, and its bar spans all.
    They can hide between rows, so unless the cusp rules them out, the bar of the tail's I must span
    the models that come near.
    """
    if evidence.ionization or (not is_gaussian and _shows_cusp(evidence)):
        return evidence
    if evidence.tail_charge in (0, 1):
        is_semilocal = evidence.tail_charge == 0
        models = [model for model in models if (model.tail_charge == 0) == is_semilocal] or models
    nearest = min(models, key=lambda model: model.distance)
    if not is_gaussian:
        rivals = [model for model in models if model.distance < _RIVAL_DISTANCE * nearest.distance]
        return replace(evidence, rival_energies=tuple(-model.highest_level for model in rivals))
    span = max(abs(model.highest_level - nearest.highest_level) for model in models)
    energy = -nearest.highest_level
    uncertainty = max(span, koopmans_error(energy))
    ionization = Ionization.estimated(energy, uncertainty, f"{nearest.name}, the nearest model")
    return replace(evidence, ionization=ionization, tail_charge=nearest.tail_charge)


def with_table_method(
    evidence: Evidence,
    assumed: Configuration,
    is_free: bool,
    given: Functional | None,
    report: Report,
) -> Evidence:
    """Add what a matching model tells, if there is one. `is_free` lets the occupations change."""
    electrons = sum(assumed.values())
    scaled = replace(evidence, rho=evidence.rho * electrons / evidence.norm)
    bound = []
    for match in _matches(scaled, assumed, is_free, given):
        if match.highest_level < 0:
            bound.append(match)
            if match.distance < _EXACTLY * electrons:
                break
    if not bound:
        return evidence
    best = min(bound, key=lambda match: match.distance)
    is_matched = best.distance < _SAME_METHOD * electrons
    tail = Tail(Species(scaled.grid, scaled.rho, assumed, 1.0), scaled.errors, scaled.r_max)
    is_flat = evidence.nucleus.kind == "flat"
    # If the model gives the density exactly, what ripples between the two is our own grid.
    ripples = best.distance > _EXACTLY * electrons and _ripples(scaled, best)
    is_gaussian = is_flat or ripples or (tail.steepens and not is_matched)
    if is_gaussian:
        evidence = replace(evidence, errors=np.vstack([evidence.errors, scaled.rho - best.rho]))
    if is_gaussian and not is_flat:
        report.warn(
            "The density ripples or decays ever faster, as that of a Gaussian basis does, which "
            "makes v_xc oscillate. Give the wavefunction file, which can be corrected."
        )
    if not is_matched:
        return _unmatched(evidence, bound, is_gaussian)
    report.assume(f"The density is that of {best.name}, to {best.distance:.0e} electrons.")
    if best.configuration != assumed:
        report.warn(
            f"The density fits the occupations {written(best.configuration)}, which are used, and "
            f"not the ground configuration {written(assumed)}. Set the occupations to confirm it.",
            "occupations",
        )
    energy = -best.highest_level
    uncertainty = _LEVEL_ERROR + _LEVEL_SENSITIVITY * energy * best.distance
    return replace(
        evidence,
        configuration=best.configuration,
        ionization=evidence.ionization or Ionization.estimated(energy, uncertainty, best.name),
        tail_charge=best.tail_charge,
        is_identified=True,
    )
