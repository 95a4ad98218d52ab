"""From a list of orbitals, as any program gives them, to a `GaussianAtom`."""

from dataclasses import dataclass

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.elements import nuclear_charge
from xcviz.user_density.gaussians.basis import OCCUPIED, Basis, GaussianAtom

UP, DOWN, BOTH = range(3)
_WHOLE = 1e-4  # how closely a file's occupation must meet a whole number


def require_bare_atom(nuclei: int, pseudopotential: bool) -> None:
    if nuclei != 1:
        raise ValueError(
            f"This is a molecule with {nuclei} centres; xcviz inverts single atoms and ions."
        )
    if pseudopotential:
        raise ValueError(
            "This calculation uses a pseudopotential; xcviz needs the all-electron density."
        )


@dataclass(frozen=True)
class Orbitals:
    """One column of `coefficients` each. `spins` holds UP, DOWN, or BOTH for a restricted one."""

    coefficients: Array
    occupations: Array
    energies: Array
    spins: Array

    @property
    def is_determinant(self) -> bool:
        return bool(np.abs(self.occupations - np.rint(self.occupations)).max() < _WHOLE)

    @property
    def is_restricted(self) -> bool:
        return bool(np.all(self.spins == BOTH))

    @property
    def by_spin(self) -> Array:
        """Occupations as [spin, orbital]. A restricted determinant has its unpaired spins up."""
        up = np.minimum(self.occupations, 1) if self.is_determinant else self.occupations / 2
        up = np.where(self.spins == BOTH, up, self.occupations * (self.spins == UP))
        return np.array([up, self.occupations - up])

    def matrices(self) -> Array:
        return np.real((self.coefficients * self.by_spin[:, None]) @ self.coefficients.conj().T)

    def highest_levels(self) -> Array:
        """Of each spin; minus infinity for one with no electrons."""
        return np.where(self.by_spin > OCCUPIED / 2, self.energies, -np.inf).max(axis=1)


def _has_true_levels(orbitals: Orbitals) -> bool:
    """Natural orbitals have none, and each program defines those of an open shell in its own way.

    Files without levels hold zeros, a count, or the occupations in their place.
    """
    occupied = orbitals.occupations > OCCUPIED
    energies = orbitals.energies[occupied]
    if not (np.isfinite(energies).all() and energies.size and energies.min() < 0):
        return False
    occupations = orbitals.occupations[occupied]
    if orbitals.is_determinant:
        return not (orbitals.is_restricted and set(np.rint(occupations)) == {1.0, 2.0})
    # A mean field spreads whole electrons evenly over a shell, and correlation does not.
    values, repeats = np.unique(occupations.round(4), return_counts=True)
    return bool(np.allclose(values * repeats, np.rint(values * repeats), atol=2e-3, rtol=0))


def from_orbitals(charge: int, basis: Basis, orbitals: Orbitals, kind: str) -> GaussianAtom:
    if not (np.isfinite(orbitals.coefficients).all() and np.isfinite(orbitals.occupations).all()):
        raise ValueError(f"The {kind} file's orbitals or occupations are not all numbers.")
    if not orbitals.occupations.max(initial=0) > OCCUPIED:
        raise ValueError(f"The {kind} file holds no occupied orbitals.")
    has_levels = _has_true_levels(orbitals)
    return GaussianAtom(
        nuclear_charge(charge),
        basis,
        orbitals.matrices(),
        f"the orbitals of the {kind} file",
        highest_levels=orbitals.highest_levels() if has_levels else None,
        has_spin=orbitals.is_determinant or not orbitals.is_restricted,
        is_correlated=not (orbitals.is_determinant or has_levels),
    )
