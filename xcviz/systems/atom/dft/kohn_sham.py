"""Self-consistent, spherical Kohn-Sham atoms of any functional, with one local potential a spin.

The densities are iterated, and with them the part of v_xc that comes from the OEP.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xcviz.analysis.parts import electrostatic_energy
from xcviz.base.arrays import Array
from xcviz.base.elements import symbol
from xcviz.base.lazy import cached_property
from xcviz.base.mixing import Mixer
from xcviz.base.variables import SPINS, labelled
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import Derivatives, Ingredients
from xcviz.systems.atom.dft.generalised import GENERALISED_NOTE, Energy, minimum
from xcviz.systems.atom.dft.on_orbitals import (
    above_noise,
    orbital_fields,
    orbital_part,
    to_ingredients,
)
from xcviz.systems.atom.inversion.exchange import Filling
from xcviz.systems.atom.inversion.oep import KohnShamOrbitals
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import Configuration, Shell, spin_configurations
from xcviz.systems.atom.radial.splines import orbital_elements
from xcviz.systems.atom.radial.states import States
from xcviz.systems.atom.wavefunction.hartree_fock import Bases, thomas_fermi_screening

_ITERATIONS = 300
_OEP_ITERATIONS = 80  # each costs more, and few that need more ever converge
_HISTORY = 8
_MIXING = 0.4
# Electrons moved by one iteration, per electron. The OEP's own noise is above the first.
_TOLERANCE = 1e-8
_OEP_TOLERANCE = 1e-6
_RHO, _GRADIENT, _TAU, _EXCHANGE, _OEP = range(5)  # the rows of a state, which is [spin, row, r]


class _Iteration(NamedTuple):
    """What one potential gives: the next state, the levels, and exact exchange's e_x."""

    state: Array
    levels: list[Array]
    exchange_density: Array | float = 0.0


def shells_in_weak_form(
    grid: Grid, shells: Sequence[Shell], local: Array, flux: Array, bases: Bases | None = None
) -> tuple[Array, Array]:
    """Return the levels in the screening `local`, and P and P' as [2, shell, r].

    A gradient term enters as `flux` times (R_a R_b)', so that no basis needs a cusp.
    """
    r = grid.r
    elements = orbital_elements(grid, grid.panels)
    bases = bases or {shell.angular: (elements.values, elements.slopes) for shell in shells}
    hamiltonians = {}
    for n in {shell.angular for shell in shells}:
        values, slopes = bases[n]
        potential = local + n * (n + 1) / (2 * r**2) - (grid.charge + 2 * flux) / r
        half = ((slopes / 4 + values * flux) * grid.dr) @ slopes.T
        half += (values * potential * grid.dr / 2) @ values.T
        hamiltonians[n] = half + half.T
    states = States(hamiltonians)
    tables = [[states.vector(shell) @ table for table in bases[shell.angular]] for shell in shells]
    return np.array([states.level(shell) for shell in shells]), np.swapaxes(tables, 0, 1)


