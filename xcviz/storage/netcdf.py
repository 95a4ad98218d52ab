"""Versioned netCDF files, written atomically.

The classic 64-bit format needs no HDF5, whose library is not thread-safe; every reader opens it.
"""

import io
import os
import uuid
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy.io import netcdf_file

FORMAT_VERSION = 1


class FormatError(ValueError):
    """A file is damaged, or is not ours."""


class NewerFormatError(FormatError):
    """A file comes from a newer release, and must be left as it is."""


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one, whatever happens to this process."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with temporary.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def to_bytes(dataset: xr.Dataset) -> bytes:
    return bytes(dataset.assign_attrs(format_version=FORMAT_VERSION).to_netcdf(engine="scipy"))


def _attributes(owner: Any) -> dict[str, Any]:
    return {
        name: one.decode() if isinstance(one, bytes) else one.tolist()
        for name, one in owner._attributes.items()
    }


def _parse(content: bytes) -> xr.Dataset:
    """What `xarray.load_dataset` gives for our own files, in a third of the time."""
    variables = {}
    with netcdf_file(io.BytesIO(content), mmap=False) as file:
        attrs = _attributes(file)
        coordinates = {*file.dimensions, *attrs.pop("coordinates", "").split()}
        for name, stored in file.variables.items():
            own, dims = _attributes(stored), stored.dimensions
            values = stored.data.astype(own.pop("dtype", stored.data.dtype.newbyteorder("=")))
            if own.pop("_Encoding", None):
                dims, values = (
                    dims[:-1],
                    np.char.decode(values.view(f"S{values.shape[-1]}")[..., 0], "utf-8"),
                )
            own.pop("_FillValue", None)
            coordinates.update(own.pop("coordinates", "").split())
            variables[name] = (dims, values, own)
    coords = {name: variables.pop(name) for name in list(variables) if name in coordinates}
    return xr.Dataset(variables, coords, attrs)


def from_bytes(content: bytes, name: str) -> xr.Dataset:
    try:
        dataset = _parse(content)
        version = int(dataset.attrs["format_version"])
    except Exception as error:  # a damaged header can fail in any way
        raise FormatError(
            f"{name} is damaged, or is not a netCDF file that xcviz wrote."
        ) from error
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{name} has format version {version}, and this xcviz reads up to {FORMAT_VERSION}. "
            "Upgrade xcviz."
        )
    return dataset


def write(dataset: xr.Dataset, path: Path) -> None:
    write_atomically(path, to_bytes(dataset))


def read(path: Path) -> xr.Dataset:
    return from_bytes(path.read_bytes(), str(path))
