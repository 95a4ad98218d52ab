"""A better correlation energy and I than one wavefunction gives, from further calculations.

The shipped molecules use them. Both are computed, and no published value enters. Atomic units.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from pyscf import cc, gto, mcscf, mrpt, scf

from xcviz.systems.molecule.calculation import as_ion, converged, shell_counts
from xcviz.systems.molecule.coupled_cluster.amplitudes import Cluster
from xcviz.systems.molecule.error_model import NEVPT2_IONIZATION, Bar, extrapolated
from xcviz.systems.molecule.mean_field import CYCLES, held_hartree_fock
from xcviz.systems.molecule.perturbation import triples
from xcviz.systems.molecule.shipped_basis import in_size

_CATION_STATES = 3


class Limits(NamedTuple):
    """The correlation energy that a wavefunction lacks, and I, where those are known.

    I has an entry for each spin that has electrons, and a closed shell has one.
    """

    missing: Bar | None = None
    ionization: tuple[Bar, ...] | None = None


class Steps(NamedTuple):
    """The steps from one state's energy by CCSD in the `dual` basis to its limit.

    The gap is what the whole basis adds to the correlation: by MP2, and by CCSD unless that is NaN.
    `contraction` is what the mean field gains if its functions are set free, and `diffuse` what MP2
    gains from diffuse d and f functions, which only the I of an anion needs.
    """

    dual: float
    contraction: float
    triples: float = 0.0
    second_order_gap: float = 0.0
    gap: float = 0.0
    diffuse: float = 0.0

    def rough_energy(self) -> float:
        return self.dual + self.contraction + self.triples + self.second_order_gap


def _up_to(mol: Any, highest: int, is_contracted: bool = True) -> Any:
    """Return a molecule with only its functions up to this l."""
    basis = {
        label: [shell for shell in shells if shell[0] <= highest]
        for label, shells in mol.basis.items()
    }
    if not is_contracted:
        basis = {label: gto.uncontract(shells) for label, shells in basis.items()}
    return mol.copy().build(basis=basis)


def contraction_error(mean_field: Any) -> float:
    """Return what uncontracted s and p functions gain. The contractions suit neutral atoms."""
    contracted, free = (
        converged(held_hartree_fock(_up_to(mean_field.mol, 1, is_contracted), mean_field)).e_tot
        for is_contracted in (True, False)
    )
    return float(free - contracted)


def triples_energy(mean_field: Any, cluster: Cluster) -> float:
    """Return what the triples add to CCSD.

    One bond beside one core may be stretched. CCSD then misses some correlation between the two,
    and (T) finds four times too much. So CCSDT solves it, in the s and p functions of triple zeta.
    """
    mol = mean_field.mol
    if mol.nelec != (2, 2) or shell_counts(mol)[0] != 1:
        return triples(cluster) if mol.nelectron > 2 else 0.0
    small = converged(held_hartree_fock(_up_to(in_size(mol, "T"), 1), mean_field))
    settings = {"conv_tol": 1e-6, "conv_tol_normt": 1e-3, "max_cycle": CYCLES}
    doubles = converged(cc.CCSD(small).run(**settings), "CCSD")
    return float(converged(cc.RCCSDT(small).run(**settings), "CCSDT").e_tot - doubles.e_tot)


def _ionization(state: Steps, cation: Steps, beyond: float) -> Bar:
    """Return the difference of two states' limits.

    If only the state's gap is known by CCSD, its ratio to MP2's scales the difference of the gaps.
    The extrapolation may already hold all of the diffuse functions' gain, or none.
    """
    step = Steps(*np.subtract(cation, state))
    start = step.dual + step.contraction + step.diffuse / 2
    gap = step.gap
    scaling = 0.0
    if np.isnan(state.gap):
        value, error = extrapolated(start, (1 + beyond) * step.second_order_gap, step.triples)
    else:
        if np.isnan(gap):
            gap = step.second_order_gap * state.gap / state.second_order_gap
            scaling = gap - step.second_order_gap
        value, error = extrapolated(start + gap, beyond * gap, step.triples)
    errors = [error, scaling, step.contraction / 2, step.diffuse / 2]
    return Bar(value, float(np.linalg.norm(errors)))


def coupled_cluster_limits(state: Steps, cations: Sequence[Steps], cardinal: int) -> Limits:
    """Add the triples, and extrapolate as 1 / X^3 from the dual basis to beyond the whole one.

    `cardinal` is the whole basis's X. `cations` holds the state that each spin's I leads to.
    """
    beyond = 1 / ((cardinal / (cardinal - 1)) ** 3 - 1)
    rest = (1 + beyond) * state.second_order_gap if np.isnan(state.gap) else beyond * state.gap
    return Limits(
        extrapolated(0.0, rest, state.triples),
        tuple(_ionization(state, cation, beyond) for cation in cations) or None,
    )


def active_space_limits(calculation: Any) -> Limits:
    """Take I from NEVPT2 (Angeli 2001) for a singlet, and for the cation in its orbitals."""
    up, down = calculation.nelecas
    mol = as_ion(calculation.mol, calculation.mol.charge + 1)
    cation = mcscf.CASCI(scf.ROHF(mol), calculation.ncas, (up, down - 1)).fix_spin_(ss=0.75)
    cation.fcisolver.nroots = _CATION_STATES
    cation.kernel(calculation.mo_coeff)
    lowest = cation.e_tot[0] + mrpt.NEVPT(cation, root=0).kernel()
    energy = lowest - calculation.e_tot - mrpt.NEVPT(calculation.copy()).kernel()
    return Limits(ionization=(Bar(float(energy), NEVPT2_IONIZATION),))
