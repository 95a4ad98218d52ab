"""All that inversions need of one count's ground state, as a small Dataset. Atomic units.

A degenerate state is averaged over its images under the nuclei's symmetries. So the states of all
electron counts have the nuclei's full symmetry, and share one grid.
"""

import json
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.base.variables import Values
from xcviz.systems.molecule import stored, symmetry
from xcviz.systems.molecule.calculation import Method, Solution
from xcviz.systems.molecule.error_model import Bar
from xcviz.systems.molecule.functions import Functions
from xcviz.systems.molecule.grid import MolecularGrid
from xcviz.systems.molecule.limits import Limits
from xcviz.systems.molecule.orbitals import MolecularOrbitals, filled_with
from xcviz.systems.molecule.states import LEAST_DENSITY, BasisState, with_tail

_DIGITS = 32  # binary, of a matrix element; what symmetry forbids then is zero, and takes no room
_SHARP = 1e-4  # a width of occupations, over which only a degenerate level is filled in part


def _occupations(basis: Functions, matrix: Array, electrons: int, is_degenerate: bool) -> Array:
    """Return one spin's electrons in each orbital. A degenerate level shares its own evenly."""
    if not is_degenerate:
        return 1.0 * (np.arange(len(matrix)) < electrons)
    levels = MolecularOrbitals.natural(basis, matrix, np.zeros(0)).levels
    return np.pad(
        filled_with(electrons, levels, 1.0, _SHARP).round(11), (0, len(matrix) - len(levels))
    )


def summary(solution: Solution, limits: Limits = Limits()) -> xr.Dataset:  # noqa: B008
    """Return the Dataset of a solution. A closed shell has one entry along `spin`."""
    wavefunction = solution.wavefunction
    grid = MolecularGrid.of(wavefunction.repulsion)
    mol = grid.mol
    basis = Functions(grid, mol)
    device = grid.device
    turns, weights = symmetry.images(mol, grid.spheres, grid.turns, wavefunction.matrices, device)
    rotations = device.fetch(symmetry.rotations(mol, turns, device))[:, None]
    fock, removal = wavefunction.fock(basis)
    matrices, fock = (
        np.tensordot(weights, rotations @ part @ rotations.mT, 1)
        for part in (wavefunction.matrices, fock)
    )
    pairs, v_hartree = wavefunction.potentials(basis, turns, weights)
    rho = np.maximum([basis.diagonal(device.put(matrix)) for matrix in matrices], LEAST_DENSITY)
    spins = zip(matrices, mol.nelec, strict=False)
    occupations = np.array([_occupations(basis, *spin, len(turns) > 1) for spin in spins])
    by_motion = np.nan if solution.removal is None else solution.removal
    known = np.full((len(matrices), 2), np.nan)
    known[: len(limits.ionization or ())] = np.reshape(limits.ionization or (), (-1, 2))
    variables = {
        "v_hole": with_tail(pairs / rho - v_hartree, 2 * rho, v_hartree, 1 / mol.nelectron),
        "v_hartree": v_hartree,
        "occupation": (("spin", "shell"), occupations[:, occupations.any(axis=0)]),
        "energy": solution.energy,
        "correlation": solution.correlation,
        "koopmans": ("spin", solution.koopmans[: len(matrices)]),
        # CCSD's extended Koopmans theorem errs by up to 20 mHa.
        "removal": ("spin", np.where(np.isnan(by_motion), removal, by_motion)),
        "best_removal": (("spin", "bar"), known),
        "best_missing": ("bar", np.array(limits.missing or (np.nan, np.nan))),
    }
    for name, values in (("matrix", matrices), ("fock", fock)):
        rounded = np.ldexp(np.rint(np.ldexp(values, _DIGITS)), -_DIGITS) + 0.0
        variables[name] = (("spin", "row", "column"), np.tril(rounded))
    facts = {"method": json.dumps(solution.method), "note": solution.note}
    return stored.compact(grid, variables, device=device.name, multiplicity=mol.spin + 1, **facts)


class Ground:
    """The ground state of one electron count, read from its `summary`."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.values: Any = Values(dataset)
        self.method = Method(*json.loads(dataset.method))
        self.electrons = round(float(dataset.electrons))
        down = (self.electrons + 1 - dataset.multiplicity) // 2
        self.counts = (self.electrons - down, down)  # of each spin

    def _matrices(self, name: str) -> Array:
        lower = self.values[name][[0, -1]]
        return lower + np.tril(lower, -1).mT

    @property
    def matrices(self) -> Array:
        """The density matrices of spin up and down."""
        return self._matrices("matrix")

    @cached_property
    def _removals(self) -> Array:
        """Each spin's I: the best that is known, or else that of the method."""
        best = self.values["best_removal"][:, 0]
        return np.where(np.isnan(best), self.values["removal"], best)[[0, -1]]

    @property
    def last_spin(self) -> int:
        """The spin whose electron leaves first. Where both leave the same ion, that is down."""
        # A user's I is of one spin only.
        is_uniform = np.isfinite(self.values["best_removal"]).all()
        up, down = self._removals if is_uniform else self.values["removal"][[0, -1]]
        return int(down <= up + 1e-9)

    def leaving(self, spin: int | None) -> int:
        """Return the entry along `spin` that has the I of one spin's potential, or of both's.

        With correlation, spin up also reaches the ion that spin down leaves, as another component
        of its multiplet.
        """
        if spin is None or not self.counts[spin] or (spin == 0 and self.method.name != "HF"):
            spin = self.last_spin
        return min(spin, len(self.values["removal"]) - 1)

    def best_ionization(self, spin: int | None) -> Bar | None:
        bar = Bar(*self.values["best_removal"][self.leaving(spin)])
        return None if np.isnan(bar.value) else bar

    def state(self, basis: Functions, spin: int | None = None) -> BasisState:
        """Return the fields of one spin, or of both together."""
        chosen = [0, 1] if spin is None else [spin]
        matrices = self.matrices[chosen]
        rho = np.maximum([basis.diagonal(basis.device.put(m)) for m in matrices], LEAST_DENSITY)
        return BasisState.of(
            basis,
            matrices.sum(axis=0),
            np.trim_zeros(self.values["occupation"][[0, -1]][chosen].sum(axis=0), "b"),
            self._matrices("fock")[chosen].sum(axis=0),
            np.average(self.values["v_hole"][[0, -1]][chosen], 0, rho),
            self.values["v_hartree"].astype(float),
            float(self._removals[self.leaving(spin)]),
            self.electrons,
        )
