"""How a shipped molecule is computed, at each of its electron counts. Atomic units."""

from typing import Any

import numpy as np
import xarray as xr
from pyscf import gto

from xcviz.base.arrays import Device
from xcviz.base.lazy import cached_property
from xcviz.base.version import VERSION
from xcviz.storage import cache
from xcviz.systems.molecule import limits
from xcviz.systems.molecule.bases import cardinal_number
from xcviz.systems.molecule.calculation import (
    Solution,
    as_ion,
    converged,
    determinant_of,
    for_ion,
    run,
)
from xcviz.systems.molecule.checks import check_molecule
from xcviz.systems.molecule.coupled_cluster.amplitudes import Cluster
from xcviz.systems.molecule.coupled_cluster.determinant import Determinant
from xcviz.systems.molecule.coupled_cluster.ladder import Ladder
from xcviz.systems.molecule.coupled_cluster.lagrangian import Lagrangian
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.limits import Limits, Steps
from xcviz.systems.molecule.lowest import Unbound, lowest_state
from xcviz.systems.molecule.mean_field import held_hartree_fock
from xcviz.systems.molecule.perturbation import second_order_energy
from xcviz.systems.molecule.shipped import MOLECULE_VERSION, Geometry
from xcviz.systems.molecule.shipped_basis import in_size, shipped_shells
from xcviz.systems.molecule.stored import formula

_SIZES = "DTQ5"
_FEW_ELECTRONS = 6  # up to which a molecule's ions are cheap in the whole basis


def in_basis(geometry: Geometry, size: str) -> Any:
    """Return the molecule in the shipped kind of basis, of the size D, T, Q or 5."""
    basis = {symbol: shipped_shells(symbol, size) for symbol, _ in geometry.atoms}
    return gto.M(atom=geometry.atoms, unit="bohr", basis=basis, spin=None, verbose=0)


