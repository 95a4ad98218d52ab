"""`molecule` judges a calculation by what it holds, and gives the right value or the cause."""

import numpy as np
import pytest
from pyscf import cc, dft, fci, gto, mcscf, scf
from pyscf.cc import ccd, qcisd

import xcviz
from xcviz.base.arrays import CPU
from xcviz.systems.molecule import given, given_state
from xcviz.systems.molecule.calculation import Method, run
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.inputs import to_mole

H2 = "H 0 0 0; H 0 0 0.74"
LIH = "Li 0 0 0; H 0 0 1.6"
LIF = "Li 0 0 0; F 0 0 1.56"
O2 = "O 0 0 0; O 0 0 1.21"
WATER = "O 0 0 0; H 0 0.757 0.586; H 0 -0.757 0.586"
HYDRIDE = -0.527751  # Pekeris's energy of H-


def mole(atoms, basis="6-31g", **options):
    return gto.M(atom=atoms, basis=basis, verbose=0, **options)


def rhf(atoms, basis="6-31g", **options):
    return scf.RHF(mole(atoms, basis, **options)).run()


def test_an_anion_gets_diffuse_functions(tmp_path):
    (tmp_path / "hydride.xyz").write_text("1\n-1 1\nH 0 0 0\n")
    result = xcviz.molecule(tmp_path / "hydride.xyz")
    assert result.basis == "aug-cc-pCVTZ"
    assert abs(result.total_energy - HYDRIDE) < result.total_energy_uncertainty < 2e-3
    assert abs(result.ionization_energy + HYDRIDE + 0.5) < 2 * result.ionization_energy_uncertainty


@pytest.mark.parametrize("element", ["Li", "F", "Na", "Cl"])
def test_the_anions_basis_has_both_core_and_diffuse_functions(tmp_path, element):
    (tmp_path / "anion.xyz").write_text(f"1\n\n{element} 0 0 0\n")
    added = mole(element, "aug-cc-pvtz", charge=-1).nao - mole(element, "cc-pvtz", charge=-1).nao
    core, _ = to_mole(tmp_path / "anion.xyz", None, 1)
    assert to_mole(tmp_path / "anion.xyz", None, -1)[0].nao == core.nao + added


def test_a_new_basis_keeps_the_spin_and_reaches_the_ghosts():
    assert to_mole(mole(O2, spin=2), "cc-pvdz", 0)[0].spin == 2
    assert to_mole(mole(f"{H2}; ghost-H 0 0 3"), "cc-pcvdz", None)[0].nao == 15


def test_a_newton_solver_gives_the_plain_result():
    mol = mole(H2, "cc-pvdz")
    plain = xcviz.molecule(scf.RHF(mol).run())
    newton = xcviz.molecule(scf.RHF(mol).newton().run())
    np.testing.assert_allclose(newton.v_xc, plain.v_xc, atol=1e-4)


def test_a_finished_calculation_is_taken_as_it_is(monkeypatch):
    theirs = cc.CCSD(rhf(WATER, "cc-pvdz")).run()
    theirs.solve_lambda()
    monkeypatch.setattr(given, "coupled_cluster", None)
    ours = given.checked(theirs, CPU)
    assert ours.energy == pytest.approx(theirs.e_tot, abs=1e-10)
    np.testing.assert_allclose(ours.wavefunction.matrix, theirs.make_rdm1(ao_repr=True), atol=1e-10)


@pytest.fixture(scope="module")
def plain_lithium_hydride():
    """CCSD's energy with exact and with fitted integrals, and its density matrix."""
    plain = cc.CCSD(rhf(LIH)).run()
    fitted = run(Repulsion(plain.mol, CPU), "CCSD")
    return (plain.e_tot, fitted.energy), plain.make_rdm1(ao_repr=True)


