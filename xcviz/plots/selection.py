"""Everything that decides what the figures show, checked, and as the text of a URL or of Python."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
import xarray as xr

from xcviz import atlas
from xcviz.analysis.functionals import find_functional
from xcviz.inversion.methods import FINITE_ELEMENT, METHODS, ORBITAL_AVERAGED, check_method
from xcviz.radial.shells import is_number, nuclear_charge, symbol
from xcviz.storage.references import available, most_electrons

VIEWS = ("potential", "step", "lambda", "energy-density", "accuracy", "your-density")
CHOICES = {
    "view": VIEWS,
    "method": METHODS,
    "scale": ("log", "linear"),
    "units": ("atomic", "eV"),
    "surface": ("path", "step"),
    "theme": ("light", "dark"),
}
_UPLOADS = ("density", "curve")


@dataclass(frozen=True, eq=False)
class Selection:
    """`Selection().changed(...)` is the way to make one. `lam` None means the paper's value."""

    view: str = "potential"
    atom: str = "Be"
    electrons: float = 4.0
    method: str = FINITE_ELEMENT
    basis: str = "extended"
    lam: float | None = None
    functional: str = "PBE"
    scale: str = "log"
    units: str = "atomic"
    other_methods: tuple[str, ...] = ()
    other_atoms: tuple[str, ...] = ()
    surface: str = "path"
    q: float = 1e-4
    marked: tuple[int, ...] = ()
    theme: str = "light"
    density: xr.Dataset | None = None
    curve: xr.Dataset | None = None

    @property
    def charge(self) -> int:
        return nuclear_charge(self.atom)

    @property
    def most(self) -> int:
        return most_electrons(self.charge)

    @property
    def integer(self) -> int:
        """The step nearest to N."""
        return min(max(round(self.electrons), 1), self.most - 1)

    @property
    def fit_lambda(self) -> float:
        return float(atlas.check_lambda(self.charge, ORBITAL_AVERAGED, self.lam))

    def of_atom(self, atom: str | int) -> "Selection":
        """Another atom at the same net charge, or neutral where that leaves it no electrons."""
        other = self.changed(atom=atom)
        electrons = round(other.most - (self.most - self.electrons), 12)
        return replace(other, electrons=electrons) if electrons > 0 else other

    def changed(self, **changes: Any) -> "Selection":
        """A new atom starts neutral. A value that is not allowed raises ValueError."""
        if unknown := changes.keys() - set(FIELDS) - set(_UPLOADS):
            raise ValueError(f"Unknown setting {min(unknown)!r}: choose from {', '.join(FIELDS)}.")
        if "atom" in changes:
            charge = atlas.open_atom(changes["atom"]).charge
            changes["atom"] = symbol(charge)
            if charge != self.charge:
                basis = self.basis if self.basis in available(charge) else None
                changes = {"electrons": None, "marked": (), "basis": basis} | changes
        new = replace(self, **changes)
        if changes.keys() & {"atom", "basis", "electrons"}:
            opened = atlas.open_atom(new.atom, new.basis)
            electrons = atlas.single(atlas.check_electrons(opened, new.electrons), "electron count")
            new = replace(new, basis=opened.basis, electrons=electrons)
        for name in changes.keys() & CHOICES.keys():
            if changes[name] not in CHOICES[name]:
                raise ValueError(
                    f"Unknown {name} {changes[name]!r}: choose {', '.join(CHOICES[name])}."
                )
        if not (is_number(new.q) and 1e-6 <= new.q <= 1):
            raise ValueError(f"q must be a number from 1e-6 to 1, not {new.q!r}.")
        if changes.get("lam") is not None:
            new = replace(new, lam=new.fit_lambda)
        if "functional" in changes:
            new = replace(new, functional=find_functional(new.functional).name)
        if "other_atoms" in changes:
            new = replace(
                new,
                other_atoms=tuple(symbol(atlas.open_atom(one).charge) for one in new.other_atoms),
            )
        return replace(
            new, other_methods=tuple(map(check_method, new.other_methods)), marked=tuple(new.marked)
        )

    def key(self, names: tuple[str, ...]) -> tuple[Any, ...]:
        return tuple(
            id(getattr(self, name)) if name in _UPLOADS else getattr(self, name) for name in names
        )

    def query(self) -> dict[str, str]:
        """Every setting, so that a link means the same whatever the defaults become."""
        runs = (
            np.split(np.array(self.marked), np.flatnonzero(np.diff(self.marked) != 1) + 1)
            if self.marked
            else []
        )
        values = {name: getattr(self, name) for name in FIELDS} | {
            "marked": tuple(f"{run[0]}-{run[-1]}" for run in runs)
        }
        return {
            name: ",".join(one) if isinstance(one, tuple) else "" if one is None else str(one)
            for name, one in values.items()
        }


FIELDS = tuple(one.name for one in fields(Selection) if one.name not in _UPLOADS)


def parse_setting(name: str, text: str) -> Any:
    if name in ("electrons", "lam", "q"):
        try:
            return float(text) if text else None
        except ValueError:
            raise ValueError(f"{name} must be a number, not {text!r}.") from None
    words = tuple(word.strip() for word in text.split(",") if word.strip())
    if name == "marked":
        if not all(re.fullmatch(r"\d{1,3}-\d{1,3}", word) for word in words):
            raise ValueError(f"Marked points are ranges such as 10-40, not {text!r}.")
        spans = {tuple(map(int, word.split("-"))) for word in words}
        return tuple(
            sorted({index for low, high in spans for index in range(low, min(high, 719) + 1)})
        )
    if name == "theme" and text == "default":
        return "light"
    return words if name.startswith("other_") else text


def from_query(query: Mapping[str, str]) -> tuple[Selection, list[str]]:
    """A bad value keeps its default, and is named in the list of problems."""
    selection, problems = Selection(), []
    for name in (name for name in FIELDS if name in query):
        try:
            selection = selection.changed(**{name: parse_setting(name, query[name])})
        except ValueError as error:
            problems.append(f"Ignored {name} in the link. {error}")
    return selection, problems
