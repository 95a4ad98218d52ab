"""A density in a Gaussian basis, which is what each reader of wavefunctions gives. Atomic units."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from pyscf import gto

from xcviz.base.arrays import Array
from xcviz.functionals.functional import Functional
from xcviz.systems.atom.radial import shells
from xcviz.systems.from_density.evidence import Report
from xcviz.systems.from_density.gaussians.basis import mole
from xcviz.systems.molecule.stored import shells_of

OCCUPIED = 0.05  # an orbital with fewer electrons is filled only by smearing or by correlation
ROUNDING = 1e-6  # of an occupation; correlation takes more than this even out of Kr34+'s 1s
DEPENDENT = 1e-6  # a combination of functions with a smaller norm is dropped
WEAK_OCCUPATION = 0.01  # an orbital with fewer electrons is filled by correlation, or by smearing
DIGITS = 5e-3  # by so much a file's few digits can move a full orbital's occupation
_PAULI_MARGIN = 0.1  # electrons, by which a relaxed correlated density may overstep 0 and 2
_LEAST_CORE = 0.05  # of Z^3, at a nucleus; a pseudopotential leaves next to nothing there
_UNUSED = 1e-7  # a squared coefficient; rounding to four decimals leaves less
_UNPAIRED = 0.01  # electrons
_NOTABLE_GHOSTS = 2e-3  # electrons


def projected(matrices: Array, mol: Any, onto: Any) -> Array:
    """Return density matrices in the basis of another Mole."""
    overlap = gto.intor_cross("int1e_ovlp", onto, mol)
    projection = np.linalg.lstsq(onto.intor("int1e_ovlp"), overlap, 1e-14)[0]
    return projection @ matrices @ projection.T


@dataclass
class GaussianDensity:
    """Each spin's density matrix in the basis of a PySCF Mole, and what the source says about it.

    What the source does not say is None.
    """

    mol: Any
    matrices: Array
    description: str
    report: Report = field(default_factory=Report)
    electrons: float | None = None
    highest_levels: Array | None = None  # of each spin of a mean field
    highest_occupations: Array = field(default_factory=lambda: np.ones(2))  # of those orbitals
    method: Functional | None = None  # the functional, or Hartree-Fock for what is built on it
    tail_charge: float | None = None
    has_spin: bool = True  # false if only the sum of the two matrices is known
    has_contractions: bool = True  # false if a file lists only primitives, of an unknown basis
    is_correlated: bool = False
    is_relativistic: bool = False
    # If a file has one electron in each orbital, all of spin up: the largest <Z / r> among them.
    lone_spin_attraction: float | None = None
    spherical_momenta: tuple[int, ...] = ()  # the l of Cartesian shells that were really spherical

    @property
    def charge(self) -> int:
        """The charge of an atom's nucleus."""
        return int(self.mol.atom_charges().max())

    @property
    def is_molecule(self) -> bool:
        return bool(np.count_nonzero(self.mol.atom_charges()) > 1)

    @property
    def highest_level(self) -> float | None:
        return None if self.highest_levels is None else float(self.highest_levels.max())

    @property
    def counts(self) -> Array:
        """The electrons of each spin."""
        return np.tensordot(self.matrices, self.mol.intor("int1e_ovlp"))

    def spin_index(self, spin: int) -> int:
        """Return the place among `matrices` of the majority spin, 0, or of the minority, 1."""
        return spin if np.diff(self.counts) < _UNPAIRED else 1 - spin

    def matrix(self, spin: int | None = None) -> Array:
        """Return the density matrix of both spins, or of the majority or the minority."""
        return self.matrices.sum(axis=0) if spin is None else self.matrices[self.spin_index(spin)]

    def natural_orbitals(self, matrix: Array) -> tuple[Array, Array]:
        """Return the occupations of a density matrix, and its orbitals as columns."""
        sizes, directions = np.linalg.eigh(self.mol.intor("int1e_ovlp"))
        kept = sizes > DEPENDENT**2
        roots = np.sqrt(sizes[kept])
        to_orthonormal = directions[:, kept] * roots
        counts, vectors = np.linalg.eigh(to_orthonormal.T @ matrix @ to_orthonormal)
        return counts, directions[:, kept] / roots @ vectors

    def check(self) -> None:
        """Refuse a matrix that breaks Pauli's principle, or that leaves a nucleus with no core."""
        counts, _ = self.natural_orbitals(self.matrix())
        if np.abs(counts - 1).max() > 1 + _PAULI_MARGIN or counts.max() < OCCUPIED:
            raise ValueError(
                f"This is no density matrix of electrons: its orbitals hold {counts.min():.2g} to "
                f"{counts.max():.2g}. Is it in the atomic-orbital basis?"
            )
        charges = self.mol.atom_charges()
        values = self.mol.eval_gto("GTOval", self.mol.atom_coords())
        least = _LEAST_CORE * charges**3 * min(counts.sum(), 1.0)
        lacks_core = np.vecdot(values @ self.matrix(), values) < least
        if np.any(lacks_core & (charges > (2 if self.is_molecule else 0))):
            raise ValueError("A nucleus has no core: the density is a pseudopotential's.")

    @property
    def occupations(self) -> Array:
        """The natural occupations of each spin, or of their sum if that is all that is known."""
        return self.natural_orbitals(self.matrices if self.has_spin else self.matrix())[0]

    @property
    def has_faint_orbitals(self) -> bool:
        counts = self.occupations
        return bool(np.abs(counts[counts < WEAK_OCCUPATION]).max(initial=0) > ROUNDING)

    @property
    def is_determinant(self) -> bool:
        counts = self.occupations
        return bool(np.abs(counts - np.rint(counts)).max() < DIGITS) and not self.has_faint_orbitals

    @property
    def is_restricted_open_shell(self) -> bool:
        """Whether there are unpaired electrons, and each orbital of spin down has spin up too."""
        unpaired, _ = self.natural_orbitals(self.matrices[0] - self.matrices[1])
        return bool(unpaired.min() > -ROUNDING and unpaired.max() > np.sqrt(ROUNDING))

    @property
    def is_unpolarised(self) -> bool:
        return bool(np.allclose(self.matrices[0], self.matrices[-1], rtol=0, atol=1e-8))

    @property
    def filling_rule(self) -> shells.FillingRule:
        """How an atom's open shell is filled: as Hund's term, or evenly over its orbitals."""
        counts = np.ones(1) if self.is_correlated else self.natural_orbitals(self.matrices)[0]
        if np.sum(np.abs(counts - np.rint(counts)) > OCCUPIED) < 2:
            return shells.hund_occupations
        return shells.even_in_m_and_spin if self.is_unpolarised else shells.even_in_m

    def simplified(self) -> "GaussianDensity":
        """Return a file's density without the functions that are no part of the system's basis."""
        return self._without_unused_cartesians().without_ghosts()

    def _without_unused_cartesians(self) -> "GaussianDensity":
        """Make the shells of each l spherical, if the density leaves their l - 2, ... empty.

        Molpro, Turbomole, CFOUR and all wfn files write a spherical calculation in Cartesian
        functions. It solves its equations only in the smaller basis.
        """
        mol = self.mol
        norms = np.sqrt(np.diag(mol.intor("int1e_ovlp")))
        spherical = mol.cart2sph_coeff()
        to_spherical = np.linalg.pinv(norms[:, None] * spherical) * norms
        rest = norms[:, None] * (np.eye(mol.nao) - spherical @ to_spherical)
        is_used = np.abs(np.vecdot(rest @ self.matrix(), rest)) > _UNUSED
        momenta = np.repeat(list(map(mol.bas_angular, range(mol.nbas))), np.diff(mol.ao_loc))
        if is_used.any():
            return replace(self, spherical_momenta=tuple(np.setdiff1d(momenta, momenta[is_used])))
        matrices = to_spherical @ self.matrices @ to_spherical.T
        return replace(self, mol=mol.copy().set(cart=False), matrices=matrices)

    def without_ghosts(self) -> "GaussianDensity":
        """Drop the functions that are not on an atom's nucleus, and give the rest their electrons.

        They only mend the atom's basis, as the basis correction does anyway. A molecule keeps them.
        """
        mol = self.mol
        if self.is_molecule or mol.natm == 1:
            return self
        centre = int(np.argmax(mol.atom_charges()))
        alone = mole([self.charge], mol.atom_coords()[[centre]], [shells_of(mol, centre)], mol.cart)
        is_kept = [label[0] == centre for label in mol.ao_labels(fmt=False)]
        matrices = projected(self.matrices * np.outer(is_kept, is_kept), mol, alone)
        electrons = self.electrons or round(float(self.counts.sum()), 2)
        atom = replace(self, mol=alone, matrices=matrices, electrons=electrons)
        moved = abs(atom.counts.sum() - electrons)
        if not moved < OCCUPIED:
            raise ValueError(
                f"Without the functions of its ghost centres, the atom has {atom.counts.sum():.3f} "
                f"of its {electrons:g} electrons. Run it without them."
            )
        matrices *= electrons / atom.counts.sum()
        for matrix in () if atom.is_correlated else matrices:
            counts, orbitals = atom.natural_orbitals(matrix)
            is_whole = np.abs(counts - np.rint(counts)) < OCCUPIED / 2
            matrix[:] = orbitals * np.where(is_whole, np.rint(counts), counts) @ orbitals.T
        remark = atom.report.warn if moved > _NOTABLE_GHOSTS else atom.report.assume
        remark(f"Left out the ghost centres, whose functions held {moved:.0e} electrons.")
        return atom
