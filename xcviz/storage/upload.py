"""A user's file in memory, within our limit, and as text."""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from charset_normalizer import from_bytes

MOST_BYTES = 50_000_000
# Typographers' minus signs and spaces become plain, and invisible marks go.
_PLAIN = str.maketrans("\r−–\xa0\u202f\u2009", "\n--   ", "\ufeff\u200b\x1a\0")


class Upload(NamedTuple):
    """A file's name and content, where there is no path."""

    name: str
    content: bytes


def check_size(size: int, what: str) -> None:
    if size > MOST_BYTES:
        raise ValueError(f"{what} {size / 1e6:,.0f} MB; the limit is {MOST_BYTES // 10**6} MB.")


def load(source: str | PathLike[str] | Upload) -> Upload:
    """Read a file into memory, unless it is empty or too large."""
    if not isinstance(source, Upload):
        path = Path(source).expanduser()
        if not path.is_file():
            raise FileNotFoundError(f"There is no file {str(path)!r}.")
        check_size(path.stat().st_size, "The file has")
        source = Upload(path.name, path.read_bytes())
    check_size(len(source.content), "The file has")
    if not source.content.strip():
        raise ValueError("The file is empty.")
    return source


def decode(content: bytes) -> str:
    """Return a file's text in whatever encoding it has, with plain line ends, signs and spaces."""
    # Many typographers' minus signs among mere digits would pass for the letters of a code page.
    text = from_bytes(re.sub("−|–".encode(), b"-", content)).best()
    if text is None:
        raise ValueError("The file is binary, and not in a format that xcviz reads.")
    return str(text).replace("\r\n", "\n").translate(_PLAIN)
