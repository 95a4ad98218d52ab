"""The benchmark as a Dataset: the errors of functionals on ions, molecules and stretched bonds."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.comparison import energy_error
from xcviz.base.elements import plain_name
from xcviz.base.runner import Runner
from xcviz.base.variables import POLARISED, labelled
from xcviz.core.system import Options, System
from xcviz.functionals import libxc_library
from xcviz.functionals.caveats import MAY_BE_WRONG
from xcviz.functionals.functional import Functional
from xcviz.scoring import chemistry, ranking
from xcviz.scoring.ranking import MOLECULE_ERRORS, SPHERICAL_COUNTS, IonKey, default_ions
from xcviz.scoring.scores import score_table
from xcviz.systems.resolve import (
    FINITE_ELEMENT,
    METHOD_VERSION,
    MOLECULE_VERSION,
    AtomSystem,
    DiatomicSystem,
)

RANKED_ATOMS = ((2, 2), (3, 3), (4, 4), (7, 7), (10, 10))  # the spherical ones from He to Ne
MEDVEDEV_IONS = (*((z, 2) for z in range(5, 11)), *((z, 4) for z in range(4, 11)), (10, 10))
ION_SETS: dict[str, Callable[[], Sequence[IonKey]]] = {
    "atoms": lambda: RANKED_ATOMS,
    "spherical": default_ions,
    "medvedev": lambda: MEDVEDEV_IONS,
}
STRETCHED = 10.0  # bohr
BOND_ERRORS = {"stretched_h2_error": 2, "stretched_h2_cation_error": 1}  # and their electrons


def ion_systems(ions: Sequence[IonKey]) -> list[AtomSystem]:
    return [AtomSystem(charge, None, electrons) for charge, electrons in ions]


def _distinct(names: Sequence[str]) -> list[str]:
    """Add a prime to a name for each time that it has come before."""
    return [name + "'" * names[:index].count(name) for index, name in enumerate(names)]


def benchmark(
    functionals: Sequence[Functional],
    ions: Sequence[AtomSystem],
    runner: Runner | None = None,
    quiet: bool = False,
) -> xr.Dataset:
    """Return the errors on spin-polarised ions along `functional` and `ion`, with the places."""
    table = score_table(functionals, ions, runner, quiet)
    table["converged"] = table["problem"] == ""
    variables: dict[str, Any] = {name: (("functional", "ion"), table[name]) for name in table}
    variables["components"] = ("functional", [functional.components for functional in functionals])
    variables["rung"] = ("functional", [functional.rung for functional in functionals])
    variables["Z"] = ("ion", [ion.charge for ion in ions])
    variables["references"] = ("ion", [ion.references.fingerprint for ion in ions])
    variables["electrons"] = ("ion", [int(ion.electrons) for ion in ions])
    is_spherical = np.isin([ion.electrons for ion in ions], SPHERICAL_COUNTS)
    variables["spherical"] = ("ion", is_spherical)
    names = [plain_name(ion.charge, int(ion.electrons)) for ion in ions]
    coords = {
        "functional": _distinct([functional.name for functional in functionals]),
        "ion": np.array(_distinct(names), dtype=str),
    }
    facts: dict[str, Any] = {
        "method": FINITE_ELEMENT,
        "spin": POLARISED,
        "warnings": "\n".join(line for functional in functionals for line in functional.caveats),
        "method_version": METHOD_VERSION,
        "libxc": libxc_library.version(libxc_library.default_backend()),
    }
    is_comparable = [MAY_BE_WRONG not in " ".join(functional.caveats) for functional in functionals]
    return ranking.with_places(labelled(variables, None, coords, **facts), is_comparable)


def _label(molecule: System) -> str:
    """Return the formula of a ranked or a user's molecule. Any other also says N and its length."""
    if molecule.key is None or ranking.is_ranked(molecule):
        return molecule.name
    count = (
        "" if molecule.electrons == molecule.most_electrons else f" with N = {molecule.electrons:g}"
    )
    return f"{molecule.name}{count} at {molecule.bond_length:g} bohr"


def with_molecule_errors(
    errors: xr.Dataset,
    functionals: Sequence[Functional],
    molecules: Sequence[System],
    runner: Runner | None,
) -> xr.Dataset:
    """Add the errors on diatomics and molecules, in variables named `molecule_*`."""
    table = score_table(functionals, molecules, runner)
    variables: dict[str, Any] = {
        f"molecule_{name}": (("functional", "molecule"), table[name])
        for name in (*MOLECULE_ERRORS, "problem")
    }
    variables |= {f"molecule_{name}": ("molecule", table[name][0]) for name in chemistry.REFERENCES}
    places = ranking.molecule_places(table["E_xc_error"], molecules)
    variables["molecule_place_by_energy"] = ("functional", places)
    added = labelled(variables, coords={"molecule": _distinct(list(map(_label, molecules)))})
    return errors.assign(added.data_vars).assign_attrs(molecule_version=MOLECULE_VERSION)


def with_bond_errors(errors: xr.Dataset, functionals: Sequence[Functional]) -> xr.Dataset:
    """Add the errors in the binding energies of stretched H2 and H2+, on the exact densities.

    They are the standard measures of static correlation and of delocalisation (Cohen 2008). Each
    electron leaves in a spin-polarised H atom.
    """
    bonds = [DiatomicSystem((1.0, 1.0), STRETCHED, count) for count in BOND_ERRORS.values()]
    exact = np.array([bond.invert().E_xc for bond in bonds])
    counts = np.array([bond.electrons for bond in bonds])
    hydrogen = AtomSystem(1)
    atom = hydrogen.density(hydrogen.invert(None, Options(spin=True)))
    table = np.full((len(functionals), len(bonds)), np.nan)
    problems = [""] * len(functionals)
    for index, functional in enumerate(functionals):
        try:
            energies = [bond.functional_energy(functional)[0] for bond in bonds]
            table[index] = energies - exact - counts * energy_error(functional, atom)
        except ValueError as error:
            problems[index] = str(error)
    columns: dict[str, Any] = dict(zip(BOND_ERRORS, table.T, strict=True), bond_problem=problems)
    variables = {name: ("functional", values) for name, values in columns.items()}
    return errors.assign(labelled(variables).data_vars)
