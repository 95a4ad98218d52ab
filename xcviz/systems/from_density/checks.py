"""The one stage that every source passes through: each assumption is tested against the density.

A test that fails ends in the right reading, which is reported; or in a wider band or an unresolved
region, with a warning; or in a ValueError that names the cause and the option to set.
"""

from dataclasses import dataclass, replace

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.elements import symbol
from xcviz.base.errors import OptionError
from xcviz.core.ensemble import interval
from xcviz.systems.atom.radial.shells import Configuration, ensemble_configuration
from xcviz.systems.atom.tail.species import Species
from xcviz.systems.from_density.evidence import Evidence, Ionization, Report
from xcviz.systems.from_density.options import Options, written
from xcviz.systems.from_density.tables.decay import Tail

_UNIT_OPTIONS = ("quantity", "length_unit", "density_unit")
_EXACT_NORM = 1e-4  # relative; any table's own quadrature leaves this much
_FAULTY_NORM = 0.02  # beyond this the count is another one, and not an error of the table
_EXACT_TAIL = 0.85  # of the exact q; no semilocal potential is as deep where tables end
# Beyond half filling, most of the tail decays towards excited terms of the ion, and so too fast.
_MIXED_TERMS = 0.08
_INNER_SPIN = 0.015  # likewise, for each unpaired electron beneath a closed outermost shell


@dataclass(frozen=True)
class Checked:
    """A density that is ready to be inverted. `errors` are as for `Evidence`."""

    species: Species
    errors: Array
    ionization: Ionization
    evidence: Evidence


def _trial_species(evidence: Evidence, configuration: Configuration, charge: float) -> Species:
    scale = sum(configuration.values()) / evidence.norm
    species = Species(evidence.grid, scale * evidence.rho, configuration, 1.0, charge)
    return replace(species, other_spin=evidence.other_spin)


def _has_slower_tail(evidence: Evidence, whole: int) -> bool:
    """Say whether the tail shows part of one more electron, which decays more slowly."""
    species = _trial_species(evidence, ensemble_configuration(evidence.grid.charge, whole), 1.0)
    tail = Tail(species, evidence.errors, evidence.r_max)
    if not tail.is_usable:
        return False
    with_hole, without = (
        tail.decay(replace(species, tail_charge=charge)).estimates for charge in (1.0, 0.0)
    )
    falls_steadily = np.all(np.diff(with_hole) < 0.2 * (with_hole[0] - with_hole[-1]))
    return bool(falls_steadily and without[-1] < 0.9 * without.max())


def _count_from_norm(evidence: Evidence, report: Report) -> float:
    """Round the norm to a whole count, unless it is truly fractional."""
    norm = evidence.norm
    whole = round(norm)
    excess = norm - whole
    if whole and abs(excess) < _EXACT_NORM * norm + evidence.norm_uncertainty:
        return whole
    if not whole or abs(excess) > min(_FAULTY_NORM * norm, 0.25):
        return round(norm, 6)
    if excess > 0 and whole <= evidence.grid.charge and _has_slower_tail(evidence, whole):
        report.assume("The tail shows part of one more electron, so N is fractional.")
        return round(norm, 6)
    report.warn(
        f"The norm is {norm:.5f}, which is taken for {whole} electrons and an error of the table. "
        "Set the electron count if it is meant to be fractional.",
        "electrons",
    )
    return whole


def check_norm(evidence: Evidence, options: Options, report: Report) -> float:
    """Return the electron count: the user's, the source's, or the norm."""
    charge = evidence.grid.charge
    norm = evidence.norm
    stated = options.count or evidence.electrons
    count = stated or _count_from_norm(evidence, report)
    if not 0 < count <= charge + 1:
        raise OptionError(
            f"An impossible electron count: {count:.5g}, where {symbol(charge)} binds at most "
            f"{charge + 1}. Check the element, the quantity and the units.",
            "element",
            *_UNIT_OPTIONS,
        )
    if abs(norm - count) > max(_FAULTY_NORM * count, evidence.norm_uncertainty):
        raise OptionError(
            f"The density holds {norm:.5g} electrons, not {count:g}. Check the count, the "
            "quantity and the units.",
            "electrons",
            *_UNIT_OPTIONS,
        )
    report.assume(f"The density holds {norm:.6f} electrons, and is scaled to N = {count:g}.")
    if stated and abs(norm / count - 1) > 1e-3:
        report.warn(
            f"The norm is off by {abs(norm / count - 1):.2%}: the table may be coarse or short.",
            "electrons",
        )
    return count


def check_occupations(
    evidence: Evidence, count: float, options: Options, report: Report
) -> Configuration:
    """Return the occupations: the user's, the source's, or the ground configuration."""
    stated = evidence.configuration
    if stated and abs(sum(stated.values()) - count) > 1e-6:
        stated = None  # the user has overruled the source's count
    ground = ensemble_configuration(evidence.grid.charge, count)
    configuration = options.occupations or stated or ground
    reason = "from the source" if stated else "the ground configuration"
    reason = "as its method has them" if evidence.is_identified else reason
    reason = "as set" if options.occupations else reason
    report.assume(f"Occupations {written(configuration)} ({reason}).")
    if stated and written(stated) != written(configuration):
        report.warn(
            f"The source's own occupations are {written(stated)}, and not those that were set.",
            "occupations",
        )
    return configuration


