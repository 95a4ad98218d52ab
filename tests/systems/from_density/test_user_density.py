import iodata
import numpy as np
import pytest
from helpers import mean_distance, two_electron_density
from pyscf import cc, dft, gto, mcscf, scf
from pyscf.tools import molden

import xcviz
from xcviz.cli import main
from xcviz.systems.from_density.gaussians import source_method

pytestmark = pytest.mark.filterwarnings("ignore::xcviz.DensityWarning")


def atom(name, basis="cc-pvtz", **options):
    return gto.M(atom=f"{name} 0.3 -1 2", basis=basis, verbose=0, **options)


def test_a_two_electron_density_gives_its_closed_form_potential():
    r = np.geomspace(1e-4, 14, 400)
    rho, _, energy = two_electron_density(r)
    result = xcviz.invert_density((r, rho), "He", energy)
    error = result.v_xc + result.v_hartree - 2 / result.r - two_electron_density(result.r.values)[1]
    assert float((result.weight * result.rho * abs(error)).sum()) < 1e-4
    assert result.warnings == "" and "r is in bohr (from the cusp)" in result.assumptions


@pytest.mark.parametrize("element", ["H", "Ne", "Na", "Fe", "Kr"])
def test_an_lda_density_gives_the_lda_potential(element):
    exact = xcviz.kohn_sham(element, "LDA", spin=False)
    result = xcviz.invert_density(
        (exact.r, exact.rho), element, -float(exact.eigenvalue.max()), tail_charge=0
    )
    assert mean_distance(result, exact) < 2.5e-3
    np.testing.assert_allclose(result.eigenvalue, exact.eigenvalue, atol=5e-4)


def test_occupations_can_be_set():
    r = np.geomspace(1e-4, 30, 500)
    rho = 9 * r**2 * np.exp(-2 * r) / (27 * np.pi) + 8 / np.pi * np.exp(
        -4 * r
    )  # 2p and 1s of Z = 2
    result = xcviz.invert_density((r, rho), "He", 0.5, occupations="1s1 2p1")
    np.testing.assert_allclose(result.eigenvalue, [-2, -0.5], atol=1e-3)


