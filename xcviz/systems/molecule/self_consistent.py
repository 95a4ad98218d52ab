"""A functional's own ground state of a molecule, from PySCF's solver. Atomic units.

Electrons fill whole orbitals, as in any program, so a degenerate state is not averaged. A fraction
of an electron sits in one orbital.
"""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from pyscf import df, dft

from xcviz.base.arguments import check_switch, is_number
from xcviz.base.arrays import CPU, Array, Device
from xcviz.base.lazy import cached_property
from xcviz.base.threads import one_blas_thread
from xcviz.base.variables import spin_treatment
from xcviz.functionals.functional import Functional
from xcviz.functionals.in_pyscf import running
from xcviz.functionals.kinds import find_functional
from xcviz.systems.molecule import stored, symmetry
from xcviz.systems.molecule.bases import pyscf_fitting_basis
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.functions import Functions
from xcviz.systems.molecule.grid import MolecularGrid
from xcviz.systems.molecule.mean_field import memory_limit
from xcviz.systems.molecule.model import Stencil, completed, matrices_of, outside_cusps
from xcviz.systems.molecule.sizes import check_size
from xcviz.systems.molecule.states import inside_tail

# A level shift keeps electrons from swinging between close levels. DIIS is quick, but in a
# stretched bond only plain steps go downhill.
_TRIES = (
    {"level_shift": 0.1, "max_cycle": 40},
    {"level_shift": 1.0, "max_cycle": 300, "diis": False},
)
_TOLERANCE = 1e-8  # hartree
_SAME_ENERGY = 1e-4  # hartree; so far apart, two spins no longer feel each other
_MOST_INSTABILITIES = 6
_MIRRORS = np.array([np.diag(signs) for signs in product((1.0, -1.0), repeat=3)])
_SAME_PLACE = 1e-11  # bohr
_SPLITTING = 1e-4  # hartree, between levels that differ in their parities
_RESOLVED = 0.9  # of `inside_tail`


def _levels(solver: Any) -> tuple[Array, Array]:
    """Return the levels and their occupations, as [spin, level] with one row if restricted."""
    return np.atleast_2d(solver.mo_energy, solver.mo_occ)  # type: ignore[return-value]


def highest_level(solver: Any, functional: Functional) -> float:
    """Return a solution's highest occupied level, or raise RuntimeError if that is not bound."""
    levels, occupations = _levels(solver)
    if (highest := float(levels[occupations > 0].max())) >= 0:
        raise RuntimeError(f"{functional.name} does not bind the last electron.")
    return highest


class _Mirrors:
    """PySCF's default grid, less the images under those `turns` that the nuclei have.

    The turns are given in the molecule's own axes. They make no level degenerate, so any filling of
    whole orbitals has them too, and a hole in a degenerate level cannot drift.
    """

    def __init__(self, mol: Any, turns: Array) -> None:
        centre = mol.atom_coords().mean(axis=0)
        axes = symmetry.point_group(mol)[1]
        places = (mol.atom_coords() - centre) @ axes.T
        aligned = mol.set_geom_(places, unit="bohr", inplace=False)
        partners = symmetry.partners(aligned, turns)
        misses = np.abs(places[partners] - places @ turns).max(axis=(1, 2))
        turns = turns[(misses < _SAME_PLACE) & (partners.min(axis=1) >= 0)]
        self.rotations = symmetry.rotations(mol, axes.T @ turns @ axes, CPU)
        signs = np.tensordot(1 / np.arange(1, len(turns) + 1), self.rotations, 1)
        self.splitting = _SPLITTING * mol.intor("int1e_ovlp") @ signs
        whole = dft.Grids(aligned).build()
        # Of a point's images, we keep the one that lies farthest along an oblique direction.
        heights = whole.coords @ turns @ np.sqrt([2, 3, 5])
        is_kept = heights[0] > heights.max(axis=0) - _SAME_PLACE
        images = len(turns) / (np.abs(heights - heights[0]) < _SAME_PLACE).sum(axis=0)
        points = centre + whole.coords[is_kept] @ axes
        self.grids = dft.Grids(mol).set(coords=points, weights=(images * whole.weights)[is_kept])
        self.grids.non0tab = self.grids.make_mask(mol, points)

    def symmetrised(self, operator: Array) -> Array:
        return np.asarray((self.rotations.mT @ operator @ self.rotations).mean(axis=0))

    def serving(self, solver: Any) -> Any:
        """Return a solver on these points, each of whose orbitals is even or odd in each mirror.

        The splitting commutes with the operator, and so only keeps degenerate orbitals apart.
        """
        eig = solver.eig
        return completed(solver, self.symmetrised).set(
            grids=self.grids,
            eig=lambda fock, *rest, **more: eig(fock + self.splitting, *rest, **more),
        )


