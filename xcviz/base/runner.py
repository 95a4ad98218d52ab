"""Independent jobs on local processes or a Dask cluster; workers write nothing."""

import multiprocessing
import os
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import closing
from functools import partial
from numbers import Integral
from typing import Any
from urllib.parse import urlsplit

from joblib import cpu_count
from pebble import ProcessExpired, ProcessPool
from tqdm import tqdm

from xcviz.base.arrays import worker_rank
from xcviz.base.memory import free_memory

_ATTEMPTS = 3  # a job that kills this many workers is itself the cause
_MEMORY_SHARE = 0.9  # of what is free; the rest is for this process and the system

Finished = Iterator[tuple[Any, Any]]  # each job with its future


class Runner:
    """Local workers, or those of the Dask cluster at `scheduler`. A dead one's job runs again."""

    def __init__(self, workers: int | None = None, scheduler: str | None = None) -> None:
        if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
            raise ValueError(
                f"The number of workers must be a whole number, at least 1, not {workers!r}."
            )
        self.workers = workers or cpu_count()
        self.client: Any = None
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
        """Return the bytes that each job may use. Locally, run only as many at once as fit."""
        if self.client:
            self.client.wait_for_workers(1)
            # Not `scheduler_info()`, which in some releases lists only the first five workers.
            limits = self.client.run(_memory_per_thread)
            return float(min(limits.values()))
        total = total or _MEMORY_SHARE * free_memory()
        self.workers = max(1, min(self.workers, int(total // largest)))
        return total / self.workers

    def _on_cluster(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> Finished:
        import distributed

        run = partial(_on_worker, self.client.run(_visible_gpus), function)
        futures = {self.client.submit(run, job, pure=False): job for job in jobs}
        for future in distributed.as_completed(futures, loop=self.client.loop):
            yield futures[future], future
            future.release()

    def _here(self, function: Callable[[Any], Any], jobs: Sequence[Any]) -> Finished:
        # Unlike the standard library's pool, Pebble's replaces a dead worker and fails one job.
        context: Any = multiprocessing.get_context("spawn")
        pool = ProcessPool(min(self.workers, len(jobs)), initializer=_start_worker, context=context)
        try:
            running = {pool.schedule(function, [job]): (job, 1) for job in jobs}
            while running:
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    job, attempt = running.pop(future)  # type: ignore[call-overload]
                    if isinstance(future.exception(), ProcessExpired) and attempt < _ATTEMPTS:
                        running[pool.schedule(function, [job])] = (job, attempt + 1)
                    else:
                        yield job, future
        finally:
            pool.stop()  # an interrupt must not wait for minutes of CI
            pool.join()

    def run(
        self,
        function: Callable[[Any], Any],
        jobs: Sequence[Any],
        save: Callable[[Any, Any], None],
        unit: str,
    ) -> None:
        """Save each result as it arrives. A failed job stops no other, and is reported last."""
        if not jobs:
            return
        failures = []
        start: Any = self._on_cluster if self.client else self._here
        with closing(start(function, jobs)) as finished:
            for job, future in tqdm(finished, total=len(jobs), unit=unit):
                try:
                    result = future.result()
                except ProcessExpired:
                    failures.append(f"{job}: its worker died {_ATTEMPTS} times; is memory short?")
                except Exception as error:
                    failures.append(f"{job}: {error}")
                else:
                    save(job, result)
        if failures:
            raise RuntimeError(
                f"{len(failures)} of {len(jobs)} jobs failed; the rest are saved.\n"
                + "\n".join(failures)
            )


def _start_worker() -> None:
    """Keep tqdm from making a semaphore, which Python reports as leaked once the worker stops."""
    tqdm.set_lock(threading.RLock())


def _visible_gpus() -> str | None:
    return os.environ.get("CUDA_VISIBLE_DEVICES")


def _on_worker(gpus_of: Mapping[str, Any], function: Callable[[Any], Any], job: Any) -> Any:
    """Run a job on a Dask worker, which takes the GPU that belongs to its rank on its machine.

    Only workers that list the same GPUs count, since dask-cuda gives each its own order.
    """
    import distributed

    address = distributed.get_worker().address
    host = urlsplit(address).hostname
    gpus = _visible_gpus()
    everyone = distributed.get_client().nthreads()
    workers = [other for other in everyone if gpus_of.get(other, gpus) == gpus]
    worker_rank.set(sum(urlsplit(other).hostname == host and other < address for other in workers))
    return function(job)


def _memory_per_thread(dask_worker: Any) -> float:
    return (dask_worker.memory_manager.memory_limit or float("inf")) / dask_worker.state.nthreads
