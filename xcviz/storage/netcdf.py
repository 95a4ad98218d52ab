"""Datasets as netCDF files that state the version of their format.

The classic 64-bit format needs no HDF5, whose library is not thread-safe; every reader opens it.
We call xarray's store directly: `to_netcdf` first imports Dask's scheduler, which takes 0.2 s, and
`load_dataset` takes a quarter longer than `decode_cf`.
"""

import io
import lzma
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import ScipyDataStore

from xcviz.base.arrays import Array
from xcviz.storage.files import write_file

FORMAT_VERSION = 1


class FormatError(ValueError):
    """A file that is damaged, or that xcviz did not write."""


class NewerFormatError(FormatError):
    """A file from a newer release, which must be left as it is."""


@contextmanager
def _opened(content: bytes, name: str) -> Iterator[ScipyDataStore]:
    """Open the bytes of one of our files. `name` stands for the file in a `FormatError`."""
    try:
        with ScipyDataStore(io.BytesIO(content)) as store:
            facts = dict(store.get_attrs())
            if "xcviz_version" in facts:  # a result that its user saved through xarray
                facts.setdefault("format_version", FORMAT_VERSION)
            version = int(facts["format_version"])
            if version <= FORMAT_VERSION:
                yield store
                return
    except Exception as error:  # a damaged header can fail in any way
        raise FormatError(
            f"{name} is damaged, or is not a netCDF file that xcviz wrote."
        ) from error
    raise NewerFormatError(
        f"{name} has format version {version}, and this xcviz reads up to {FORMAT_VERSION}. "
        "Upgrade xcviz."
    )


def from_bytes(content: bytes, name: str) -> xr.Dataset:
    """Return the Dataset as it was written, with Python's numbers in its attributes."""
    with _opened(content, name) as store:
        dataset = xr.decode_cf(store, decode_times=False, decode_timedelta=False).load()
    dataset.attrs = {key: np.asarray(value).tolist() for key, value in dataset.attrs.items()}
    return dataset.drop_encoding()


def numbers_from_bytes(content: bytes, name: str) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the bare arrays and the attributes, in a quarter of the time of a Dataset."""
    with _opened(content, name) as store:
        stored = {key: variable.data for key, variable in store.ds.variables.items()}
        arrays = {key: data.astype(data.dtype.newbyteorder("=")) for key, data in stored.items()}
        return arrays, dict(store.get_attrs())


def to_bytes(dataset: xr.Dataset) -> bytes:
    buffer = io.BytesIO()
    with ScipyDataStore(buffer, "w", "NETCDF3_64BIT") as store:
        dataset.assign_attrs(format_version=FORMAT_VERSION).dump_to_store(store)
    return buffer.getvalue()


def write(dataset: xr.Dataset, path: Path) -> None:
    """Write a file, which is compressed if its name ends in .xz."""
    content = to_bytes(dataset)
    write_file(path, lzma.compress(content) if path.suffix == ".xz" else content)


def read(path: Path) -> xr.Dataset:
    """Read a file that `write` wrote, or raise a `FormatError`."""
    content = path.read_bytes()
    if path.suffix == ".xz":
        with suppress(lzma.LZMAError):  # `from_bytes` then says that the file is damaged
            content = lzma.decompress(content)
    return from_bytes(content, str(path))