def stale_lambdas(mean_field):
    solved = cc.CCSD(mean_field).run()
    solved.l1, solved.l2 = cc.CCSD(rhf("Li 0 0 0; H 0 0 3")).run().solve_lambda()
    solved.converged_lambda = True
    return solved


def unconverged_lambdas(mean_field):
    solved = cc.CCSD(mean_field).run()
    solved.set(max_cycle=1).solve_lambda()
    return solved


@pytest.mark.parametrize(
    "solve",
    [
        stale_lambdas,
        unconverged_lambdas,
        lambda mean_field: cc.CCSD(mean_field, [9, 10]).run(),
        lambda mean_field: cc.CCSD(mean_field, [1]).run(),
        lambda mean_field: cc.CCSD(mean_field.density_fit("def2-universal-jkfit").run()).run(),
        lambda mean_field: cc.CCSD(mean_field.newton().run()).run(conv_tol_normt=1e-3),
    ],
)
def test_coupled_cluster_ends_as_pyscfs_plain_one(solve, plain_lithium_hydride):
    energies, matrix = plain_lithium_hydride
    theirs = solve(rhf(LIH))
    before = theirs.t2.copy(), theirs.l2
    ours = given.checked(theirs, CPU)
    assert ours.method == Method("CCSD", 1.0)
    assert ours.energy in [pytest.approx(energy, abs=1e-6) for energy in energies]
    np.testing.assert_allclose(ours.wavefunction.matrix, matrix, atol=2e-3)
    assert (theirs.t2 == before[0]).all() and theirs.l2 is before[1]


@pytest.mark.parametrize(("choices", "cores"), [((2, [0, 1, 17]), 2), ((1, [0, 2]), 0)])
def test_the_cores_stay_frozen_only_if_all_of_them_are(choices, cores):
    mean_field = rhf(LIF)
    exact = cc.CCSD(mean_field, cores).run().e_tot
    fitted = run(Repulsion(mean_field.mol, CPU), "CCSD", cores).energy
    for frozen in choices:
        ours = given.checked(cc.CCSD(mean_field, frozen).run(), CPU)
        assert ours.method.has_frozen_core == bool(cores)
        assert ours.energy in [pytest.approx(energy, abs=1e-6) for energy in (exact, fitted)]


def test_a_frozen_core_gives_the_result_of_all_electrons():
    """The free fluorine atom, which corrects it, is an open shell with a frozen core."""
    mean_field = rhf("F", "6-31+g", charge=-1)
    frozen, whole = (xcviz.molecule(cc.CCSD(mean_field, cores).run()) for cores in (1, 0))
    assert frozen.method == "CCSD with a frozen core"
    for name in ("total_energy", "ionization_energy"):
        assert float(frozen[name]) == pytest.approx(float(whole[name]), abs=1e-3)


def test_an_active_spaces_part_of_the_correlation_is_that_which_it_holds():
    mean_field = rhf("F 0 0 0; H 0 0 0.92")
    valence = run(Repulsion(mean_field.mol, CPU), "CASSCF").energy
    whole = cc.CCSD(mean_field).run().e_tot - valence
    for space in ((6, 8), (8, 8), (3, 2)):
        larger = mcscf.CASSCF(mean_field, *space).run(conv_tol=1e-5)
        held = (larger.e_tot - valence) / whole
        assert Method.of(larger).dynamic == pytest.approx(max(held, 0), abs=0.15), space


def doubly_excited():
    mean_field = scf.RHF(mole(H2, symmetry="D2h"))
    return mean_field.run(irrep_nelec={"Ag": 0, "B1u": 2})


def second_singlet(kind):
    return kind(rhf(H2), 2, 2).fix_spin_(ss=0).state_specific_(1).run()


def upper_root():
    """For two electrons, each singlet of full CI that overlaps the determinant is a root."""
    mean_field = rhf("H 0 0 0; H 0 0 3")
    states = fci.FCI(mean_field).kernel(nroots=4)[1]
    state = next(state / state[0, 0] for state in states[1:] if abs(state[0, 0]) > 0.1)
    singles = state[:1, 1:]
    solver = cc.CCSD(mean_field)
    solver.kernel(singles, (state[1:, 1:] - singles.T @ singles)[None, None])
    return solver


