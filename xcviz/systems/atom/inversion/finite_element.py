"""Density-constrained inversion in a complete radial basis (Lieb 1983; Wu 2003).

Maximise Lieb's functional, W[v] = sum of n_i e_i[v] - integral of v rho - (1/2) integral of eta(r)
c''''(r)^2, over v = -Z / r + v_FA + c(r), by Newton steps with the exact density response. The
penalty damps only ringing from knot to knot. eta falls with the charge outside r, so the tail is
fitted in relative terms. The constant follows from e_HOMO = -I.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from xcviz.base.arrays import Array, Device, Tensor
from xcviz.base.lazy import cached_property
from xcviz.systems.atom.inversion.ensemble import RadialEnsemble, Solution
from xcviz.systems.atom.inversion.newton import Occupied, newton
from xcviz.systems.atom.inversion.plateau import edge_panels, plateau, with_tail
from xcviz.systems.atom.inversion.response import Response, expansion, solve_pinned
from xcviz.systems.atom.inversion.uncertainty import SHARPER_PEAKS
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.splines import OrbitalElements, orbital_elements
from xcviz.systems.atom.radial.states import hamiltonians_in
from xcviz.systems.atom.tail.density import rough_exchange

# On the relative error of the density under each spline, before the last step squares it.
TOLERANCE = 2e-5
_ITERATIONS = 80
# The part of the penalty that a wavefunction's density gets. It has sharp peaks and no noise.
_NOISELESS_PENALTY = 0.1
_LEAST_CHARGE_FRACTION = 1e-12  # of the highest shell's charge; less does not fix the potential
_SMALL_CHARGE = 1e-6  # electrons; under a spline with less, the tolerance falls only as the root
_TIED_SPLINES = 2
_DAMPING = 0.02  # times the square of the error in ln(rho)
_OVERALL_DAMPING = 0.1  # times the merit
_MERIT_POWER = 0.25  # of the charge, by which the relative errors are weighted
# The orbitals' wall stands at this multiple of the fitted range, and so many decay lengths more.
_WALL_FACTOR = 1.3
_WALL_LENGTHS = 4


def panels_within(grid: Grid, radius: float) -> int:
    return min(grid.panels, int(np.searchsorted(grid.edges, radius)))


def elements_for(ensemble: RadialEnsemble) -> OrbitalElements:
    """Return orbital elements whose wall is too far out to be felt where the density is fitted."""
    ion = ensemble.upper
    wall = _WALL_FACTOR * ion.tail.end + _WALL_LENGTHS / ion.decay
    return orbital_elements(ion.grid, panels_within(ion.grid, wall), edge_panels(ensemble))


class _Problem:
    """What stays fixed in the iteration, on the device: splines, target charges and penalty."""

    def __init__(self, ensemble: RadialEnsemble, device: Device) -> None:
        grid = ensemble.grid
        put = device.put
        self.device = device
        self.occupied = Occupied(device, ensemble.shells, ensemble.occupation)
        self.elements = elements_for(ensemble)
        self.size = len(self.elements.values)
        # The splines end in a constant, which bends the fit. One more panel keeps that out of use.
        panels = min(panels_within(grid, ensemble.upper.tail.end) + 1, self.elements.panels)
        self.basis = expansion(grid, panels, self.elements.panels, self.elements.doubled)
        self.guide = hamiltonians_in(self.elements, ensemble.fermi_amaldi, ensemble.shells, device)
        differences = np.diff(np.eye(len(self.basis.values)), axis=0)
        self.differences = put(differences)
        self.triple = put(self.basis.triple)
        target = self.moments(ensemble.radial)
        on_data = _NOISELESS_PENALTY if ensemble.upper.is_noiseless else 1.0
        penalty = on_data + (1 - on_data) * ensemble.local(lambda ion: ion.tail.weight)
        stiffness = self.basis.stiffness(grid, ensemble.radial * penalty)
        # A spline that the density hardly feels would dig a well that binds a state of its own. So
        # it is tied to its neighbour: the outermost ones firmly, and all by the faintest charge.
        floor = _LEAST_CHARGE_FRACTION * ensemble.occupation[:, -1:]
        ties = np.repeat(floor, len(differences), axis=1)
        ties[:, -_TIED_SPLINES:] += target[:, -1:]
        stiffness += (differences.T * ties[:, None, :]) @ differences / ensemble.ionization_energy
        self.floor = put(floor)
        self.highest = put(np.eye(len(ensemble.shells))[-1])
        self.allowed = put(TOLERANCE * (target + np.sqrt(_SMALL_CHARGE * (target + floor))))
        self.target = put(target)
        self.stiffness = put(stiffness)

    def moments(self, radial: Array) -> Array:
        """Return the charge under each spline."""
        return (radial * self.elements.grid.dr) @ self.basis.values.T


class _Point(Response):
    """The Kohn-Sham system at one set of spline coefficients."""

    def __init__(self, problem: _Problem, coefficients: Tensor) -> None:
        xp = problem.device.xp
        size = problem.size
        occupied = problem.occupied
        self.problem = problem
        self.coefficients = coefficients
        correction = xp.reshape(coefficients @ problem.triple, (-1, size, size))
        hamiltonians = {n: guide + correction for n, guide in problem.guide.items()}
        super().__init__(occupied, hamiltonians, problem.triple)
        moments = xp.maximum((occupied.numbers[:, None, :] @ self.shell_moments)[:, 0, :], 1e-40)
        self.moments = moments  # the Kohn-Sham charge under each spline
        target = problem.target
        gradient = moments - target - (problem.stiffness @ coefficients[:, :, None])[:, :, 0]
        self.imbalance = gradient
        # A tail responds exponentially. Newton steps on ln(rho) share the root and do not
        # overshoot.
        charge = moments + problem.floor
        wanted = target + problem.floor
        excess = wanted / charge - 1
        close = xp.abs(excess) < 1e-6
        self.misfit = xp.log(wanted / charge)
        softening = self.misfit / xp.where(close, xp.ones_like(excess), excess)
        self.gradient = gradient * xp.where(close, xp.ones_like(excess), softening)
        # By the larger charge, or a state that has strayed far out would hardly count.
        weight = xp.maximum(charge, wanted) ** _MERIT_POWER
        self.merit = xp.sum((self.gradient / charge) ** 2 * weight, axis=1)
        self.error = xp.max(xp.abs(gradient) / problem.allowed, axis=1)

    @cached_property
    def hessian(self) -> Tensor:
        """Return minus the density response between splines, plus the penalty."""
        return self.susceptibility() + self.problem.stiffness

    def respond(self, excess: Tensor, damping: Tensor | float = 0.0) -> Tensor:
        """Return the change of coefficients that removes each excess density, [item, k, column]."""
        xp = self.problem.device.xp
        # Damping holds back the differences between splines, and so leaves the constant free.
        resistance = damping * xp.abs(xp.linalg.diagonal(self.hessian))[:, :, None]
        differences = self.problem.differences
        hessian = self.hessian + differences.mT @ (resistance[:, 1:, :] * differences)
        return solve_pinned(self.occupied, hessian, self.moments, excess)

    def step(self) -> Tensor:
        """Return Newton's step for the spline coefficients."""
        # Damped where the density is far off: a full step there can dig a well that binds a state.
        damping = _DAMPING * self.misfit[:, :, None] ** 2
        # Far from the root, so is the soft motion of charge between two shells.
        damping = damping + _OVERALL_DAMPING * self.merit[:, None, None]
        # The logarithm does not keep the charge. Each shell must make up for its own part of that:
        # to move charge between far-apart shells, the potential would have to change by hartrees.
        shares = self.problem.occupied.numbers[:, :, None] * self.shell_moments
        # Under the faintest splines the shells' charges are rounding, and the highest has it all.
        shares = shares + self.problem.highest[:, None] * self.problem.floor[:, :, None]
        charge = self.moments + self.problem.floor
        lost = shares @ ((self.gradient - self.imbalance) / charge)[:, :, None]
        excess = self.gradient[:, :, None] - self.shell_moments.mT @ lost
        return self.respond(excess, damping)[:, :, 0]


