"""The best estimate of an ion's energy, from our own calculations alone."""

import numpy as np
import xarray as xr

from xcviz.radial.grid import Array

VARIATIONS = ("looser selection", "smaller basis")
# The part of an extrapolated correction that counts as its uncertainty.
DOUBT = 0.2


def corrections(reference: xr.Dataset) -> tuple[float, float]:
    """What selection and the basis leave out, in hartree.

    Selection: E is linear in its second-order energy, and is followed to where that vanishes.
    Basis: the pair model's deficit, scaled by how CI and the model each change between two bases.
    """
    energy, second_order = float(reference.energy), float(reference.second_order_energy)
    looser, smaller = reference.varied_energy.values
    looser_second, smaller_second = reference.varied_second_order_energy.values
    slope = 1.0
    if second_order - looser_second > 1e-7:  # below that, the slope is noise and of no account
        slope = (looser - energy) / (second_order - looser_second)
    deficit, smaller_deficit = reference.varied_basis_deficit.values
    gained = (looser + slope * looser_second) - (smaller + slope * smaller_second)
    if not np.any(deficit):
        return slope * second_order, 0.0
    return slope * second_order, float(deficit * gained / (smaller_deficit - deficit))


def density_errors(reference: xr.Dataset) -> list[Array]:
    """What selection and the basis leave out of rho, if it converges in step with the energy."""
    looser, smaller = reference.varied_rho.values
    second_order, looser_second = (
        float(reference.second_order_energy),
        reference.varied_second_order_energy.values[0],
    )
    deficit, smaller_deficit = reference.varied_basis_deficit.values
    selection = -second_order / max(second_order - looser_second, 1e-7)
    return [
        selection * (reference.rho.values - looser),
        deficit / (smaller_deficit - deficit) * (looser - smaller),
    ]
