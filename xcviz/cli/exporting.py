"""`xcviz export`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import xarray as xr

from xcviz import api
from xcviz.cli.common import refuse
from xcviz.drawing.chart import Table
from xcviz.drawing.layout import Layout
from xcviz.figures.catalog import FIGURES
from xcviz.figures.export import save_figure, save_picture
from xcviz.figures.links import parse_setting
from xcviz.figures.paper import paper_pictures
from xcviz.figures.request import requested
from xcviz.figures.script import python_source
from xcviz.figures.selection import SETTINGS
from xcviz.storage import netcdf
from xcviz.storage.files import write_file
from xcviz.storage.results import check_data_path, save_dataset

_OVERLAYS = ("density", "curve")
_OF_ATLAS = ("anions", "molecules")


def _atlas(options: Namespace, settings: dict[str, Any]) -> Path:
    path = check_data_path(options.output or Path("atlas.nc"))
    others = settings.keys() - {"atom", "other_atoms", "method", "basis", "lam", "spin"}
    refuse(options, [*others, *_OVERLAYS], "the atlas, which holds every N in atomic units")
    if options.molecules and path.suffix.lower() == ".csv":
        raise ValueError("Atoms and molecules do not fit in one table. Write them as .nc.")
    atoms = [settings.pop("atom")] if "atom" in settings else []
    atoms += settings.pop("other_atoms", ())
    dataset = api.atlas_dataset(
        list(dict.fromkeys(atoms)) or None,
        anions=bool(options.anions),
        molecules=bool(options.molecules),
        **settings,
    )
    if path.suffix.lower() == ".csv":
        (dataset,) = xr.broadcast(dataset, exclude=["spin"])
        dataset = dataset.stack(row=("sample", "point"), create_index=False)
    save_dataset(dataset, path, "row")
    return path


def _paper(options: Namespace, settings: dict[str, Any]) -> Path:
    refuse(options, [*settings, *_OVERLAYS, *_OF_ATLAS], "the paper's figures, which are fixed")
    folder = options.output or Path("paper")
    for stem, picture in paper_pictures():
        for suffix in ("tex" if isinstance(picture, Table) else options.format, "csv"):
            print(save_picture(picture, folder / f"{stem}.{suffix}"))
    return folder


def _layout(options: Namespace) -> Layout:
    return Layout.taken_from(vars(options).copy())


def _figure(options: Namespace, settings: dict[str, Any]) -> Path:
    refuse(options, _OF_ATLAS, "a figure")
    if options.density:
        settings["density"] = netcdf.read(options.density)
    if options.curve:
        settings["curve"] = api.read_potential(options.curve)
    first, *others = options.what
    suffix = "tex" if FIGURES[first].kind == "table" else options.format
    path = options.output or Path(f"{first}.{suffix}")
    layout = _layout(options)
    if path.suffix != ".py" or others:
        names = options.what if others else first
        return save_figure(names, path, sweep=options.sweep, **vars(layout), **settings)
    source = python_source(first, requested(first, settings), layout)
    write_file(path, source.encode())
    return path


def export(options: Namespace) -> None:
    given = {name: getattr(options, name, None) for name in SETTINGS}
    settings = {
        name: parse_setting(name, str(value)) for name, value in given.items() if value is not None
    }
    write = {"atlas": _atlas, "paper": _paper}.get(options.what[0], _figure)
    is_plain = len(options.what) == 1 and _layout(options) == Layout() and not options.sweep
    if {"atlas", "paper"} & {*options.what} and not is_plain:
        raise ValueError("The atlas and the paper are written on their own, and with no layout.")
    print(f"Wrote {write(options, settings)}")
