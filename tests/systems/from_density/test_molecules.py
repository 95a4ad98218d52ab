"""Users' molecules: every format, open shells, and how near the potential comes."""

import warnings

import iodata
import numpy as np
import pytest
from helpers import sample
from pyscf import cc, dft, gto, mcscf, scf
from pyscf.tools import molden

import xcviz
from xcviz.storage.upload import Upload
from xcviz.systems.from_density import readers
from xcviz.systems.from_density.gaussians import source_method

pytestmark = pytest.mark.filterwarnings("ignore::xcviz.DensityWarning")
LIH = "Li 0 0 -1.5075; H 0 0 1.5075"
ASKEW = "Li 0.1 0.2 0.3; H 1.9 1.4 2.4"


def mole(atoms, basis="cc-pvdz", **options):
    return gto.M(atom=atoms, basis=basis, unit="bohr", verbose=0, **options)


def mean(result, values):
    return float((result.weight * result.rho * values).sum() / result.electrons)


def points(result):
    return np.c_[result.x, result.y, result.z]


@pytest.fixture(scope="module", params=[False, True], ids=["spherical", "Cartesian"])
def askew(request, tmp_path_factory):
    basis = {"Li": "cc-pvtz", "H": "cc-pvdz"}
    mean_field = scf.RHF(mole(ASKEW, basis, cart=request.param))
    path = tmp_path_factory.mktemp("askew") / "a.molden"
    mean_field.run(chkfile=str(path.with_suffix(".chk")))
    molden.from_scf(mean_field, str(path))
    return mean_field, path


@pytest.mark.parametrize("kind", ["molden", "chk", "fchk", "wfn", "wfx"])
def test_each_format_holds_pyscfs_density(kind, askew):
    mean_field, source = askew
    path = source.with_suffix(f".{kind}")
    if kind not in ("molden", "chk"):
        if kind != "fchk" and not mean_field.mol.cart:
            pytest.skip("these formats have only Cartesian functions")
        with warnings.catch_warnings(action="ignore"):
            iodata.dump_one(iodata.load_one(str(source)), str(path), allow_changes=True)
    read = readers.read(path)
    places = np.random.default_rng(0).normal(size=(9, 3)) + 1
    densities = (
        dft.numint.eval_rho(own, own.eval_gto("GTOval", places), matrix)
        for own, matrix in (
            (read.mol, read.matrices.sum(axis=0)),
            (mean_field.mol, mean_field.make_rdm1()),
        )
    )
    np.testing.assert_allclose(*densities, rtol=1e-5)


def test_a_molden_file_in_angstrom_names_its_functional_and_gives_its_potential(tmp_path):
    solved = dft.RKS(mole(LIH), xc="LDA,").run()
    molden.from_scf(solved, str(tmp_path / "a.molden"))
    text = (tmp_path / "a.molden").read_text().replace("(AU)", "(Angs)")
    text = text.replace("1.50750000000000", f"{1.5075 * 0.529177210903:.14f}")
    found = xcviz.invert_density(Upload("a", text.encode()))
    assert "equations of LDA_X," in found.assumptions and not found.warnings
    assert mean(found, abs(found.v_xc + np.cbrt(3 * found.rho / np.pi))) < 1e-4
    assert float(found.ionization_energy) == pytest.approx(-solved.mo_energy[1], abs=1e-4)


def test_each_spin_of_a_gga_has_the_potential_whose_matrix_pyscf_has():
    solved = dft.UKS(mole("Li 0 0 0; He 0 0 3.5", spin=1), xc="PBE")
    found = xcviz.invert_density(solved.run())
    assert found.v_xc.dims == ("spin", "point") and found.converged
    values = solved.mol.eval_gto("GTOval", points(found))
    matrices = solved.get_veff() - solved.get_j().sum(axis=0)
    for spin, count in enumerate(solved.nelec):
        orbitals = solved.mo_coeff[spin][:, :count]
        means = (found.weight * found.v_xc[spin]).values @ (values @ orbitals) ** 2
        np.testing.assert_allclose(
            means, np.diag(orbitals.T @ matrices[spin] @ orbitals), atol=1e-3
        )


def test_the_functional_of_our_own_solver_is_the_guide():
    solver = xcviz.pyscf_solver(mole("H 0 0 0; H 0 0 1.4"), "0.7*HF + 0.3*B88").run()
    assert readers.pyscf_sources.from_pyscf(solver).tail_charge == pytest.approx(0.7)
    assert "Wu-Yang" not in xcviz.invert_density(solver).method


