"""The flat plane of an s shell, which is part of the Step view."""

import numpy as np

from xcviz.atlas.flat_plane import CORES
from xcviz.base.elements import element_name
from xcviz.drawing.chart import Axis, Chart, Series
from xcviz.drawing.text import signed
from xcviz.figures import common, sources
from xcviz.figures.declaration import Figure, Row
from xcviz.figures.selection import Selection

_LEAST_ERROR = 1e-4  # hartree; the colour scale never magnifies rounding


def plane(selection: Selection) -> Chart:
    result = sources.flat_plane(selection)
    up, down = np.meshgrid(result.up.values, result.down.values, indexing="ij")
    error = result.energy_error.values
    reach = max(np.abs(error).max(), _LEAST_ERROR)
    return Chart(
        f"Flat plane of {element_name(result.Z)}'s {result.shell} shell: the error of "
        f"{result.functional}",
        Axis("up", "electrons of spin up", limits=(0.0, 1.0)),
        Axis("down", "electrons of spin down", limits=(0.0, 1.0)),
        [Series("map", up.ravel(), down.ravel(), kind="cells", shade=error.ravel(), legend=False)],
        result.warnings
        or "The exact energy is two planes. Red is static correlation, and blue delocalisation.",
        Axis("energy_error", "error", energy=1, limits=(-reach, reach), diverging=True),
        provenance=common.provenance(result),
    )


def edges(selection: Selection) -> Chart:
    result = sources.flat_plane(selection)
    error = result.energy_error.values
    core = CORES[result.shell]
    lines = {
        f"N from {core} to {core + 1}": (error[:, 0], "#1B7FC4", "solid"),
        f"N from {core + 1} to {core + 2}": (error[-1], "#1B7FC4", "dashed"),
        f"spin turns over at N = {core + 1}": (np.diag(error[::-1]), common.VERMILION, "solid"),
    }
    series = [
        Series(label, result.up.values, values, colour, dash=dash)
        for label, (values, colour, dash) in lines.items()
    ]
    middle = float(result.energy_error.sel(up=0.5, down=0.5))
    return Chart(
        "Its edges, and the line where the planes meet",
        Axis("fraction", "part of the way", limits=(0.0, 1.0)),
        Axis("energy_error", "error", energy=1),
        series,
        f"The exact functional is zero on all three. With half an electron of each spin, "
        f"{result.functional} errs by {signed(middle, '+.4f')} Ha.",
        provenance=common.provenance(result),
    )


_DEPENDS = ("atom", "basis", "s_shell", "functional")
ROW = Row(
    Figure("flat-plane", plane, _DEPENDS, slow=True),
    Figure("flat-plane-edges", edges, _DEPENDS, slow=True),
    height=360,
)
