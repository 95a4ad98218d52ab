"""Time and memory of the molecules' inversions: python benchmarks/molecules.py [part ...]

The parts are wavefunction, solvers, density, growth, and with a GPU also gpu, counts and
gpu-growth. Each case runs in a new process. `density` needs opt_einsum, and the source of KS-pies
1.0.3 on PYTHONPATH: its Fortran part need not be built.
"""

import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from pyscf import cc, gto, scf
from scipy import special

import xcviz
from xcviz.base.arrays import CPU, find_gpu
from xcviz.systems.from_density.model_atom import HARTREE_FOCK
from xcviz.systems.molecule import calculation
from xcviz.systems.molecule.coupled_cluster.determinant import Determinant
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.from_density import GivenDensity
from xcviz.systems.molecule.inputs import to_mole
from xcviz.systems.molecule.shipped import Geometry
from xcviz.systems.molecule.system import Channel


def ring(symbol, radius):
    return [
        (symbol, (radius * np.cos(turn), radius * np.sin(turn), 0))
        for turn in np.arange(6) * np.pi / 3
    ]


ATOMS = {name: Geometry.checked(name).atoms for name in ("H2O", "N2", "CH4")}
ATOMS["C2H4"] = [("C", (0, 0, z)) for z in (-1.26, 1.26)]
ATOMS["C2H4"] += [("H", (0, y, z)) for y in (-1.74, 1.74) for z in (-2.33, 2.33)]
ATOMS["C6H6"] = ring("C", 2.63) + ring("H", 4.68)
ATOMS["bent H2O"] = [("O", (0, 0, 0)), ("H", (0, 1.4, 1.1)), ("H", (0, -1.5, 1.1))]


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def mole(name, basis, charge=0):
    return to_mole(gto.M(atom=ATOMS[name], unit="bohr", charge=charge, spin=charge), basis, None)[0]


def peak_memory():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def coupled_cluster(name, basis, charge=0):
    """Return CCSD with its lambdas, and the seconds that those took, after Hartree-Fock."""
    solver = cc.CCSD(scf.RHF(mole(name, basis, charge)).run(max_memory=2500))

    def solve():
        integrals = solver.ao2mo()
        solver.kernel(eris=integrals)
        solver.solve_lambda(eris=integrals)

    return solver, timed(solve)[1]


def wavefunction(name, basis):
    """The first inversion in a basis also solves the free atoms, which are then cached."""
    solved, before = coupled_cluster(name, basis)
    first = timed(xcviz.molecule, solved)[1]
    again = timed(xcviz.molecule, solved)[1]
    return (
        f"{name}, {basis}, {solved.mol.nao} functions: CCSD and lambda {before:.1f} s, inversion "
        f"{again:.1f} s ({first:.1f} s the first time), {peak_memory():.1f} GB"
    )


def solvers(name, basis, charge):
    """Both start from Hartree-Fock, and make their own integrals."""
    theirs, their_time = coupled_cluster(name, basis, charge)
    ours, our_time = timed(
        lambda: calculation.coupled_cluster(Determinant(Repulsion(theirs.mol, CPU), theirs)).cluster
    )
    return (
        f"{name}{'+' * charge}, {basis}: CCSD and lambda by PySCF {their_time:.1f} s, by xcviz "
        f"{our_time:.1f} s; the fit moves E by {1e3 * (ours.energy - theirs.e_tot):.2f} mHa"
    )


def from_geometry(name, basis, *devices):
    """Time `molecule` on each device, once its kernels are compiled and its free atoms cached."""
    mol = mole(name, basis)
    first, first_time = timed(xcviz.molecule, mol, device=devices[0])
    cells = [f"first {first_time:.1f} s"]
    for device in devices:
        result, seconds = timed(xcviz.molecule, mol, device=device)
        distance = float(result.weight @ (result.rho * abs(result.v_xc - first.v_xc)))
        cells.append(f"{device} {seconds:.2f} s ({distance / mol.nelectron:.0e} Ha from the first)")
    cells.append(f"host {peak_memory():.1f} GB")
    if "gpu" in devices:
        import cupy

        cells.append(f"{cupy.get_default_memory_pool().total_bytes() / 1e9:.1f} GB on the GPU")
    return f"{name}, {basis}, {mol.nao} functions: {', '.join(cells)}"


