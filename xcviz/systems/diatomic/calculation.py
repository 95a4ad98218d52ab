"""One pair of nuclei at one bond length, solved at two resolutions. Atomic units.

A rough run first finds I and where the electrons are. From these come the box and the orbitals.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from xcviz.base.arrays import Array, Device
from xcviz.systems.diatomic.coordinates import Box, Nuclei, Points, Quadrature, Stretch
from xcviz.systems.diatomic.orbitals import Primitives, expansion, one_electron
from xcviz.systems.diatomic.pair import Pair, Repulsion, conditional_energies, ground_state
from xcviz.systems.diatomic.polynomials import Polynomial

# Part of every stored run and cache key: raise it whenever a change alters any of them.
DIATOMIC_VERSION = 1
PLANE = (40, 48)  # the quadrature that all fields are given on
AXIS = np.arange(-300, 301) / 25
OFF_AXIS = 1e-4  # bohr; that is where the fields "on" the axis are taken
STAGES = 3
LEAST_BINDING = 5e-3  # hartree; below it we cannot tell a bound electron from a free one


class _Resolution(NamedTuple):
    """The `size` of the pair's set of orbitals, and the `scale` of their polynomials' degrees."""

    size: int
    scale: float
    tolerance: float = 1e-7

    @classmethod
    def of(cls, size: int) -> "_Resolution":
        return cls(size, float(np.cbrt(size / _SIZE)))

    def degrees(self, angular: int) -> tuple[int, int]:
        """Return the degrees in u and w. The first is 28, or down to 24 beyond 880 primitives."""
        radial = np.clip(880 // (angular + 1), 24, 28)
        return round(self.scale * radial), round(self.scale * angular)


_SIZE = 800  # of the fine run; the coarse one has half of it
_ROUGH = _Resolution(size=30, scale=0.65, tolerance=1e-4)
_DECAY_LENGTHS = 20  # from a nucleus to the wall
_HIGHEST_DEGREE = 40  # in the angle; it keeps time and memory within bounds
_SPARE_POINTS = 5  # of the repulsion's quadrature, beyond the degrees
_TILT = 0.02  # hartree; a few times what a rough run misses of a pair's correlation
_OTHER_STATE = 0.3  # electrons moved across the midpoint

Progress = Callable[[], object]


@dataclass(frozen=True, eq=False)
class Run:
    """The electronic ground states of one electron and of any pair, at one resolution.

    `conditional` holds the three `conditional_energies` at the `field_points`.
    """

    cation_energy: float
    cation_orbital: Polynomial
    energy: float = np.nan
    density: Polynomial | None = None
    conditional: Array | None = None


@dataclass(frozen=True, eq=False)
class Calculation:
    """Two runs in one box, of which the fine one has half the coarse one's error."""

    box: Box
    coarse: Run
    fine: Run

    @property
    def energy(self) -> float:
        """Extrapolate the two runs' energies to their limit."""
        return 2 * self.fine.energy - self.coarse.energy

    @property
    def extrapolation(self) -> float:
        return abs(self.fine.energy - self.coarse.energy)

    def first_side(self, run: Run) -> float:
        """Return the electrons on the first nucleus's side."""
        return float(_populations(Quadrature(self.box, PLANE), run.density)[0])


def field_points(box: Box) -> Points:
    """Return the points of all fields: the plane's quadrature, and then the axis."""
    return Quadrature(box, PLANE).points + box.at(AXIS, OFF_AXIS)


def apart(field: Array) -> tuple[Array, Array]:
    """Split a field at the `field_points` into its values on the plane and on the axis."""
    return field[..., : -len(AXIS)].reshape(*field.shape[:-1], *PLANE), field[..., -len(AXIS) :]


