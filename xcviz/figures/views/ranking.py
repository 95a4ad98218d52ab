"""The Functionals view: LibXC's functionals and the user's own, ranked by their errors."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.base.lazy import shared
from xcviz.drawing.chart import Axis, Chart, Column, Omission, Table
from xcviz.drawing.text import Label, hartree, typeset
from xcviz.figures import scores
from xcviz.figures.common import pretty
from xcviz.figures.declaration import ANY, BY_SPIN, FUNCTIONALS, Figure, Row, View
from xcviz.figures.scores import error_axis, mean_size
from xcviz.figures.selection import Selection
from xcviz.figures.tables import number_column
from xcviz.functionals.catalogue import WELL_KNOWN
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import RUNG_NAMES
from xcviz.functionals.kinds import find_functional
from xcviz.scoring import ranking as ranking_file
from xcviz.scoring.benchmark import (
    BOND_ERRORS,
    ION_SETS,
    IonKey,
    benchmark,
    ion_systems,
    with_bond_errors,
)
from xcviz.scoring.scores import ERRORS, MEDVEDEV_MEDIANS

WHICH_DENSITY = (
    "Errors of the potential and of exchange and correlation energies are on the exact density, "
    "as are those of stretched bonds. The others are self-consistent."
)
_OF_MOLECULES = ("E_xc_error", "potential_shape", "rho_error")
_PRINTED = ("overall_place", "E_xc_error", "rho_error", "potential_shape", "half_electron_error")
PARTS = ("E_xc_error", "density_driven_error")
_CHEMISTRY = (
    *("atomization_error", "ionization_error", "dipole_error"),
    *("half_electron_error", "total_energy_error"),
)


def _means(errors: xr.Dataset) -> dict[str, Array]:
    """Return each functional's mean absolute errors, and the largest of Medvedev's scores.

    A mean over fewer ions than the others' would flatter, so one missing figure leaves none.
    """
    sizes = {name: np.abs(errors[name].values) for name in ERRORS if errors.ion.size}
    return {
        name: size.max(axis=1) if name in MEDVEDEV_MEDIANS else size.mean(axis=1)
        for name, size in sizes.items()
    }


def facts(errors: xr.Dataset) -> dict[str, str]:
    return dict(errors.attrs) | {"ions": " ".join(errors.ion.values)}


def places_note(errors: xr.Dataset) -> str:
    if not errors.ranked_functionals:
        return ""
    return (
        f"A place ranks the error of the energy among {errors.ranked_functionals} functionals of "
        f"LibXC {errors.ranked_libxc}. The overall place is over all spherical atoms and cations."
    )


def _names(errors: xr.Dataset) -> list[Column]:
    return [
        Column(Axis("functional", "Functional"), errors.functional.values.tolist()),
        Column(Axis("rung", "Rung"), [RUNG_NAMES[rung] for rung in errors.rung.values]),
    ]


def ranking_table(errors: xr.Dataset, rank_by: str = "E_xc_error") -> Table:
    """Tabulate a benchmark's mean errors, in the order of one: on its ions, if it has any."""
    has_ions = errors.ion.size > 0
    if not (has_ions or f"molecule_{rank_by}" in errors):
        raise ValueError(f"Only atoms and ions have a {rank_by} to rank by.")
    sizes = _means(errors)[rank_by] if has_ions else scores.molecule_column(errors, rank_by).values
    ranked = errors.isel(functional=np.argsort(sizes, kind="stable"))
    names = ranked.functional.values
    columns = _names(ranked)
    for name, means in _means(ranked).items():
        style = ".2f" if name in MEDVEDEV_MEDIANS else ".4f"
        columns.append(Column(error_axis(name), means.tolist(), style, shaded=True))
    generalised = ranked.generalised.sum("ion").values
    columns += [number_column("generalised", "GKS", generalised, ".0f")] * has_ions
    columns += [
        Column(error_axis(name), ranked[name].values.tolist(), "+.4f")
        for name in BOND_ERRORS
        if name in ranked
    ]
    columns += [
        scores.molecule_column(ranked, name, "molecules' " * has_ions)
        for name in (*_OF_MOLECULES, *_CHEMISTRY)
        if f"molecule_{name}" in errors
    ]
    if errors.ranked_functionals:
        here = f"place by the mean error of the energy on {errors.ranked_ions.replace(' ', ', ')}"
        overall = number_column(
            "overall_place", "Place on all ions", ranked.overall_place.values, ".0f"
        )
        place = number_column("place", "Place on this set", ranked.place_by_energy.values, ".0f")
        columns[2:2] = [overall, replace(place, meaning=here)]
    caption = f"{_means_over(errors.ion if has_ions else errors.molecule)} {places_note(errors)}"
    caption += " No dispersion correction is added. " + WHICH_DENSITY
    caption += " A hybrid or meta-GGA is judged by its optimised effective potential; GKS counts "
    caption += "the ions in which that did not converge."
    if failed := names[~ranked.converged.values.all(axis=1)].tolist():
        caption += f" Not converged for every ion: {'; '.join(failed)}."
    printed = tuple(
        name
        for column in columns
        if (name := column.axis.name) in (*_PRINTED, rank_by) or not has_ions
    )
    table = Table("Errors of functionals", columns, caption, provenance=facts(errors))
    return replace(table, printed=printed, explains_columns=True)


