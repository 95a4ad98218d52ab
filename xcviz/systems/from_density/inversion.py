"""The inversion of a user's density, with its error bars and the region that it resolves."""

from collections import Counter
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from xcviz.analysis.errors import misplaced_electrons
from xcviz.base.arrays import Array, Device
from xcviz.base.elements import symbol
from xcviz.base.lazy import cached_property
from xcviz.base.variables import SPINS
from xcviz.core import system
from xcviz.systems.atom.inversion import methods, uncertainty
from xcviz.systems.atom.inversion.batches import Batch, assemble
from xcviz.systems.atom.inversion.ensemble import Channel, RadialEnsemble, Solution
from xcviz.systems.atom.inversion.exchange import Filling
from xcviz.systems.atom.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED, solve
from xcviz.systems.atom.inversion.observables import kohn_sham_system, spectrum
from xcviz.systems.atom.inversion.split import split
from xcviz.systems.atom.inversion.uncertainty import judged_by
from xcviz.systems.atom.radial.shells import Shell
from xcviz.systems.atom.tail.density import OtherSpin
from xcviz.systems.from_density import levels
from xcviz.systems.from_density.checks import Checked, check, check_norm, check_occupations
from xcviz.systems.from_density.evidence import Evidence, Ionization, Report
from xcviz.systems.from_density.options import Options, written
from xcviz.systems.from_density.tables.table_method import hartree_fock_distance, with_table_method

# A band wider than this, in hartree plus a part of v_xc, hides the features that people look for.
_WIDE_BAND = (0.02, 0.05)
_GRID_ERROR = 1e-4  # hartree; by so much the potential of one density differs between our grids
_NOTABLE_SHARE = 0.2  # of the electrons, under such a band
_LARGEST_DENSITY_ERROR = 1e-3
_CLEARLY_SMOOTHER = 0.6


@dataclass(frozen=True)
class Inverted:
    """One density, or an ensemble of two, inverted by finite elements. `changes` are its errors."""

    upper: Checked
    lower: Checked | None
    ensemble: RadialEnsemble
    solution: Solution
    changes: list[Array]
    report: Report

    @cached_property
    def density_band(self) -> Array:
        """Return the band without the uncertainty of I, which only shifts the potential."""
        bars = uncertainty.propagate(self.ensemble, self.solution, self.changes, 0.0, 0.0)
        return bars["v_xc_uncertainty"][0]

    @property
    def sources(self) -> list[Evidence]:
        return [ion.evidence for ion in (self.lower, self.upper) if ion]

    @cached_property
    def roughness(self) -> float:
        if not self.solution.converged[0]:
            return np.inf
        return levels.roughness(self.ensemble, self.solution, self.density_band)


def invert(
    upper: Checked, lower: Checked | None, share: float, device: Device, report: Report
) -> Inverted:
    """Invert the mixture in which the `upper` ion has this share."""
    ensemble = RadialEnsemble(lower.species if lower else None, upper.species, np.array([share]))
    if other := upper.species.other_spin:
        ensemble = replace(ensemble, other_spin=OtherSpin(other.rho[None], other.electrons))
    changes = [
        weight * ion.species.tail.continued(error)[None]
        for ion, weight in ((lower, 1 - share), (upper, share))
        if ion
        for error in ion.errors
    ]
    solution = solve(FINITE_ELEMENT, ensemble, device, variations=changes)
    return Inverted(upper, lower, ensemble, solution, changes, report)


def attempt(evidence: Evidence, options: Options, device: Device, earlier: Report) -> Inverted:
    """Check and invert; twice if several shells shape the tail, which needs their levels."""
    depths = None
    for _ in range(2):
        report = deepcopy(earlier)
        inverted = invert(check(evidence, options, report, depths), None, 1.0, device, report)
        depths = levels.depths(inverted.ensemble, inverted.solution)
        if depths is None:
            break
    return inverted