@pytest.mark.parametrize("suffix", ["csv", "nc"])
def test_our_own_exports_come_back(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    assert (
        main(["invert", "Be", "--electrons", "3.5", "--method", "finite-element", "-o", str(path)])
        == 0
    )
    result, exact = xcviz.invert_density(path), xcviz.invert("Be", 3.5, "finite-element")
    assert result.electrons == 3.5 and mean_distance(result, exact) < 2e-4
    np.testing.assert_allclose(xcviz.read_potential(path).v_xc, exact.v_xc)


def test_an_exported_figure_comes_back_from_other_units(tmp_path):
    for name in ("density", "potential"):
        xcviz.save_figure(name, tmp_path / f"{name}.csv", atom="Li", units="eV", spin=False)
    exact = xcviz.invert("Li", method="finite-element")
    assert mean_distance(xcviz.invert_density(tmp_path / "density.csv"), exact) < 2e-4
    np.testing.assert_allclose(xcviz.read_potential(tmp_path / "potential.csv").v_xc, exact.v_xc)


@pytest.mark.parametrize("element", ["He", "Be", "N"])
def test_the_ionization_energy_is_estimated_with_an_honest_uncertainty(element):
    exact = xcviz.invert(element, method="finite-element")
    with pytest.warns(xcviz.DensityWarning, match="estimated from the tail"):
        result = xcviz.invert_density((exact.r, exact.rho), element)
    assert (
        abs(result.ionization_energy - exact.ionization_energy)
        < 2 * result.ionization_energy_uncertainty
        < 0.05
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_noisy_table_is_smoothed_and_flagged(seed):
    exact, r = xcviz.invert("He", method="finite-element"), np.geomspace(2e-3, 7, 100)
    rho = np.exp(np.log(exact.rho[:560]).interp(r=r, method="cubic").values)
    noisy = [
        float(f"{value:.5e}")
        for value in rho * (1 + 1e-3 * np.random.default_rng(seed).standard_normal(100))
    ]
    with pytest.warns(xcviz.DensityWarning, match="noisy or coarse"):
        result = xcviz.invert_density((r, noisy), "He", 0.903724)
    band = float((result.weight * result.rho * result.v_xc_uncertainty).sum() / 2)
    assert result.electrons == 2 and mean_distance(result, exact) < min(0.01, 2 * band)


def test_a_truncated_table_is_flagged():
    exact = xcviz.invert("Ne", method="finite-element")
    cut = exact.sel(r=slice(0, 2.6))
    with pytest.warns(xcviz.DensityWarning, match="usable density ends"):
        result = xcviz.invert_density((cut.r, cut.rho), "Ne", 0.7945)
    assert result.r_resolved < 2.6 and mean_distance(result, exact) < 0.015


def test_two_densities_give_the_ensembles_between_them():
    three, four = (xcviz.invert("Be", count, "finite-element") for count in (3, 4))
    result = xcviz.invert_density(
        (three.r, three.rho),
        "Be",
        float(three.ionization_energy),
        neighbour=(four.r, four.rho),
        neighbour_ionization_energy=float(four.ionization_energy),
        electrons=3.01,
    )
    assert mean_distance(result, xcviz.invert("Be", 3.01, "finite-element")) < 2e-4


def test_the_gaussian_correction_tames_a_coupled_cluster_density():
    coupled, exact = (
        cc.CCSD(scf.RHF(atom("Ne", "cc-pcvtz")).run()).run(),
        xcviz.invert("Ne", method="finite-element"),
    )
    corrected, raw = (
        xcviz.invert_density(coupled, ionization_energy=0.7945, gaussian_correction=flag)
        for flag in (True, False)
    )
    assert mean_distance(corrected, exact) < 0.015 and mean_distance(raw, exact) > 0.2


@pytest.mark.parametrize(
    ("name", "charge", "basis"), [("He", 0, "cc-pv5z"), ("H", -1, "aug-cc-pv5z")]
)
def test_two_electron_hartree_fock_gives_half_the_hartree_potential(name, charge, basis):
    result = xcviz.invert_density(scf.RHF(atom(name, basis, charge=charge)).run())
    assert (
        float((result.weight * result.rho * abs(result.v_xc + result.v_hartree / 2)).sum() / 2)
        < 5e-3
    )


@pytest.mark.parametrize(
    "calculate",
    [
        lambda m: scf.UHF(m).run(),
        lambda m: scf.ROHF(m).run(),
        lambda m: dft.UKS(m, xc="PBE").run(),
        lambda m: cc.CCSD(scf.UHF(m).run()).run(),
        lambda m: mcscf.CASSCF(scf.ROHF(m).run(), 4, 3).run(),
        lambda m: (m, scf.UHF(m).run().make_rdm1()),
    ],
    ids=["UHF", "ROHF", "UKS", "UCCSD", "CASSCF", "matrix"],
)
def test_open_shells_are_averaged_wherever_they_sit(calculate, monkeypatch):
    monkeypatch.setattr(source_method, "COMMON_FUNCTIONALS", ("LDA",))
    result, exact = (
        xcviz.invert_density(calculate(atom("B", "cc-pvdz", spin=1)), ionization_energy=0.305),
        xcviz.invert("B", method="finite-element"),
    )
    assert result.converged and result.electrons == 5
    assert (
        abs(result.rho.interp(r=exact.r, method="cubic") - exact.rho).fillna(0).values
        @ exact.weight.values
        < 0.15
    )


@pytest.mark.parametrize("kind", ["molden", "fchk", "wfx"])
def test_wavefunction_files_equal_the_calculation(tmp_path, kind):
    # wfx knows only Cartesian functions.
    oxygen = atom("O", "6-31g*", spin=2, cart=True) if kind == "wfx" else atom("O", spin=2)
    mean_field = scf.UHF(oxygen).run()
    molden.from_scf(mean_field, str(tmp_path / "a.molden"))
    if kind != "molden":
        data = iodata.load_one(str(tmp_path / "a.molden"))
        iodata.dump_one(data, str(tmp_path / f"a.{kind}"), allow_changes=True)
    from_file, direct = (
        xcviz.invert_density(source, ionization_energy=0.5)
        for source in (tmp_path / f"a.{kind}", mean_field)
    )
    assert mean_distance(from_file, direct) < 1e-3


def test_pseudopotentials_are_refused(tmp_path):
    mean_field = scf.RHF(atom("Mg", "lanl2dz", ecp="lanl2dz")).run()
    molden.from_scf(mean_field, str(tmp_path / "a.molden"))
    for source in (mean_field, tmp_path / "a.molden"):
        with pytest.raises(ValueError, match="pseudopotential"):
            xcviz.invert_density(source)


@pytest.mark.parametrize(
    ("scale", "options", "message"),
    [
        (3, {}, "impossible electron count"),
        (1, {"electrons": 1}, "holds 2 electrons, not 1"),
        (1, {"occupations": "1s3"}, "from 0 to 2"),
        (1, {"ionization_energy": -1}, "positive"),
        (1, {"method": "slater-rks"}, "2-RDM"),
        (1, {"element": None}, "Give the element"),
    ],
)
def test_impossible_requests_name_the_cause(scale, options, message):
    r = np.geomspace(1e-3, 12, 200)
    with pytest.raises(ValueError, match=message):
        xcviz.invert_density((r, scale * two_electron_density(r)[0]), **{"element": "He"} | options)


@pytest.mark.parametrize(
    ("unit", "hartree"),
    [("mHa", 1e3), ("meV", 27211.4), ("Ry", 2), ("kcal/mol", 627.509), ("kJ/mol", 2625.5)],
)
def test_a_potential_is_converted_from_its_headers_unit(unit, hartree, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(f"r,v_xc ({unit})\n1,{-hartree}\n2,{-hartree / 2}\n", encoding="utf-8")
    np.testing.assert_allclose(xcviz.read_potential(path).v_xc, [-1, -0.5], rtol=1e-5)


@pytest.mark.parametrize("names", ["v_xc (PBE ↑),v_xc (PBE ↓)", "vxc_up,vxc_down"])
def test_a_potential_for_each_spin_is_not_read_as_one(names, tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(f"r,{names}\n1,-0.5,-0.6\n2,-0.3,-0.4\n", encoding="utf-8")
    with pytest.raises(ValueError, match="a potential for each spin"):
        xcviz.read_potential(path)
    path.write_text(f"r,{names.split(',')[1]}\n1,-0.6\n2,-0.4\n", encoding="utf-8")
    assert xcviz.read_potential(path).v_xc.values.tolist() == [-0.6, -0.4]
