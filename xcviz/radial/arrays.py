"""Where the inversion kernels run: an array API namespace and a device in it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import array_api_compat.numpy
import numpy as np

from xcviz.radial.grid import Array

Tensor = Any  # an array of the device's own namespace
DEVICES = ("auto", "cpu", "gpu")


@dataclass(frozen=True)
class Device:
    name: str
    xp: Any
    place: Any
    fetch: Callable[[Tensor], Array]

    def put(self, values: Any) -> Tensor:
        return self.xp.asarray(np.ascontiguousarray(values, dtype=float), device=self.place)


CPU = Device("cpu", array_api_compat.numpy, "cpu", np.asarray)


@cache
def _probe_gpu() -> Device | str:
    """The GPU, or why there is none. CuPy imports without one and fails only when used."""
    try:
        import cupy
    except ImportError:
        return 'CuPy is not installed; add it with pip install ".[gpu]", or from conda-forge'
    try:
        cupy.linalg.eigh(cupy.eye(2))
        from array_api_compat import cupy as namespace

        return Device("gpu", namespace, cupy.cuda.Device(), cupy.asnumpy)
    except Exception as error:  # each missing driver or library raises its own type
        return f"CuPy found no usable GPU ({error})"


def select_device(device: str | Device) -> Device:
    if isinstance(device, Device):
        return device
    if device not in DEVICES:
        raise ValueError(f"Unknown device {device!r}: choose {', '.join(DEVICES)}.")
    found = CPU if device == "cpu" else _probe_gpu()
    if isinstance(found, Device):
        return found
    if device == "gpu":
        raise RuntimeError(f'Cannot run on a GPU: {found}. Use device "cpu" or "auto".')
    return CPU
