"""`xcviz benchmark`."""

import warnings
from argparse import Namespace
from pathlib import Path

import numpy as np
import xarray as xr

from xcviz import api
from xcviz.base.errors import ConvergenceWarning
from xcviz.cli.common import aligned
from xcviz.drawing.chart import Table
from xcviz.figures.export import save_picture
from xcviz.figures.meanings import explained
from xcviz.figures.views.ranking import places_note, ranking_table
from xcviz.storage.results import save_dataset

_SUFFIXES = (".csv", ".nc", ".tex")


def _save(errors: xr.Dataset, table: Table, path: Path) -> None:
    if path.suffix.lower() == ".tex":
        save_picture(table, path)
    elif path.suffix.lower() == ".csv":
        along = "ion" if errors.ion.size else "molecule"
        filled = errors if errors.ion.size else errors.drop_dims("ion")
        save_dataset(filled.stack(row=("functional", along), create_index=False), path, "row")
    else:
        save_dataset(errors, path)


def benchmark(options: Namespace) -> None:
    if options.output and options.output.suffix.lower() not in _SUFFIXES:
        raise ValueError(
            f"A benchmark is written as {', '.join(_SUFFIXES)}, not as {options.output.name!r}."
        )
    names = options.functionals
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # listed below
        errors = api.benchmark(
            names[0] if len(names) == 1 else names or None,
            options.ions,
            workers=options.workers,
            scheduler=options.scheduler,
            bonds=options.bonds,
            molecules=options.molecules == [] or options.molecules or False,
        )
    table = explained(ranking_table(errors, options.rank_by))
    table = table.with_columns(options.columns) if options.columns else table
    systems = ", ".join((errors.ion if errors.ion.size else errors.molecule).values)
    print(f"Spin-polarised mean absolute errors over {systems}, in hartree; rho per electron")
    headings = [column.axis.name.removesuffix("_error") for column in table.columns]
    print(aligned([headings, *table.cells()]))
    if errors.ion.size:
        print(f"Medvedev's scores are the largest. {places_note(errors)}")
    if errors.ranked_functionals:
        print(f"The other place is over {errors.ranked_ions.replace(' ', ', ')}.")
    if flagged := errors.ion.values[~errors.spherical.values].tolist():
        print(f"Treated as spherical, which their ground terms are not: {', '.join(flagged)}")
    for (functional, ion), problem in errors.problem.to_series().items():
        if problem:
            print(f"{functional} on {ion}: {problem}")
    problems = [*errors.warnings.splitlines(), *np.ravel(errors.get("bond_problem", ""))]
    for problem in filter(None, [*problems, *np.unique(errors.get("molecule_problem", ""))]):
        print(problem)
    if options.output:
        _save(errors, table, options.output)
        print(f"Wrote {options.output}")
