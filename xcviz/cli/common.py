"""What the commands share."""

from argparse import Namespace
from collections.abc import Iterable, Sequence


def aligned(rows: Sequence[Sequence[str]]) -> str:
    """Return a table as plain text."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def refuse(options: Namespace, names: Iterable[str], what: str) -> None:
    """Refuse any of these flags that was given, since it would have no effect."""
    for name in sorted(names):
        value = getattr(options, name, None)
        if value is not None and value != []:
            raise ValueError(f"--{name.replace('_', '-')} does not apply to {what}.")