def in_a_field():
    mean_field = rhf(LIH)
    solved = mcscf.CASCI(mean_field, 2, 2)
    hamiltonian = mean_field.get_hcore() + 0.01 * mean_field.mol.intor("int1e_r")[2]
    return solved.run(get_hcore=lambda *_: hamiltonian)


def moved_afterwards():
    mean_field = rhf(LIH)
    mean_field.mol.set_geom_("Li 0 0 0; H 0 0 2")
    return mean_field


@pytest.mark.parametrize(
    ("source", "options", "cause"),
    [
        (lambda: mole("H", "cc-pvtz", charge=-1), {}, "not bound .* in this basis.*aug-cc"),
        (lambda: mole("H 0 0 0; H 0 0 0.42", "cc-pvdz"), {}, "miss 8% of the density"),
        (lambda: mole("O", "6-31+g", charge=-2), {}, "not bound"),
        (lambda: rhf("N 0 0 0; H 0 0 1.04"), {}, "is a triplet"),
        (lambda: mole(H2, nucmod="G"), {}, "point nuclei"),
        (doubly_excited, {}, "excited state"),
        (lambda: cc.CCSD(doubly_excited()).run(), {}, "excited state"),
        (lambda: second_singlet(mcscf.CASCI), {}, "excited state"),
        (lambda: second_singlet(mcscf.CASSCF), {}, "excited state"),
        (lambda: fci.FCI(rhf(H2, symmetry="D2h")).run(wfnsym="B1u"), {}, "ground state"),
        (lambda: fci.FCI(rhf(H2)).run(), {"multiplicity": 2}, "cannot have"),
        (lambda: mcscf.CASSCF(rhf(LIH), 2, 2).state_average_().run(), {}, "several states"),
        (lambda: cc.CCSD(dft.RKS(mole(LIH)).run().to_hf()).run(), {}, "Kohn-Sham"),
        (lambda: dft.RKS(mole(H2), xc="PBE0").run().to_hf(), {}, "invert_density"),
        (lambda: scf.RHF(mole(LIH)).run(max_cycle=1).set(converged=True), {}, "not converged"),
        (lambda: scf.addons.smearing(scf.RHF(mole(LIH)), 0.1).run(), {}, "not filled"),
        (lambda: cc.rccsd.RCCSD(rhf(WATER)).run(cc2=True), {}, "CCSD's equations"),
        (lambda: ccd.CCD(rhf(WATER)).run(), {}, "CCSD's equations"),
        (lambda: qcisd.QCISD(rhf(LIF)).run(), {}, "CCSD's equations"),
        (lambda: cc.CCSD(rhf(WATER)).run(max_cycle=1), {}, "not converged"),
        (lambda: mcscf.CASCI(rhf(H2, "cc-pvdz"), 3, 2).run(), {}, "not optimised"),
        (upper_root, {}, "excited state: CCSD"),
        (in_a_field, {}, "a field"),
        (moved_afterwards, {}, "Mole changed"),
    ],
)
def test_a_wrong_state_is_refused_with_its_cause(source, options, cause):
    with pytest.raises(ValueError, match=cause):
        xcviz.molecule(source(), **options)


@pytest.mark.parametrize("atoms", ["H 0 0 0; H 0 0 6", "Li 0 0 0; H 0 0 5", "Be 0 0 0; O 0 0 1.33"])
def test_a_singlet_is_taken_though_hartree_fock_prefers_its_triplet(atoms):
    mol = mole(atoms)
    assert scf.UHF(mole(atoms, spin=2)).kernel() < scf.RHF(mol).kernel()
    assert given_state.lowest_of_its_spin(mol, None).multiplicity == 1
