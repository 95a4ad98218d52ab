"""Density-constrained inversion in a complete radial basis (Lieb 1983; Wu 2003).

Maximise Lieb's functional, W[v] = sum of n_i e_i[v] - integral of v rho - (1/2) integral of eta(r)
c''''(r)^2, over v = -Z / r + v_FA + c(r), by Newton steps with the exact density response. The
penalty damps only ringing from knot to knot. eta falls with the charge outside r, so the tail is
fitted in relative terms. The constant follows from e_HOMO = -I.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from xcviz.base.arrays import Array, Device, Tensor
from xcviz.base.lazy import cached_property
from xcviz.inversion.ensemble import Ensemble, Solution
from xcviz.inversion.newton import Occupied, newton
from xcviz.inversion.response import Response, expansion, solve_pinned
from xcviz.inversion.species import rough_exchange
from xcviz.inversion.tail import with_tail
from xcviz.radial.grid import Grid
from xcviz.radial.splines import OrbitalElements, orbital_elements
from xcviz.radial.states import hamiltonians_in

# On the relative error of the density under each spline, before the last step squares it.
TOLERANCE = 2e-5
_ITERATIONS = 80
# Beyond neon the peaks between shells are sharper, and the whole penalty would flatten them. The
# tail needs all of it, or the long plateau in front of an anion rings.
_SECOND_ROW_PENALTY = 0.1
_TAIL_CHARGE = 0.05  # electrons
_SHARE_RATIO = 0.75  # between two stages of the way down in q
_MOST_STAGES = 80
# A GGA's potential has sharper peaks than the exact one, and loses more than the penalty shows.
_SHARPER = 2.5


def panels_within(grid: Grid, radius: float) -> int:
    return min(grid.panels, int(np.searchsorted(grid.edges, radius)))


def elements_for(ensemble: Ensemble) -> OrbitalElements:
    """Orbital elements whose wall is too far out to be felt where the density is fitted."""
    ion = ensemble.leading
    wall = 1.3 * ion.r_continued + 4 / ion.decay
    return orbital_elements(ion.grid, panels_within(ion.grid, wall))


def _penalty(ensemble: Ensemble) -> Array | float:
    """The part of the penalty that the charge at each r brings."""
    grid = ensemble.grid
    if not (ensemble.upper.is_exact and grid.charge > 10):
        return 1.0
    is_tail = grid.outside(ensemble.radial) < _TAIL_CHARGE
    return np.where(is_tail, 1.0, _SECOND_ROW_PENALTY)


class _Problem:
    """Everything that the iteration needs, on the device."""

    def __init__(self, ensemble: Ensemble, device: Device, penalty: Array | float = 1.0) -> None:
        grid = ensemble.grid
        put = device.put
        self.device = device
        self.occupied = Occupied(device, ensemble.shells, ensemble.occupation)
        self.elements = elements_for(ensemble)
        self.size = len(self.elements.values)
        self.basis = expansion(
            grid, panels_within(grid, ensemble.leading.r_continued), self.elements.panels
        )
        self.guide = hamiltonians_in(self.elements, ensemble.fermi_amaldi, ensemble.shells, device)
        self.differences = put(np.diff(np.eye(len(self.basis.values)), axis=0))
        self.triple = put(self.basis.triple)
        target = self.moments(ensemble.radial, grid)
        stiffness = self.basis.stiffness(grid, ensemble.radial * penalty)
        # The density hardly feels the outermost splines. Left free, they dig a well that binds a
        # state of its own, so they are tied to their neighbours.
        for back in (1, 2):
            tie = np.zeros(target.shape[1])
            tie[[-back, -back - 1]] = 1, -1
            stiffness += target[:, -1, None, None] / ensemble.ionization_energy * np.outer(tie, tie)
        self.target = put(target)
        self.stiffness = put(stiffness)

    def moments(self, radial: Array, grid: Grid) -> Array:
        return (radial * grid.dr) @ self.basis.values.T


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
        excess = target / moments - 1
        close = xp.abs(excess) < 1e-6
        self.misfit = xp.log(target / moments)
        softening = self.misfit / xp.where(close, xp.ones_like(excess), excess)
        self.gradient = gradient * xp.where(close, xp.ones_like(excess), softening)
        self.merit = xp.sum((self.gradient / moments) ** 2 * target**0.25, axis=1)
        # Under the outermost splines there is too little charge to be met in relative terms.
        allowed = TOLERANCE * (target + 1e-3 * xp.sqrt(target))
        self.error = xp.max(xp.abs(gradient) / allowed, axis=1)

    @cached_property
    def hessian(self) -> Tensor:
        """Minus the density response between splines, plus the penalty."""
        return self.susceptibility() + self.problem.stiffness

    def respond(self, excess: Tensor, damping: Tensor | float = 0.0) -> Tensor:
        """The change of coefficients that removes each excess density, [item, k, column]."""
        xp = self.problem.device.xp
        # Damping holds back the differences between splines, and so leaves the constant free.
        resistance = damping * xp.abs(xp.linalg.diagonal(self.hessian))[:, :, None]
        differences = self.problem.differences
        hessian = self.hessian + differences.mT @ (resistance[:, 1:, :] * differences)
        return solve_pinned(self.occupied, hessian, self.moments, excess)

    def step(self) -> Tensor:
        # Damped where the density is far off: a full step there can dig a well that binds a state.
        damping = 0.02 * self.misfit[:, :, None] ** 2
        # The logarithm does not keep the charge. Each shell must make up for its own part of that:
        # to move charge between far-apart shells, the potential would have to change by hartrees.
        shares = self.problem.occupied.numbers[:, :, None] * self.shell_moments
        lost = shares @ ((self.gradient - self.imbalance) / self.moments)[:, :, None]
        excess = self.gradient[:, :, None] - self.shell_moments.mT @ lost
        return self.respond(excess, damping)[:, :, 0]


def _first_guess(ensemble: Ensemble) -> Array:
    """Of c(r). For two electrons, Fermi and Amaldi's potential is exact exchange already."""
    if len(ensemble.shells) == 1 and ensemble.upper.all_electrons <= 2:
        return np.zeros_like(ensemble.rho)
    paired = 2 / ensemble.upper.spins * ensemble.radial / ensemble.grid.area
    hole_potential = ensemble.v_hartree - ensemble.fermi_amaldi
    return rough_exchange(paired, hole_potential) + hole_potential


