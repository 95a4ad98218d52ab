"""The limit of a calculation's two runs, with error bars, as a Dataset. Atomic units.

The energy and the pair's fields are extrapolated alike, so that they agree with each other. One
electron converges exponentially, and is not extrapolated.
"""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.step import measured_steps
from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.base.variables import SPINS, labelled
from xcviz.systems.diatomic.calculation import AXIS, PLANE, Calculation, Run, apart
from xcviz.systems.diatomic.polynomials import Polynomial
from xcviz.systems.diatomic.system import Diatomic, Plane
from xcviz.systems.diatomic.uncertainty import error_bars, step_bar

PLANE_DIMS = ("xi", "eta")
_STEP_SHARE = 1e-6  # of an electron, just above the integer


def _limit(calculation: Calculation) -> Run:
    """Return the run that the two resolutions extrapolate to."""
    coarse = calculation.coarse
    fine = calculation.fine
    if coarse.density is None or fine.density is None:
        return fine
    series = 2 * fine.density.coefficients
    series[tuple(map(slice, coarse.density.coefficients.shape))] -= coarse.density.coefficients
    conditional = np.subtract(2 * np.asarray(fine.conditional), np.asarray(coarse.conditional))
    energy = calculation.energy
    return replace(fine, energy=energy, density=Polynomial(series), conditional=conditional)


def on_plane_and_axis(variables: dict[str, Array]) -> dict[str, Any]:
    """Return a Dataset's entries: each field on the plane and on the axis, and each number."""
    entries: dict[str, Any] = {}
    for name, values in variables.items():
        if np.size(values) > len(SPINS):
            plane, axis = apart(values)
            spin = ("spin",) * (values.ndim - 1)
            entries[name] = ((*spin, *PLANE_DIMS), plane)
            entries[f"{name}_axis"] = ((*spin, "axis"), axis)
        else:
            entries[name] = (("spin",) * np.ndim(values), values)
    return entries


class Estimate:
    """The exact system of a calculation's limit, with error bars."""

    def __init__(self, calculation: Calculation) -> None:
        self.calculation = calculation
        self.plane = Plane(calculation.box)
        self.system = Diatomic(self.plane, _limit(calculation))

    @cached_property
    def cruder(self) -> Diatomic:
        """The system without the pair's extrapolation, and with the coarse run's cation."""
        coarse = self.calculation.coarse
        run = replace(self.calculation.fine, cation_orbital=coarse.cation_orbital)
        return Diatomic(self.plane, replace(run, cation_energy=coarse.cation_energy))

    def _step(self) -> dict[str, Array]:
        """Return the step at N = 1, which is I - A: the next electron enters the same orbital."""
        system = self.system
        below, above = (
            {"v_xc": system.kohn_sham(system.at(n)).v_xc[0]} for n in (1, 1 + _STEP_SHARE)
        )
        predicted, cruder = (
            level.ionization_energy(1) - level.ionization_energy(2)
            for level in (system, self.cruder)
        )
        return {
            "step_predicted": np.array(predicted),
            "step_predicted_uncertainty": step_bar(predicted, cruder),
            **measured_steps(system.rho_one * self.plane.weight, below, above),
        }

    def variables(self, electrons: float, spin: int | None = None) -> dict[str, Array]:
        """Return the fields and energies of both spins or of one, with their uncertainties."""
        best, cruder = (
            system.variables(electrons) if spin is None else system.spin_variables(electrons, spin)
            for system in (self.system, self.cruder)
        )
        step = self._step() if electrons > 1 and spin is None else {}
        return best | error_bars(self.system, electrons, best, cruder) | step

    def by_spin(self, electrons: float) -> dict[str, Array]:
        """Return each spin's fields, but for v_H. A spin without electrons has no potential."""
        up = self.variables(electrons, 0)
        fields = [name for name, values in up.items() if np.ndim(values) and "hartree" not in name]
        fields.append("v_x_limit")
        down = {name: np.full_like(up[name], np.nan if name[0] == "v" else 0) for name in fields}
        down = self.variables(electrons, 1) if electrons > 1 else down
        return up | {name: np.array([up[name], down[name]]) for name in fields}


def on_plane(
    plane: Plane, electrons: float, variables: dict[str, Array], entries: Any = (), **attrs: Any
) -> xr.Dataset:
    """Return a Dataset of fields and numbers. Further `entries` bring their own dimensions."""
    quadrature = plane.quadrature
    places = {"z": quadrature.points.z, "x": quadrature.points.x, "weight": quadrature.weight}
    entries = on_plane_and_axis(variables) | dict(entries)
    entries |= {name: (PLANE_DIMS, values.reshape(PLANE)) for name, values in places.items()}
    nuclei = plane.box.nuclei
    coords = {"axis": AXIS.copy(), "bond_length": nuclei.bond_length, "electrons": electrons}
    charges = dict(zip(("Z_first", "Z_second"), nuclei.charges, strict=True))
    coords["xi"] = np.cosh(quadrature.radial.mu)
    coords["eta"] = quadrature.angular.eta
    if variables["rho"].ndim > 1:
        coords["spin"] = list(SPINS)
    result = labelled(entries, None, coords, kind="diatomic", **charges, **attrs).set_coords(
        list(places)
    )
    # With an index, arithmetic on two bond lengths would keep only the points that they share.
    return result.drop_indexes(PLANE_DIMS)
