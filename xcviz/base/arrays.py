"""Where the inversion kernels run: an array API namespace and a device in it."""

import re
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import array_api_compat.numpy
import numpy as np
from array_api_compat import array_namespace
from numpy.typing import NDArray

from xcviz.base import memory

Array = NDArray[Any]
TINY = 1e-300  # added to a density that may have underflowed
Tensor = Any  # an array of the device's own namespace
_BLOCK_SHARE = 1 / 16  # of the free memory; a block's work makes a few arrays of its size


@dataclass(frozen=True)
class Device:
    """A processor with its memory and its array API namespace `xp`.

    `place` is the namespace's name for it, and `model` says what hardware it is. `is_automatic`
    says that we chose it, so that another device's stored result will do as well. A block of more
    than `largest_block` bytes is no faster.
    """

    name: str
    xp: Any
    place: Any = field(compare=False)  # CuPy's cannot be hashed
    fetch: Callable[[Tensor], Array]
    model: str = ""
    is_automatic: bool = field(default=False, compare=False)
    free_memory: Callable[[], float] = field(default=memory.free_memory, compare=False)
    largest_block: float = 3e7

    @property
    def request(self) -> str:
        """The name that the user asked for."""
        return "auto" if self.is_automatic else self.name

    def put(self, values: Any) -> Tensor:
        return self.xp.asarray(np.ascontiguousarray(values, dtype=float), device=self.place)

    def take(self, values: Tensor, indices: Array, axis: int) -> Tensor:
        """Pick entries along one axis, by indices that are on the host."""
        return self.xp.take(values, self.xp.asarray(indices, device=self.place), axis=axis)

    def blocks(self, count: int, numbers_each: float) -> list[slice]:
        """Cut `count` items, of so many floats each, into blocks that suit the free memory."""
        room = min(_BLOCK_SHARE * self.free_memory(), self.largest_block)
        size = max(1, int(room / (8 * numbers_each + 1)))
        return [slice(start, min(start + size, count)) for start in range(0, count, size)]

    def identity(self, size: int) -> Tensor:
        return self.xp.eye(size, dtype=self.xp.float64, device=self.place)


CPU = Device("cpu", array_api_compat.numpy, "cpu", np.asarray)


# The place of this process among the workers of its machine, which share out the GPUs in turn.
worker_rank: ContextVar[int] = ContextVar("worker_rank", default=0)


def find_gpu() -> Device | str:
    """Return this worker's GPU and make it the current one, or say why there is none."""
    gpu = _gpu_of(worker_rank.get())
    if isinstance(gpu, Device):
        gpu.place.use()
    return gpu


@cache
def _gpu_of(rank: int) -> Device | str:
    """Return a worker's GPU after a trial, since CuPy imports without one and fails later."""
    try:
        import cupy
    except ImportError:
        return 'CuPy is not installed; add it with pip install ".[gpu]", or from conda-forge'
    if not hasattr(cupy.ndarray, "mT"):
        return f"CuPy {cupy.__version__} is too old; xcviz needs 14 or later"
    try:
        place = cupy.cuda.Device(rank % cupy.cuda.runtime.getDeviceCount())
        with place:
            cupy.linalg.eigh(cupy.eye(2))
        from array_api_compat import cupy as namespace

        card = cupy.cuda.runtime.getDeviceProperties(place.id)["name"].decode()
    except Exception as error:  # each missing driver or library raises its own type
        return f"CuPy found no usable GPU ({error})"

    def free_memory() -> float:
        return float(place.mem_info[0] + cupy.get_default_memory_pool().free_bytes())

    model = f"{card}, CuPy {cupy.__version__}"
    return Device("gpu", namespace, place, cupy.asnumpy, model, False, free_memory, 1e9)


def contract(indices: str, first: Tensor, second: Tensor) -> Tensor:
    """Sum over the indices that two tensors share, as `einsum` does, which the array API lacks."""
    left, right, result = re.split(",|->", indices)
    summed = [index for index in left if index in right]
    axes = tuple(map(left.index, summed)), tuple(map(right.index, summed))
    kept = [index for index in left + right if index not in summed]
    xp = array_namespace(first)
    return xp.permute_dims(xp.tensordot(first, second, axes=axes), tuple(map(kept.index, result)))


def smooth_step(x: Array) -> Array:
    """Rise from 0 at x = 0 to 1 at x = 1, with two continuous derivatives."""
    x = np.clip(x, 0.0, 1.0)
    return x * x * x * (10 + x * (6 * x - 15))  # x**3 is ten times slower
