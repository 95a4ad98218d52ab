"""Filling the store ahead of time. A run that is stopped goes on where it was."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import xarray as xr

from xcviz.base.arrays import CPU
from xcviz.base.runner import Runner
from xcviz.core.system import System
from xcviz.jobs.devices import select_device
from xcviz.storage import cache, netcdf
from xcviz.storage.files import check_writable
from xcviz.storage.store import Entry


def _compute(device: str, kind: str, entry: Entry) -> xr.Dataset:
    """Compute an entry on a worker, which alone knows whether it has a GPU."""
    return entry.compute(select_device(device, kind), lambda *_: None)


def precompute(
    systems: Sequence[System],
    device: str,
    workers: int | None = None,
    scheduler: str | None = None,
    folder: Path | None = None,
    entries_of: Callable[[System], list[Entry]] = lambda system: system.entries(),
) -> int:
    """Compute the missing entries of these systems, and return how many those were.

    They go into the cache, or with a `folder` into files like the shipped ones.
    """

    def is_missing(entry: Entry) -> bool:
        return (entry.shipped(folder) if folder else entry.stored(device)) is None

    def save(entry: Entry, result: xr.Dataset) -> None:
        if folder and entry.file:
            netcdf.write(result, folder / entry.file.name)
            cache.store(entry.key, result)  # where the entries of a later turn look for it
        else:
            cache.write(entry.key, result)

    missing: dict[tuple[int, str], dict[str, Entry]] = {}  # by turn and kind of system, and by key
    for system in systems:
        for entry in filter(is_missing, entries_of(system)):
            missing.setdefault((entry.turn, system.kind), {})[cache.digest(entry.key)] = entry
    for (_, kind), entries in sorted(missing.items()):
        remedy = "Choose another folder." if folder else "Set XCVIZ_CACHE to another folder."
        check_writable(folder or cache.folder(), remedy)
        # A GPU gets one worker, since each plans with all its memory.
        has_gpu = not scheduler and select_device(device, kind) != CPU
        with Runner(1 if has_gpu and workers is None else workers, scheduler) as runner:
            runner.share_memory(max(entry.memory for entry in entries.values()))
            runner.run(partial(_compute, device, kind), [*entries.values()], save, "entry")
    return sum(map(len, missing.values()))
