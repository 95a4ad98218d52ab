"""The CI of two electrons on two nuclei, as an entry of the store."""

import threading
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import Device
from xcviz.base.threads import one_blas_thread
from xcviz.base.version import VERSION
from xcviz.storage import shipped_cache
from xcviz.storage.store import Entry, Progress
from xcviz.systems.diatomic.calculation import (
    DIATOMIC_VERSION,
    STAGES,
    Calculation,
    Run,
    calculate_two,
)
from xcviz.systems.diatomic.coordinates import Box, Nuclei, Stretch
from xcviz.systems.diatomic.polynomials import Polynomial

FOLDER = shipped_cache.DATA / "diatomics"
_ONE_AT_A_TIME = threading.Lock()  # each takes up to 1 GB, and a server has many visitors
_RUNS = ("coarse", "fine")
_MOST_MEMORY = 1.5e9  # bytes


def _to_dataset(calculation: Calculation, device: Device) -> xr.Dataset:
    box = calculation.box
    variables: dict[str, Any] = {
        "charge": ("nucleus", list(box.nuclei.charges)),
        "bond_length": box.nuclei.bond_length,
        "reach": box.reach,
        "stretch": ("coordinate", [box.radial.c, box.angular.c]),
    }
    for name in _RUNS:
        run = getattr(calculation, name)
        variables[f"{name}_cation_energy"] = run.cation_energy
        variables[f"{name}_energy"] = run.energy
        variables[f"{name}_conditional"] = (("mean", "point"), run.conditional.astype(np.float32))
        for series in ("cation_orbital", "density"):
            dims = (f"{name}_{series}_u", f"{name}_{series}_w")
            variables[f"{name}_{series}"] = (dims, getattr(run, series).coefficients)
    return xr.Dataset(
        variables, attrs={"diatomic_version": DIATOMIC_VERSION, "device": device.name}
    )


def from_dataset(stored: xr.Dataset) -> Calculation:
    """Return the calculation that an entry holds."""
    nuclei = Nuclei(tuple(stored.charge.values.tolist()), float(stored.bond_length))
    box = Box(nuclei, float(stored.reach), *map(Stretch, stored.stretch.values.tolist()))
    runs = (
        Run(
            float(stored[f"{name}_cation_energy"]),
            Polynomial(stored[f"{name}_cation_orbital"].values),
            float(stored[f"{name}_energy"]),
            Polynomial(stored[f"{name}_density"].values),
            stored[f"{name}_conditional"].values.astype(float),
        )
        for name in _RUNS
    )
    return Calculation(box, *runs)


def _compute(nuclei: Nuclei, device: Device, progress: Progress) -> xr.Dataset:
    with _ONE_AT_A_TIME, one_blas_thread():
        return _to_dataset(calculate_two(nuclei, device, progress), device)


def entry(nuclei: Nuclei) -> Entry:
    return Entry(
        str(nuclei),
        {"versions": [VERSION, DIATOMIC_VERSION], "diatomic": nuclei},
        partial(_compute, nuclei),
        STAGES,
        _MOST_MEMORY,
        FOLDER / "{}_{}_R{}.nc".format(*nuclei.charges, nuclei.bond_length),
        {"diatomic_version": DIATOMIC_VERSION},
    )
