"""The same CI solver on PySCF's Gaussian integrals, for the paper's basis table."""

import numpy as np

from xcviz.base.elements import symbol
from xcviz.systems.atom.radial.shells import ground_configuration, hund_determinant
from xcviz.systems.atom.wavefunction.heat_bath import HeatBath
from xcviz.systems.atom.wavefunction.pairs import from_integrals


def gaussian_energy(charge: int, threshold: float) -> tuple[float, float]:
    """Return the neutral atom's variational and second-order energies, in hartree."""
    from pyscf import ao2mo, gto, scf

    spins = [spin for _, _, spin in hund_determinant(ground_configuration(charge, charge))]
    unpaired = len(spins) - 2 * sum(spins)
    basis = "cc-pVTZ" if charge == 2 else "cc-pCVTZ"
    molecule = gto.M(atom=symbol(charge), basis=basis, spin=unpaired, symmetry="D2h", verbose=0)
    mean_field = scf.ROHF(molecule).run()
    if not mean_field.converged:
        raise RuntimeError(f"Hartree-Fock of {symbol(charge)} in {basis} did not converge.")
    orbitals = mean_field.mo_coeff
    hamiltonian = from_integrals(
        orbitals.T @ mean_field.get_hcore() @ orbitals,
        ao2mo.restore(1, ao2mo.kernel(molecule, orbitals), orbitals.shape[1]),
        charge,
        np.asarray(mean_field.get_orbsym()),
    )
    up, down = (np.flatnonzero(mean_field.mo_occ > least).tolist() for least in (0.5, 1.5))
    solver = HeatBath(hamiltonian, up, down).descend(threshold, 1e-5)
    return solver.energy, solver.second_order(threshold)
