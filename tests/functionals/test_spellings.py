"""A name means what its author meant, or is refused with what to type instead."""

import numpy as np
import pytest
from pyscf import dft

import xcviz
from xcviz.cli import main
from xcviz.functionals import aliases
from xcviz.functionals.catalogue import all_functionals
from xcviz.functionals.formulas import as_pyscf_reads
from xcviz.functionals.ingredients import sample_ingredients
from xcviz.functionals.kinds import find_functional, split_names

AS_PRINTED = {
    "LC-wPBE": "HYB_GGA_XC_LC_WPBE",
    "LC-ωPBE": "HYB_GGA_XC_LC_WPBE",
    "LC-BLYP": "HYB_GGA_XC_LC_BLYP",
    "ωB97X": "HYB_GGA_XC_WB97X",
    "ωB97X-D": "HYB_GGA_XC_WB97X_D",
    "M11": "HYB_MGGA_X_M11,MGGA_C_M11",
    "M08-HX": "HYB_MGGA_X_M08_HX,MGGA_C_M08_HX",
    "BMK": "HYB_MGGA_X_BMK,GGA_C_BMK",
    "AM05": "GGA_X_AM05,GGA_C_AM05",
    "revM06-L": "MGGA_X_REVM06_L,MGGA_C_REVM06_L",
    "r²SCAN": "MGGA_X_R2SCAN,MGGA_C_R2SCAN",
    "PBE0-13": "HYB_GGA_XC_PBE0_13",
    "gga_x_pbe-gga_c_pbe": "GGA_X_PBE,GGA_C_PBE",
    **dict.fromkeys(("SVWN5", "S-VWN5", "VWN5", "VWN", "LSD", "lda,vwn5"), "LDA_X,LDA_C_VWN"),
    **dict.fromkeys(("SVWN3", "VWN3", "SVWN(RPA)"), "LDA_X,LDA_C_VWN_RPA"),
    **dict.fromkeys(("PZ81", "SPL"), "LDA_X,LDA_C_PZ"),
    **dict.fromkeys(("PWLDA", "Slater,PW92", "S,PW"), "LDA_X,LDA_C_PW"),
    **dict.fromkeys(("BPW91", "B-PW91", "B88-PW91"), "GGA_X_B88,GGA_C_PW91"),
    **dict.fromkeys(("mPWPW91", "mPWPW"), "GGA_X_MPW91,GGA_C_PW91"),
    **dict.fromkeys(("G96LYP", "GLYP"), "GGA_X_G96,GGA_C_LYP"),
    **dict.fromkeys(("BH&HLYP", "BHLYP", "BH-LYP"), "0.5*HF + 0.5*GGA_X_B88,GGA_C_LYP"),
    **dict.fromkeys(("tHCTHhyb", "τ-HCTHh"), "HYB_MGGA_X_TAU_HCTH,GGA_C_HYB_TAU_HCTH"),
    **dict.fromkeys(("Xalpha", "Xα"), "1.05*LDA_X,"),
    "BB95": "GGA_X_B88,MGGA_C_BC95",
    "BVP86": "GGA_X_B88,GGA_C_P86VWN",
    "B86bPBE": "GGA_X_B86_MGC,GGA_C_PBE",
    "PBEPBE": "GGA_X_PBE,GGA_C_PBE",
    "revPBE,LYP": "GGA_X_PBE_R,GGA_C_LYP",
    "revTPSSrevTPSS": "MGGA_X_REVTPSS,MGGA_C_REVTPSS",
    "mPW1PW91": "0.25*HF + 0.75*GGA_X_MPW91,GGA_C_PW91",
    "LB94": "GGA_X_LB,LDA_C_VWN",
    "VSXC": "MGGA_X_GVT4,MGGA_C_VSXC",
    "TASK": "MGGA_X_TASK,LDA_C_PW",
    "B3LYP*": "HYB_GGA_XC_B3LYPS",
    "r++SCAN": "MGGA_X_RPPSCAN,MGGA_C_RPPSCAN",
    "HSEH1PBE": "HYB_GGA_XC_HSE06",
    "CAM-QTP(00)": "HYB_GGA_XC_CAM_QTP_00",
    "0.5*BPW91 + 0.5*PW91PW91": "0.5*GGA_X_B88 + 0.5*GGA_X_PW91,GGA_C_PW91",
}


@pytest.mark.parametrize("name", AS_PRINTED)
def test_a_name_as_papers_print_it_is_libxcs(name):
    named, spelt_out = (find_functional(each) for each in (name, AS_PRINTED[name]))
    sample = sample_ingredients()
    assert named.exact_exchange == spelt_out.exact_exchange
    assert named.evaluate(sample).by_rho == pytest.approx(spelt_out.evaluate(sample).by_rho)