def identified(evidence: Evidence, options: Options, report: Report) -> Evidence:
    """Add the user's ionization energy, and what a table's method tells about the table."""
    if options.ionization_energy:
        given = Ionization(options.ionization_energy, 0.0)
        evidence = replace(evidence, ionization=given.checked(evidence.ionization, report))
    if not evidence.has_true_tail:
        return evidence
    unsaid = Report()  # `check` reports these
    count = check_norm(evidence, options, unsaid)
    assumed = check_occupations(evidence, count, options, unsaid)
    if options.tail_charge is not None:
        evidence = replace(evidence, tail_charge=options.tail_charge)
    is_free = not (options.occupations or evidence.configuration)
    return with_table_method(evidence, assumed, is_free, options.functional, report)


def examine(evidence: Evidence, options: Options, device: Device, earlier: Report) -> Inverted:
    """Check and invert. Occupations that were only assumed give way to clearly better ones."""
    earlier = deepcopy(earlier)
    evidence = identified(evidence, options, earlier)
    first = attempt(evidence, options, device, earlier)
    assumed = first.upper.species.configuration
    if options.occupations or evidence.configuration or evidence.nucleus.kind == "flat":
        return first
    if first.roughness < levels.SUSPECT_ROUGHNESS and not levels.has_rival_shells(assumed):
        return first
    # Exact exchange has steps that look rough too, so a rival must also give a nearer density.
    distance = hartree_fock_distance(evidence, assumed)
    rivals = [
        attempt(replace(evidence, configuration=rival), options, device, earlier)
        for rival in levels.excitations(assumed)
        if hartree_fock_distance(evidence, rival) < distance
    ]
    best = min([first, *rivals], key=lambda inverted: inverted.roughness)
    if best.roughness < min(_CLEARLY_SMOOTHER * first.roughness, levels.SUSPECT_ROUGHNESS):
        best.report.warn(
            f"The ground configuration {written(assumed)} gives a far rougher potential than "
            f"{written(best.upper.species.configuration)}, which is used. Set the occupations to "
            "confirm them.",
            "occupations",
        )
        return best
    if shell := levels.misplaced_level(first.ensemble, first.solution):
        first.report.warn(
            f"The {shell.label} level has room, and lies below an occupied one: the density may "
            "not be that of the ground configuration. Set the occupations.",
            "occupations",
        )
    elif first.roughness > 2 * levels.SUSPECT_ROUGHNESS:
        first.report.warn(
            "v_xc has wells or barriers that no ground state of an atom has. Check the "
            "occupations, and whether the density is all-electron and of a free atom.",
            "occupations",
        )
    return first


def _resolved_from(inverted: Inverted) -> float:
    """Return the radius beyond the source's own limit, and beyond a wide band at the nucleus.

    Also warns if the band is wide over much of the rest.
    """
    ensemble = inverted.ensemble
    r = ensemble.grid.r
    is_wide = inverted.density_band > _WIDE_BAND[0] + _WIDE_BAND[1] * abs(inverted.solution.v_xc[0])
    near_nucleus = is_wide & (r < 0.5 / ensemble.grid.charge)
    limits = [source.nucleus.r_from for source in inverted.sources]
    r_from = float(r[near_nucleus].max(initial=max(limits)))
    is_wide &= (r > r_from) & (r < inverted.solution.r_resolved[0])
    share = is_wide * ensemble.rho[0] @ ensemble.grid.weight / ensemble.electrons[0]
    if share > _NOTABLE_SHARE:
        inverted.report.warn(
            f"The density is too noisy or coarse, or its basis too small, to fix v_xc for "
            f"{share:.0%} of the electrons, between r = {r[is_wide][0]:.2g} and "
            f"{r[is_wide][-1]:.2g} bohr; see the band.",
            "smoothing",
        )
    return r_from