class Equations:
    """A functional's Kohn-Sham equations in the basis of `mol`, with fitted integrals.

    `counts` are the electrons of spin up and of spin down. A solution is PySCF's solver, and has
    those of the `mirrors` that the nuclei have.
    """

    def __init__(self, mol: Any, functional: Functional, mirrors: Array = _MIRRORS) -> None:
        if mol.has_ecp():
            raise ValueError("A pseudopotential leaves out the core. `pyscf_solver` runs it.")
        check_size(mol.natm, mol.nao)
        self.mol = mol.copy().set(verbose=0, symmetry=False, max_memory=memory_limit())
        self.functional = functional
        self.counts = np.sort(mol.nelec)[::-1].astype(float)
        self.integrals = df.DF(self.mol, pyscf_fitting_basis(mol)).build()
        self.mirrors = _Mirrors(self.mol, mirrors)

    def _solver(self, counts: Array, by_spin: bool) -> Any:
        filled = np.clip(counts[:, None] - np.arange(self.mol.nao), 0, 1)
        if counts.max() > self.mol.nao:
            raise ValueError(f"The basis has no room for {counts.sum():g} electrons.")
        filled = filled if by_spin else filled.sum(axis=0)
        solver = running((dft.uks.UKS if by_spin else dft.rks.RKS)(self.mol), self.functional)
        solver = solver.density_fit(with_df=self.integrals)
        return self.mirrors.serving(solver).set(
            get_occ=lambda levels, _=None: filled[..., : np.shape(levels)[-1]],
            conv_tol=_TOLERANCE,
            conv_check=False,
            chkfile=None,
        )

    @one_blas_thread()
    def attempt(self, counts: Array, by_spin: bool, orbitals: Any = None) -> Any:
        """Iterate from these orbitals, or else from the atoms' densities, converged or not."""
        solver = self._solver(counts, by_spin)
        start = None
        if orbitals is not None:
            spins = np.reshape(orbitals, (-1, *np.shape(orbitals)[-2:]))
            chosen = spins[[0, -1]] if by_spin else spins[0]
            start = solver.make_rdm1(chosen, solver.get_occ(chosen))
        for settings in _TRIES:
            if solver.set(mo_coeff=None, **settings).run(start).converged:
                break
        coefficients = np.asarray(solver.mo_coeff)
        solver.mo_energy = (coefficients * (solver.get_fock() @ coefficients)).sum(axis=-2)
        return solver

    def solved(self, counts: Array, by_spin: bool, orbitals: Any = None) -> Any:
        solver = self.attempt(counts, by_spin, orbitals)
        if not solver.converged:
            raise RuntimeError(
                f"The {self.functional.name} equations did not converge with {counts[0]:g} up and "
                f"{counts[1]:g} down electrons. `pyscf_solver` lets you steer the iteration."
            )
        return solver

    @cached_property
    def first(self) -> Any:
        """The solution with the molecule's own charge and spin."""
        return self.solved(self.counts, self.mol.spin != 0)

    @one_blas_thread()
    def with_spins_apart(self, counts: Array, restricted: Any) -> Any:
        """Return the stable solution that is reached once the spins of a singlet may part."""
        free = Equations(self.mol, self.functional, _MIRRORS[:1])
        restricted = free.solved(counts, False, restricted.mo_coeff)
        shared = restricted.mo_coeff
        up = restricted.stability(internal=False, external=True)[1][0]
        orbitals = up, shared @ up.T @ restricted.get_ovlp() @ shared  # down turns the other way
        for _ in range(_MOST_INSTABILITIES):
            solver = free.solved(counts, True, orbitals)
            orbitals, _, is_stable, _ = solver.stability(return_status=True)
            if is_stable:
                return solver
        raise RuntimeError(f"The {self.functional.name} equations found no stable solution.")

    def lowest_counts(self) -> Array:
        """Return the counts of the lower of two multiplicities: the molecule's, and the next.

        A stretched singlet lies below its triplet only once its spins part.
        """
        counts = self.counts
        solution = self.first
        turned = counts + [1, -1]
        if turned[1] < 0 or turned[0] > self.mol.nao:
            return counts
        bound = self.attempt(turned, True, solution.mo_coeff).e_tot + _SAME_ENERGY
        if bound < solution.e_tot and counts[0] == counts[1]:
            solution = self.with_spins_apart(counts, solution)
        return turned if bound < solution.e_tot else counts

    def with_electrons(self, electrons: float, counts: Array, solution: Any) -> tuple[Array, Any]:
        """Take electrons one by one from the highest level, or add them to the lowest empty one."""
        while change := np.clip(round(electrons - counts.sum(), 13), -1, 1):
            levels, occupations = _levels(solution)
            if len(levels) == 1:
                spin = int(change < 0)
            elif change < 0:
                spin = int(np.where(occupations > 0, levels, -np.inf).max(axis=1).argmax())
            else:
                spin = int(np.where(occupations > 0, np.inf, levels).min(axis=1).argmin())
            counts = counts + change * np.eye(2)[spin]
            solution = self.solved(counts, counts[0] != counts[1], solution.mo_coeff)
        return counts, solution