@dataclass
class _Atom:
    """One functional's equations for an atom, in the finite elements unless there are `bases`."""

    grid: Grid
    configuration: Configuration
    functional: Functional
    bases: Bases | None
    by_spin: bool
    averaged: bool

    def __post_init__(self) -> None:
        sets = spin_configurations(self.configuration) if self.by_spin else [self.configuration]
        self.sets = [held for held in sets if held]  # the shells of each spin, or of both
        self.electrons = sum(self.configuration.values())
        self.first_screening = thomas_fermi_screening(self.grid, self.electrons)

    @cached_property
    def filling(self) -> Filling:
        """The determinants around the shell that holds a fraction, or else the outermost one."""
        counts = self.configuration
        last = max(counts, key=lambda shell: (counts[shell] % 1 > 1e-9, shell))
        return replace(Filling.ending_at(counts, last), averaged=self.averaged)

    def _in_weak_form(self, local: Array, flux: Array) -> _Iteration:
        """Solve each set's shells in a potential with no OEP, as `shells_in_weak_form` does."""
        grid = self.grid
        state = np.zeros((len(self.sets), _OEP + 1, len(grid.r)))
        levels = []
        for spin, held in enumerate(self.sets):
            energies, tables = shells_in_weak_form(
                grid, [*held], local[spin], flux[spin], self.bases
            )
            levels.append(energies)
            state[spin, :_OEP] = orbital_fields(grid, held, np.array([*held.values()]), *tables)
        return _Iteration(state, levels)

    def ingredients(self, state: Array) -> Ingredients:
        return to_ingredients(self.grid, state[:, :_OEP], self.by_spin)

    def derivatives(self, state: Array) -> Derivatives:
        """Return the derivatives of the functional's semilocal terms."""
        return self.functional.evaluate(self.ingredients(state))

    def v_xc(self, state: Array) -> Array:
        if self.functional.is_meta:
            return state[:, _OEP]
        derivatives = self.derivatives(state)
        return derivatives.potential(self.grid)[: len(state)] + state[:, _OEP]

    def _with_oep(self, state: Array, v_hartree: Array) -> _Iteration:
        semilocal = self.v_xc(state) - state[:, _OEP]
        screenings = v_hartree + state[:, _OEP] + semilocal * above_noise(state[:, _RHO])
        sets = list(map(partial(KohnShamOrbitals.of, self.grid), self.sets, screenings))
        part = orbital_part(self.functional, sets, self.filling, self.by_spin)
        states = np.concatenate([part.fields, part.potentials[:, None]], axis=1)
        return _Iteration(states, [spin.levels[0] for spin in sets], part.exchange_density)

    def _iterate(self, state: Array) -> _Iteration:
        v_hartree = self.grid.hartree(state[:, _RHO].sum(axis=0))
        if self.functional.needs_orbitals:
            return self._with_oep(state, v_hartree)
        derivatives = self.derivatives(state)
        flux = derivatives.by_gradient[: len(state)] * above_noise(state[:, _RHO])
        return self._in_weak_form(v_hartree + derivatives.by_rho, flux)

    def _start(self) -> Array:
        screening = np.array([self.first_screening] * 2)
        state = self._in_weak_form(screening, 0 * screening).state
        if self.functional.needs_orbitals:  # with this, the first potential is the screening again
            v_hartree = self.grid.hartree(state[:, _RHO].sum(axis=0))
            semilocal = self.v_xc(state) * above_noise(state[:, _RHO])
            state[:, _OEP] = self.first_screening - v_hartree - semilocal
        return state

    def converge(self) -> _Iteration:
        """Iterate the local potential to self-consistency."""
        grid = self.grid
        uses_oep = self.functional.needs_orbitals
        state = self._start()
        mixer = Mixer(_HISTORY)
        for _ in range(_OEP_ITERATIONS if uses_oep else _ITERATIONS):
            result = self._iterate(state)
            change = result.state - state
            if not np.isfinite(change).all():
                break
            # A change of potential counts by the charge that feels it.
            errors = np.array(
                [change[:, _RHO], change[:, _OEP] * np.abs(result.state[:, _RHO]) / grid.charge]
            )
            moved = (np.abs(errors) @ grid.weight).sum()
            if moved < (_OEP_TOLERANCE if uses_oep else _TOLERANCE) * self.electrons:
                return result
            state = mixer.mix(state + _MIXING * change, (errors * np.sqrt(grid.weight)).ravel())
        raise self.failure()

    def minimise(self) -> _Iteration:
        """Minimise the energy over the orbitals, which then need have no local potential."""
        filling = self.filling if self.functional.is_hybrid else None
        energy = Energy(self.grid, self.sets, self.functional, filling, self.by_spin)
        solution = minimum(energy, self.first_screening)
        if solution is None or np.concatenate(solution[1]).max() >= 0:
            raise self.failure()
        least, levels = solution
        potentials = least.fields[:, :1] * (np.nan if self.functional.needs_orbitals else 0.0)
        return _Iteration(np.hstack([least.fields, potentials]), levels, least.exchange_density)

    def failure(self) -> RuntimeError:
        return RuntimeError(
            f"The {self.functional.name} Kohn-Sham equations of {symbol(self.grid.charge)} with "
            f"{self.electrons:g} electrons did not converge; the ion may not be bound."
        )