def test_one_electron_only_cancels_its_own_repulsion():
    found = xcviz.invert_density(
        scf.ROHF(mole("H 0 0 0; H 0 0 2", charge=1, spin=1)).run(), split=True
    )
    assert mean(found, abs(found.v_xc + found.v_hartree).fillna(0)) < 1e-5
    assert found.v_xc.sel(spin="down").isnull().all()


def test_a_correlated_density_comes_near_the_wavefunctions_potential():
    reference = xcviz.molecule("LiH")
    solved = cc.CCSD(scf.RHF(mole(LIH, {"Li": "cc-pcvtz", "H": "cc-pvtz"})).run()).run()
    found = xcviz.invert_density(solved, ionization_energy=float(reference.ionization_energy))
    error = abs(found.v_xc - sample(reference, ["v_xc"], points(found))["v_xc"])
    assert found.converged and "Wu-Yang" in found.method and mean(found, error) < 0.015
    assert mean(found, error < 2 * found.v_xc_uncertainty) > 0.9
    with pytest.warns(xcviz.DensityWarning, match="give it if you know it"):
        guessed = xcviz.invert_density(solved)
    assert (
        abs(guessed.ionization_energy - reference.ionization_energy)
        < guessed.ionization_energy_uncertainty
    )


def from_ccsd(reference, basis):
    nuclei = zip(reference.nuclear_charge.values, reference.nuclear_position.values, strict=True)
    solved = cc.CCSD(scf.RHF(mole([(int(z), at) for z, at in nuclei], basis)).run()).run()
    return xcviz.invert_density(solved, ionization_energy=float(reference.ionization_energy))


def test_a_stretched_bond_keeps_its_charge_on_both_atoms():
    reference = xcviz.molecule("LiH", bond_length=6.0)
    found = from_ccsd(reference, "cc-pvdz")
    error = abs(found.v_xc - sample(reference, ["v_xc"], points(found))["v_xc"])
    assert found.converged and mean(found, error) < 0.05


@pytest.mark.parametrize("basis", ["cc-pvdz", "6-31g*"])
def test_a_small_basis_leaves_no_shelf_behind_fluorine(basis):
    reference = xcviz.molecule("HF")
    found = from_ccsd(reference, basis)
    behind = reference.nuclear_position.values[1] + np.outer([2.5, 3, 3.5, 4], [0, 0, 1])
    ours, truth = (sample(result, ["v_xc"], behind)["v_xc"] for result in (found, reference))
    np.testing.assert_allclose(ours, truth, atol=0.05)


def as_molden(mol, orbitals, folder, **columns):
    molden.from_mo(mol, str(folder / "a.molden"), orbitals, **columns)
    return folder / "a.molden"


def converted(path, kind):
    if kind != "molden":
        with warnings.catch_warnings(action="ignore"):
            data = iodata.load_one(str(path))
            iodata.dump_one(data, str(path.with_suffix(f".{kind}")), allow_changes=True)
    return path.with_suffix(f".{kind}")


@pytest.mark.parametrize(
    ("atoms", "basis", "charge", "spin"),
    [
        ("H 0 0 0; H 0 0 2", "6-31g", 1, 1),
        ("H 0 0 0; H 0 0 2", "sto-3g", 1, 1),
        ("H 0 0 0; H 0 0 2", "sto-3g", 0, 0),
        ("H 0 0 0; H 0 0 2", "6-31g", 0, 2),
        ("He 0 0 0; H 0 0 1.4", "6-31g", 1, 0),
    ],
    ids=["H2+", "minimal H2+", "minimal H2", "triplet H2", "HeH+"],
)
def test_one_spins_orbitals_are_doubled_only_for_a_closed_shell(
    atoms, basis, charge, spin, tmp_path, monkeypatch
):
    monkeypatch.setattr(source_method, "COMMON_FUNCTIONALS", ("LDA",))
    solved = scf.UHF(mole(atoms, basis, charge=charge, spin=spin)).run()
    up = {"occ": solved.mo_occ[0], "ene": solved.mo_energy[0]}
    found = xcviz.invert_density(as_molden(solved.mol, solved.mo_coeff[0], tmp_path, **up))
    assert found.electrons == solved.mol.nelectron and not found.warnings
    level = solved.mo_energy[0][solved.nelec[0] - 1]
    assert float(found.ionization_energy.min()) == pytest.approx(-level, abs=1e-5)


