"""The Gaussian bases of the shipped molecules."""

from typing import Any

from pyscf import gto


def shipped_shells(symbol: str, size: str, highest: int = 1) -> list[Any]:
    """Return the core-valence basis, with the augmented one's most diffuse functions to this l."""
    augmented = gto.uncontract(gto.load(f"aug-cc-pV{size}Z", symbol))
    of_each = ([shell for shell in augmented if shell[0] == row] for row in range(highest + 1))
    diffuse = [min(shells) for shells in of_each if shells]
    has_core = symbol not in ("H", "He")
    return [*gto.load(f"cc-p{'C' * has_core}V{size}Z", symbol), *diffuse]


def in_size(mol: Any, size: str, highest: int = 1) -> Any:
    """Return a molecule in the `shipped_shells` of the size D, T or Q."""
    basis = {symbol: shipped_shells(symbol, size, highest) for symbol in mol.elements}
    return mol.copy().build(basis=basis)
