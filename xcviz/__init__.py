"""Exact Kohn-Sham exchange-correlation potentials of atoms at every electron count."""

from typing import Any

from xcviz.api import (
    atlas_dataset,
    aufbau,
    benchmark,
    functional,
    invert,
    invert_density,
    kohn_sham,
    read_potential,
    reference,
    step,
)
from xcviz.base.errors import ConvergenceWarning, DensityWarning
from xcviz.base.variables import VERSION as __version__
from xcviz.figures.export import figure, save_figure

__all__ = [
    "ConvergenceWarning",
    "DensityWarning",
    "__version__",
    "atlas_dataset",
    "aufbau",
    "benchmark",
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
    """The dashboard for a notebook cell.

    Args:
        view: One view to show alone, such as "step"; by default all, in tabs.
        settings: As in the dashboard's URL.

    Returns:
        A Panel object. Its `state.selection` tells what is shown, and `state.update` changes it.

    Example:
        >>> xcviz.dashboard("step", atom="N")  # doctest: +SKIP
    """
    from xcviz.ui.page import embedded  # Panel takes seconds to import

    return embedded(view, settings)
