"""Exchange and correlation apart: v_x from the OEP equation on the exact orbitals, and the rest."""

from collections.abc import Sequence

import numpy as np

from xcviz.base.arrays import TINY, Array, Device
from xcviz.systems.atom.inversion.batches import Batch
from xcviz.systems.atom.inversion.ensemble import Channel, RadialEnsemble
from xcviz.systems.atom.inversion.exchange import Exchange, Filling
from xcviz.systems.atom.inversion.finite_element import elements_for
from xcviz.systems.atom.inversion.oep import KohnShamOrbitals
from xcviz.systems.atom.inversion.plateau import emptiness
from xcviz.systems.atom.inversion.uncertainty import exchange_bands

_LAST_CHARGE = 1e-7  # electrons


def _far_weight(ensemble: RadialEnsemble) -> Array:
    """Return the weight of v_x's far form; where a shell opens, once no charge is left."""
    if not ensemble.opens_shell:
        return ensemble.upper.tail.weight
    return np.minimum(ensemble.upper.tail.weight, emptiness(ensemble, _LAST_CHARGE))


def split(channels: Sequence[Channel], filling: Filling, device: Device) -> list[Batch]:
    """Return each channel's exchange, with its error bars. Of two spins, each holds half of E_x."""
    sets = []
    for ensemble, solution, _ in channels:
        assert solution.screening is not None
        occupied = (ensemble.shells, ensemble.occupation)
        sets.append(KohnShamOrbitals(device, elements_for(ensemble), *occupied, solution.screening))
    exchange = Exchange(sets, filling)
    potentials = exchange.potentials(exact_levels=channels[0].ensemble.upper.is_correlated)
    results = []
    for index, channel in enumerate(channels):
        grid = channel.ensemble.grid
        fitted, limit, charge = potentials[index]
        limit = limit[:, None]
        far = -charge[:, None] / grid.r
        weight = _far_weight(channel.ensemble)
        v_x = fitted + weight * (limit + far - fitted)
        e_x_hole = exchange.densities[index]
        v_x_hole = (1 - weight) * 2 * grid.area * e_x_hole / (sets[index].radial + TINY)
        v_x_hole += weight * far
        if channel.ensemble.upper.all_electrons == 1:
            v_x = v_x_hole = -channel.ensemble.v_hartree  # exact, like v_xc, so that v_c is zero
        parts = dict(v_x=v_x, v_x_limit=limit[:, 0], v_x_hole=v_x_hole, e_x_hole=e_x_hole)
        parts["E_x"] = exchange.energy / len(channels)
        results.append(parts | exchange_bands(channel, v_x, v_x_hole, limit))
    return results