def _ions(selection: Selection) -> tuple[IonKey, ...]:
    return tuple(ION_SETS[selection.ions]())


def _shipped(selection: Selection) -> xr.Dataset | None:
    table = ranking_file.shipped(_ions(selection))
    return table if table and table.sizes["ion"] == len(_ions(selection)) else None


def _row(table: xr.Dataset | None, given: str | Functional) -> int | None:
    """Find this functional in the table, under any name."""
    if table is None or not isinstance(given, str):
        return None
    rows = np.flatnonzero(table.components.values == find_functional(given).components)
    return int(rows[0]) if rows.size else None


def not_shipped(selection: Selection) -> list[str | Functional]:
    """List what must be computed: the user's functionals, and with no table the well-known."""
    table = _shipped(selection)
    given = (*selection.functionals, *(() if table else WELL_KNOWN))
    by_name = {str(name).upper(): name for name in given}
    return [name for name in by_name.values() if _row(table, name) is None]


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name).upper()


def _listed(table: xr.Dataset, selection: Selection) -> xr.Dataset:
    """Return the rows that the selection asks for. The chosen functionals are always there."""
    names = table.functional.values.tolist()
    is_listed = np.isin(names, WELL_KNOWN) | (selection.ranked == "all")
    if sought := _plain(selection.search):
        texts = zip(names, table.components.values, strict=True)
        is_listed = np.array([sought in _plain(f"{name},{terms}") for name, terms in texts])
    if selection.rung != "any":
        is_listed &= [RUNG_NAMES[rung] == selection.rung for rung in table.rung.values]
    for given in selection.functionals:
        if (row := _row(table, given)) is not None:
            is_listed[row] = True
            names[row] = str(given)
    return table.assign_coords(functional=names).isel(functional=is_listed)


@shared(64)
def _scores(name: str | Functional, ions: tuple[IonKey, ...]) -> xr.Dataset:
    functionals = [find_functional(name)]
    return with_bond_errors(benchmark(functionals, ion_systems(ions), quiet=True), functionals)


def _errors(selection: Selection) -> xr.Dataset:
    table = _shipped(selection)
    results = [_listed(table, selection)] if table else []
    for name in selection.only or not_shipped(selection):
        results.append(_scores(name, _ions(selection)).drop_vars(ranking_file.ALL_PLACES))
    return ranking_file.with_places(xr.concat(results, "functional", data_vars="minimal"))


def errors_of(selection: Selection) -> xr.Dataset:
    """Return all that is known of the chosen functional alone."""
    table = _shipped(selection)
    row = _row(table, selection.functional)
    if table is None or row is None:
        errors = _scores(selection.functional, _ions(selection))
    else:
        errors = ranking_file.with_places(table.isel(functional=[row]))
    return ranking_file.with_shipped_errors(errors)


def ranking(selection: Selection) -> Table:
    errors = ranking_file.with_shipped_errors(_errors(selection))
    in_chemistry = [f"molecule_{name}" for name in _CHEMISTRY]  # which is a table of its own
    return ranking_table(errors.drop_vars(in_chemistry, errors="ignore"))


def _against(
    selection: Selection, errors: xr.Dataset, names: Sequence[str], draw: Callable[..., Chart]
) -> Chart:
    """Draw one mean absolute error of each functional against another, coloured by its rung."""
    places = np.array([mean_size(errors[name]) for name in names])
    functionals = errors.functional.values
    rungs = {label: errors.rung.values == rung for rung, label in RUNG_NAMES.items()}
    chosen = tuple(map(str, selection.functionals))
    chart = draw(places, functionals, rungs, chosen)
    drawn = functionals[(places > 0).all(axis=0)]
    reason = "is left out, since it lacks one of these errors for some system."
    missing = [Omission(f"{name} {reason}") for name in chosen if name not in drawn]
    return replace(chart, notes=(*chart.notes, *missing))


