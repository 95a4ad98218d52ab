"""`xcviz serve`, `precompute`, `ci`, `export` and `validate`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import xarray as xr

from xcviz import atlas, validation
from xcviz import export as exports
from xcviz.own_density import read_potential
from xcviz.plots import catalog
from xcviz.plots.chart import Table
from xcviz.plots.selection import FIELDS, Selection, parse_setting
from xcviz.radial.arrays import select_device
from xcviz.radial.shells import is_number, nuclear_charge, symbol
from xcviz.storage import cache, netcdf, references


def serve(options: Namespace) -> None:
    """Serve the dashboard."""
    from xcviz.ui.page import run_server

    run_server(options.address, options.port, options.allow_websocket_origin, options.show)


def precompute(options: Namespace) -> None:
    """Fill the cache with every method's path and the lambda sweeps."""
    from xcviz import production

    charges = [atlas.open_atom(atom).charge for atom in options.atoms] or atlas.charges()
    if not options.scheduler:
        select_device(options.device)
    with production.Runner(options.workers, options.scheduler) as runner:
        count = production.precompute(charges, options.basis, runner, options.device)
    print(f"Computed {count} missing entries for the cache in {cache.folder()}")


def ci(options: Namespace) -> None:
    """Compute CI references, from He to Ar with up to ten electrons; resumes where it stopped."""
    from xcviz import production

    charges = [
        nuclear_charge(atom, 2, references.HEAVIEST) for atom in options.atoms
    ] or atlas.SHIPPED_CHARGES
    for name, value in (("--loosen", options.loosen), ("--memory", options.memory)):
        if value is not None and not (is_number(value) and value > 0):
            raise ValueError(f"{name} must be a positive number, not {value}.")
    most = references.most_electrons(max(charges))
    if any(not 1 <= count <= most for count in options.electrons or ()):
        raise ValueError(f"The electron counts of {symbol(max(charges))} run from 1 to {most}.")
    ions = [
        production.Ion(charge, electrons, basis, loosen=options.loosen)
        for basis in ([options.basis] if options.basis else references.BASES)
        for charge in dict.fromkeys(charges)
        for electrons in range(1, references.most_electrons(charge) + 1)
        if electrons in (options.electrons or [electrons])
    ]
    folder = options.output or references.own_folder()
    with production.Runner(options.workers, options.scheduler) as runner:
        if options.gaussian:
            production.compute_basis_table(folder, runner)
            print(f"Wrote {folder / references.BASIS_TABLE}")
            return
        count = production.compute_references(
            ions, folder, runner, options.refit, options.memory and 1e9 * options.memory
        )
    print(f"Computed {count} ions; {len(ions) - count} were already in {folder}")


def _export_atlas(path: Path, settings: dict[str, Any]) -> None:
    exports.check_data_path(path)
    if extra := settings.keys() - {"atom", "other_atoms", "method", "basis", "lam"}:
        raise ValueError(
            f"--{min(extra)} does not apply to the atlas, which holds every N in atomic units."
        )
    atoms = [
        *([settings.pop("atom")] if "atom" in settings else []),
        *settings.pop("other_atoms", ()),
    ]
    dataset = exports.atlas_dataset(atoms, **settings)
    if path.suffix.lower() == ".csv":
        (dataset,) = xr.broadcast(dataset)
        dataset = dataset.stack(row=("sample", "point"), create_index=False)
    exports.save_dataset(dataset, path, "row")


def export(options: Namespace) -> None:
    """Write a figure or its numbers, the atlas as a training set, or all of the paper's figures."""
    given = {name: getattr(options, name, None) for name in FIELDS}
    settings = {
        name: parse_setting(name, str(value)) for name, value in given.items() if value is not None
    }
    if options.what == "atlas":
        path = options.output or Path("atlas.nc")
        _export_atlas(path, settings)
    elif options.what == "paper":
        if settings:
            raise ValueError(
                f"--{min(settings)} does not apply to the paper's figures, whose settings "
                "are the paper's."
            )
        path = options.output or Path("paper")
        for stem, picture in exports.paper_pictures():
            for kind in ("tex" if isinstance(picture, Table) else options.format, "csv"):
                print(exports.save_picture(picture, path / f"{stem}.{kind}"))
    else:
        if options.density:
            settings["density"] = netcdf.read(options.density)
            if "source" not in settings["density"].attrs:
                raise ValueError(f"{options.density} is not a result of `xcviz invert FILE`.")
        if options.curve:
            settings["curve"] = read_potential(options.curve)
        path = options.output or Path(
            f"{options.what}.{'tex' if catalog.FIGURES[options.what].table else options.format}"
        )
        if path.suffix == ".py":
            netcdf.write_atomically(
                path, catalog.python_source(options.what, Selection().changed(**settings)).encode()
            )
        else:
            exports.save_figure(options.what, path, **settings)
    print(f"Wrote {path}")


def validate(options: Namespace) -> int:
    """Print the accuracy figures, and fail if one is out of bounds."""
    failed = total = 0
    for check in validation.checks(
        options.atoms or atlas.SHIPPED_CHARGES,
        [options.basis] if options.basis else references.BASES,
    ):
        verdict = "ok" if check.passed else "OUT OF BOUNDS"
        print(
            f"{check.atom:3}{check.basis:10}{check.quantity:46}{check.value:10.2e}  <= "
            f"{check.bound:8.2e}  {verdict}",
            flush=True,
        )
        failed, total = failed + (not check.passed), total + 1
    print(f"{total - failed} of {total} figures are within bounds.")
    return 1 if failed else 0
