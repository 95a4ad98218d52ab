"""Independent jobs on local processes or a Dask cluster; workers write nothing."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil
from tqdm import tqdm


def free_memory() -> float:
    """Bytes that this process may still use, a container's limit included."""
    free = float(psutil.virtual_memory().available)
    with suppress(OSError, ValueError):
        free = min(free, float(Path("/sys/fs/cgroup/memory.max").read_text()))
    return free


class Runner:
    """With `scheduler`, jobs go to that Dask cluster, which reruns those of a worker that dies."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and workers < 1:
            raise ValueError(f"The number of workers must be at least 1, not {workers}.")
        self.workers, self.client = workers or os.cpu_count() or 1, None
        if scheduler:
            try:
                from distributed import Client
            except ImportError:
                raise RuntimeError('--scheduler needs Dask: pip install ".[cluster]".') from None
            self.client = Client(scheduler, set_as_default=False)

    def __enter__(self) -> "Runner":
        return self

    def __exit__(self, *_: object) -> None:
        if self.client:
            self.client.close()

    def share_memory(self, largest: float, total: float | None = None) -> float:
        """The bytes that each job may use. Locally, run only as many at once as fit."""
        if self.client:
            self.client.wait_for_workers(1)
            workers = self.client.scheduler_info()["workers"].values()
            return min((one["memory_limit"] or float("inf")) / one["nthreads"] for one in workers)
        total = total or 0.9 * free_memory()
        self.workers = max(1, min(self.workers, int(total // largest)))
        return total / self.workers

    def _finished(
        self, function: Callable[[Any], Any], jobs: Sequence[Any]
    ) -> Iterator[tuple[Any, Any]]:
        if self.client:
            import distributed

            futures = {self.client.submit(function, job, pure=False): job for job in jobs}
            for future in distributed.as_completed(futures, loop=self.client.loop):
                yield futures[future], future
                future.release()
            return
        pool = ProcessPoolExecutor(
            min(self.workers, len(jobs)), multiprocessing.get_context("spawn")
        )
        others = set(multiprocessing.active_children())
        try:
            local = {pool.submit(function, job): job for job in jobs}
            yield from ((local[future], future) for future in as_completed(local))
        except BaseException:  # an interrupt must not wait for minutes of CI
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
            raise
        finally:
            pool.shutdown(cancel_futures=True)

    def run(
        self,
        function: Callable[[Any], Any],
        jobs: Sequence[Any],
        save: Callable[[Any, Any], None],
        unit: str,
    ) -> None:
        """Save each result as it arrives. A failed job stops no other, and is reported last."""
        failures = []
        for job, future in (
            tqdm(self._finished(function, jobs), total=len(jobs), unit=unit) if jobs else ()
        ):
            try:
                result = future.result()
            except Exception as error:
                failures.append(f"{job}: {error}")
            else:
                save(job, result)
        if failures:
            raise RuntimeError(
                f"{len(failures)} of {len(jobs)} jobs failed; the rest are saved.\n"
                + "\n".join(failures)
            )