def _layout(
    nuclei: Nuclei, binding: float, paired: float = 0.0, populations: Array | float = 1.0
) -> tuple[Box, int]:
    """Return the box of an electron that is bound by `binding`, and the angular degree.

    Half the nodes lie within 1.2 / Z, and the angles crowd towards the nucleus that needs them.
    A nucleus needs a degree of 11, plus sqrt(Z a) times 6 for an orbital or times 14 for the cusp
    of two electrons. `paired` is 1 if both electrons share one orbital, and 0 if they never meet.
    """
    decay = np.sqrt(2 * max(binding, LEAST_BINDING))
    box = Box(nuclei, float(nuclei.bond_length / 2 + _DECAY_LENGTHS / decay))
    charges = np.array(nuclei.charges)
    inner = np.arccosh(1 + 1.2 / (charges.max() * box.a)) / box.mu_wall
    radial = Stretch.magnifying(max(float(np.sqrt((1 - inner**2) / 3) / inner), 1.0))
    slope = max(6.0, 14.0 * paired ** (2 / 3))
    needs = 11 + slope * np.sqrt(charges * box.a) * np.clip(populations, 0, 1) ** (1 / 6)
    factor = 1.0 if charges[0] == charges[1] else float(np.sqrt(needs[0] / needs[1]))
    degree = min(round(np.sqrt(needs.prod())), _HIGHEST_DEGREE)
    return replace(box, radial=radial, angular=Stretch.magnifying(factor)), degree


def _atoms(points: Points) -> Array:
    """Return Z^3 exp(-1.6 Z r) about each nucleus, which is like the density of a pair on it."""
    charges = np.array(points.box.nuclei.charges)[:, None]
    return (charges**3 * np.exp(-1.6 * charges * points.distances)).sum(axis=0)


def _solve(
    box: Box,
    degree: int,
    resolution: _Resolution,
    binding: float,
    device: Device,
    previous: Pair | None,
) -> tuple[Pair, Repulsion]:
    """Solve for the pair at one resolution, in orbitals that suit the `previous` density."""

    def weight(points: Points) -> Array:
        """Return the Sturmians' weight: a little flatter than weak natural orbitals, rho^0.5."""
        rho = _atoms(points)
        if previous:
            in_old_box = previous.quadrature.box.at(points.z, points.x)
            # The earlier state may have left an atom empty.
            rho = np.abs(previous.density.at(in_old_box).value) + 1e-4 * rho
        return (rho / rho.max()) ** 0.42 + 1e-5

    degrees = resolution.degrees(degree)
    orbitals = expansion(box, degrees, weight, max(binding, LEAST_BINDING), resolution.size)
    quadrature = Quadrature(box, (degrees[0] + _SPARE_POINTS, degrees[1] + _SPARE_POINTS))
    repulsion = Repulsion(quadrature, len(orbitals) - 1, device)
    return ground_state(orbitals, repulsion, resolution.tolerance, previous), repulsion


def _rough(nuclei: Nuclei, device: Device) -> tuple[Pair, float]:
    """Solve for the pair in a small basis, and return it with its ionization energy.

    The box suits the last electron: on the lighter atom, or with I = max(Z - 0.75, 0.25)^2 / 2.
    """
    heavy, light = sorted(nuclei.charges, reverse=True)
    binding = min((light or heavy) ** 2, max(heavy - 0.75, 0.25) ** 2) / 2
    box, degree = _layout(nuclei, binding)
    pair, _ = _solve(box, degree, _ROUGH, binding, device, None)
    return pair, one_electron(box, _ROUGH.degrees(degree))[0] - pair.energy


def _populations(quadrature: Quadrature, density: Polynomial | None) -> Array:
    """Return the electrons on either side of the midpoint."""
    assert density is not None
    charge = density.at(quadrature.points).value * quadrature.weight
    second_side = charge[quadrature.points.z > 0].sum()
    return np.array([charge.sum() - second_side, second_side])