def counts(name, basis, size):
    """Time one batch of electron counts between the cation and the molecule."""
    cells = []
    for device in (find_gpu(), CPU):
        system = xcviz.system(mole(name, basis)).solver(device)
        for shares in (np.array([0.4, 0.6]), np.array([0.5]), np.linspace(0.05, 1, size)):
            ensemble = system.ensemble(system.most_electrons, shares)
            channels, seconds = timed(Channel.solved, system.basis, ensemble)
            assert channels[0].orbitals.converged
            cells.append(f"{len(shares)} on the {device.name} {seconds:.2f} s")
    return f"{name}, {basis}, counts: {', '.join(cells)}"


def quickest(function):
    """Return a function's result, and the least processor time of three runs."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        result = function()
        seconds.append(time.process_time() - start)
    return result, min(seconds)


def density(name, basis):
    """Time both programs from the CCSD density matrix, and shift both to the wavefunction's I.

    Wu and Yang's coefficients are all that KS-pies solves for. To give v_xc at points it needs v_H
    there too, since its guide is Fermi and Amaldi's -v_H / N. PySCF's exact v_H is quicker than
    KS-pies's own `eval_vh`, and more accurate.
    """
    vars(special).setdefault("sph_harm", None)  # gone from SciPy, and not used by Wu-Yang
    from kspies import wy

    solved, _ = coupled_cluster(name, basis)
    mol, matrix = solved.mol, solved.make_rdm1(ao_repr=True)
    reference = xcviz.molecule(solved)
    energy = float(reference.ionization_energy)
    points = np.c_[reference.x, reference.y, reference.z]
    charges = (reference.weight * reference.rho / reference.electrons).values

    def our_coefficients():
        given = GivenDensity(mol, matrix[None] / 2, is_determinant=False)
        assert given.fitted(given.solved(HARTREE_FOCK))[0].fit.orbitals.converged

    def our_potential():
        return xcviz.invert_density((mol, matrix), ionization_energy=energy).v_xc.values

    def their_coefficients():
        solver = wy.RWY(mol, matrix)
        solver.scf_summary = {}  # which PySCF now expects
        solver.run()
        return solver

    def their_potential():
        solver = their_coefficients()
        blocks = np.array_split(points, len(points) // 500)
        v_hartree = [
            np.tensordot(mol.intor("int1e_grids", hermi=1, grids=at), matrix) for at in blocks
        ]
        guide = -np.concatenate(v_hartree) / mol.nelectron
        shift = -energy - solver.mo_energy[mol.nelectron // 2 - 1]
        return mol.eval_gto("GTOval", points) @ solver.b + guide + shift

    lines = [f"{name}, {basis}, {len(points):,} points:"]
    for program, coefficients, potential in (
        ("xcviz", our_coefficients, our_potential),
        ("KS-pies", their_coefficients, their_potential),
    ):
        v_xc, seconds = quickest(potential)
        distance = 1e3 * charges @ abs(v_xc - reference.v_xc.values)
        lines.append(
            f"  {program:8} coefficients {quickest(coefficients)[1]:.2f} s, v_xc at the points "
            f"{seconds:.2f} s, {distance:.1f} mHa from the wavefunction's"
        )
    return "\n".join(lines)


PARTS = {
    "wavefunction": [
        (wavefunction, name, f"cc-pCV{size}Z") for size in "TQ" for name in ("H2O", "N2")
    ],
    "density": [(density, name, "cc-pCVTZ") for name in ("H2O", "N2")],
    "solvers": [(solvers, "H2O", "cc-pCVTZ", charge) for charge in (0, 1)],
    "growth": [
        (from_geometry, name, "cc-pVDZ", "cpu") for name in ("H2O", "bent H2O", "C2H4", "C6H6")
    ],
}
GPU_PARTS = {
    "gpu": [(from_geometry, name, "cc-pCVQZ", "gpu", "cpu") for name in ("H2O", "N2")],
    "counts": [(counts, "H2O", "cc-pCVTZ", 32)],
    "gpu-growth": [
        (from_geometry, name, "cc-pCVTZ", "gpu") for name in ("H2O", "bent H2O", "C2H4", "C6H6")
    ],
}


def quietly(function, *arguments):
    with warnings.catch_warnings(action="ignore"):
        return function(*arguments)


if __name__ == "__main__":
    for case in (case for part in sys.argv[1:] or PARTS for case in (PARTS | GPU_PARTS)[part]):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            print(pool.submit(quietly, *case).result(), flush=True)
