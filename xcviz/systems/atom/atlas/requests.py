"""A request for inversions of an atom: its checks, and its answer from the store or anew."""

import reprlib
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcviz.analysis.aufbau import integrate
from xcviz.base.arguments import bounded, check_switch, is_list, is_number
from xcviz.base.arrays import CPU, Array, Device
from xcviz.base.elements import symbol
from xcviz.base.threads import one_blas_thread, threaded_map
from xcviz.base.variables import Values
from xcviz.base.version import VERSION
from xcviz.core.system import Options
from xcviz.storage.store import Entry, Progress
from xcviz.systems.atom.atlas import references
from xcviz.systems.atom.atlas.atom import Atom, path_rule
from xcviz.systems.atom.inversion.methods import (
    FINITE_ELEMENT,
    METHOD_VERSION,
    METHODS,
    ORBITAL_AVERAGED,
    check_method,
    choose_method,
)
from xcviz.systems.atom.inversion.orbital_averaged import default_lambda

_SWITCHES = ("split", "spin", "decompose")
LAMBDA_SWEEP = (1e-6, 3e-6, 1e-5, 2e-5, 5e-5, 1e-4, 2e-4, 5e-4, 1e-3)
MOST_INVERSIONS = 10_000  # of one request; their Dataset takes about 1 GB


def _numbers(value: Any, allowed: Callable[[float], bool], message: str) -> Array:
    items = bounded(value, "values in a list", MOST_INVERSIONS)
    items = [item.item() if getattr(item, "shape", None) == () else item for item in items]
    wrong = [item for item in items if not (is_number(item) and allowed(item))]
    if wrong or not items:
        raise ValueError(f"{message}, not {reprlib.repr(wrong[0] if wrong else value)}.")
    return np.array(items if is_list(value) else items[0], dtype=float)


def check_electrons(atom: Atom, electrons: Any) -> Array:
    """Check the electron counts, which default to the neutral atom's."""
    most = atom.most_electrons
    message = f"The electron count of {symbol(atom.charge)} must be a number with 0 < N <= {most}"
    if atom.basis == "standard" and most < references.most_electrons(atom.charge, "extended"):
        message += " in the standard basis (the extended one goes further)"
    elif most == atom.charge:
        message += " (its anion is not bound)"
    given = atom.default_electrons if electrons is None else electrons
    return _numbers(given, lambda count: 0 < count <= most, message)


def check_lambda(charge: int, method: str, lam: Any) -> Array:
    """Check the smoothing weights of the orbital fit. Other methods ignore a single one."""
    check_method(method)
    message = "lambda must be a positive number, typically from 1e-6 to 1e-3"
    values = _numbers(
        default_lambda(charge) if lam is None else lam, lambda value: value > 0, message
    )
    if method != ORBITAL_AVERAGED and values.ndim:
        raise ValueError(f"Only the {ORBITAL_AVERAGED} method takes a list of lambdas.")
    return values if method == ORBITAL_AVERAGED else np.array(1.0)


def single(values: Array, name: str) -> float:
    if values.ndim:
        raise ValueError(f"Give a single {name} here, not a list.")
    return float(values)


def check_options(charge: int, options: Options) -> Options:
    """Check an atom's options, and fill in the method and its lambda."""
    method = choose_method(options.method, options.lam)
    lambdas = check_lambda(charge, method, options.lam)
    switches = {name: check_switch(name, getattr(options, name)) for name in _SWITCHES}
    if method != FINITE_ELEMENT and (asked := [name for name in _SWITCHES if switches[name]]):
        raise ValueError(f'{asked[0]}=True needs method="{FINITE_ELEMENT}", not "{method}".')
    if options.spin and options.decompose:
        raise ValueError(
            "decompose=True needs one potential for both spins, since the references do not "
            "hold each spin's pair density. split=True gives each spin's exchange hole."
        )
    return Options(method, lambdas, **switches, device=options.device)


class Request:
    """An atom's inversions at given `points` in N and lambda, or along the `path` up to N."""

    def __init__(
        self, atom: Atom, kind: Literal["points", "path"], electrons: Any, options: Options
    ) -> None:
        self.atom = atom
        self.kind = kind
        self.electrons = check_electrons(atom, electrons)
        # The device is left out, since a worker chooses its own.
        self.method, self.lam, *self.switches, _ = check_options(atom.charge, options)
        bounded(
            range(self.electrons.size * self.lam.size), "pairs of N and lambda", MOST_INVERSIONS
        )
        if kind == "path":
            single(self.electrons, "electron count")
            single(self.lam, "lambda")

    @property
    def key(self) -> dict[str, Any]:
        asked = {"kind": self.kind, "method": self.method, "extras": self.switches}
        return {
            "versions": [VERSION, METHOD_VERSION],
            "references": [self.atom.charge, self.atom.basis, self.atom.fingerprint],
            "request": asked | {"electrons": self.electrons.tolist(), "lam": self.lam.tolist()},
        }

    @one_blas_thread()
    def compute(
        self,
        device: Device,
        *_: Progress,
        mapper: Callable[..., Any] = threaded_map,
        start: int = 0,
    ) -> xr.Dataset:
        options = Options._make([self.method, self.lam, *self.switches, device])
        invert = partial(self.atom.invert, options=options, mapper=mapper)
        if self.kind == "points":
            return invert(self.electrons)
        return integrate(invert, (start, float(self.electrons)), path_rule(str(self.method)))

    def entry(self, mapper: Callable[..., Any] = threaded_map) -> Entry:
        name = f"{symbol(self.atom.charge)} {self.atom.basis} {self.method} {self.kind}"
        return Entry(name, self.key, partial(self.compute, mapper=mapper))

    def answer(self, device: Device) -> xr.Dataset:
        """Return the result. Paths, and sweeps of lambda at an integer, go through the store."""
        at_integer = not self.electrons.ndim and float(self.electrons).is_integer()
        if self.kind == "path" or (self.lam.ndim and at_integer):
            return self.entry().answer(device)
        return self.compute(device)

    @property
    def summary_key(self) -> dict[str, Any]:
        return {"summary": self.key}

    def summary(self) -> xr.Dataset:
        """Return the result's scalars, and for a path the extremes of its errors."""
        result = self.answer(CPU)
        values = Values(result)
        numbers = {name: value for name, value in values.items() if not value.ndim}
        numbers["converged"] = np.array(values["converged"].all())
        if self.kind == "path":
            fitted = values["density_error"][values["electrons"] > min(1, self.atom.charge - 1)]
            numbers["least_density_error"] = fitted.min()
            numbers["largest_density_error"] = fitted.max()
            numbers["path_error"] = abs(values["E_xc_path"] / values["E_xc"][-1] - 1)
            if "residual" in values:
                numbers["largest_residual"] = values["residual"].max()
        return xr.Dataset(numbers, attrs=result.attrs)


def usual_entries(atom: Atom) -> list[Entry]:
    """Return what the dashboard asks for: each method's path, and each ion's sweep of lambda."""
    sweep = Options(ORBITAL_AVERAGED, LAMBDA_SWEEP)
    requests = [Request(atom, "path", None, Options(method)) for method in METHODS]
    requests += [Request(atom, "points", count + 1, sweep) for count in range(atom.most_electrons)]
    return [request.entry(map) for request in requests]  # a worker has one core
