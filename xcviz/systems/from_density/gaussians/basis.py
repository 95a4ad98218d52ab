"""A file's Gaussian basis as a PySCF Mole. Atomic units.

Each program orders, signs and normalises its basis functions in its own way. A reader lists them
as the file has them, and `in_pyscf` expands each in the functions of a Mole.
"""

from collections.abc import Sequence
from itertools import combinations_with_replacement, compress
from math import prod
from typing import Any, NamedTuple

import numpy as np
from pyscf import gto
from scipy.spatial.distance import pdist

from xcviz.base.arrays import Array
from xcviz.base.elements import nuclear_charge, symbol
from xcviz.systems.molecule.sizes import check_size

HIGHEST_MOMENTUM = 7
MOST_FUNCTIONS = 3000  # an uncontracted sextuple-zeta basis of krypton has some 500
_NEAREST = 0.1  # bohr, between two centres
_FURTHEST = 1e4


class Contraction(NamedTuple):
    """A sum of normalised primitives r^l exp(-a r^2) on one centre."""

    centre: int
    angular: int
    exponents: tuple[float, ...]
    coefficients: tuple[float, ...]

    @property
    def norm(self) -> float:
        a = np.array(self.exponents)
        overlaps = (2 * np.sqrt(np.outer(a, a)) / np.add.outer(a, a)) ** (self.angular + 1.5)
        return float(np.sqrt(self.coefficients @ overlaps @ self.coefficients))


class BasisFunction(NamedTuple):
    """A contraction times a monomial such as "xxy", or times the real harmonic of this m.

    The product is scaled to `norm`, which is negative if the file's sign is not the usual one.
    """

    contraction: Contraction
    shape: str | int
    norm: float


def monomials(angular: int) -> list[str]:
    """List the Cartesian functions of a shell in PySCF's order."""
    return ["".join(axes) for axes in combinations_with_replacement("xyz", angular)]


def monomial_size(monomial: str) -> float:
    """Return sqrt((2a - 1)!! (2b - 1)!! (2c - 1)!!), the relative norm of x^a y^b z^c."""
    return prod(prod(range(1, 2 * monomial.count(axis), 2)) for axis in "xyz") ** 0.5


def refuse_pseudopotential(lacks_core: Any) -> None:
    if np.any(lacks_core):
        raise ValueError(
            "This calculation uses a pseudopotential; xcviz needs the all-electron density."
        )


def check_basis(charges: Any, positions: Array, momenta: Sequence[Sequence[int]]) -> None:
    """Refuse centres and shells that xcviz cannot use. `momenta` lists each centre's l."""
    check_size(len(charges), 0)
    nuclear_charge(round(max(charges, default=0)))  # it refuses what lies beyond krypton
    if not all(momenta):
        raise ValueError("Each centre must have basis functions of its own.")
    is_apart = all(_NEAREST < distance < _FURTHEST for distance in pdist(positions))
    if not (is_apart and np.isfinite(positions).all()):
        raise ValueError("Two centres of the molecule lie on each other, or have no position.")
    if max(map(max, momenta)) > HIGHEST_MOMENTUM:
        raise ValueError(f"xcviz reads a basis up to l = {HIGHEST_MOMENTUM}.")


def mole(charges: Any, positions: Array, shells: Sequence[Any], cart: bool) -> Any:
    """Return a Mole, given each centre's shells in PySCF's notation. A ghost has no charge."""
    is_used = [bool(charge or held) for charge, held in zip(charges, shells, strict=True)]
    kinds = list(compress(zip(map(round, charges), shells, strict=True), is_used))
    momenta = [[shell[0] for shell in held] for _, held in kinds]
    check_basis([charge for charge, _ in kinds], positions[is_used], momenta)
    # Like centres must have one label, or no symmetry would be found.
    names = [symbol(nuclear_charge(charge)) if charge else "X" for charge, _ in kinds]
    labels = [f"{name}{kinds.index(kind) + 1}" for name, kind in zip(names, kinds, strict=True)]
    atoms = list(zip(labels, positions[is_used], strict=True))
    basis = {label: held for label, (_, held) in zip(labels, kinds, strict=True)}
    return gto.M(atom=atoms, basis=basis, unit="bohr", cart=cart, spin=None, verbose=0)


def in_pyscf(charges: Any, positions: Array, functions: list[BasisFunction]) -> tuple[Any, Array]:
    """Return a Cartesian Mole, and its coefficients of the file's functions as columns."""
    contractions = sorted({function.contraction for function in functions})
    primitive_count = sum(len(contraction.exponents) for contraction in contractions)
    if not 0 < max(len(functions), primitive_count) <= MOST_FUNCTIONS:
        raise ValueError(f"The basis must have from 1 to {MOST_FUNCTIONS:,} functions.")
    shells: dict[int, list[Any]] = {centre: [] for centre in range(len(charges))}
    for contraction in contractions:
        if not (np.min(contraction.exponents) > 0 and 0 < contraction.norm < np.inf):
            raise ValueError("The basis has a shell whose exponents are not positive numbers.")
        primitives = zip(contraction.exponents, contraction.coefficients, strict=True)
        shells[contraction.centre].append([contraction.angular, *map(list, primitives)])
    mol = mole(charges, positions, list(shells.values()), cart=True)
    starts = dict(zip(contractions, mol.ao_loc, strict=False))
    columns = np.zeros((mol.nao, len(functions)))
    for column, (contraction, shape, _) in zip(columns.T, functions, strict=True):
        angular = contraction.angular
        if isinstance(shape, str):
            block = np.array(monomials(angular)) == "".join(sorted(shape))
        else:
            block = gto.cart2sph(angular)[:, angular + shape]
        column[starts[contraction] :][: len(block)] = block
    norms = np.sqrt(np.vecdot(columns.T @ mol.intor("int1e_ovlp"), columns.T))
    return mol, columns / norms * [function.norm for function in functions]
