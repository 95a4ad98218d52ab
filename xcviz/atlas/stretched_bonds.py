"""A functional's errors in the binding energies of stretched H2 and H2+, on the exact densities.

They are the standard measures of static correlation and of delocalisation (Cohen 2008).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcviz.atlas import bonds, library
from xcviz.atlas.comparison import energy_error
from xcviz.atlas.molecules import Molecule
from xcviz.base.arrays import CPU
from xcviz.base.variables import labelled
from xcviz.functionals.functional import Functional
from xcviz.inversion.methods import FINITE_ELEMENT

STRETCHED = 10.0  # bohr
BOND_ERRORS = {"stretched_h2_error": 2, "stretched_h2_cation_error": 1}  # and their electrons


def _exact_energy(molecule: Molecule) -> float:
    system = bonds.estimate(molecule, STRETCHED, CPU)[0].system
    return float(system.variables(molecule.electrons)["E_xc"])


def _errors(functional: Functional) -> list[float]:
    """Each electron leaves in a spin-polarised H atom."""
    molecules = [Molecule((1.0, 1.0), electrons) for electrons in BOND_ERRORS.values()]
    errors = [
        bonds.functional_energy(molecule, STRETCHED, functional, CPU) - _exact_energy(molecule)
        for molecule in molecules
    ]
    hydrogen = library.open_atom(1)
    exact = hydrogen.invert(np.array(1.0), FINITE_ELEMENT, np.array(1.0), CPU)
    of_atom = energy_error(functional, exact, hydrogen.field("spin_density", 1))
    return [error - one.electrons * of_atom for error, one in zip(errors, molecules, strict=True)]


def with_bond_errors(errors: xr.Dataset, functionals: Sequence[Functional]) -> xr.Dataset:
    table = np.full((len(functionals), len(BOND_ERRORS)), np.nan)
    problems = [""] * len(functionals)
    for index, functional in enumerate(functionals):
        try:
            table[index] = _errors(functional)
        except ValueError as error:
            problems[index] = str(error)
    columns: dict[str, Any] = dict(zip(BOND_ERRORS, table.T, strict=True), bond_problem=problems)
    variables = {name: ("functional", values) for name, values in columns.items()}
    return errors.assign(labelled(variables).data_vars)
