"""The tests that need an inversion: which shell carries the tail, and if the occupations fit."""

from itertools import permutations

import numpy as np

from xcviz.base.arrays import Array
from xcviz.systems.atom.inversion.ensemble import RadialEnsemble, Solution
from xcviz.systems.atom.inversion.observables import spectrum
from xcviz.systems.atom.radial.shells import LEVELS, Configuration, Shell
from xcviz.systems.atom.tail.density import rough_exchange

# A shell this little below the highest level still shapes the tail where tables end.
_SHARES_TAIL = 0.15  # hartree
_VALENCE_ELECTRONS = 4
# The exact potential, and any functional's, stay within 0.1 of local exchange by this measure.
SUSPECT_ROUGHNESS = 0.12
# Non-local exchange leaves a partly filled d shell this far out of order, in hartree.
_LEVEL_DISORDER = 0.25


def depths(ensemble: RadialEnsemble, solution: Solution) -> Configuration | None:
    """Return each level's depth below the highest one, if more than one shell shapes the tail."""
    below = solution.eigenvalue[0].max() - solution.eigenvalue[0]
    is_outermost_highest = below[-1] == 0
    if is_outermost_highest and np.count_nonzero(below < _SHARES_TAIL) == 1:
        return None
    return dict(zip(ensemble.shells, below.tolist(), strict=True))


def roughness(ensemble: RadialEnsemble, solution: Solution, band: Array) -> float:
    """Return how far the valence's v_xc is from local exchange plus a constant, relatively.

    Wrong occupations force wells and barriers on the potential, to bend the orbitals into the
    density. What lies within the band does not count.
    """
    grid = ensemble.grid
    radial = ensemble.radial[0]
    outside = grid.outside(radial)
    weight = radial * grid.dr * (outside < _VALENCE_ELECTRONS) * (grid.r < solution.r_resolved[0])
    weight *= grid.r > 1 / grid.charge
    local = rough_exchange(radial / grid.area, 0 * radial)
    difference = solution.v_xc[0] - local
    difference -= difference @ weight / weight.sum()
    return float(np.maximum(np.abs(difference) - band, 0) @ weight / -(local @ weight))


def has_rival_shells(configuration: Configuration) -> bool:
    """Say whether 3d and 4s compete, as from K to Cu, where programs fill them differently."""
    return 18 < sum(configuration.values()) < 30


def excitations(configuration: Configuration) -> list[Configuration]:
    """Return the configurations with one valence electron moved to a nearby shell."""
    outermost = max(configuration)
    nearby = [Shell(3, 2), Shell(4, 0)]
    if not has_rival_shells(configuration):
        place = LEVELS.index(outermost) if outermost in LEVELS else len(LEVELS)
        nearby = LEVELS[max(place - 1, 0) : place + 3]
    results = []
    for source, target in permutations(nearby, 2):
        moved = {source: configuration.get(source, 0) - 1, target: configuration.get(target, 0) + 1}
        if moved[source] >= 0 and moved[target] <= target.capacity:
            results.append({shell: n for shell, n in sorted((configuration | moved).items()) if n})
    return results


def misplaced_level(ensemble: RadialEnsemble, solution: Solution) -> Shell | None:
    """Return a level with room that lies well below the highest occupied one."""
    levels = spectrum(ensemble, solution.v_xc)["level_energy"][0]
    highest = solution.eigenvalue[0].max()
    for shell, level in zip(LEVELS, levels, strict=True):
        has_room = ensemble.upper.configuration.get(shell, 0) < shell.capacity
        if has_room and level < highest - (_LEVEL_DISORDER if shell.angular == 2 else 0.02):
            return shell
    return None
