"""The flat plane of an s shell, which is part of the Step view."""

from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array
from xcviz.base.elements import element_name
from xcviz.base.lazy import shared
from xcviz.drawing.chart import Axis, Chart, Series
from xcviz.drawing.text import hartree
from xcviz.figures import common
from xcviz.figures.declaration import BY_SPIN, Figure, Row
from xcviz.figures.selection import Selection
from xcviz.functionals.kinds import find_functional
from xcviz.systems.resolve import CORES

_DASHES = ("solid", "dashed", "dashdot")
_LEAST_ERROR = 1e-4  # hartree; the colour scale never magnifies rounding


@shared(32)
def _errors(atom: Any, shell: str | None, name: Any) -> xr.Dataset:
    return atom.flat_plane(find_functional(name), shell)  # type: ignore[no-any-return]


def plane(selection: Selection) -> Chart:
    result = _errors(selection.system, selection.s_shell, selection.functional)
    up, down = np.meshgrid(result.up.values, result.down.values, indexing="ij")
    error = result.energy_error.values
    reach = max(np.abs(error).max(), _LEAST_ERROR)
    return Chart(
        f"Flat plane of {element_name(result.Z)}'s {result.shell} shell: the error of "
        f"{result.functional}",
        Axis("up", "electrons of spin up", limits=(0.0, 1.0)),
        Axis("down", "electrons of spin down", limits=(0.0, 1.0)),
        [Series("map", up.ravel(), down.ravel(), kind="folded", shade=error.ravel(), legend=False)],
        "The exact energy is two planes. Red is static correlation, and blue delocalisation. "
        "It is interpolated between eighths of an electron.",
        Axis("energy_error", "error", energy=1, limits=(-reach, reach), diverging=True),
        notes=tuple(result.warnings.splitlines()),
        provenance=common.provenance(result),
        is_to_scale=True,
    )


def _edge_lines(result: xr.Dataset) -> dict[str, Array]:
    error = result.energy_error.values
    core = CORES[result.shell]
    return {
        f"N from {core} to {core + 1}": error[:, 0],
        f"N from {core + 1} to {core + 2}": error[-1],
        f"spin turns over at N = {core + 1}": np.diag(error[::-1]),
    }


def edges(selection: Selection) -> Chart:
    result = _errors(selection.system, selection.s_shell, selection.functional)
    warnings = []

    def draw(name: Any) -> list[Series]:
        errors = _errors(selection.system, selection.s_shell, name)
        warnings.extend(errors.warnings.splitlines())
        prefix = f"{name}: " * (len(selection.functionals) > 1)
        lines = zip(_edge_lines(errors).items(), _DASHES, strict=True)
        return [
            Series(prefix + label, errors.up.values, y, dash=dash) for (label, y), dash in lines
        ]

    series, notes = common.each_functional(selection, draw, width=2.0)
    middle = float(result.energy_error.sel(up=0.5, down=0.5))
    return Chart(
        f"Edges and crease of the flat plane of {element_name(result.Z)}"
        + f": the error of {result.functional}" * (len(selection.functionals) == 1),
        Axis("fraction", "part of the way", limits=(0.0, 1.0)),
        Axis("energy_error", "error", energy=1),
        series,
        f"The exact functional is zero on all three. With half an electron of each spin, "
        f"{result.functional} errs by " + hartree(middle, "+.4f") + ".",
        notes=(*warnings, *notes),
        provenance=common.provenance(result),
    )


_DEPENDS = ("atom", "basis", "s_shell", "functional")
ROW = Row(
    Figure("flat-plane", plane, _DEPENDS, slow=True, fixed=BY_SPIN),
    Figure("flat-plane-edges", edges, (*_DEPENDS, "other_functionals"), slow=True, fixed=BY_SPIN),
    height=360,
)