def _first_guess(ensemble: RadialEnsemble) -> Array:
    """Guess v_H + v_xc from the ions' rough potentials, and the plateau that gives -I.

    Where a shell opens, the plateau's height is not known beforehand, and the steps build it.
    """
    lower = ensemble.lower
    if lower is None or ensemble.opens_shell:
        paired = 2 / ensemble.upper.spins * ensemble.radial / ensemble.grid.area
        hole_potential = ensemble.v_hartree - ensemble.fermi_amaldi
        return ensemble.v_hartree + rough_exchange(paired, hole_potential)
    levels, _ = lower.rough_orbitals
    correction = ensemble.lower_weight * (levels[-1] + lower.ionization_energy)
    return ensemble.local(lambda ion: ion.rough_screening) + plateau(ensemble) - correction


def solve(ensemble: RadialEnsemble, device: Device, variations: Sequence[Array] = ()) -> Solution:
    """Invert the batch, and find the linear response to each change of density in `variations`."""
    problem = _Problem(ensemble, device)
    grid = ensemble.grid
    basis = problem.basis
    xp = device.xp
    fetch = device.fetch
    r = grid.r
    start = (_first_guess(ensemble) - ensemble.fermi_amaldi) @ basis.projector
    point = newton(device, partial(_Point, problem), device.put(start), _ITERATIONS)

    # One more step, to first order, squares the error: the result then forgets where it started.
    densities = np.array([*variations, np.zeros_like(ensemble.rho)])
    excess = [device.put(moments) for moments in problem.moments(-grid.area * densities[:-1])]
    # The penalty bends the potential a little. Its whole pull counts as one more error.
    pull = (problem.stiffness @ point.coefficients[:, :, None])[:, :, 0]
    excess.append(pull if ensemble.upper.is_noiseless else SHARPER_PEAKS * pull)
    last = xp.where(point.error[:, None] < 1, point.imbalance, 0.0)
    changes = point.respond(xp.stack([last, *excess], axis=-1))

    def orbitals_after(change: Tensor) -> tuple[Array, Array]:
        states = fetch(point.states_after(change))
        orbital = states @ problem.elements.values / r
        return orbital, (states @ problem.elements.slopes - orbital) / r

    orbital, slope = orbitals_after(changes[:, :, 0])
    varied = xp.permute_dims(changes[:, :, 1:] + changes[:, :, :1], (2, 0, 1))
    level_changes = fetch(point.shell_moments @ changes)
    changes = fetch(changes)
    coefficients = fetch(point.coefficients) + changes[:, :, 0]
    eigenvalue = fetch(problem.occupied.pick(point.levels)) + level_changes[:, :, 0]

    homo = np.argmax(eigenvalue, axis=1)[:, None]
    shift = -ensemble.ionization_energy - np.take_along_axis(eigenvalue, homo, 1)
    v_xc = ensemble.fermi_amaldi + coefficients @ basis.values + shift - ensemble.v_hartree

    level_responses = np.moveaxis(level_changes[:, :, 1:], -1, 0)  # [variation, item, shell]
    constants = np.take_along_axis(level_responses, homo[None], 2)
    spline_responses = np.ascontiguousarray(np.moveaxis(changes[:, :, 1:], -1, 0))
    potentials = spline_responses @ basis.values - constants - grid.hartree(densities)
    responses = list(zip(potentials, level_responses - constants, strict=True))
    return Solution(
        v_xc=with_tail(ensemble, v_xc, eigenvalue, orbital),
        eigenvalue=eigenvalue + shift,
        orbital=orbital,
        slope=slope,
        converged=fetch(point.error) < 1,
        r_resolved=ensemble.r_resolved,
        responses=responses,
        screening=v_xc + ensemble.v_hartree,
        varied_orbitals=partial(orbitals_after, varied),
    )
