"""A table as evidence: its columns, units, true rows and smoothed density."""

from dataclasses import replace

import numpy as np

from xcviz.base.elements import nuclear_charge, symbol
from xcviz.base.errors import OptionError
from xcviz.systems.atom.radial.grid import user_grid
from xcviz.systems.from_density import nucleus
from xcviz.systems.from_density.evidence import Evidence, Ionization, Report
from xcviz.systems.from_density.options import Options
from xcviz.systems.from_density.table import Table
from xcviz.systems.from_density.tables import cleaning, smoothing
from xcviz.systems.from_density.tables.columns import DENSITY, Curve, pick_curve
from xcviz.systems.from_density.tables.further_columns import use_further_columns
from xcviz.systems.from_density.tables.interpretation import NORM_TOLERANCE, interpret, rough_norm

_NOISY = 1e-4  # relative; from here on the band of v_xc is millihartrees wide


def _charge(curve: Curve, options: Options) -> int:
    if options.charge:
        return options.charge
    if "element" not in curve.facts:
        raise OptionError("The table does not name its element. Give the element.", "element")
    charge = nuclear_charge(curve.facts["element"])
    curve.notes.append(f"The element is {symbol(charge)} (from the file).")
    return charge


def _stated_number(curve: Curve, name: str) -> float | None:
    """Read a number from the heading of one of our own exports, within its option's bounds."""
    if name not in curve.facts:
        return None
    return getattr(Options(**{name: float(curve.facts[name])}), name)  # type: ignore[arg-type]


def read_curve(table: Table, options: Options) -> tuple[Curve, int]:
    """Return the density's columns with their units worked out, and Z."""
    curve = pick_curve(table, DENSITY, options.columns)
    charge = _charge(curve, options)
    electrons = options.count or _stated_number(curve, "electrons") or 0.0
    cleaning.clean(curve)
    interpret(curve, charge, electrons, options)
    use_further_columns(curve, charge, electrons)
    return curve, charge


def _evidence(curve: Curve, charge: int, options: Options, report: Report) -> Evidence:
    """Smooth the rows that are the atom's true density onto our grid."""
    grid = user_grid(charge)
    rows = smoothing.sound_rows(grid, curve.r, curve.rho, curve.values)
    nucleus.check_element(rows.r, rows.log_rho, charge)
    rho = np.exp(rows.log_rho)
    centre = nucleus.examine(rows.r, rho, rows.noise, charge)
    end = cleaning.end_of_true_tail(rows.r, rho)
    if end < 0.97 * rows.r[-1]:
        report.assume(
            f"Ignored the rows beyond r = {end:.3g} bohr, where the decay is no longer steady, as "
            "at a box's wall or in noise."
        )
    kept = (rows.r >= centre.r_fault) & (rows.r <= end * (1 + 1e-6))
    rows = smoothing.Rows(*(column[kept] for column in rows))
    smoothed = smoothing.smooth(grid, rows, options.smoothing)
    report.assume(f"Smoothed for a relative noise of {smoothed.noise:.1e}, found from the rows.")
    if smoothed.noise > _NOISY:
        report.warn(
            f"The table is noisy or coarse (relative noise {smoothed.noise:.1e}) and was smoothed: "
            "do not trust features of v_xc that lie within its uncertainty.",
            "smoothing",
        )
    beyond = smoothed.rho @ (grid.weight * (grid.r > smoothed.r_max))
    from_fit = np.linalg.norm(smoothed.errors @ grid.weight)
    energy = _stated_number(curve, "ionization_energy")
    return Evidence(
        grid,
        smoothed.rho,
        smoothed.errors,
        smoothed.r_max,
        norm_uncertainty=float(4 * from_fit + 0.3 * beyond),
        nucleus=centre,
        has_true_tail=True,
        electrons=_stated_number(curve, "electrons"),
        ionization=Ionization(energy, 0.0, "from the file") if energy else None,
        tail_charge=options.functional.exact_exchange.long_range if options.functional else None,
    )


def from_table(table: Table, options: Options, report: Report, spin: int | None) -> Evidence:
    """Return the evidence of both spins, or of one. Spin 0 is the majority, in either column."""
    curve, charge = read_curve(table, options)
    if spin is None:
        report.assumptions += curve.notes
        return _evidence(curve, charge, options, report)
    if len(curve.parts) != 2 or not (curve.by_spin or options.columns):
        raise OptionError(
            "spin=True needs the density of each spin. Set the columns: r, spin up and spin down.",
            "columns",
        )
    counts = [rough_norm(curve.r, curve.factor * part) for part in curve.parts]
    column = spin if counts[0] > counts[1] - NORM_TOLERANCE else 1 - spin
    one_spin = replace(curve, parts=curve.parts[[column]], facts={})
    return _evidence(one_spin, charge, options, report)
