"""The ground state of a molecule or ion, by a method of the user's choice. Atomic units."""

from typing import Any

from xcviz.systems.molecule.calculation import Solution, as_ion, for_ion, run
from xcviz.systems.molecule.checks import check_lowest_root, check_molecule, check_solution
from xcviz.systems.molecule.fitting import Repulsion
from xcviz.systems.molecule.lowest import Ranked, lowest_state, multiplet


def _note(stated: Ranked, mol: Any, method: str) -> str:
    """Say so if a stated multiplicity is not the ground state's, as a file's "0 1" may not be."""
    lowest = lowest_state(mol, None, "HF" if method == "CCSD" else method)
    if lowest.multiplicity == stated.multiplicity:
        return ""
    return (
        f"The {multiplet(stated.multiplicity)} was taken as stated, but the ground state is the "
        f"{multiplet(lowest.multiplicity)}."
    )


def ground_state(repulsion: Repulsion, method: str, multiplicity: int | None = None) -> Solution:
    """Return the lowest state of the molecule's count, with this multiplicity or else with any.

    The spin of `repulsion.mol` plays no part. An anion that does not exist raises Unbound, and a
    state that the method cannot describe RuntimeError.
    """
    charge = repulsion.mol.charge
    stated = as_ion(repulsion.mol, charge, multiplicity and multiplicity - 1)
    check_molecule(Repulsion(stated, repulsion.device), method)
    lowest = lowest_state(repulsion.mol, multiplicity, method)
    repulsion = for_ion(repulsion, charge, lowest.multiplicity - 1)
    if repulsion.mol.spin != stated.spin:
        check_molecule(repulsion, method)  # since an open shell needs more memory
    solution = run(repulsion, method, guide=lowest.mean_field)
    if solution.calculation is not solution.mean_field:
        check_lowest_root(solution.calculation, is_spin_stated=bool(multiplicity))
    check_solution(solution)
    return solution._replace(
        note=_note(lowest, repulsion.mol, method) if multiplicity else lowest.note
    )
