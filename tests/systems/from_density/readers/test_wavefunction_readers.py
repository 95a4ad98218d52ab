"""Wavefunction files. Each is written here, in the manner of a program."""

import re
import warnings
from types import SimpleNamespace

import h5py
import iodata
import numpy as np
import pytest
from helpers import mean_distance
from pyscf import dft, gto, mcscf, scf
from pyscf.tools import cubegen, molden, wfn_format

import xcviz
from xcviz.storage.upload import Upload
from xcviz.systems.from_density import readers
from xcviz.systems.from_density.gaussians.radial import RadialBasis

pytestmark = pytest.mark.filterwarnings("ignore::xcviz.DensityWarning")
RADII = np.geomspace(0.01, 5, 12)


def atom(name, basis="cc-pvdz", **options):
    return gto.M(atom=name, basis=basis, verbose=0, **options)


def as_molden(mean_field, tmp_path):
    molden.from_scf(mean_field, str(tmp_path / "a.molden"), ignore_h=False)
    return (tmp_path / "a.molden").read_text()


def averaged(density, matrix):
    radii = SimpleNamespace(r=RADII, area=4 * np.pi * RADII**2)
    return RadialBasis(density, radii).spherical_density(matrix)


def density_in(source):
    found = readers.read(Upload("a", source.encode()) if isinstance(source, str) else source)
    return averaged(found, found.matrices.sum(axis=0))


def density_by_pyscf(molecule, matrix):
    angles = dft.gen_grid.MakeAngularGrid(110)
    matrix = np.reshape(matrix, (-1, molecule.nao, molecule.nao)).sum(axis=0)
    spheres = (molecule.eval_gto("GTOval", r * angles[:, :3]) for r in RADII)
    return [np.einsum("p,pi,ij,pj", angles[:, 3], ao, matrix, ao) for ao in spheres]


def in_a_field(cartesian):
    """Polarised so that every shell up to g takes part in the occupied orbitals."""
    molecule = atom("Ne", "cc-pvqz", cart=cartesian)
    mean_field = scf.RHF(molecule)
    overlap = molecule.intor("int1e_ovlp")
    noise = np.random.default_rng(0).standard_normal(overlap.shape)
    matrix = mean_field.get_hcore() + 0.05 * overlap @ (noise + noise.T) @ overlap
    mean_field.mo_energy, mean_field.mo_coeff = mean_field.eig(matrix, overlap)
    mean_field.mo_occ = mean_field.get_occ()
    return mean_field


def scaled_coefficients(text, factors):
    head, orbitals = text.split("[MO]")
    row = re.compile(r"(?m)^ *(\d+) +(\S+)$")
    return (
        head
        + "[MO]"
        + row.sub(lambda m: f"{m[1]} {float(m[2]) * factors[int(m[1]) - 1]}", orbitals)
    )


def with_primitive_norms(text):
    """As ORCA writes its basis."""
    head, rest = text.split("[5d")
    lines, angular = [], None
    for line in head.splitlines():
        words = line.split()
        if len(words) == 3 and words[0] in "spdfg":
            angular = "spdfg".index(words[0])
        elif angular is not None and len(words) == 2:
            line = f"{words[0]} {float(words[1]) * float(words[0]) ** (angular / 2 + 0.75)}"
        lines.append(line)
    return "\n".join(lines) + "\n[5d" + rest


SPHERICAL = {
    "standard": lambda text: text,
    "upper case": str.upper,
    "Fortran": lambda text: re.sub(r"(\d)e([+-])", r"\1D\2", text),
    "no flags": lambda text: re.sub(r"\[(5d|7f|9g|5d7f)\]", "", text),
    "no scale factor": lambda text: text.replace(" 1.00\n", "\n"),
    "ORCA": with_primitive_norms,
}


@pytest.mark.parametrize("dialect", SPHERICAL)
def test_spherical_dialects(dialect, tmp_path):
    mean_field = in_a_field(cartesian=False)
    text = SPHERICAL[dialect](as_molden(mean_field, tmp_path))
    expected = density_by_pyscf(mean_field.mol, mean_field.make_rdm1())
    np.testing.assert_allclose(density_in(text), expected, rtol=1e-7)


@pytest.mark.parametrize("program", ["standard", "Psi4", "CFOUR", "Turbomole"])
def test_cartesian_dialects(program, tmp_path):
    mean_field = in_a_field(cartesian=True)
    labels = np.array([label[3] for label in mean_field.mol.ao_labels(fmt=False)])
    double_factorial = [1, 1, 3, 15, 105]
    factors = []
    for label in labels[molden.order_ao_index(mean_field.mol)]:
        own = np.prod([double_factorial[label.count(axis)] for axis in "xyz"])
        first = double_factorial[len(label)]
        factors.append(
            {"Psi4": own / first, "CFOUR": own, "Turbomole": first}.get(program, 1) ** -0.5
        )
    text = scaled_coefficients(as_molden(mean_field, tmp_path), factors)
    expected = density_by_pyscf(mean_field.mol, mean_field.make_rdm1())
    np.testing.assert_allclose(density_in(text), expected, rtol=1e-7)
    mean_field.converged = True
    np.testing.assert_allclose(density_in(mean_field), expected, rtol=1e-9)


