import ast
import csv
import io
import os
import re
from dataclasses import replace
from xml.etree import ElementTree

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import xcviz
from xcviz.cli import main
from xcviz.drawing import files
from xcviz.figures import catalog
from xcviz.figures.links import from_query, to_query
from xcviz.figures.script import python_source
from xcviz.figures.selection import SETTINGS, Selection
from xcviz.storage import netcdf, spreadsheets
from xcviz.storage.upload import Upload

EV, ANGSTROM = 27.211386246, 0.529177211


@pytest.fixture(scope="module")
def own():
    helium = xcviz.reference("He")
    content = "\n".join(
        f"{r} {rho}" for r, rho in zip(helium.r.values, helium.rho.values, strict=True)
    )
    return xcviz.invert_density(Upload("=1+1,@x,$\\oops$<b>.txt", content.encode()), "He", 0.9037)


@pytest.mark.parametrize("name", catalog.FIGURES)
@pytest.mark.parametrize(
    "settings",
    [
        {"atom": "He", "electrons": 0.3, "scale": "linear"},
        {"atom": "B", "electrons": 4.5, "units": "eV", "other_atoms": ["Li"]}
        | {"gauge": "hole", "ranked": "all"},
        {"atom": "H-", "spin": True, "other_functionals": ["EXX"]},
    ],
    ids=["He", "B", "H-"],
)
def test_every_figure_exports_the_same_numbers_in_both_formats(name, settings, own):
    selection = Selection().changed(density=own, **settings)
    if name == "running-error":
        selection = selection.changed(spin=True, gauge="aufbau")
    if selection.units == "eV":
        selection = selection.changed(molecule="HeH+", electrons=1.5)
    if name == "molecule-virial":  # which has a row for each length
        selection = selection.changed(molecule="LiH")
    if name.startswith("adiabatic-"):  # which needs a closed shell
        selection = selection.changed(atom="He")
    selection = selection.changed(view="lambda").changed(view=catalog.VIEW_OF[name])
    if catalog.FIGURES[name].spans == "lengths" and selection.molecule != "H2":
        selection = replace(selection, only=(2.0, 4.0))
    picture = catalog.build(name, selection)
    table = pd.read_csv(io.BytesIO(files.to_file(picture, "csv")), comment="#").select_dtypes(
        "number"
    )
    dataset = netcdf.from_bytes(files.to_file(picture, "nc"), name)
    numbers = [one.values for one in dataset.values() if one.dtype.kind not in "UO"]
    assert len(table) > 1 and all("units" in one.attrs for one in dataset.values())
    np.testing.assert_allclose(table.values.T, numbers, rtol=1e-10, atol=1e-14)


def test_numbers_are_converted_and_carry_their_provenance(tmp_path):
    path, exact = tmp_path / "a.csv", xcviz.invert("C", 5.5, "slater-rks")
    assert (
        main(
            [
                "export",
                "potential",
                "--atom",
                "C",
                "-n",
                "5.5",
                "--method",
                "slater-rks",
                "--units",
                "eV",
                "-o",
                str(path),
            ]
        )
        == 0
    )
    table = pd.read_csv(path, comment="#")
    np.testing.assert_allclose(table["r [angstrom]"], ANGSTROM * exact.r, rtol=1e-8)
    for name in ("v_xc", "v_xc_uncertainty"):
        np.testing.assert_allclose(
            table[f"{name} [eV] (Slater RKS)"], EV * exact[name], rtol=1e-8, atol=1e-14
        )
    assert {"# format_version: 1", "# basis: extended", "# electrons: 5.5"} <= set(
        path.read_text().splitlines()
    )


def test_a_users_file_name_stays_text(own):
    picture = catalog.build("your-potential", Selection().changed(density=own))
    for delimiter in ",;":
        cells = [
            cell
            for row in csv.reader(
                io.StringIO(files.to_file(picture, "csv").decode()), delimiter=delimiter
            )
            for cell in row
        ]
        assert not [cell for cell in cells if re.match(r"\s*[=@+]", cell)]
    assert ElementTree.fromstring(files.to_file(picture, "svg")).tag.endswith("svg")


@settings(derandomize=True, max_examples=200)
@given(st.text('=+-@,;"\t\n\r a1'))
def test_no_comment_can_start_a_formula(text):
    lines = spreadsheets.comment_lines({"source": text})
    assert all(line.startswith("#") for line in lines.splitlines())
    assert not [cell for cell in re.split(r"[,;\t\n]", lines) if re.match(r'[\s"]*[=+\-@]', cell)]


def test_the_python_of_a_view_reproduces_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    selection = Selection().changed(atom="N", electrons=5.8, q=0.01, basis="standard", units="eV")
    scope = {}
    exec(python_source("step", selection), scope)
    curve, exact = (
        xcviz.figure("step", **scope["settings"]).Curve.Just_above,
        xcviz.invert("N", 6.01, "finite-element", "standard"),
    )
    np.testing.assert_allclose(curve["v_xc"], EV * exact.v_xc[: len(curve)], rtol=1e-8)
    assert (tmp_path / "step.pdf").read_bytes().startswith(b"%PDF")


def test_figures_compose_as_holoviews_objects():
    layout = (
        xcviz.figure("potential") * hv.HLine(-1)
        + xcviz.figure("map-exact")
        + xcviz.figure("levels")
    )
    plots = [child[0] for child in hv.render(layout, backend="bokeh").children]
    assert [type(plot.x_scale).__name__ for plot in plots] == [
        "LogScale",
        "LogScale",
        "LinearScale",
    ]
    assert [trace.type for trace in xcviz.figure("surface").data] == [
        "mesh3d",
        "mesh3d",
        "scatter3d",
    ]