def rough_starts(nuclei: Nuclei, device: Device) -> list[tuple[Pair, float]]:
    """Return one rough state, or two where a pair on one atom competes with an electron on each.

    Far apart these hardly couple, so a solver stays in the one that it starts from. A rough run
    misses more of the pair's energy, so we also try one that is tilted in its favour.
    """
    plain = _rough(nuclei, device)
    light = min(nuclei.charges)
    if light in (0, max(nuclei.charges)):
        return [plain]
    first, second = (z - (z == light) * _TILT / light for z in nuclei.charges)
    tilted = _rough(nuclei._replace(charges=(first, second)), device)
    sides = [_populations(pair.quadrature, pair.density)[0] for pair, _ in (plain, tilted)]
    return [plain, tilted] if np.ptp(sides) > _OTHER_STATE else [plain]


def calculate_one(nuclei: Nuclei) -> Calculation:
    """Return the ground state of one electron, at both resolutions."""
    box, degree = _layout(nuclei, max(nuclei.charges) ** 2 / 2)
    resolutions = (_Resolution.of(size).degrees(degree) for size in (_SIZE // 2, _SIZE))
    return Calculation(box, *(Run(*one_electron(box, degrees)) for degrees in resolutions))


def mean_field_primitives(nuclei: Nuclei) -> Primitives:
    """Return primitives for a functional's level, which lies about half as deep as -I."""
    box, degree = _layout(nuclei, min(nuclei.charges) ** 2 / 4)
    return Primitives(box, _Resolution.of(_SIZE // 2).degrees(degree))


def refinements(
    nuclei: Nuclei, start: tuple[Pair, float], device: Device, finest: int
) -> Iterator[tuple[Pair, Repulsion]]:
    """Solve at both resolutions, with degrees that grow as the cube root of the size."""
    pair, binding = start
    first, second = np.linalg.svd(pair.matrices[0], compute_uv=False)[:2]
    paired = (first - second) / (first + second)
    populations = _populations(pair.quadrature, pair.density)
    box, degree = _layout(nuclei, binding, paired, populations)
    for resolution in map(_Resolution.of, (finest // 2, finest)):
        pair, repulsion = _solve(box, degree, resolution, binding, device, pair)
        yield pair, repulsion


def _refined(
    nuclei: Nuclei, start: tuple[Pair, float], device: Device, progress: Progress, finest: int
) -> Calculation:
    """Return the two runs that grow from one rough state."""
    runs = []
    for pair, repulsion in refinements(nuclei, start, device, finest):
        box = pair.quadrature.box
        degrees = pair.orbitals[0].primitives.degrees
        conditional = conditional_energies(pair, repulsion, field_points(box))
        runs.append(Run(*one_electron(box, degrees), pair.energy, pair.density, conditional))
        progress()
    return Calculation(box, *runs)


def _is_undecided(lowest: Calculation, others: list[Calculation]) -> bool:
    """Say whether the lowest state changes between its runs, or another is within its error."""
    side = lowest.first_side(lowest.fine)
    rivals = [other for other in others if abs(other.first_side(other.fine) - side) > _OTHER_STATE]
    is_close = (
        other.energy - lowest.energy < other.extrapolation + lowest.extrapolation
        for other in rivals
    )
    return abs(lowest.first_side(lowest.coarse) - side) > _OTHER_STATE or any(is_close)


def calculate_two(
    nuclei: Nuclei, device: Device, progress: Progress = lambda: None, finest: int = _SIZE
) -> Calculation:
    """Return the pair's ground state, or refuse where two states are too close to tell.

    `progress` is called after each of the STAGES, and twice more if there are two starts.
    """
    starts = rough_starts(nuclei, device)
    progress()
    states = (_refined(nuclei, start, device, progress, finest) for start in starts)
    lowest, *others = sorted(states, key=lambda calculation: calculation.fine.energy)
    if _is_undecided(lowest, others):
        raise ValueError(
            "For charges {:.8g} and {:.8g} at {:g} bohr, a pair on one atom and an electron on "
            "each have the same energy within our error, so we cannot tell the ground state. "
            "Change a charge by 0.001.".format(*nuclei.charges, nuclei.bond_length)
        )
    return lowest