def test_sp_shells_and_zeros_left_out():
    text = """[Molden Format]
[Atoms] Angs
Li1 1 3 0 0 1
[GTO]
1 0
 s 1 1.00
 2.0 1.0
 sp 1 1.00
 0.1 1.0 1.0

[MO]
Ene= -2
Occup= 2
1 1.0
Occup= 1
Ene= -0.1
4 1.0
"""
    s = 2 * (4 / np.pi) ** 1.5 * np.exp(-4 * RADII**2)
    p = (0.2 / np.pi) ** 1.5 * 0.4 / 3 * RADII**2 * np.exp(-0.2 * RADII**2)
    np.testing.assert_allclose(density_in(text), s + p)


def test_a_molden_file_that_is_cut_short_is_refused(tmp_path):
    text = as_molden(scf.RHF(atom("Ne")).run(), tmp_path)
    for end in (text.index("[GTO]") + 60, text.index("[MO]") + 130):
        with pytest.raises(ValueError, match="Molden file"):
            density_in(text[:end])


def test_one_electron_an_orbital_is_a_closed_shell_or_a_question(tmp_path):
    def invert(mean_field, **options):
        occupied = mean_field.mo_occ > 0
        arrays = {"ene": mean_field.mo_energy[occupied], "occ": np.ones(occupied.sum())}
        molden.from_mo(mean_field.mol, tmp_path / "a", mean_field.mo_coeff[:, occupied], **arrays)
        return xcviz.invert_density(tmp_path / "a", **options)

    for name in ("He", "Ne"):
        mean_field = scf.RHF(atom(name)).run()
        result = invert(mean_field)
        assert "read as a closed shell" in result.warnings
        assert mean_distance(result, xcviz.invert_density(mean_field)) < 1e-4
    assert invert(scf.ROHF(atom("He", spin=1, charge=1)).run()).electrons == 1
    hydrogen = invert(scf.ROHF(atom("H", "cc-pvtz", spin=1)).run())
    assert hydrogen.converged and float(hydrogen.ionization_energy) == pytest.approx(
        0.4998, abs=1e-4
    )
    cation = scf.RHF(atom("Li", charge=1)).run()
    with pytest.raises(ValueError, match="Set the electron count: 2 for a closed shell"):
        invert(cation)
    assert invert(cation, electrons=2).electrons == 2