def _variables(inverted: Inverted, method: str, lam: Array, device: Device) -> Batch:
    """Return the result's variables by the chosen method, with their error bars."""
    ensemble = inverted.ensemble
    ions = (inverted.upper, inverted.lower)
    upper, lower = (ion.ionization.uncertainty if ion else 0.0 for ion in ions)
    bars = uncertainty.propagate(ensemble, inverted.solution, inverted.changes, upper, lower)
    correlation = max(source.correlation_uncertainty for source in inverted.sources)
    is_below_highest = inverted.solution.eigenvalue < inverted.solution.eigenvalue.max()
    floor = np.hypot(_GRID_ERROR, correlation * (1 - ensemble.upper.tail.weight))
    for name, least in (("v_xc", floor), ("eigenvalue", correlation * is_below_highest)):
        bars[f"{name}_uncertainty"] = np.hypot(bars[f"{name}_uncertainty"], least)
    batch = kohn_sham_system(ensemble, inverted.solution) | bars
    grid = ensemble.grid
    missed = misplaced_electrons(grid, batch["rho_ks"][0], ensemble.radial[0] / grid.area)
    if missed > _LARGEST_DENSITY_ERROR * np.ceil(ensemble.electrons[0]):
        inverted.report.warn(
            "No smooth potential gives this density with these occupations: "
            f"{missed:.1e} electrons are misplaced.",
            "occupations",
        )
    if method != FINITE_ELEMENT:
        fit = kohn_sham_system(ensemble, solve(method, ensemble, device, lam.reshape(1)))
        batch = judged_by(fit, batch, np.zeros(1, dtype=int))
    batch["r_resolved_from"] = np.array([_resolved_from(inverted)])
    return batch | spectrum(ensemble, batch["v_xc"])


def _parts(channels: list[Inverted], device: Device) -> list[Batch]:
    """Split v_xc into exchange, which is that of Hund determinants, and correlation."""
    first = channels[0]
    if first.lower:
        ions = (first.lower.species.configuration, first.upper.species.configuration)
        filling = Filling.between(*ions, first.ensemble.share)
    else:
        total: Counter[Shell] = Counter()
        for channel in channels:
            total.update(channel.upper.species.configuration)
        highest = first.ensemble.shells[int(np.argmax(first.solution.eigenvalue[0]))]
        filling = Filling.ending_at(dict(sorted(total.items())), highest)
    spins = [Channel(spin.ensemble, spin.solution, spin.changes) for spin in channels]
    return split(spins, filling, device)


def _joined(report: Report, channels: list[Inverted]) -> Report:
    """Join both spins' reports. What holds for one spin alone goes under its name."""
    joined = deepcopy(report)
    reports = [channel.report for channel in channels]
    shared = set.intersection(*({*spin.assumptions, *spin.warnings} for spin in reports))
    for name, spin in zip(SPINS, reports, strict=False):
        joined.include(spin, f"Spin {name}: ", shared)
    return joined


def to_dataset(channels: list[Inverted], report: Report, how: system.Options) -> xr.Dataset:
    """Assemble one inversion, or one for each spin that has electrons."""
    method, lam, device = str(how.method), how.lam, how.device
    batches = [_variables(channel, method, lam, device) for channel in channels]
    if how.split:
        pairs = zip(batches, _parts(channels, device), strict=True)
        batches = [batch | parts for batch, parts in pairs]
    report = _joined(report, channels) if how.spin else channels[0].report
    ensemble = channels[0].ensemble
    sources = dict.fromkeys(channel.upper.ionization.source for channel in channels)
    return assemble(
        [batches],
        np.zeros(1, dtype=int),
        ensemble.grid,
        ensemble.shells,
        {"electrons": ensemble.all_electrons[0]}
        | ({"lam": lam} if method == ORBITAL_AVERAGED else {}),
        by_spin=how.spin,
        element=symbol(ensemble.grid.charge),
        Z=ensemble.grid.charge,
        method=method,
        method_version=methods.METHOD_VERSION,
        device=device.name,
        ionization_energy_source="; ".join(sources),
        **report.attributes,
    )