def solve_atom(
    grid: Grid,
    configuration: Configuration,
    functional: Functional,
    bases: Bases | None = None,
    by_spin: bool = False,
    averaged: bool = False,
    minimising: bool = False,
) -> xr.Dataset:
    """Solve the atom in the finite elements, or for an LDA or GGA in `bases`.

    `averaged` is as in `Filling`. With `minimising` the energy is minimised over the orbitals, and
    no potential is iterated. Raises RuntimeError if it fails.
    """
    up, down = spin_configurations(configuration)
    atom = _Atom(grid, configuration, functional, bases, by_spin and up != down, averaged)
    with np.errstate(all="ignore"):
        state, levels, exchange_density = atom.minimise() if minimising else atom.converge()
    rho = state[:, _RHO].sum(axis=0)
    v_hartree = grid.hartree(rho)
    kinetic = state[:, _TAU].sum(axis=0) @ grid.weight
    v_xc = atom.v_xc(state)
    # Spin down has the last set. That is spin up's too, if they are equal or it has no electrons.
    spins = {0: up, -1: down} if by_spin else {0: configuration}
    rows = []
    for index, held in spins.items():
        level = dict(zip(held, levels[index], strict=False))
        rows.append(
            {
                "rho": state[index, _RHO] * bool(held) / (1 + (by_spin and up == down)),
                "v_xc": v_xc[index] * (1 if held else np.nan),
                "eigenvalue": [level.get(shell, np.nan) for shell in configuration],
                "occupation": [held.get(shell, 0.0) for shell in configuration],
            }
        )
    variables: dict[str, Any] = {"v_hartree": v_hartree, "T_s": kinetic}
    for name, dim in zip(rows[0], ("r", "r", "shell", "shell"), strict=True):
        values = [row[name] for row in rows]
        variables[name] = (("spin", dim), values) if by_spin else (dim, values[0])
    if functional.has_energy:
        e_xc = atom.derivatives(state).energy + exchange_density
        energy = e_xc @ grid.weight
        electrostatic = electrostatic_energy(grid, rho, v_hartree)
        variables.update(e_xc=e_xc, E_xc=energy, total_energy=kinetic + electrostatic + energy)
    facts = functional.facts(atom.ingredients(state), grid.weight)
    facts["generalised"] = int(minimising and functional.needs_orbitals)
    facts["long_range_exchange"] = functional.exact_exchange.long_range
    if facts["generalised"]:
        facts["note"] = f"{functional.name} {GENERALISED_NOTE}"
    coords = {"electrons": atom.electrons, "shell": [shell.label for shell in configuration]}
    coords |= {"spin": list(SPINS)} if by_spin else {}
    return labelled(variables, grid, coords, element=symbol(grid.charge), **facts)


def self_consistent_atom(
    grid: Grid, configuration: Configuration, functional: Functional, by_spin: bool
) -> xr.Dataset:
    """Solve with a local potential if that converges, and else by minimising the energy.

    Raises RuntimeError if the last electron is not bound, since only the grid's end then holds it.
    """
    try:
        atom = solve_atom(grid, configuration, functional, by_spin=by_spin)
        if atom.eigenvalue.max() >= 0:
            raise RuntimeError(f"{functional.name} does not bind the last electron.")
        return atom
    except (RuntimeError, np.linalg.LinAlgError):
        if not functional.has_energy:
            raise
    return solve_atom(grid, configuration, functional, by_spin=by_spin, minimising=True)