def _dataset(solver: Any, counts: Array, functional: Functional, device: Device) -> xr.Dataset:
    """Return a solution on the points that the molecule's reference has too."""
    mol = solver.mol
    matrices = matrices_of(solver)
    levels, occupations = _levels(solver)
    highest = highest_level(solver, functional)
    grid = MolecularGrid.of(Repulsion(mol, device), *matrices)
    stencil = Stencil(Functions(grid, mol), matrices)
    rho = 2 / len(matrices) * stencil.density[:, 0]
    v_xc = np.nan * rho
    if not functional.needs_orbitals:
        v_xc = stencil.mean(stencil.derivatives(functional))
        v_xc[~occupations.any(axis=1)] = np.nan
    shells = slice(np.count_nonzero(occupations[0]))
    spin = slice(None) if len(matrices) == 2 else 0
    along_shells = ("spin", "shell")[-len(matrices) :]
    variables = {
        "rho": rho[spin],
        "v_xc": v_xc[spin],
        "v_hartree": grid.hartree(rho.sum(axis=0)),
        "resolved": ((inside_tail(rho, -highest) > _RESOLVED) & outside_cusps(grid))[spin],
        "eigenvalue": (along_shells, np.where(occupations > 0, levels, np.nan)[spin, shells]),
        "occupation": (along_shells, occupations[spin, shells]),
        "electrons": counts.sum().round(13),
        "multiplicity": np.ptp(counts) + 1,
        "T_s": 2 * np.vdot(mol.intor("int1e_kin"), matrices.mean(axis=0)),
    }
    if functional.has_energy:
        variables |= {"E_xc": solver.scf_summary["exc"], "total_energy": solver.e_tot}
    facts = functional.facts(stencil.centres, grid.weight)
    result = stored.expanded(stored.compact(grid, variables, **facts, libxc=functional.source))
    return result.assign_attrs(
        spin=spin_treatment(result), generalised=int(functional.needs_orbitals)
    )


@np.errstate(all="ignore")  # `facts` reports a functional that breaks down
def self_consistent(
    mol: Any,
    functional: Functional,
    electrons: Any,
    spin: bool | None,
    device: Device,
    has_multiplicity: bool = True,
) -> xr.Dataset:
    """Return a functional's ground state, by default with the electrons of `mol`.

    Unless the molecule `has_multiplicity`, the functional chooses between the lowest two.
    """
    electrons = mol.nelectron if electrons is None else electrons
    most = max(mol.nelectron, mol.atom_charges().sum()) + 1
    if not (is_number(electrons) and 0 < electrons <= most):
        raise ValueError(
            f"The electron count must be a number with 0 < N <= {most}, not {electrons!r}."
        )
    if spin is not None:
        check_switch("spin", spin)
    equations = Equations(mol, functional)
    counts = equations.counts
    note = ""
    if not has_multiplicity:
        judge = equations if functional.has_energy else Equations(mol, find_functional("LDA"))
        counts = judge.lowest_counts()
        note = (
            f"Of the lowest two multiplicities, {judge.functional} prefers {np.ptp(counts) + 1:g}."
        )
    solution = equations.first
    if counts[0] != equations.counts[0]:
        solution = equations.solved(counts, True, solution.mo_coeff)
    counts, solution = equations.with_electrons(electrons, counts, solution)
    if spin and counts[0] == counts[1]:
        solution = equations.with_spins_apart(counts, solution)
    elif spin is not None and not spin and counts[0] != counts[1]:
        solution = equations.solved(counts, False, solution.mo_coeff)
    result = _dataset(solution, counts, functional, device)
    note += "" if functional.has_energy else f" {functional.note}"
    return result.assign_attrs(note=note.strip())