class _State:
    """The calculations on the lowest state of one count, of one multiplicity or of any."""

    def __init__(self, repulsion: Repulsion, charge: int, multiplicity: int | None = None) -> None:
        self.lowest = lowest_state(as_ion(repulsion.mol, charge), multiplicity)
        self.repulsion = for_ion(repulsion, charge, self.lowest.multiplicity - 1)
        self.mol = self.repulsion.mol
        self.dual_size = _SIZES[cardinal_number(self.mol) - 3]
        self.is_whole = self.mol.nelectron + charge <= _FEW_ELECTRONS

    @cached_property
    def mean_field(self) -> Any:
        return converged(held_hartree_fock(self.mol, self.lowest.mean_field, self.repulsion))

    def determinant(self, virtual_size: str = "") -> Determinant:
        return determinant_of(self.repulsion, self.mean_field, virtual_size=virtual_size)

    @cached_property
    def dual(self) -> Cluster:
        determinant = self.determinant(self.dual_size)
        return Cluster.solved(determinant, Ladder(determinant))

    def solution(self, is_whole: bool) -> Solution:
        """Solve CCSD and its lambda equations, in the whole basis or in the dual one."""
        if self.mol.nelectron == 1:
            return run(self.repulsion, "CCSD", guide=self.lowest.mean_field)
        virtual_size = "" if is_whole else self.dual_size
        determinant = self.determinant(virtual_size)
        start = self.dual.start_for(determinant) if is_whole else None
        ladder = Ladder(determinant)
        cluster = Cluster.solved(determinant, ladder, start)
        if not is_whole:
            self.dual = cluster
        return Solution.of_cluster(
            self.mean_field, Lagrangian.solved(cluster, ladder), virtual_size
        )

    def _steps(self, energy: float | None) -> Steps:
        contraction = limits.contraction_error(self.mean_field)
        if self.mol.nelectron == 1:
            return Steps(self.mean_field.e_tot, contraction)
        dual = self.dual
        whole = self.determinant()
        if energy is None and self.is_whole:
            energy = Cluster.solved(whole, Ladder(whole), dual.start_for(whole)).energy
        return Steps(
            dual.energy,
            contraction,
            limits.triples_energy(self.mean_field, dual),
            second_order_energy(whole) - second_order_energy(dual.determinant),
            energy - dual.energy if energy and self.is_whole else np.nan,
        )

    def diffuse_gain(self) -> float:
        """Return what the energy by MP2 gains from diffuse d and f functions."""
        size = _SIZES[cardinal_number(self.mol) - 2]
        wider = Repulsion(in_size(self.mol, size, highest=3), self.repulsion.device)
        mean_field = converged(held_hartree_fock(wider.mol, self.mean_field, wider))
        energy = second_order_energy(determinant_of(wider, mean_field))
        return energy - second_order_energy(self.determinant())

    def steps(self, is_for_anion: bool, energy: float | None = None) -> Steps:
        """Return the steps to the limit, given the `energy` by CCSD in the whole basis if known.

        They are cached, since the next count needs them too.
        """
        mol = self.mol
        key = {
            "versions": [VERSION, MOLECULE_VERSION],
            "steps": [mol.elements, mol.atom_coords(), mol.nao, mol.nelec],
        }
        stored = cache.answer(key, lambda: xr.Dataset(self._steps(energy)._asdict()))
        steps = Steps(**{str(name): float(value) for name, value in stored.items()})
        return steps._replace(diffuse=self.diffuse_gain()) if is_for_anion else steps

    def cations(self) -> list[Steps]:
        """Return the state that each spin's I leads to, or none if CCSD cannot describe one.

        Losing a down electron raises the spin. Losing an up electron may raise or lower it.
        """
        mol = self.mol
        if mol.nelectron == 1:
            return [Steps(mol.energy_nuc(), 0.0)]
        try:
            lowest = _State(self.repulsion, mol.charge + 1)

            def of_spin(unpaired: int) -> Steps:
                is_lowest = unpaired == lowest.mol.spin
                ion = lowest if is_lowest else _State(self.repulsion, mol.charge + 1, unpaired + 1)
                return ion.steps(mol.charge < 0)

            higher = [of_spin(mol.spin + 1)] if mol.nelec[1] else []
            if lowest.mol.spin < mol.spin:
                return [min([of_spin(mol.spin - 1), *higher], key=Steps.rough_energy), *higher]
            return higher * (2 if mol.spin else 1)
        except RuntimeError as error:
            if type(error) is not RuntimeError:  # a GPU's fault says nothing of the cation
                raise
            return []


def solve(
    geometry: Geometry, electrons: int, device: Device, size: str = "Q"
) -> tuple[Solution, Limits]:
    """Return the ground state of one electron count, and its limits, in the size T, Q or 5.

    The neutral molecule is correlated in the whole basis. So are its ions if it is light, and
    otherwise they are in the dual basis. An anion that is not bound raises Unbound, and a state
    that CCSD cannot describe RuntimeError.
    """
    repulsion = Repulsion(in_basis(geometry, size), device)
    charge = repulsion.mol.nelectron - electrons
    if geometry.method == "CASSCF":
        if charge:
            ion = formula(as_ion(repulsion.mol, charge))
            raise RuntimeError(f"CCSD cannot describe {ion} at {geometry.length:g} bohr.")
        solution = run(repulsion, "CASSCF")
        return solution, limits.active_space_limits(solution.calculation)
    state = _State(repulsion, charge)
    check_molecule(state.repulsion, "CCSD")  # for its memory
    cations = state.cations()
    solution = state.solution(state.is_whole or not charge)
    steps = state.steps(charge < 0, solution.energy)
    if not charge:
        steps = steps._replace(gap=solution.energy - steps.dual)
    known = limits.coupled_cluster_limits(steps, cations, cardinal_number(state.mol))
    if charge < 0 and known.ionization and (least := min(known.ionization)).value < least.error:
        raise Unbound(
            f"The last electron of {formula(state.mol)} is not bound: removing it takes "
            f"{1e3 * least.value:.1f} ± {1e3 * least.error:.1f} mHa."
        )
    return solution._replace(note=state.lowest.note), known
