"""Calculations whose density or file is not what it first seems."""

import re

import iodata
import numpy as np
import pytest
from known_potentials import (
    FUNCTIONALS,
    compared,
    gaussian_table,
    outcome,
    spherical_hartree_fock,
    tabulated,
)
from pyscf import dft, gto, mcscf, scf
from pyscf.scf import atom_hf, atom_ks
from pyscf.tools import molden, wfn_format
from scipy.linalg import block_diag, eigh

import xcviz
from xcviz.systems.from_density.gaussians import source_method

pytestmark = pytest.mark.filterwarnings("ignore::xcviz.DensityWarning", "ignore:remove_linear_dep")


def atom(name, basis="cc-pvtz", **options):
    return gto.M(atom=name, basis=basis, verbose=0, **options)


def at(result, r):
    return float(result.v_xc.interp(r=r))


@pytest.fixture
def as_molden(tmp_path):
    def write(source, **changes):
        lists = {"ene": source.mo_energy, "occ": source.mo_occ} | changes
        molden.from_mo(source.mol, str(tmp_path / "a.molden"), source.mo_coeff, **lists)
        return tmp_path / "a.molden"

    return write


def test_hydrogen_with_half_an_electron_of_each_spin_cancels_half_of_its_repulsion(as_molden):
    calculation = scf.hf.RHF(atom("H", "aug-cc-pvqz", spin=1))
    calculation.get_occ = lambda levels, *_: 1.0 * (np.arange(len(levels)) == 0)
    result = xcviz.invert_density(as_molden(calculation.run()))
    assert abs(result.v_xc + result.v_hartree / 2).sel(r=slice(0.2, 20)).max() < 2e-3


