"""The Report view: what one functional is made of, and where it errs."""

from dataclasses import replace

import numpy as np

from xcviz.base.elements import species_name
from xcviz.drawing.chart import Axis, Chart, Column, Table
from xcviz.figures.common import pretty
from xcviz.figures.declaration import ANY, BY_SPIN, Figure, Row, View
from xcviz.figures.scores import error_axis, error_parts
from xcviz.figures.selection import Selection
from xcviz.figures.views import fields, ranking
from xcviz.functionals.ingredients import RUNG_NAMES
from xcviz.functionals.kinds import find_functional
from xcviz.functionals.libxc import LibxcTerm
from xcviz.scoring.benchmark import BOND_ERRORS

_BY_SYSTEM = (
    *("E_xc_error", "E_x_error", "E_c_error", "density_driven_error", "rho_error"),
    *("potential_shift", "potential_shape", "homo_error", "half_electron_error"),
)


def parts(selection: Selection) -> Table:
    functional = find_functional(selection.functional)
    rows = []
    for term, weight in functional.terms:
        papers = "; ".join(term.references) if isinstance(term, LibxcTerm) else ""
        rows.append((term.name, weight, term.part, papers))
    for weight, omega in functional.exact_exchange.kinds:
        name = f"long-range exact exchange, ω = {omega:g}" if omega else "exact exchange"
        rows.append((name, weight, "exchange", ""))
    names, weights, kinds, citations = map(list, zip(*rows, strict=True))
    columns = [
        Column(Axis("term", "Term"), names),
        Column(Axis("weight", "Weight"), weights, ".4g"),
        Column(Axis("part", "Exchange or correlation"), kinds),
        Column(Axis("citations", "LibXC's citations"), citations),
    ]
    rung = RUNG_NAMES[functional.rung]
    return Table(f"{functional}, on the {rung} rung", columns, provenance={"rung": rung})


def errors(selection: Selection) -> Table:
    """Tabulate the errors in each system, with a blank where a kind of system lacks one."""
    scores = ranking.errors_of(selection)
    names = [
        *scores.ion.values,
        "stretched H2",
        "stretched H2+",
        *np.ravel(scores.get("molecule", [])),
    ]
    table = np.full((len(_BY_SYSTEM), len(names)), np.nan)
    ions = scores.sizes["ion"]
    table[0, ions : ions + len(BOND_ERRORS)] = [scores[name].item() for name in BOND_ERRORS]
    for row, name in zip(table, _BY_SYSTEM, strict=True):
        row[:ions] = scores[name][0]
        if f"molecule_{name}" in scores:
            row[ions + len(BOND_ERRORS) :] = scores[f"molecule_{name}"][0]
    columns = [Column(Axis("system", "System"), list(map(str, names)))]
    columns += [
        Column(error_axis(name), row.tolist(), "+.4f")
        for name, row in zip(_BY_SYSTEM, table, strict=True)
    ]
    place = scores.overall_place.item()
    caption = "Each error is the functional's value minus the reference's. For a stretched bond it "
    caption += f"is the error of the binding energy. {ranking.WHICH_DENSITY}"
    if np.isfinite(place):
        caption += f" Its overall place is {place:.0f}. {ranking.places_note(scores)}"
    return Table(
        f"Errors of {selection.functional}, system by system",
        columns,
        caption,
        notes=tuple(
            filter(None, np.unique([*scores.problem.values[0], scores.bond_problem.item()]))
        ),
        provenance=ranking.facts(scores),
    )


def parts_by_system(selection: Selection) -> Chart:
    """Draw the two parts of the energy's error for each atom and each molecule."""
    scores = ranking.errors_of(selection)
    atoms = list(map(species_name, scores.Z.values, scores.electrons.values))
    names = np.array([*atoms, *map(pretty, np.ravel(scores.get("molecule", [])))])
    sizes = [np.append(scores[name], scores.get(f"molecule_{name}", [])) for name in ranking.PARTS]
    is_atom = np.arange(len(names)) < len(atoms)
    chart = error_parts(np.abs(sizes), names, {"atoms": is_atom, "molecules": ~is_atom})
    title = f"Sizes of the two parts of the energy's error, for {selection.functional}"
    return replace(chart, title=title, provenance=ranking.facts(scores))


_ERRORS = Figure(
    "report-errors", errors, ("functional", "ions"), "table", ANY, slow=True, fixed=BY_SPIN
)
_PARTS = _ERRORS.called(
    "report-error-parts", make=parts_by_system, kind="chart", is_self_consistent=True
)

VIEW = View(
    "report",
    "Report on one",
    "One functional: what it is made of, its potential against the exact one, and its errors in "
    "each system. Choose it in the sidebar, or click it in the ranking.",
    [
        Row(Figure("report-parts", parts, ("functional",), "table", ANY)),
        Row(
            fields.POTENTIAL.called("report-potential"),
            fields.DIFFERENCE.called("report-difference"),
            height=340,
        ),
        Row(_ERRORS),
        Row(_PARTS, height=520),
    ],
    method="Functionals",
)
