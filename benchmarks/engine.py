"""Speed of the inversions and the cache: python benchmarks/engine.py"""

import os
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

import xcviz

METHODS = ("finite-element", "orbital-averaged")


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def uncached(call: Callable[[], object]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XCVIZ_CACHE"] = folder
        return seconds(call)


def whole_atlas() -> None:
    for charge in range(2, 11):
        for method in METHODS:
            xcviz.aufbau(charge, method)


def main() -> None:
    for method in METHODS:
        xcviz.invert("Li", method=method)  # imports and library start-up
    for method in METHODS:
        first = seconds(partial(xcviz.invert, "Ne", method=method))
        later = [
            seconds(partial(xcviz.invert, "Ne", n, method)) for n in np.linspace(9.05, 9.95, 19)
        ]
        path = [uncached(partial(xcviz.aufbau, "Ne", method)) for _ in range(4)]
        print(
            f"{method}: first Ne {1e3 * first:.0f} ms, another N "
            f"{1e3 * statistics.median(later):.1f} ms, "
            f"Ne's path {path[0]:.2f} s at first and {statistics.median(path[1:]):.2f} s again"
        )
    print(f"nine atoms by both methods: {uncached(whole_atlas):.1f} s")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XCVIZ_CACHE"] = folder
        loads = [seconds(partial(xcviz.aufbau, "Ne")) for _ in range(8)][1:]
    print(f"cached Ne: {1e3 * statistics.median(loads):.0f} ms")
    for count in (64, 640):
        batch = partial(xcviz.invert, "Ne", np.linspace(8.01, 10, count), METHODS[0])
        elapsed = seconds(batch)
        tracemalloc.start()
        batch()
        print(
            f"{count} electron counts: {elapsed:.2f} s, "
            f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    main()
