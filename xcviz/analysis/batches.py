"""Batches of results as one Dataset."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis.observables import LEVELS, Batch
from xcviz.inversion.methods import ConvergenceWarning
from xcviz.radial.grid import Array, Grid
from xcviz.radial.shells import Shell
from xcviz.radial.variables import Values, labelled, labelled_point

CHUNK = 32  # ensembles solved at a time, which bounds the working memory
_BY_SHELL = {
    "occupation": 0.0,
    "orbital": 0.0,
    "eigenvalue": np.nan,
    "eigenvalue_uncertainty": np.nan,
}
_INNER: dict[str, tuple[str, ...]] = dict.fromkeys(_BY_SHELL, ("shell", "r")) | {
    "level_energy": ("level",)
}


def _padded(name: str, values: Array, shells: int) -> Array:
    """Shells fill in order, so those that a batch lacks come last."""
    if name not in _BY_SHELL or values.shape[1] == shells:
        return values
    filler = np.full((len(values), shells - values.shape[1], *values.shape[2:]), _BY_SHELL[name])
    return np.concatenate([values, filler], axis=1)


def assemble(
    batches: Sequence[Batch],
    order: Array,
    grid: Grid,
    shells: Sequence[Shell],
    coords: Mapping[str, Any],
    **attrs: Any,
) -> xr.Dataset:
    """Join the batches, whose items belong at `order` in the row-major product of `coords`."""
    labels = {
        "shell": tuple(shell.label for shell in shells),
        "level": tuple(level.label for level in LEVELS),
    }
    dims = tuple(name for name, values in coords.items() if np.ndim(values))
    shape = tuple(len(coords[name]) for name in dims)
    variables, places = {}, np.argsort(order)
    for name in batches[-1]:
        values = np.concatenate([_padded(name, batch[name], len(shells)) for batch in batches])
        inner = _INNER.get(name, ("r",))
        values = values[places].reshape(shape + values.shape[1:])
        variables[name] = (dims + inner[: values.ndim - len(dims)], values)
    if not dims:
        return labelled_point(variables, grid, coords, labels, **attrs)
    return labelled(
        variables, grid, {**coords, **{n: list(one) for n, one in labels.items()}}, **attrs
    )


def warn_unless_converged(result: xr.Dataset) -> xr.Dataset:
    failed = int(np.count_nonzero(~Values(result)["converged"]))
    if failed:
        warnings.warn(
            f"The {result.method} inversion of {result.element} did not converge at {failed} of "
            f"{result.converged.size} points; see `converged` and `density_error`.",
            ConvergenceWarning,
            stacklevel=3,
        )
    return result
