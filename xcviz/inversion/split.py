"""Exchange and correlation apart: v_x from the OEP equation on the exact orbitals, and the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xcviz.base.arrays import Array, Device
from xcviz.inversion.ensemble import Ensemble, Solution
from xcviz.inversion.exchange import Filling, exact_exchange
from xcviz.inversion.finite_element import elements_for
from xcviz.inversion.oep import Orbitals
from xcviz.inversion.tail.plateau import emptiness
from xcviz.radial.grid import ORDER, TINY

_LAST_CHARGE = 1e-7  # electrons


@dataclass(frozen=True)
class Channel:
    """One inverted set of orbitals, of one spin or of both, and the errors of its density."""

    ensemble: Ensemble
    solution: Solution
    changes: Sequence[Array]


@dataclass(frozen=True)
class Parts:
    """Named as in a Dataset. With two spins, each holds half of E_x."""

    v_x: Array
    v_x_uncertainty: Array
    v_x_limit: Array
    E_x: Array
    E_x_uncertainty: Array


def _uncertainty(channel: Channel, v_x: Array, limit: Array) -> Array:
    """v_x follows the density gently. We take it to respond as local exchange does, as rho^(1/3).

    The penalty bends it as it bends v_xc, so that response, the last one, counts too.
    """
    rho = channel.ensemble.radial / channel.ensemble.grid.area + TINY
    variance = sum((change / rho) ** 2 for change in channel.changes) * ((v_x - limit) / 3) ** 2
    if channel.solution.responses:
        variance += channel.solution.responses[-1][0] ** 2 * (
            1 - channel.ensemble.upper.tail.weight
        )
    return np.sqrt(gaussian_filter1d(variance, ORDER, mode="nearest"))


def _far_weight(ensemble: Ensemble) -> Array:
    """Of v_x's far form. Where a shell opens, the old one holds v_x up until no charge is left."""
    if not ensemble.opens_shell:
        return ensemble.upper.tail.weight
    return np.minimum(ensemble.upper.tail.weight, emptiness(ensemble, _LAST_CHARGE))


def split(channels: Sequence[Channel], filling: Filling, device: Device) -> list[Parts]:
    sets = []
    for channel in channels:
        ensemble = channel.ensemble
        screening = channel.solution.screening
        assert screening is not None
        elements = elements_for(ensemble)
        sets.append(Orbitals(device, elements, ensemble.shells, ensemble.occupation, screening))
    first = channels[0].ensemble
    by_spin = first.other_spin is not None
    exchange = exact_exchange(sets, filling, by_spin, exact_levels=first.upper.is_exact)
    results = []
    for index, channel in enumerate(channels):
        grid = channel.ensemble.grid
        limit = exchange.limits[index][:, None]
        fitted = exchange.potentials[index]
        far = limit - exchange.charges[index][:, None] / grid.r
        v_x = fitted + _far_weight(channel.ensemble) * (far - fitted)
        if channel.ensemble.upper.all_electrons == 1:
            v_x = -channel.ensemble.v_hartree  # exact, like v_xc, so that v_c is zero
        errors = [(v_x * change) @ grid.weight for change in channel.changes]
        parts = Parts(
            v_x=v_x,
            v_x_uncertainty=_uncertainty(channel, v_x, limit),
            v_x_limit=limit[:, 0],
            E_x=exchange.energy / len(channels),
            E_x_uncertainty=np.linalg.norm(errors, axis=0),
        )
        results.append(parts)
    return results