@pytest.mark.parametrize("kind", ["wfn", "wfx", "fchk"])
def test_other_formats_hold_the_same_density_and_no_library_speaks(kind, tmp_path):
    mean_field = scf.RHF(atom("Ne", "6-31g*", cart=True)).run()
    as_molden(mean_field, tmp_path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        data = iodata.load_one(str(tmp_path / "a.molden"))
        iodata.dump_one(data, str(tmp_path / f"a.{kind}"), allow_changes=True)
    text = (tmp_path / f"a.{kind}").read_text()
    if kind == "wfx":
        end = "</Molecular Orbital Primitive Coefficients>"
        stray = f"<MO Number>\n{data.mo.norb + 1}\n</MO Number>\n1e300\n"  # as NWChem leaves one
        text = text.replace(end, stray + end)
        text = "A notice.\n" + text.replace("\n</Primitive Exp", " </Primitive Exp").replace(
            ">\n", "> \n\n"
        )
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        found = density_in(text)
    np.testing.assert_allclose(
        found, density_by_pyscf(mean_field.mol, mean_field.make_rdm1()), rtol=1e-5
    )
    with pytest.raises(ValueError, match=f"Cannot read this {kind}") as refusal:
        density_in(text[: len(text) // 2])
    assert "/tmp" not in str(refusal.value)


def test_a_molden_document_for_each_spin(tmp_path):
    lithium = scf.UHF(atom("Li", spin=1)).run()
    text = ""
    for spin, name in enumerate(("Alpha", "Beta")):
        arrays = {"ene": lithium.mo_energy[spin], "occ": lithium.mo_occ[spin]}
        molden.from_mo(lithium.mol, tmp_path / "a", lithium.mo_coeff[spin], name, **arrays)
        text += (tmp_path / "a").read_text()
    expected = density_by_pyscf(lithium.mol, lithium.make_rdm1())
    np.testing.assert_allclose(density_in(text), expected, rtol=1e-8)
    with pytest.raises(ValueError, match="several atoms or bases"):
        density_in(text + as_molden(scf.RHF(atom("Be")).run(), tmp_path))


WFN = {
    "other columns": lambda text: re.sub(" +", " ", text),
    "in a punch file": lambda text: " $DATA\n" + " 1  1 1.0E+00-3.6E-07\n" * 900 + text + " $END",
    "no energy": lambda text: text[: text.index("END DATA") + 8],
    "Fortran": lambda text: re.sub(r"(\d)E([-+])", r"\1D\2", text),
    "spins": lambda text: text + "\n$MOSPIN\n 1 1 2\n$END\n",
    "Multiwfn's spins": lambda text: text + "\n $MOSPIN $END\n 1 1 2\n",
}


@pytest.mark.parametrize("dialect", WFN)
def test_wfn_dialects(dialect, tmp_path):
    lithium = scf.UHF(atom("Li", spin=1)).run()
    orbitals = [lithium.mo_coeff[0][:, :2], lithium.mo_coeff[1][:, :1]]
    levels = [*lithium.mo_energy[0][:2], lithium.mo_energy[1][0]]
    with (tmp_path / "a").open("w") as file:
        wfn_format.write_mo(file, lithium.mol, np.hstack(orbitals), levels, np.ones(3))
    found = readers.read(Upload("a", WFN[dialect]((tmp_path / "a").read_text()).encode()))
    for matrix, expected in zip(found.matrices, lithium.make_rdm1(), strict=True):
        rho = averaged(found, matrix)
        np.testing.assert_allclose(rho, density_by_pyscf(lithium.mol, expected), rtol=1e-5)


def test_an_mwfn_file():
    text = """# Generated by hand
Wfntype=   0
Charge=       0.000000
Naelec=       1.000000
Nbelec=       1.000000
E_tot= -2.3
VT_ratio=  2.0

# Atom information
Ncenter=       1
$Centers
     1 He   2   2.0      0.00000000      0.00000000      0.00000000

# Basis function information
Nbasis=           1
Nindbasis=        1
Nprims=           1
Nshell=           1
Nprimshell=       1
$Shell types
  0
$Shell centers
       1
$Shell contraction degrees
   1
$Primitive exponents
  7.50000000E-01
$Contraction coefficients
  1.00000000E+00

# Orbital information (nindbasis orbitals)

Index=         1
Type= 0
Energy= -6.5E-01
Occ=  2.000000
Sym= ?
$Coeff
  1.00000000E+00

"""
    np.testing.assert_allclose(density_in(text), 2 * (1.5 / np.pi) ** 1.5 * np.exp(-1.5 * RADII**2))


def test_the_scf_density_of_a_casscf_job_is_the_casscf_one(tmp_path):
    mean_field = scf.RHF(atom("Be", "6-31g")).run()
    active = mcscf.CASSCF(mean_field, 4, 2).run()
    as_molden(mean_field, tmp_path)
    data = iodata.load_one(str(tmp_path / "a.molden"))
    data.one_rdms, data.lot = {"scf": active.make_rdm1()}, "casscf"
    iodata.dump_one(data, str(tmp_path / "a.fchk"))
    results = [
        xcviz.invert_density(one, ionization_energy=0.3426) for one in (tmp_path / "a.fchk", active)
    ]
    assert mean_distance(*results) < 1e-4 and "1s2 2s2 (" in results[0].assumptions
    assert (
        mean_distance(results[0], xcviz.invert_density(mean_field, ionization_energy=0.3426)) > 0.05
    )


def test_a_chk_file_and_a_calculation_restored_from_it(tmp_path):
    path = tmp_path / "a.chk"
    mean_field = scf.UHF(atom("N", spin=3)).run(chkfile=str(path))
    for source in (path, scf.UHF(mean_field.mol).update(str(path))):
        assert mean_distance(xcviz.invert_density(source), xcviz.invert_density(mean_field)) < 1e-6
    active = mcscf.CASSCF(scf.RHF(atom("Be")).run(chkfile=str(path)), 4, 2).run()
    np.testing.assert_allclose(density_in(path), density_in(active), rtol=1e-4)
    with h5py.File(tmp_path / "link.chk", "w") as file:
        for name in ("mol", "scf"):
            file[name] = h5py.ExternalLink(str(path), name)
    with pytest.raises(ValueError, match="not a PySCF chk file"):
        density_in(tmp_path / "link.chk")


def test_a_cube_file_is_refused_by_name(tmp_path):
    mean_field = scf.RHF(atom("He")).run()
    cubegen.density(mean_field.mol, str(tmp_path / "a"), mean_field.make_rdm1(), nx=6, ny=6, nz=6)
    with pytest.raises(ValueError, match="a cube file"):
        xcviz.invert_density(tmp_path / "a", "He")
