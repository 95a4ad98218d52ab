"""Speed of the inversions and the cache: python benchmarks/engine.py

Each figure is the median of several new processes, with the least and the most in brackets.
"""

import multiprocessing
import os
import statistics
import tempfile
import time
import tracemalloc

import numpy as np

import xcviz

METHODS = ("finite-element", "orbital-averaged")
RUNS = 5


def milliseconds(function, *arguments):
    start = time.perf_counter()
    function(*arguments)
    return 1e3 * (time.perf_counter() - start)


def single(method):
    def invert(count):
        return milliseconds(xcviz.invert, "Ne", count, method)

    return {
        "first Ne, with reading its references and building its bases": invert(10),
        # Too far apart in ln q to be neighbours.
        "Ne from no neighbour": statistics.median(map(invert, (9.3, 9.1, 9.03))),
        "Ne from a neighbour 0.05 away": statistics.median(map(invert, 9.95 - np.arange(13) / 20)),
    }


def path(method):
    return {
        "Ne's path": milliseconds(xcviz.aufbau, "Ne", method),
        "Ne's path from the cache": statistics.median(
            milliseconds(xcviz.aufbau, "Ne", method) for _ in range(5)
        ),
    }


def whole_atlas(_):
    paths = (milliseconds(xcviz.aufbau, z, method) for z in range(2, 11) for method in METHODS)
    return {"nine atoms, by this method and the other": sum(paths)}


def in_a_new_cache(measure, method):
    with tempfile.TemporaryDirectory() as folder:
        os.environ["XCVIZ_CACHE"] = folder
        xcviz.invert("Li", method=method)  # the libraries' own start-up
        return measure(method)


def scaling():
    for count in (64, 640):
        arguments = ("Ne", np.linspace(8.01, 10, count), METHODS[0])
        elapsed = milliseconds(xcviz.invert, *arguments)
        tracemalloc.start()
        xcviz.invert(*arguments)
        peak = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{count} electron counts: {elapsed:.0f} ms, {peak:.0f} MB")


def main():
    cases = [(measure, method) for method in METHODS for measure in (single, path)]
    for case in [*cases, (whole_atlas, METHODS[0])]:
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            runs = pool.starmap(in_a_new_cache, [case] * RUNS, chunksize=1)
        for name in runs[0]:
            times = sorted(run[name] for run in runs)
            print(
                f"{case[1]}: {name}: {statistics.median(times):.1f} ms "
                f"({times[0]:.1f} to {times[-1]:.1f})",
                flush=True,
            )
    xcviz.invert("Ne", 9)
    scaling()


if __name__ == "__main__":
    main()
