"""What the public functions share."""

import warnings
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import Any

import xarray as xr

from xcviz.functionals.functional import Functional

Numbers = float | Sequence[float] | None
FunctionalName = str | Callable[..., Any] | Functional


def with_warnings(result: xr.Dataset, category: type[Warning]) -> xr.Dataset:
    concerned = result.attrs.get("warning_options", "").splitlines()
    for line, options in zip_longest(result.warnings.splitlines(), concerned, fillvalue=""):
        warnings.warn(category(line, *options.split()), stacklevel=3)
    return result