def _from_upper_ion(ensemble: Ensemble, device: Device) -> Tensor:
    """Coefficients found by lowering q from 1 down to each item's, each solution starting the next.

    A plateau that ends far out, as in front of a weakly bound anion, cannot be reached at once.
    """
    whole = replace(ensemble, share=np.ones_like(ensemble.share))
    coefficients = device.put(_first_guess(whole) @ _Problem(whole, device).basis.projector)
    stages = int(np.ceil(np.log(ensemble.share.min()) / np.log(_SHARE_RATIO)))
    for count in range(min(stages, _MOST_STAGES) + 1):
        stage = replace(ensemble, share=np.maximum(ensemble.share, _SHARE_RATIO**count))
        evaluate = partial(_Point, _Problem(stage, device))
        point = newton(device, evaluate, coefficients, _ITERATIONS // 4)
        coefficients = device.xp.where(point.error[:, None] < 1, point.coefficients, coefficients)
    return coefficients


def solve(ensemble: Ensemble, device: Device, variations: Sequence[Array] = ()) -> Solution:
    """Invert the batch, and find the linear response to each change of density in `variations`."""
    problem = _Problem(ensemble, device, _penalty(ensemble))
    grid = ensemble.grid
    basis = problem.basis
    xp = device.xp
    fetch = device.fetch
    r = grid.r
    start = _first_guess(ensemble) @ basis.projector
    point = newton(device, partial(_Point, problem), device.put(start), _ITERATIONS)
    if ensemble.lower and ensemble.leading is ensemble.upper and not bool(xp.all(point.error < 1)):
        again = xp.where(
            point.error[:, None] < 1, point.coefficients, _from_upper_ion(ensemble, device)
        )
        point = newton(device, partial(_Point, problem), again, _ITERATIONS)

    # One more step, to first order, squares the error: the result then forgets where it started.
    excess = [device.put(problem.moments(-grid.area * change, grid)) for change in variations]
    # The penalty bends the potential a little. Its whole pull counts as one more error.
    pull = (problem.stiffness @ point.coefficients[:, :, None])[:, :, 0]
    excess.append(pull if ensemble.upper.is_exact else _SHARPER * pull)
    last = xp.where(point.error[:, None] < 1, point.imbalance, 0.0)
    changes = point.respond(xp.stack([last, *excess], axis=-1))
    states = fetch(point.states_after(changes[:, :, 0]))
    level_changes = fetch(point.shell_moments @ changes)
    changes = fetch(changes)
    coefficients = fetch(point.coefficients) + changes[:, :, 0]
    eigenvalue = fetch(problem.occupied.pick(point.levels)) + level_changes[:, :, 0]

    homo = np.argmax(eigenvalue, axis=1)[:, None]
    shift = -ensemble.ionization_energy - np.take_along_axis(eigenvalue, homo, 1)
    orbital = states @ problem.elements.values / r
    v_xc = ensemble.fermi_amaldi + coefficients @ basis.values + shift - ensemble.v_hartree

    responses = []
    for column, change in enumerate([*variations, 0 * r], 1):
        constant = np.take_along_axis(level_changes[:, :, column], homo, 1)
        potential = changes[:, :, column] @ basis.values - constant - grid.hartree(change)
        responses.append((potential, level_changes[:, :, column] - constant))
    return Solution(
        v_xc=with_tail(ensemble, v_xc, eigenvalue, orbital),
        eigenvalue=eigenvalue + shift,
        orbital=orbital,
        slope=(states @ problem.elements.slopes - orbital) / r,
        converged=fetch(point.error) < 1,
        r_resolved=ensemble.r_resolved,
        responses=responses,
        screening=v_xc + ensemble.v_hartree,
    )
