"""The stored references as `Atom`s, and the checks on what users ask of them."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from xcviz.analysis.atom import Atom
from xcviz.inversion.methods import METHOD_VERSION, ORBITAL_AVERAGED, check_method
from xcviz.inversion.orbital_averaged import default_lambda
from xcviz.radial.grid import Array
from xcviz.radial.shells import is_number, nuclear_charge, symbol
from xcviz.radial.variables import VERSION
from xcviz.storage import references
from xcviz.storage.netcdf import Contents

SHIPPED_CHARGES = range(2, 11)
LAMBDA_SWEEP = (1e-6, 3e-6, 1e-5, 2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 1e-3)


def charges() -> list[int]:
    """The nuclei on offer: those shipped, and any heavier one that `xcviz ci` has finished."""
    return [
        z
        for z in range(2, references.HEAVIEST + 1)
        if z in SHIPPED_CHARGES or references.available(z)
    ]


@lru_cache(maxsize=40)
def _atom(
    charge: int, basis: str, paths: tuple[Path, ...], fingerprint: str, best: Atom | None
) -> Atom:
    @cache
    def load(electrons: int) -> Contents:
        return references.read_contents(paths[electrons - 1], charge, electrons, basis)

    return Atom(
        charge,
        basis,
        lambda electrons: load(electrons).dataset(),
        fingerprint + (best.fingerprint if best else ""),
        best,
        lambda electrons: load(electrons).arrays(),
    )


def open_atom(atom: str | int, basis: str | None = None) -> Atom:
    """By symbol or Z; by default in the best basis at hand."""
    try:
        charge = nuclear_charge(atom, 2, references.HEAVIEST)
    except ValueError:
        raise ValueError(
            f"Unknown atom {atom!r}: give a symbol from He to Ne, or Z from 2 to 10 "
            "(up to Ar, Z = 18, once `xcviz ci` has computed it)."
        ) from None
    if basis not in (None, *references.BASES):
        raise ValueError(f"Unknown basis {basis!r}: choose {' or '.join(references.BASES)}.")
    for name in [basis] if basis else references.BASES[::-1]:
        paths = references.locate(charge, name)
        if len(paths) == references.most_electrons(charge):
            refined = name == "standard" and "extended" in references.available(charge)
            best = open_atom(charge, "extended") if refined else None
            return _atom(charge, name, paths, references.fingerprint(paths), best)
    raise ValueError(
        f"There is no {basis or 'CI'} reference for {symbol(charge)}: He to Ne are "
        "shipped. Compute "
        f"it with `xcviz ci {symbol(charge)}{f' --basis {basis}' if basis else ''}`."
    )


def _numbers(value: Any, allowed: Callable[[float], bool], message: str) -> Array:
    values = np.asarray(value, dtype=object)
    wrong = [one for one in values.ravel() if not (is_number(one) and allowed(one))]
    if wrong or values.ndim > 1 or not values.size:
        raise ValueError(f"{message}, not {wrong[0] if wrong else value!r}.")
    return values.astype(float)


def check_electrons(atom: Atom, electrons: Any) -> Array:
    most = references.most_electrons(atom.charge)
    message = f"The electron count of {symbol(atom.charge)} must be a number with 0 < N <= {most}"
    return _numbers(
        most if electrons is None else electrons, lambda count: 0 < count <= most, message
    )


def check_lambda(charge: int, method: str, lam: Any) -> Array:
    """Only the orbital fit uses lambda; the other methods accept a single value and ignore it."""
    check_method(method)
    message = "lambda must be a positive number, typically from 1e-6 to 1e-3"
    values = _numbers(default_lambda(charge) if lam is None else lam, lambda one: one > 0, message)
    if method != ORBITAL_AVERAGED and values.ndim:
        raise ValueError(f"Only the {ORBITAL_AVERAGED} method takes a list of lambdas.")
    return values if method == ORBITAL_AVERAGED else np.array(1.0)


def single(values: Array, name: str) -> float:
    if values.ndim:
        raise ValueError(f"Give a single {name} here, not a list.")
    return float(values)


def cache_key(kind: str, atom: Atom, method: str, electrons: Array, lam: Array) -> dict[str, Any]:
    return {
        "kind": kind,
        "versions": [VERSION, METHOD_VERSION],
        "references": atom.fingerprint,
        "request": [atom.charge, atom.basis, method, electrons.tolist(), lam.tolist()],
    }


_libraries = cache(ThreadpoolController)
_guard = threading.Lock()
_limits: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices are too small for threaded BLAS to pay. The last caller out restores it."""
    with _guard:
        _limits.append(None if _limits else _libraries().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _guard:
            if (limit := _limits.pop()) is not None:
                limit.restore_original_limits()


# A server sets this for its long jobs. They then take turns, interval by interval, in one thread:
# side by side they would leave little of the interpreter to anyone else.
shared_queue: ContextVar[Executor | None] = ContextVar("shared_queue", default=None)


def threaded_map(function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
    """Intervals are independent, and NumPy releases the GIL while it works on one."""
    items = list(items)
    if (queue := shared_queue.get()) is not None:
        return [queue.submit(function, item).result() for item in items]
    if len(items) == 1:
        return [function(items[0])]
    with ThreadPoolExecutor(min(4, os.cpu_count() or 1)) as pool:
        return list(pool.map(function, items))