def test_every_alias_names_a_whole_functional():
    only_exchange = ("HFB", "HFS", "XALPHA")
    for name, formula in (aliases.WHOLE | aliases.WITH_SIGNS).items():
        assert " or " in formula or find_functional(name).is_complete == (
            name not in only_exchange
        ), name


@pytest.mark.parametrize("name", ["SVWN5", "VWN5"])
def test_vwn5_comes_with_its_exchange(name):
    assert float(xcviz.functional("Ne", name).E_xc) == pytest.approx(-11.764, abs=1e-3)


@pytest.mark.parametrize("name", ["LDA", "VWN5", "lda,vwn", "PBE", "SVWN"])
def test_a_pyscf_calculation_keeps_pyscfs_meaning(name):
    terms = find_functional(as_pyscf_reads(name)).terms
    assert {term.number: weight for term, weight in terms} == dict(dft.libxc.parse_xc(name)[1])


def test_a_hyphen_between_exchange_and_correlation_is_no_minus():
    """The energy is NIST's."""
    energy = xcviz.kohn_sham("He", "lda_x-lda_c_vwn").total_energy
    assert float(energy) == pytest.approx(-2.834836, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("PBE,B3LYP", "twice"),
        ("PBE+BLYP", "twice"),
        ("B88+GGA_X_PBE,LYP", "twice"),
        ("PBE-BLYP", "nearest|comma"),
        ("B3LPY", "B3LYP"),
        ("B3LYP-D3", "Type B3LYP"),
        ("B2PLYP", "double hybrid"),
        ("HCTH", "HCTH_93 or HCTH_407"),
        ("BPW", "LDA_C_PW or GGA_X_B88,GGA_C_PW91"),
        ("0.5*LDA + 0.5*PBE", "LDA_X or SVWN5"),
        ("HF-PBE", "no functional"),  # which papers write for PBE on the Hartree-Fock density
        ("BEEF-vdW", "non-local .* Type GGA_XC_BEEFVDW"),
        ("WHPBE0", "broken"),
        ("CAM-O3LYP", "broken"),
    ],
)
def test_a_doubtful_name_is_refused_with_advice(name, advice):
    with pytest.raises(ValueError, match=advice):
        xcviz.functional("He", name)


def test_written_weights_may_mix_whole_functionals():
    mixed, *pure = (
        float(xcviz.functional("He", name).E_xc) for name in ("0.5*PBE + 0.5*BLYP", "PBE", "BLYP")
    )
    assert mixed == pytest.approx(np.mean(pure), abs=1e-10)


def test_commas_between_whole_functionals_make_a_list(tmp_path):
    assert xcviz.benchmark("PBE0,B3LYP", "H").functional.values.tolist() == ["PBE0", "B3LYP"]
    assert split_names("LDA,VWN") == ["LDA,VWN"] and split_names("LDA,PW92") == ["LDA", "PW92"]
    file = tmp_path / "a.csv"
    flags = ["--atom", "He", "--functional", "LDA", "--other-functionals", "PBE0,B3LYP"]
    main(["export", "potential", *flags, "-o", str(file)])
    assert "PBE0,B3LYP" not in file.read_text() and "B3LYP" in file.read_text()


@pytest.mark.parametrize(
    ("name", "term"), [("GGA_XC_BEEFVDW", "non-local"), ("wB97XD", "dispersion")]
)
def test_a_term_that_is_left_out_is_named_in_results_and_figures(name, term, tmp_path):
    with pytest.warns(xcviz.FunctionalWarning, match=term):
        assert term in xcviz.functional("He", name).warnings
    xcviz.save_figure("potential", tmp_path / "a.svg", atom="He", functional=name)
    assert term in (tmp_path / "a.svg").read_text()


def test_only_pairs_that_belong_together_are_ranked():
    ranked = {one.name: one.components for one in all_functionals()}
    assert "GGA_C_HYB_TAU_HCTH" in ranked["HYB_TAU_HCTH,HYB_TAU_HCTH"]
    for doubtful in ("ERF_GWS", "WHPBE0", "CAM_O3LYP", "GGA_X_CHACHIYO + LDA_C"):
        assert not any(doubtful in components for components in ranked.values())


def test_a_name_that_both_know_has_pyscfs_exact_exchange():
    for name in ("B3LYP", "PBE0", "M06-2X", "TPSSh", "0.3*HF + 0.7*PBE, PBE"):
        share = find_functional(name).exact_exchange.long_range
        assert share == pytest.approx(dft.libxc.hybrid_coeff(name))