def _report_nucleus(evidence: Evidence, report: Report) -> None:
    nucleus = evidence.nucleus
    if nucleus.kind == "singular":
        report.warn(
            "The density rises too steeply at the nucleus, as with relativity, which xcviz leaves "
            f"out. v_xc takes up the relativistic terms, and is not resolved inside "
            f"r = {nucleus.r_from:.2g} bohr."
        )
    elif nucleus.kind == "flat" and evidence.has_true_tail:
        report.warn(
            "The density lacks the cusp at the nucleus, as that of a Gaussian basis or a finite "
            f"nucleus does. v_xc is not resolved inside r = {nucleus.r_from:.2g} bohr, and "
            "Gaussians make it oscillate further out too. Give the wavefunction file, which can be "
            "corrected."
        )


def _tail_charges(
    tail: Tail, species: Species, known: Ionization | None, report: Report
) -> list[float]:
    """List the q that the tail allows, the likelier first. The species has the exact q."""
    exact = species.tail_charge
    energy = known.energy if known else tail.decay(species).energy
    shown, error = tail.charge(replace(species, ionization_energy=energy), known is not None)
    if _EXACT_TAIL * exact < shown < exact + error + 0.1 < np.inf:
        return [exact]
    if not -0.5 < shown < min(_EXACT_TAIL * exact - error / 2, 2 / 3):
        return [exact, 0.0]
    # No model has confirmed this, and an exact tail with small errors can look the same.
    finding = (
        f"Where the table ends, -r v_xc is only {shown:.2f} +- {error:.2f}, as for a semilocal "
        "functional, but the density is that of none that xcviz tries. Set the functional or the "
        "tail charge"
    )
    if known:
        report.assume(f"{finding} if you know it.")
    else:
        report.warn(f"{finding}; the band spans both kinds of tail.", "functional", "tail_charge")
    return [0.0, exact]


def _term_spread(species: Species, energy: float) -> float:
    """Return by how much a tail may overstate I, since an open shell's ion has many terms."""
    if not species.tail_charge:
        return 0.0
    *inner, (outermost, count) = species.configuration.items()
    is_beyond_half = outermost.angular > 0 and 0.5 < count / outermost.capacity < 1
    unpaired = sum(min(held, shell.capacity - held) for shell, held in inner)
    by_inner_spin = 0.0 if species.other_spin else _INNER_SPIN * unpaired
    return energy * (_MIXED_TERMS * is_beyond_half + by_inner_spin)


def _check_tail(
    evidence: Evidence, species: Species, options: Options, report: Report
) -> tuple[Species, Ionization]:
    """Give the species its q and I: the user's, the source's, or those of its tail."""
    known = evidence.ionization
    stated_charge = evidence.tail_charge if options.tail_charge is None else options.tail_charge
    if stated_charge is not None:
        species = replace(species, tail_charge=stated_charge)
    if known and known.is_estimate and evidence.is_identified:
        spread = _term_spread(species, known.energy)
        known = replace(known, uncertainty=np.hypot(known.uncertainty, spread))
    tail = Tail(species, evidence.errors, evidence.r_max) if evidence.has_true_tail else None
    if known and known.is_estimate and not evidence.is_identified:
        tail = None  # it may be that of Gaussians, which is why a model has given I
    if tail is None or not tail.is_usable:
        if known is None:
            raise OptionError(
                "The density ends too soon to show its decay. Give the ionization energy.",
                "ionization_energy",
            )
        return replace(species, ionization_energy=known.energy), known

    charges = [species.tail_charge]
    if stated_charge is None and not evidence.is_identified:
        charges = _tail_charges(tail, species, known, report)
    decay, *rivals = (tail.decay(replace(species, tail_charge=charge)) for charge in charges)
    species = replace(species, tail_charge=charges[0])
    errors = [decay.uncertainty, _term_spread(species, decay.energy)]
    errors += [abs(rival.energy - decay.energy) + rival.uncertainty for rival in rivals]
    if other := species.other_spin:
        # Inside the other spin's density, correlation with it deepens v_xc about as exchange would.
        excess = np.maximum(other.rho - species.rho, 0)
        errors.append(np.cbrt(np.interp(1 / tail.inverse_radius[-1], evidence.grid.r, excess)))
    shown = Ionization.estimated(decay.energy, float(np.linalg.norm(errors)), "the tail")
    if known:
        ionization = known.checked(shown, report)
    else:
        spans = [abs(energy - decay.energy) for energy in evidence.rival_energies]
        ionization = replace(shown, uncertainty=max([shown.uncertainty, *spans]))
    return replace(species, ionization_energy=ionization.energy), ionization


def check(
    evidence: Evidence, options: Options, report: Report, depths: Configuration | None = None
) -> Checked:
    """Run every check. `depths` are the levels below the highest, from an earlier inversion."""
    grid = evidence.grid
    count = check_norm(evidence, options, report)
    configuration = check_occupations(evidence, count, options, report)
    _report_nucleus(evidence, report)
    last_electron = interval(round(count, 9))[1]
    trial = replace(_trial_species(evidence, configuration, last_electron), depths=depths)
    species, ionization = _check_tail(evidence, trial, options, report)
    ionization.add_to(report)
    limit = f"-{species.tail_charge:g}/r" if species.tail_charge else "zero faster than 1/r"
    report.assume(f"Far out, v_xc tends to {limit}.")

    species = replace(species, r_max=evidence.r_max)
    missing = float(np.interp(evidence.r_max, grid.r, species.outside)) * count
    if missing > (1e-3 if evidence.has_true_tail else 0.05):
        cause = "" if evidence.has_true_tail else " The basis lacks diffuse functions."
        report.warn(
            f"The usable density ends at r = {evidence.r_max:.3g} bohr with about {missing:.2g} "
            f"electrons beyond it; they follow the known decay.{cause}"
        )
    # What the continuation changed is as uncertain as the source's own errors.
    continuation = np.exp(species.tail.log_radial) / grid.area - species.rho
    errors = np.vstack([evidence.errors * count / evidence.norm, continuation])
    return Checked(species, errors, ionization, evidence)