def test_one_spins_orbitals_that_fit_both_readings_bring_a_question(tmp_path):
    solved = scf.RHF(mole("H 0 0 0; H 0 0 2", "sto-3g")).run()
    path = as_molden(solved.mol, solved.mo_coeff, tmp_path, occ=[1, 0], ene=[0, 0])
    with pytest.raises(ValueError, match="Set the electron count"):
        xcviz.invert_density(path)
    assert xcviz.invert_density(path, electrons=1).molecule == "H2+"


@pytest.mark.parametrize(("spin", "cause"), [("Alpha", "both spins"), ("Beta", "only spin down")])
def test_half_of_an_open_shell_is_not_taken_for_a_molecule(spin, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(source_method, "COMMON_FUNCTIONALS", ("LDA",))
    solved = scf.UHF(mole(LIH, "6-31g", charge=1, spin=1)).run()
    columns = {"occ": solved.mo_occ[0], "ene": solved.mo_energy[0], "spin": spin}
    with pytest.raises(ValueError, match=cause):
        xcviz.invert_density(as_molden(solved.mol, solved.mo_coeff[0], tmp_path, **columns))


def test_the_bar_of_koopmans_energy_spans_that_of_a_broken_bond():
    found = xcviz.invert_density(cc.CCSD(scf.RHF(mole("H 0 0 0; H 0 0 8")).run()).run())
    assert abs(found.ionization_energy - 0.5) < 1.5 * found.ionization_energy_uncertainty


@pytest.mark.parametrize("kind", ["molden", "wfn"])
@pytest.mark.parametrize("is_cartesian", [False, True], ids=["spherical", "Cartesian"])
def test_cartesian_functions_are_taken_as_the_calculation_used_them(kind, is_cartesian, tmp_path):
    solved = dft.RKS(mole(LIH, cart=is_cartesian), xc="LDA,").run()
    orbitals = solved.mo_coeff if is_cartesian else solved.mol.cart2sph_coeff() @ solved.mo_coeff
    columns = {"occ": solved.mo_occ, "ene": solved.mo_energy}
    path = as_molden(mole(LIH, cart=True), orbitals, tmp_path, **columns)
    found = xcviz.invert_density(converted(path, kind), functional="LDA_X,")
    assert found.basis == f"{solved.mol.nao} Gaussian functions" and not found.warnings
    assert mean(found, abs(found.v_xc + np.cbrt(3 * found.rho / np.pi))) < 1e-4


@pytest.mark.parametrize("basis", ["6-31g", "unc-6-31g"])
def test_a_wfn_file_is_contracted_only_if_the_calculation_was(basis, tmp_path):
    solved = scf.RHF(mole(LIH, basis)).run()
    path = as_molden(solved.mol, solved.mo_coeff, tmp_path, occ=solved.mo_occ)
    assert readers.read(converted(path, "wfn")).mol.nao == solved.mol.nao


def test_an_atom_written_in_cartesian_functions_is_corrected_for_its_own_basis(tmp_path):
    solved = dft.RKS(mole("Ne"), xc="PBE").run()
    orbitals = solved.mol.cart2sph_coeff() @ solved.mo_coeff
    columns = {"occ": solved.mo_occ, "ene": solved.mo_energy}
    found = xcviz.invert_density(as_molden(mole("Ne", cart=True), orbitals, tmp_path, **columns))
    assert "equations of PBE" in found.assumptions
    assert mean(found, abs(found.v_xc - xcviz.invert_density(solved).v_xc)) < 1e-4


@pytest.mark.parametrize("labels", [["Alpha", "Beta"], ["Beta", "Alpha and Beta"]])
def test_a_doubly_occupied_orbital_has_both_spins_whatever_its_label(labels, tmp_path):
    solved = scf.RHF(mole(LIH, "6-31g")).run()
    columns = {"occ": [2, 2], "ene": solved.mo_energy[:2]}
    text = converted(as_molden(solved.mol, solved.mo_coeff[:, :2], tmp_path, **columns), "wfx")
    text = text.read_text().replace("Alpha and Beta", "{}").format(*labels)
    found = xcviz.invert_density(Upload("a", text.encode()))
    assert found.electrons == 4 and "spin" not in found.dims
    assert float(found.ionization_energy) == pytest.approx(-solved.mo_energy[1], abs=1e-5)


def test_a_triplet_summed_over_its_spins_is_not_taken_for_a_singlet(tmp_path):
    mol = mole("O 0 0 0; O 0 0 2.28", "sto-3g", spin=2)
    solved = mcscf.CASSCF(scf.ROHF(mol).run(), 6, (5, 3)).run(natorb=True)
    path = as_molden(mol, solved.mo_coeff, tmp_path, occ=solved.mo_occ)
    for source in (path, (mol, solved.make_rdm1())):
        with pytest.raises(ValueError, match=r"each spin's density.*triplet"):
            xcviz.invert_density(source)
    assert xcviz.invert_density(solved).occupation.sum("shell").values.tolist() == [9, 7]


@pytest.mark.filterwarnings("ignore::xcviz.ConvergenceWarning")
@pytest.mark.parametrize(("atoms", "spin"), [("O 0 0 0; H 0 0 1.83", 1), ("N 0 0 0; H 0 0 2", 0)])
def test_an_average_over_a_degenerate_level_is_refused(atoms, spin):
    mol = mole(atoms, "sto-3g", spin=spin)
    averaged = scf.addons.frac_occ(scf.UHF(mol) if spin else scf.RHF(mol)).run()
    with pytest.raises(ValueError, match="average over a degenerate state"):
        xcviz.invert_density((mol, averaged.make_rdm1()))


def test_an_electron_that_only_the_basis_binds_gets_a_warning_and_an_estimate():
    hydroxide = dft.RKS(mole("O 0 0 0; H 0 0 1.82", charge=-1), xc="PBE").run()
    found = xcviz.invert_density(hydroxide)
    assert "not bound" in found.warnings and "estimated" in found.ionization_energy_source
    measured = 0.0672  # OH's electron affinity, 1.828 eV
    assert abs(found.ionization_energy - measured) < 2 * found.ionization_energy_uncertainty < 0.1
    neon = xcviz.invert_density(scf.UHF(mole("Ne", charge=-1, spin=1)).run())
    assert "not bound" in neon.warnings
    assert 0 < neon.ionization_energy < neon.ionization_energy_uncertainty


def test_the_bar_of_an_anion_spans_what_diffuse_functions_would_do():
    compact, diffuse = (
        scf.RHF(mole("O 0 0 0; H 0 0 1.82", basis, charge=-1)).run()
        for basis in ("cc-pvdz", "aug-cc-pvtz")
    )
    found = xcviz.invert_density(compact)
    miss = abs(found.ionization_energy + diffuse.mo_energy[4])
    assert miss / 2 < found.ionization_energy_uncertainty < 2 * miss


def test_an_unknown_functional_keeps_the_level_that_its_file_lists(tmp_path, monkeypatch):
    monkeypatch.setattr(source_method, "COMMON_FUNCTIONALS", ("LDA",))
    solved = dft.RKS(mole(LIH, "6-31g"), xc="PBE0").run()
    columns = {"occ": solved.mo_occ, "ene": solved.mo_energy}
    found = xcviz.invert_density(as_molden(solved.mol, solved.mo_coeff, tmp_path, **columns))
    assert "no method" in found.warnings
    assert float(found.ionization_energy) == pytest.approx(-solved.mo_energy[1], abs=1e-6)


def test_a_ghost_centre_keeps_its_functions():
    found = xcviz.invert_density(scf.RHF(mole("H 0 0 0; H 0 0 1.4; ghost-H 0 0 4")).run())
    assert found.nuclear_charge.values.tolist() == [1, 1, 0] and found.converged
    assert mean(found, abs(found.v_xc + found.v_hartree / 2)) < 1e-5


@pytest.mark.parametrize(
    ("atoms", "basis", "options", "cause"),
    [
        ("Na 0 0 0; H 0 0 3", "lanl2dz", {}, "pseudopotential"),
        ([("He", (0, 0, 3 * z)) for z in range(21)], "sto-3g", {}, "21 centres"),
        ([("Ne", (0, 0, 4 * z)) for z in range(10)], "cc-pvqz", {}, "550 basis functions"),
        (LIH, "sto-3g", {"element": "Li"}, "applies to an atom"),
        (LIH, "sto-3g", {"electrons": 3}, "holds 4.000 electrons"),
    ],
)
def test_what_is_beyond_us_is_refused_with_its_cause(atoms, basis, options, cause):
    mol = mole(atoms, basis, ecp={"Na": basis} if basis == "lanl2dz" else {})
    matrix = np.zeros((mol.nao,) * 2) if mol.natm > 2 else scf.RHF(mol).run().make_rdm1()
    with pytest.raises(ValueError, match=cause):
        xcviz.invert_density((mol, matrix), **options)