@pytest.mark.parametrize(("name", "unpaired", "charge"), [("C", 2, 1 / 3), ("N", 3, 1 / 2)])
def test_a_spherically_averaged_shell_repels_itself(name, unpaired, charge, as_molden):
    calculation = atom_hf.AtomSphAverageRHF(atom(name, spin=unpaired)).run()
    for source in (calculation, as_molden(calculation)):
        result = xcviz.invert_density(source)
        assert at(result, 40) == pytest.approx(-charge / 40, rel=0.02)
        highest = calculation.mo_energy[calculation.mo_occ > 0].max()
        assert float(result.ionization_energy) == pytest.approx(-highest, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_band_of_spherical_hartree_fock_holds_the_truth(seed):
    assert outcome(seed, spherical_hartree_fock, 10).covered > 0.9


@pytest.mark.parametrize("seed", range(6))
def test_a_gaussian_tail_does_not_pass_for_the_ionization_energy(seed):
    _, table, options, known = gaussian_table(np.random.default_rng(seed), 12)
    result = xcviz.invert_density(table, **options)
    miss = abs(result.ionization_energy + known.eigenvalue.max())
    assert miss < 2 * result.ionization_energy_uncertainty


@pytest.mark.parametrize(
    ("name", "functional", "basis", "step"),
    [
        ("Mg", "LDA", "cc-pvqz", 0.05),
        ("Na", "PBE", "cc-pvqz", 0.01),
        ("Be", "LDA", "def2-tzvp", 0.05),
    ],
)
def test_gaussians_that_hide_between_even_rows_stay_within_the_bars(name, functional, basis, step):
    mol = gto.M(atom=name, basis=basis, spin=None, verbose=0)
    matrix = atom_ks.AtomSphAverageRKS(mol, xc=FUNCTIONALS[functional]).run().make_rdm1()
    r = np.arange(step, 12, step)
    rho = dft.numint.eval_rho(mol, mol.eval_gto("GTOval", np.outer(r, [0, 0, 1])), matrix)
    known = xcviz.kohn_sham(name, functional, spin=False)
    energy = -float(known.eigenvalue.max())
    guessed = xcviz.invert_density((r, rho), name)
    assert abs(guessed.ionization_energy - energy) < 0.02 < guessed.ionization_energy_uncertainty
    covered, error, band = compared(xcviz.invert_density((r, rho), name, energy), known)
    assert covered > 0.9 and band < 5 * error


def test_unknown_contractions_widen_the_band(tmp_path):
    solved = dft.RKS(atom("Be", "ano@4s3p2d"), xc="PBE").run()
    with (tmp_path / "a.wfn").open("w") as file:
        wfn_format.write_mo(file, solved.mol, solved.mo_coeff[:, :2], solved.mo_energy[:2], [2, 2])
    result = xcviz.invert_density(tmp_path / "a.wfn")
    covered, error, band = compared(result, xcviz.kohn_sham("Be", "PBE"))
    assert "not recognised" in result.warnings and covered > 0.9 and band < 5 * error


def test_the_bar_of_an_unmatched_tail_spans_the_models_that_the_user_has_not_ruled_out():
    exact = xcviz.invert("Ne", 10)
    r = np.arange(1, 800) / 100
    table = (r, tabulated(exact, r))
    guessed, told = (xcviz.invert_density(table, "Ne", tail_charge=charge) for charge in (None, 1))
    by_pbe = -xcviz.kohn_sham("Ne", "PBE").eigenvalue.max()
    assert guessed.ionization_energy - by_pbe < 1.1 * guessed.ionization_energy_uncertainty
    miss = abs(told.ionization_energy - exact.ionization_energy)
    assert miss < told.ionization_energy_uncertainty < 0.1
    assert "Gaussian" not in guessed.warnings


@pytest.mark.parametrize(("name", "method"), [("Ar", "PBE"), ("Ar", "HF"), ("Ne", "B3LYP")])
def test_relativistic_orbitals_are_known_without_a_label(name, method, as_molden):
    plain = dft.RKS(atom(name), xc=method)
    assert "relativity" in xcviz.invert_density(as_molden(plain.sfx2c1e().run())).warnings
    assert not xcviz.invert_density(as_molden(plain.run())).warnings


def test_a_state_average_has_its_terms_level_whatever_the_file_lists(as_molden, monkeypatch):
    """The level is Koga's."""
    monkeypatch.setattr(source_method, "COMMON_FUNCTIONALS", ("LDA", "PBE0"))
    start = scf.ROHF(atom("C", "cc-pvtz@4s3p", spin=2)).run()
    averaged = mcscf.CASSCF(start, 3, 2).state_average_([1 / 3] * 3).run()
    counts = np.array([2, 2, *[2 / 3] * 3, *[0] * 8])
    for listed in (0.0, -0.13):
        levels = np.append(averaged.mo_energy[:2], np.full(11, listed))
        result = xcviz.invert_density(as_molden(averaged, ene=levels, occ=counts))
        assert float(result.ionization_energy) == pytest.approx(0.433341, abs=2e-3)
        assert at(result, 10) == pytest.approx(-0.1, abs=2e-3) and not result.warnings


@pytest.mark.parametrize("mark", [-1.0, -0.001])
def test_a_negative_occupation_can_mark_an_empty_orbital(mark, as_molden):
    nitrogen = scf.ROHF(atom("N", spin=3)).run()
    counts = np.where(nitrogen.mo_occ > 0, nitrogen.mo_occ, mark)
    result = xcviz.invert_density(as_molden(nitrogen, occ=counts))
    assert result.electrons == 7
    assert float(result.ionization_energy) == pytest.approx(0.567589, abs=2e-3)


def test_occupations_that_nearly_make_a_whole_count_bring_a_warning(as_molden):
    helium = scf.RHF(atom("He")).run()
    assert "1.98" in xcviz.invert_density(as_molden(helium, occ=0.99 * helium.mo_occ)).warnings


def test_ghost_centres_are_left_out(as_molden, tmp_path):
    alone = xcviz.invert_density(scf.RHF(atom("Ne")).run())
    calculation = scf.RHF(atom("ghost-Ar 0 0 3.5; Ne 0 0 0"))
    calculation.run(chkfile=str(tmp_path / "a.chk"))
    file = as_molden(calculation)
    (tmp_path / "b.molden").write_text(file.read_text().replace("GHOST-", ""))
    data = iodata.load_one(str(tmp_path / "b.molden"))
    iodata.dump_one(data, str(tmp_path / "a.fchk"))
    for source in (
        calculation,
        tmp_path / "a.chk",
        file,
        tmp_path / "b.molden",
        tmp_path / "a.fchk",
    ):
        result = xcviz.invert_density(source)
        assert result.element == "Ne" and "ghost" in result.assumptions + result.warnings
        assert compared(result, alone)[1] < 3e-3


def test_cartesian_d_beside_spherical_f_solves_its_equations(as_molden):
    """So Gaussian has them in 6-31G(df). The p functions within Cartesian f are kept out."""
    mol = atom("Ne", gto.load("6-31g", "Ne") + [[2, [0.8, 1.0]], [3, [1.0, 1.0]]], cart=True)
    span = block_diag(np.eye(mol.nao - 10), gto.cart2sph(3))
    calculation = scf.RHF(mol)

    def eig(fock, overlap, *_, **__):
        levels, vectors = eigh(span.T @ fock @ span, span.T @ overlap @ span)
        return levels, span @ vectors

    calculation.set(eig=eig, diis=None, conv_tol_grad=np.inf).run(conv_tol=1e-12, max_cycle=200)
    result = xcviz.invert_density(as_molden(calculation))
    assert "solve the equations of Hartree-Fock" in result.assumptions


def test_a_mole_whose_shells_are_out_of_order_is_read(as_molden):
    path = as_molden(scf.RHF(atom("Be", "6-31g")).run())
    basis, _ = path.read_text().split("\n\n[5d")
    path.write_text(basis + "\n s 1 1.00\n 9.0 1.0\n")
    mol = molden.load(str(path))[0]
    assert xcviz.invert_density(scf.RHF(mol.set(verbose=0)).run()).converged


def test_spaces_within_a_tag_do_not_matter(as_molden, tmp_path):
    file = tmp_path / "a.wfx"
    data = iodata.load_one(str(as_molden(scf.RHF(atom("He", "6-31g")).run())))
    iodata.dump_one(data, str(file))
    tidy = xcviz.invert_density(file)
    file.write_text(re.sub(r"</(.*)>", r"</ \1 >", file.read_text()))
    np.testing.assert_array_equal(xcviz.invert_density(file).v_xc, tidy.v_xc)


@pytest.mark.parametrize("power", [0, 2])
def test_a_column_of_quadrature_weights_is_passed_over(power, tmp_path):
    known = xcviz.kohn_sham("Ne", "LDA")
    r, weights = dft.radi.mura_knowles(150, 10)
    rows = np.transpose([r, weights * r**power, tabulated(known, r)])
    np.savetxt(tmp_path / "a.txt", rows)
    result = xcviz.invert_density(tmp_path / "a.txt", element="Ne")
    assert result.electrons == 10 and compared(result, known)[1] < 1e-3
