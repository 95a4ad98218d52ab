import pandas as pd
import pytest

import xcviz
from xcviz.cli import main
from xcviz.scoring import published
from xcviz.storage import netcdf


def test_validate_fails_when_a_figure_is_out_of_bounds(monkeypatch, capsys):
    assert main(["validate", "He"]) == 0
    monkeypatch.setitem(published.E_XC, 2, -1.07)
    assert main(["validate", "He"]) == 1 and "OUT OF BOUNDS" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["invert", "Zz"], "Unknown atom"),
        (["invert", "missing.dat"], "no file"),
        (["invert", "Be", "-o", "a.txt"], ".csv or .nc"),
        (["export", "levels", "-o", "a.tex"], "svg, pdf"),
        (["serve", "--port", "99999"], "1 to 65535"),
        (["serve", "--prefix", "<b>"], "a path such as"),
        (["ci", "K"], "H to Ar"),
        (["invert", "Be", "--split", "--method", "slater-rks"], "finite-element"),
        (["benchmark", "PBE", "-o", "a.txt"], ".csv, .nc, .tex"),
        (["benchmark", "PBE-D3"], "dispersion"),
        (["diatomic", "He2", "3"], "stop at two"),
        (["precompute", "--lengths", "1"], "needs --diatomic"),
        (["precompute", "--connections", "Li"], "open shell"),
        (["export", "atlas", "--molecules", "-o", "a.csv"], "as .nc"),
        (["export", "atlas", "--bond-length", "2"], "--bond-length does not apply"),
        (["export", "atlas", "--curve", "a.csv"], "--curve does not apply"),
        (["export", "potential", "--anions"], "--anions does not apply"),
        (["invert", "Be", "--field", "v_c"], "--field does not apply"),
        (["invert", "Be", "--tail-charge", "0"], "--tail-charge does not apply"),
        (["precompute", "--molecules", "H2O", "--basis", "standard"], "--basis does not apply"),
        (["ci", "Be", "--gaussian"], "whole table"),
    ],
)
def test_commands_fail_with_a_message(arguments, message, capsys):
    assert main(arguments) == 2 and message in capsys.readouterr().err


def test_invert_writes_both_spins_and_both_parts(tmp_path, capsys):
    path = tmp_path / "nitrogen.csv"
    assert main(["invert", "N+", "--split", "--spin", "-o", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "N = 6" in printed and "E_c" in printed and "Spin down" in printed
    table = pd.read_csv(path, comment="#").rename(columns=lambda name: name.split()[0])
    assert (table.v_x_down + table.v_c_down).values == pytest.approx(table.v_xc_down.values)
    assert table.weight @ table.rho_up == pytest.approx(4)


def test_a_table_gives_each_spin_only_the_columns_that_are_its_own(tmp_path):
    path = tmp_path / "a.csv"
    assert main(["export", "atlas", "--atom", "H", "--spin", "-o", str(path)]) == 0
    names = {name.split()[0] for name in pd.read_csv(path, comment="#")}
    assert {"rho", "rho_by_spin_down"} <= names and "rho_down" not in names
    assert main(["diatomic", "H2", "1.4", "-n", "1.5", "--functional", "LDA", "-o", str(path)]) == 0
    names = {name.split()[0] for name in pd.read_csv(path, comment="#")}
    assert {"T_s", "v_xc_functional_axis_down"} <= names


@pytest.mark.parametrize(("flags", "spin"), [([], "polarised"), (["--no-spin"], "unpolarised")])
def test_a_figure_of_an_open_shell_is_by_spin_unless_told_otherwise(flags, spin, tmp_path):
    path = tmp_path / "a.csv"
    assert main(["export", "potential", "--atom", "Li", *flags, "-o", str(path)]) == 0
    assert f"# spin: {spin}\n" in path.read_text()


def test_benchmark_ranks_flags_and_writes(tmp_path, capsys):
    command = ["benchmark", "LDA", "PBE", "--ions", "He", "B", "-o"]
    assert main([*command, str(tmp_path / "a.csv")]) == 0
    printed = capsys.readouterr().out
    assert printed.index("\nPBE") < printed.index("\nLDA") and "are not: B" in printed
    table = pd.read_csv(tmp_path / "a.csv", comment="#")
    assert table.ion.tolist() == ["He", "B"] * 2
    assert main([*command, str(tmp_path / "a.tex")]) == 0
    assert "tabular" in (tmp_path / "a.tex").read_text()


def test_a_bond_is_printed_and_written_along_its_axis(tmp_path, capsys):
    path = tmp_path / "h2.csv"
    assert main(["diatomic", "H2", "1.4", "5", "--functional", "PBE", "-o", str(path)]) == 0
    assert "-1.1744" in capsys.readouterr().out
    table = pd.read_csv(path, comment="#").set_index(["bond_length [bohr]", "axis [bohr]"])
    assert table.loc[(5, 0), "v_c_axis [hartree]"] == pytest.approx(0.341, abs=1e-3)


@pytest.mark.parametrize("source", [["He"], ["H2", "2"], ["LiH", "6"]])
def test_one_command_takes_any_system(source, tmp_path, capsys):
    assert main(["invert", *source, "--functional", "LDA", "-o", str(tmp_path / "a.nc")]) == 0
    system = xcviz.system(source[0], *map(float, source[1:]))
    error = xcviz.functional(system, "LDA").E_xc_error.item()
    assert f"{error:.6f}" in capsys.readouterr().out
    assert netcdf.read(tmp_path / "a.nc").E_xc_error.item() == pytest.approx(error)


@pytest.mark.parametrize("name", ["H2", "LiH"])
def test_the_command_takes_a_saved_bond_or_molecule(name, tmp_path, capsys):
    assert main(["invert", name, "6", "-o", str(tmp_path / "a.nc")]) == 0
    assert main(["invert", str(tmp_path / "a.nc"), "--functional", "LDA"]) == 0
    error = xcviz.functional(xcviz.system(name, 6), "LDA").E_xc_error.item()
    assert f"{error:.6f}" in capsys.readouterr().out


def test_a_curve_is_precomputed_by_workers_once(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XCVIZ_CACHE", str(tmp_path))
    for missing in (1, 0):
        assert main(["precompute", "--diatomic", "HeH+", "--lengths", "1.463283", "1.4"]) == 0
        assert f"Computed {missing} missing" in capsys.readouterr().out
    energy = float(xcviz.diatomic("HeH+", 1.463283).total_energy)
    assert energy == pytest.approx(-2.978708311, abs=1e-5)  # Pachucki, Phys. Rev. A 85, 042511


def test_the_benchmark_prints_places_and_bonds_and_writes_them(tmp_path, capsys):
    path = tmp_path / "errors.csv"
    assert main(["benchmark", "PBE", "HSE06", "--ions", "He", "--bonds", "-o", str(path)]) == 0
    printed = capsys.readouterr().out
    assert "stretched_h2" in printed and "place" in printed
    table = pd.read_csv(path, comment="#")
    assert table.place_by_energy.between(1, 275).all() and table.filter(like="h2").notna().all(
        axis=None
    )
