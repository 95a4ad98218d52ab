"""Exact Kohn-Sham exchange-correlation potentials of atoms at every electron count."""

from typing import Any

from xcviz.analysis.own_inversion import DensityWarning
from xcviz.api import aufbau, functional, invert, kohn_sham, reference, step
from xcviz.export import atlas_dataset, figure, save_figure
from xcviz.inversion.methods import ConvergenceWarning
from xcviz.own_density import invert_density, read_potential
from xcviz.radial.variables import VERSION as __version__

__all__ = [
    "ConvergenceWarning",
    "DensityWarning",
    "__version__",
    "atlas_dataset",
    "aufbau",
    "dashboard",
    "figure",
    "functional",
    "invert",
    "invert_density",
    "kohn_sham",
    "read_potential",
    "reference",
    "save_figure",
    "step",
]


def dashboard(view: str | None = None, **settings: Any) -> Any:
    """The dashboard for a notebook cell, or one of its views alone; settings are as in its URL."""
    from xcviz.ui.page import embedded  # Panel takes seconds to import

    return embedded(view, settings)