def ranking_map(selection: Selection) -> Chart:
    errors = _errors(selection)
    x = Axis("rho_error", "error of the density, per electron")
    y = Axis("E_xc_error", typeset(r"error of $E_\mathrm{xc}$"), energy=1)
    chart = _against(selection, errors, (x.name, y.name), partial(scores.named_points, (x, y)))
    note = "The energy is evaluated on the exact density; the density is the functional's own."
    return replace(
        chart,
        title="Error of the energy against that of the density",
        caption="The lower left is best.",
        notes=(note, _means_over(errors.ion), *chart.notes),
        provenance=facts(errors),
    )


def _means_over(systems: xr.DataArray) -> str:
    names = map(pretty if systems.name == "molecule" else str, systems.values)
    return f"Mean absolute errors over {', '.join(names)}."


def error_parts(selection: Selection) -> Chart:
    errors = _errors(selection)
    chart = _against(selection, errors, PARTS, scores.error_parts)
    notes = (*chart.notes, _means_over(errors.ion))
    title = "The two parts of the energy's error, in atoms"
    return replace(chart, title=title, notes=notes, provenance=facts(errors))


def _on_molecules(selection: Selection) -> xr.Dataset:
    """Return the shipped errors on molecules. Any other functional would take too long."""
    if (table := ranking_file.shipped_on_molecules()) is None:
        raise ValueError("The shipped errors on molecules are missing or outdated.")
    errors = _listed(table, selection).drop_attrs(deep=False)
    kept = {name: table.attrs[name] for name in ("xcviz_version", "libxc", "molecule_version")}
    return errors.assign_attrs(kept, molecules=" ".join(table.molecule.values))


def _mean_bar(errors: xr.Dataset, energy: str) -> Label:
    return hartree(float(errors[f"molecule_{energy}_energy_reference_uncertainty"].mean()), ".1g")


def chemistry(selection: Selection) -> Table:
    """Rank the well-known functionals by their atomization energies."""
    errors = _on_molecules(selection)
    atomization = scores.molecule_column(errors, "atomization_error").values
    errors = errors.isel(functional=np.argsort(atomization))
    names = (*_CHEMISTRY, *PARTS)
    columns = [*_names(errors), *(scores.molecule_column(errors, name) for name in names)]
    caption: Label = _means_over(errors.molecule)
    caption += " A column leaves out a molecule on which a listed functional fails."
    caption += " A difference means little within our references' error bars, "
    caption += "which average " + _mean_bar(errors, "atomization") + " for atomization, "
    caption += _mean_bar(errors, "ionization") + typeset(" for $I$, and ")
    caption += _mean_bar(errors, "total") + " for the total energy."
    missing = [
        Omission(f"{name} is not shipped here; xcviz.benchmark scores it with molecules=True.")
        for name in selection.functionals
        if str(name) not in errors.functional
    ]
    table = Table("Errors of functionals in molecules", columns, caption, explains_columns=True)
    printed = tuple(column.axis.name for column in columns[2:-2])
    return replace(table, printed=printed, notes=(*missing,), provenance=errors.attrs)


def chemistry_parts(selection: Selection) -> Chart:
    errors = scores.on_common_molecules(_on_molecules(selection), *PARTS)
    names = [f"molecule_{name}" for name in PARTS]
    chart = _against(selection, errors, names, scores.error_parts)
    bar = float(errors.molecule_total_energy_reference_uncertainty.mean())
    doubt = f"Our references leave the functional's part uncertain by about {bar:.1g} Ha."
    notes = (*chart.notes, _means_over(errors.molecule), doubt)
    title = "The two parts of the energy's error, in molecules"
    return replace(chart, title=title, notes=notes, provenance=errors.attrs)


_LISTING = (*FUNCTIONALS, "ranked", "rung", "search")
_CHEMISTRY_TABLE = Figure(
    "chemistry",
    chemistry,
    _LISTING,
    "table",
    ANY,
    link="functional",
    fixed=BY_SPIN,
    is_self_consistent=True,
)
_RANKING = _CHEMISTRY_TABLE.called(
    "ranking", make=ranking, depends=(*_LISTING, "ions"), spans="functionals"
)

VIEW = View(
    "functionals",
    "Ranking",
    "Each functional against the exact energies, densities and potentials; a stronger shade is a "
    "larger error. Each has two places, by the error of its energy: one on all spherical atoms and "
    "cations, and one on the set chosen below. They can differ widely, since the first includes "
    "Na to Ar, whose errors are the largest. The second table ranks them on molecules.",
    [
        Row(_RANKING),
        Row(_RANKING.called("ranking-map", make=ranking_map, kind="chart"), height=560),
        Row(_CHEMISTRY_TABLE),
        Row(
            _RANKING.called("error-parts", make=error_parts, kind="chart"),
            _CHEMISTRY_TABLE.called("chemistry-error-parts", make=chemistry_parts, kind="chart"),
            height=620,
        ),
    ],
    method="Functionals",
)
