"""Tables in NumPy's .npy and .npz files, and in Excel's workbooks."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import count, islice
from typing import Any

import numpy as np

from xcviz.storage.upload import check_size
from xcviz.systems.from_density import table as tables
from xcviz.systems.from_density.readers.cells import NoTableError, collect
from xcviz.systems.from_density.table import MOST_COLUMNS, Table

ZIP = b"PK\x03\x04"  # how .npz and .xlsx files start
_WIDEST_FORMAT = 1024  # columns, out to which a sheet's empty cells may carry a format


def _read_numpy(content: bytes) -> Table:
    """Read an array. Of several, read the largest, or as columns all those of its length."""
    loaded = np.load(io.BytesIO(content), allow_pickle=False)
    if isinstance(loaded, np.ndarray):
        return tables.from_array(loaded)
    members = islice(loaded.items(), MOST_COLUMNS)
    arrays = {name: values for name, values in members if isinstance(values, np.ndarray)}
    if not arrays:
        raise ValueError("The file is a zip archive, but neither .npz nor .xlsx. Unpack it first.")
    largest = max(arrays.values(), key=lambda array: array.size)
    if largest.ndim != 1 or largest.dtype.names:
        return tables.from_array(largest)
    columns = {name: values for name, values in arrays.items() if values.shape == largest.shape}
    return tables.from_columns(list(columns.values()), list(columns))


def _rows(sheet: Any, scanned: Iterator[int]) -> Iterator[tuple[int, list[str]]]:
    """Yield a sheet's rows with their numbers. `scanned` counts the rows of all sheets."""
    sheet.reset_dimensions()  # a declared size may be false, and rows are padded to it
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        tables.check_rows(next(scanned) // 2)
        if len(row) > _WIDEST_FORMAT or set(row[MOST_COLUMNS:]) - {None}:
            tables.check_columns(len(row))
        cells = ("" if cell is None else str(cell) for cell in row[:MOST_COLUMNS])
        yield number, [cell.replace(",", ".") for cell in cells]


def _read_workbook(content: bytes) -> Table:
    """Read the first sheet that holds a table."""
    import openpyxl

    scanned = count()
    book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        with suppress(NoTableError):
            table = collect(_rows(sheet, scanned), ".", list)
            table.notes.insert(0, f"Read {len(table.rows)} rows of the sheet {sheet.title!r}.")
            table.row_word = "row"
            return table
    raise ValueError("The workbook holds no table: no row has two numbers, r and a value.")


def read(content: bytes) -> Table:
    """Read any of the three formats. An archive's size is checked before it is unpacked."""
    try:
        if content.startswith(ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            check_size(sum(member.file_size for member in archive.infolist()), "Unpacked, it has")
            if "xl/workbook.xml" in archive.namelist():
                return _read_workbook(content)
        return _read_numpy(content)
    except ValueError as error:
        raise ValueError(f"Cannot read this file. {str(error)[:200]}") from error
    except Exception as error:  # zipfile, zlib, the XML parser and NumPy each have their own
        raise ValueError("The file is a damaged .npy, .npz or .xlsx file.") from error
