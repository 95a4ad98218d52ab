"""Versioned netCDF files, written atomically.

The classic 64-bit format needs no HDF5, whose library is not thread-safe; every reader opens it.
"""

import io
import os
import uuid
from pathlib import Path

import xarray as xr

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


def from_bytes(content: bytes, name: str) -> xr.Dataset:
    try:
        dataset = xr.load_dataset(io.BytesIO(content), engine="scipy", decode_times=False)
        version = int(dataset.attrs["format_version"])
    except Exception as error:  # a damaged header can fail in any way
        raise FormatError(f"{name} is damaged, or is not a netCDF file that xcviz wrote.") from error
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{name} has format version {version}, and this xcviz reads up to {FORMAT_VERSION}. "
            "Upgrade xcviz."
        )
    return dataset.drop_encoding()


def write(dataset: xr.Dataset, path: Path) -> None:
    write_atomically(path, to_bytes(dataset))


def read(path: Path) -> xr.Dataset:
    return from_bytes(path.read_bytes(), str(path))
