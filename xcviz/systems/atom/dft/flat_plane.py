"""A functional's energy over both spins' occupations of an s shell (Mori-Sanchez 2009).

The exact energy is two planes that meet at up + down = 1, and the exact spin densities mix those of
the three nearest corners. On them a functional has, in atomic units,

    E = T_s[rho_up] + T_s[rho_down] + V_ne + J + E_xc,

where each T_s comes from an inversion, and exact exchange takes the occupations as they are.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import xarray as xr

from xcviz.analysis.parts import electrostatic_energy
from xcviz.base.arrays import CPU, Array
from xcviz.base.elements import symbol
from xcviz.base.lazy import shared
from xcviz.base.variables import POLARISED, labelled
from xcviz.functionals.exact_exchange import COULOMB, ExactExchange
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import Ingredients
from xcviz.systems.atom.atlas.atom import Atom
from xcviz.systems.atom.dft.on_orbitals import density_ingredients, pauli_energy
from xcviz.systems.atom.inversion.ensemble import RadialEnsemble
from xcviz.systems.atom.inversion.exchange import Filling, Fock
from xcviz.systems.atom.inversion.methods import FINITE_ELEMENT, solve
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import (
    Configuration,
    Shell,
    ground_configuration,
    spin_configurations,
)
from xcviz.systems.atom.tail.density import OtherSpin
from xcviz.systems.atom.tail.species import Species

CORES = {"1s": 0, "2s": 2, "3s": 10}  # the electrons beneath each shell
OCCUPATIONS = np.linspace(0, 1, 9)


def bound_shells(atom: Atom) -> list[str]:
    return [shell for shell, core in CORES.items() if core + 2 <= atom.most_electrons]


def corner_weights(up: float, down: float) -> Array:
    """Return the weights of the empty shell, one electron up, one down, and the full shell."""
    full = max(up + down - 1, 0.0)
    return np.array([1 - up - down + full, up - full, down - full, full])


@dataclass(frozen=True)
class _Spin:
    """The Kohn-Sham system of one spin. `values` holds P(r) of each shell."""

    rho: Array
    configuration: Configuration
    values: Array
    kinetic: float = 0.0
    converged: bool = True

    @property
    def counts(self) -> Array:
        return np.array([*self.configuration.values()])

    def pauli(self, grid: Grid) -> Array:
        return pauli_energy(grid, self.configuration, self.counts, self.values / grid.r)

    def exchange(self, grid: Grid, share: ExactExchange) -> Array:
        """Return e_x in the gauge of the hole."""
        if not self.configuration:
            return 0 * self.rho
        filling = Filling.ending_at(self.configuration, max(self.configuration))
        fock = Fock(grid, [self.configuration], self.counts[None], filling, share)
        values = self.values[None]
        gradient = fock.gradient(fock.tables, values, fock.fields(values))
        return fock.densities(values, gradient)[0].sum(axis=0)


def _spin_up(atom: Atom, shell: str, up: float, down: float) -> _Spin:
    """Invert the exact density of spin up at these occupations; swap them for spin down."""
    grid = atom.grid
    core = CORES[shell]
    configuration = spin_configurations(ground_configuration(atom.charge, core))[0]
    configuration |= {Shell.parse(shell): up} if up else {}
    if not configuration:
        return _Spin(0 * grid.r, {}, np.zeros((0, len(grid.r))))
    corners = [(core, 0), (core + 1, 0), (core + 1, 1), (core + 2, 0)]
    ions = [atom.species(*corner) for corner in corners]
    densities = [np.exp(ion.tail.log_radial) / grid.area if ion else 0 * grid.r for ion in ions]
    weights = corner_weights(up, down)
    present = [ion for ion, weight in zip(ions, weights, strict=True) if ion and weight]
    slowest = min(present, key=lambda ion: ion.ionization_energy)
    other = OtherSpin(corner_weights(down, up) @ densities, core / 2 + down)
    tail_charge = core + up + down - slowest.all_electrons + 1
    rho = weights @ densities
    given = (grid, rho, configuration, slowest.ionization_energy, tail_charge)
    ensemble = RadialEnsemble.of(Species(*given, other_spin=other, is_noiseless=True))
    solution = solve(FINITE_ELEMENT, ensemble, CPU)
    assert solution.screening is not None
    v_s = solution.screening[0] - grid.charge / grid.r
    kinetic = ensemble.occupation[0] @ solution.eigenvalue[0] - (rho * v_s) @ grid.weight
    values = solution.orbital[0] * grid.r
    return _Spin(rho, configuration, values, kinetic, bool(solution.converged[0]))


@shared(8)
def _systems(atom: Atom, shell: str) -> dict[tuple[float, float], _Spin]:
    return {point: _spin_up(atom, shell, *point) for point in product(OCCUPATIONS, repeat=2)}


def _ingredients(grid: Grid, functional: Functional, spins: list[_Spin]) -> Ingredients:
    rho = np.array([spin.rho for spin in spins])
    pauli = np.array([spin.pauli(grid) for spin in spins])
    ingredients = density_ingredients(grid, rho, pauli)
    if not functional.is_local_hybrid:
        return ingredients
    exchange = np.array([spin.exchange(grid, COULOMB) for spin in spins])
    return replace(ingredients, exact_exchange=exchange)


def _energy(grid: Grid, functional: Functional, spins: list[_Spin]) -> float:
    e_xc = functional.evaluate(_ingredients(grid, functional, spins)).energy
    if share := functional.exact_exchange:
        e_xc = e_xc + sum(spin.exchange(grid, share) for spin in spins)
    rho = spins[0].rho + spins[1].rho
    electrostatic = electrostatic_energy(grid, rho, grid.hartree(rho))
    return float(sum(spin.kinetic for spin in spins) + electrostatic + e_xc @ grid.weight)


def flat_plane(atom: Atom, functional: Functional, shell: str | None) -> xr.Dataset:
    """Return a functional's energies over the occupations of an s shell, by default the last."""
    shells = bound_shells(atom)
    if shell not in (None, *shells) or not shells:
        raise ValueError(
            f"The s shells of {symbol(atom.charge)} that bind two electrons in the {atom.basis} "
            f"basis are {', '.join(shells) or 'none'}, and not {shell!r}."
        )
    if not functional.has_energy:
        raise ValueError(functional.note)
    shell = shell or shells[-1]
    grid = atom.grid
    systems = _systems(atom, shell)
    pairs = {(up, down): [systems[up, down], systems[down, up]] for up, down in systems}
    shape = (len(OCCUPATIONS),) * 2
    energy = np.reshape([_energy(grid, functional, spins) for spins in pairs.values()], shape)
    weights = np.reshape([corner_weights(*point) for point in systems], (*shape, -1))
    exact = [atom.energies(CORES[shell] + added).total for added in (0, 1, 1, 2)]
    converged = np.reshape([system.converged for system in systems.values()], shape)
    dims = ("up", "down")
    variables = {
        "energy_error": (dims, energy - weights @ energy[[0, -1, 0, -1], [0, 0, -1, -1]]),
        "total_energy": (dims, energy),
        "total_energy_reference": (dims, weights @ exact),
        "converged": (dims, converged & converged.T),
    }
    polarised = _ingredients(grid, functional, pairs[1.0, 0.0])
    return labelled(
        variables,
        None,
        dict.fromkeys(dims, OCCUPATIONS),
        shell=shell,
        method=FINITE_ELEMENT,
        spin=POLARISED,
        **functional.facts(polarised, grid.weight),
        **atom.provenance(),
    )
