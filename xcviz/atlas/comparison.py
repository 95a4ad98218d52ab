"""A functional on the exact density, beside the exact E_xc."""

from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import CPU, Array
from xcviz.base.lazy import cached_property
from xcviz.base.variables import Values, labelled_point
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import Ingredients, halves, pauli_energy
from xcviz.functionals.on_orbitals import OrbitalPart, orbital_part
from xcviz.inversion.exchange import Filling
from xcviz.inversion.oep import Orbitals
from xcviz.radial.grid import atomic_grid
from xcviz.radial.shells import SPINS, Shell, interval, spin_configurations
from xcviz.radial.splines import orbital_elements

_PROVENANCE = ("element", "Z", "basis", "energies", "densities")


class _ExactSystem:
    """One finite-element inversion. A restricted one comes with the wavefunction's spin density."""

    def __init__(self, exact: xr.Dataset, spin_density: Array | None) -> None:
        self.values = Values(exact)
        self.grid = atomic_grid(exact.Z)
        self.by_spin = "spin" in exact.dims
        self.shells = [Shell.parse(label) for label in self.values["shell"]]
        self.spin_density = spin_density

    def _ingredients(self, rho: Array, pauli: Array | float) -> Ingredients:
        gradient = self.grid.derivative(rho)
        return Ingredients.of(self.grid, rho, gradient, self.grid.derivative(gradient), pauli)

    @cached_property
    def polarised(self) -> Ingredients:
        barriers = np.array([shell.barrier for shell in self.shells])
        rho = self.values["rho"]
        orbitals = self.values["orbital"]
        occupations = self.values["occupation"]
        if not self.by_spin:
            assert self.spin_density is not None
            rho = halves(rho) + np.outer([0.5, -0.5], self.spin_density)
            orbitals = np.array([orbitals, orbitals])
            spins = spin_configurations(dict(zip(self.shells, occupations, strict=True)))
            occupations = np.array(
                [[held.get(shell, 0.0) for shell in self.shells] for held in spins]
            )
        pairs = zip(orbitals, occupations, strict=True)
        pauli = np.array([pauli_energy(self.grid, *pair, barriers) for pair in pairs])
        return self._ingredients(rho, pauli)

    @cached_property
    def _sets(self) -> list[Orbitals]:
        elements = orbital_elements(self.grid, self.grid.panels)
        screenings = np.atleast_2d(self.values["v_xc"]) + self.values["v_hartree"]
        sets = []
        for counts, screening in zip(
            np.atleast_2d(self.values["occupation"]), screenings, strict=True
        ):
            if shells := self.shells[: np.count_nonzero(counts)]:
                sets.append(
                    Orbitals(CPU, elements, shells, counts[None, : len(shells)], screening[None])
                )
        return sets

    def _orbital_part(self, functional: Functional) -> OrbitalPart:
        if not functional.needs_orbitals:
            return OrbitalPart(np.zeros((1, 1)), 0.0)
        upper, share = interval(float(self.values["electrons"]))
        filling = Filling.of_interval(self.grid.charge, upper, np.array([share]))
        return orbital_part(functional, self._sets, filling, self.by_spin)

    def energy_density(self, functional: Functional) -> Array:
        exchange = self._orbital_part(functional).exchange_density
        return np.asarray(functional.evaluate(self.polarised).energy + exchange)

    def evaluate(self, functional: Functional) -> tuple[Array, Array]:
        """The potential, of each spin if the inversion has two, and the energy density."""
        part = self._orbital_part(functional)
        derivatives = functional.evaluate(self.polarised)
        energy_density = derivatives.energy + part.exchange_density
        potentials = np.zeros_like(derivatives.by_rho) + part.potentials
        if not (self.by_spin or functional.is_meta):
            derivatives = functional.evaluate(self._ingredients(halves(self.values["rho"]), 0.0))
        if not functional.is_meta:
            potentials += derivatives.potential(self.grid)
        if not self.by_spin:
            return potentials[0], energy_density
        potentials[self.values["occupation"].sum(axis=1) == 0] = np.nan
        return potentials, energy_density


def energy_error(functional: Functional, exact: xr.Dataset, spin_density: Array) -> float:
    """`E_xc_error` of `compare`, without the cost of the rest."""
    system = _ExactSystem(exact, spin_density)
    return float(system.energy_density(functional) @ system.grid.weight - system.values["E_xc"])


def compare(
    functional: Functional, exact: xr.Dataset, spin_density: Array | None = None
) -> xr.Dataset:
    """At the N of one inversion; with exchange and correlation apart if both have them so.

    For a restricted inversion, energies use the spin densities, and potentials their sum.
    """
    system = _ExactSystem(exact, spin_density)
    values = system.values
    grid = system.grid
    variables: dict[str, Any] = {
        "rho": values["rho"],
        "rho_gradient": grid.derivative(values["rho"]),
    }
    pieces = {"xc": functional}
    if "v_x" in exact and (parts := functional.parts()):
        pieces |= dict(zip("xc", parts, strict=True))
    for name, piece in pieces.items():
        variables[f"v_{name}"], energy_density = system.evaluate(piece)
        variables[f"E_{name}_reference"] = values[f"E_{name}"]
        if functional.has_energy:
            energy = energy_density @ grid.weight
            variables[f"e_{name}"] = energy_density
            variables[f"E_{name}"] = energy
            variables[f"E_{name}_error"] = energy - values[f"E_{name}"]
    if "E_xc_uncertainty" in exact:
        variables["E_xc_reference_uncertainty"] = values["E_xc_uncertainty"]
    if functional.has_energy:
        variables["total_energy"] = values["total_energy"] + variables["E_xc_error"]
    dimensions = ((), ("r",), ("spin", "r"))
    return labelled_point(
        {name: (dimensions[np.ndim(value)], np.array(value)) for name, value in variables.items()},
        grid,
        {"electrons": float(values["electrons"])},
        {"spin": SPINS} if system.by_spin else {},
        functional=functional.name,
        components=functional.components,
        libxc=functional.source,
        note=functional.note,
        warnings=functional.breakdown(system.polarised, grid.weight),
        **{name: exact.attrs[name] for name in _PROVENANCE},
    )
