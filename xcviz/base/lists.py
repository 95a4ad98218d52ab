"""The bound on a list that a user gives, which is checked before anything is made from it."""

from collections.abc import Iterable
from itertools import islice
from typing import TypeVar

Item = TypeVar("Item")
MOST_NAMES = 2000  # of atoms, ions or functionals; LibXC has some 700


def bounded(items: Iterable[Item], what: str, most: int = MOST_NAMES) -> list[Item]:
    listed = list(islice(items, most + 1))
    if len(listed) > most:
        raise ValueError(f"There are more than {most:,} {what}, which is the limit of one call.")
    return listed
