"""Figures, the training set and the paper's figures, for Python and the shell."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from xcviz import api, atlas
from xcviz.analysis.aufbau import quadrature
from xcviz.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED
from xcviz.plots import catalog, files
from xcviz.plots.chart import Axis, Chart, Column, Picture, Table
from xcviz.plots.selection import Selection
from xcviz.radial.shells import ensemble_configuration
from xcviz.radial.variables import labelled
from xcviz.storage import netcdf, spreadsheets

_PER_POINT = ("rho", "tau_ks", "v_xc", "v_xc_uncertainty", "v_hartree")
_PER_SAMPLE = ("E_xc", "E_xc_uncertainty", "T_s", "ionization_energy", "r_resolved", "converged")


def figure(name: str, **settings: Any) -> Any:
    """A HoloViews overlay; a Plotly figure for "surface"; a pandas DataFrame for a table."""
    import plotly.graph_objects as go

    from xcviz.plots import composable, relief

    picture = catalog.build(name, Selection().changed(**settings))
    if isinstance(picture, Chart):
        return composable.to_holoviews(picture)
    return picture.frame() if isinstance(picture, Table) else go.Figure(relief.to_plotly(picture))


def save_picture(picture: Picture, path: str | Path) -> Path:
    target = Path(path).expanduser()
    netcdf.write_atomically(target, files.to_file(picture, target.suffix.lstrip(".").lower()))
    return target


def save_figure(name: str, path: str | Path, **settings: Any) -> Path:
    """The suffix chooses: svg, pdf or png; csv or nc for the numbers; tex for a table."""
    return save_picture(catalog.build(name, Selection().changed(**settings)), path)


def check_data_path(path: Path) -> Path:
    if path.suffix.lower() not in (".csv", ".nc"):
        raise ValueError(f"Numbers are written as .csv or .nc, not as {path.name!r}.")
    return path


def save_dataset(dataset: xr.Dataset, path: Path, dimension: str = "r") -> None:
    as_csv = check_data_path(path).suffix.lower() == ".csv"
    netcdf.write_atomically(
        path, spreadsheets.to_csv(dataset, dimension) if as_csv else netcdf.to_bytes(dataset)
    )


def _samples(
    atom: str | int, method: str, basis: str | None, lam: float | None, device: str
) -> dict[str, Any]:
    opened, path = atlas.open_atom(atom, basis), api.aufbau(atom, method, basis, lam, device)
    electrons, grid = path.electrons.values, opened.grid
    upper = np.ceil(electrons).astype(int)
    share = (electrons - upper + 1)[:, None]
    samples = {name: path[name].values for name in (*_PER_POINT, *_PER_SAMPLE) if name in path}
    for name in ("rho_gradient", "tau", "spin_density"):
        ions = np.array(
            [0 * grid.r, *(opened.reference(n)[name].values for n in range(1, upper.max() + 1))]
        )
        samples[name] = (1 - share) * ions[upper - 1] + share * ions[upper]
    # e_xc up to each node: the polynomial through an interval's ten nodes, integrated in part.
    nodes = quadrature(ORBITAL_AVERAGED)[0]
    legendre = np.polynomial.legendre
    cardinal = np.linalg.inv(legendre.legvander(2 * nodes - 1, 9))
    running = legendre.legval(2 * np.append(nodes, 1) - 1, legendre.legint(cardinal, lbnd=-1)).T / 2
    running *= quadrature(method)[1] / quadrature(ORBITAL_AVERAGED)[1]
    potentials = path.v_xc.values.reshape(upper.max(), 11, -1)[:, :10]
    changes = np.diff(path.rho.values[10::11], axis=0, prepend=0)
    before = np.cumsum(path.e_xc_interval.values, axis=0) - path.e_xc_interval.values
    samples["e_xc"] = (before[:, None] + changes[:, None] * (running @ potentials)).reshape(
        len(electrons), -1
    )
    repeated = {"r": grid.r, "weight": grid.weight, "Z": opened.charge}
    return (
        samples
        | {name: np.array([value] * len(electrons)) for name, value in repeated.items()}
        | {"electrons": electrons}
    )


def atlas_dataset(
    atoms: Sequence[str | int] | None = None,
    method: str = FINITE_ELEMENT,
    basis: str | None = None,
    lam: float | None = None,
    device: str = "auto",
) -> xr.Dataset:
    """The training set: one `sample` for each atom and N on its path, with fields along `point`."""
    atoms = list(atoms or atlas.charges())
    parts = [_samples(atom, method, basis, lam, device) for atom in atoms]
    names = [name for name in parts[0] if all(name in part for part in parts)]
    joined = {name: np.concatenate([part[name] for part in parts]) for name in names}
    variables = {
        name: (("sample", "point")[: values.ndim], values) for name, values in joined.items()
    }
    opened = [atlas.open_atom(atom, basis).provenance() for atom in atoms]
    facts: dict[str, Any] = {
        name: ", ".join(dict.fromkeys(one[name] for one in opened))
        for name in ("basis", "energies")
    }
    return labelled(variables, method=method, gauge="e_xc follows the aufbau path", **facts)


def paper_pictures() -> Iterator[tuple[str, Picture]]:
    """Every data figure and table of Khanna et al., in their order, by their method and basis."""
    beryllium = Selection().changed(method=ORBITAL_AVERAGED, basis="standard")
    four = beryllium.changed(other_atoms=("B", "N", "Ne"))
    counts = (5, 4.5, 4)
    shells = [list(ensemble_configuration(5, count).values()) + [0.0] for count in counts]
    names = (("1s", 0, 1), ("2s", 1, 1), ("2p", 2, 3))
    columns = [
        Column(Axis(f"n_{name}", f"each {name} orbital"), [row[i] / m for row in shells], ".4g")
        for name, i, m in names
    ]
    yield (
        "table-1-occupations",
        Table(
            "Occupations of boron", [Column(Axis("electrons", "$N$"), list(counts), "g"), *columns]
        ),
    )
    rule = zip(("node", "weight"), quadrature(ORBITAL_AVERAGED), strict=True)
    yield (
        "table-S1-quadrature",
        Table(
            "Gauss quadrature",
            [Column(Axis(name, name), list(values), ".10f") for name, values in rule],
        ),
    )
    plan = [
        ("table-2-basis", "basis-table", beryllium),
        ("table-3-accuracy", "path-table", beryllium),
        ("figure-2-density-difference", "density-difference", four),
        (
            "figure-3-potential-Be",
            "potential",
            beryllium.changed(other_methods=(FINITE_ELEMENT,), scale="linear"),
        ),
        ("figure-3-density-Be", "density", beryllium.changed(scale="linear")),
        ("figure-4-potentials", "potential", four),
        *(
            (f"figure-5-surface-{atom}", "surface", beryllium.changed(atom=atom, surface="step"))
            for atom in ("Be", "B", "N", "Ne")
        ),
        ("figure-6-step-energy", "step-energy", beryllium),
        ("figure-7a-energy-density", "energy-density", four.changed(scale="linear")),
        ("figure-7b-density", "log-density", four.changed(scale="linear")),
        ("figure-8a-map-PBE", "map-functional", four),
        ("figure-8b-map-CI", "map-exact", four),
        *(
            (f"figure-S1-{name}", name, beryllium)
            for name in ("lambda", "lambda-nucleus", "lambda-error", "lambda-residual")
        ),
        ("figure-S2-round-trip-Ne", "round-trip", beryllium.changed(atom="Ne")),
        ("table-S2-virial", "virial-table", beryllium),
        ("figure-S3-total-ionization", "total-ionization", beryllium),
    ]
    for stem, name, selection in plan:
        picture = catalog.build(name, selection)
        if isinstance(picture, Chart) and name in (
            "potential",
            "energy-density",
        ):  # the paper shows no PBE there
            picture = replace(
                picture, series=[one for one in picture.series if one.label != selection.functional]
            )
        yield stem, picture