@pytest.mark.parametrize(
    ("method", "tolerance"), [("finite-element", 2e-4), ("orbital-averaged", 2e-3)]
)
def test_the_training_set_integrates_to_its_energies(tmp_path, method, tolerance):
    for suffix in ("nc", "csv"):
        assert (
            main(
                [
                    "export",
                    "atlas",
                    "--atom",
                    "He",
                    "--other-atoms",
                    "B",
                    "--method",
                    method,
                    "-o",
                    str(tmp_path / f"a.{suffix}"),
                ]
            )
            == 0
        )
    atlas, table = netcdf.read(tmp_path / "a.nc"), pd.read_csv(tmp_path / "a.csv", comment="#")
    np.testing.assert_allclose((atlas.weight * atlas.rho).sum("point"), atlas.electrons)
    np.testing.assert_allclose((atlas.weight * atlas.e_xc).sum("point"), atlas.E_xc, atol=tolerance)
    np.testing.assert_allclose(
        (atlas.weight * atlas.r * atlas.rho_gradient).sum("point") / 3, atlas.electrons
    )
    np.testing.assert_allclose(table["v_xc [hartree]"], atlas.v_xc.values.ravel(), atol=1e-12)


def test_the_paper_is_written_whole(tmp_path):
    assert main(["export", "paper", "-o", str(tmp_path), "--format", "svg"]) == 0
    numbers = {
        re.match(r"(figure|table)-S?\d", path.name)[0]
        for path in tmp_path.iterdir()
        if path.suffix != ".csv"
    }
    assert numbers == {
        *(f"figure-{n}" for n in (*range(2, 9), "S1", "S2", "S3")),
        *(f"table-{n}" for n in (1, 2, 3, "S1", "S2")),
    }
    assert "0.0130467357" in (tmp_path / "table-S1-quadrature.tex").read_text()
    basis = pd.read_csv(tmp_path / "table-2-basis.csv", comment="#")
    assert basis["gaussian [hartree]"][0] == pytest.approx(
        -2.900232, abs=1e-6
    )  # PySCF's FCI/cc-pVTZ
    assert (basis["difference [hartree]"] < basis["paper_difference [hartree]"]).all()


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.integers(2, 10),
    st.floats(1e-6, 1),
    st.one_of(st.none(), st.floats(1e-7, 1e-2)),
    st.sets(st.integers(0, 719)),
)
def test_a_link_holds_the_whole_state(charge, part, lam, marked):
    selection = Selection().changed(
        atom=charge,
        electrons=part * charge,
        lam=lam,
        marked=sorted(marked),
        functional="GGA_X_B88,GGA_C_LYP",
        other_atoms=["he", 5],
    )
    restored, problems = from_query(to_query(selection))
    assert vars(restored) == vars(selection) and not problems


@pytest.mark.parametrize(
    ("name", "text"),
    [
        *((name, "9" * 5000) for name in SETTINGS),
        *(
            (name, text)
            for name in ("electrons", "lam", "q")
            for text in ("1e999", "1e-300", "nan")
        ),
        ("lam", "1e30"),
        ("atom", "²"),
        ("marked", "0-" + "9" * 20),
        ("functional", "9" * 20),
    ],
    ids=lambda value: value[:12],
)
def test_every_setting_is_bounded(name, text):
    selection, (problem,) = from_query({name: text})
    assert vars(selection) == vars(Selection()) and f"Ignored {name}" in problem


def test_repeats_in_a_list_cost_nothing():
    repeated = {"other_atoms": "2,he," * 500, "other_methods": "slater-rks," * 300}
    selection, problems = from_query(repeated)
    assert (selection.other_atoms, selection.other_methods) == (("He",), ("slater-rks",))
    assert not problems


@pytest.mark.parametrize(
    "name", [b"caf\xe9.dat", b"a\n\x01\x0b--><b>'\"\\$x$.dat"], ids=["Latin-1", "markup"]
)
def test_any_file_name_passes_through_every_export(name, tmp_path):
    helium = xcviz.reference("He")
    path = tmp_path / os.fsdecode(name)
    try:
        np.savetxt(path, np.c_[helium.r, helium.rho])
    except OSError:
        pytest.skip("this file system takes no such name")
    command = ["invert", str(path), "--element", "He", "--ionization-energy", "0.9037", "-o"]
    assert (
        main([*command, str(tmp_path / "a.csv")]) == main([*command, str(tmp_path / "a.nc")]) == 0
    )
    density = netcdf.read(tmp_path / "a.nc")
    selection = Selection().changed(density=density, curve=xcviz.read_potential(path))
    chart = catalog.build("your-potential", selection)
    assert ElementTree.fromstring(files.to_file(chart, "svg")).find(".//{*}b") is None
    assert all(files.to_file(chart, kind) for kind in ("pdf", "csv", "nc"))
    latex = files.to_file(catalog.build("your-diagnostics", selection), "tex").decode()
    assert all(line.startswith("%") for line in latex.splitlines() if ".dat" in line)
    script = ast.parse(python_source("your-potential", selection).encode())
    constants = [node.value for node in ast.walk(script) if isinstance(node, ast.Constant)]
    assert constants.count(density.source) == 2
