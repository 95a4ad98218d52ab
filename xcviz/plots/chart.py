"""What a figure shows, apart from how it is drawn.

Text in `symbol`, `title` and `caption` is ours, with mathematics between dollar signs. The labels
of series may be a user's, and are always plain text.
"""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from xcviz.radial.grid import Array
from xcviz.radial.lazy import cached_property
from xcviz.radial.units import BOHR, HARTREE

Limits = tuple[float, float]
INK, GREY = "ink", "#8a8f98"  # ink is the theme's text colour
# Okabe and Ito's colours and Tol's, of a lightness that reads on white and on black.
_ATOM_COLOURS = (
    "#E69F00",
    "#56B4E9",
    "#1B7FC4",
    "#009E73",
    "#999933",
    "#D55E00",
    "#AA4499",
    "#44AA99",
    "#CC6677",
)


def atom_colour(charge: int) -> str:
    return _ATOM_COLOURS[(charge - 2) % len(_ATOM_COLOURS)]


@dataclass(frozen=True)
class Axis:
    """A quantity of dimension energy^`energy` length^`length`; `name` heads it in a file."""

    name: str
    symbol: str
    energy: int = 0
    length: int = 0
    log: bool = False
    limits: Limits | None = None
    atomic: bool = True
    ticks: tuple[tuple[float, str], ...] = ()

    def _unit(self, energy: str, length: str, power: str) -> str:
        parts = ((energy, self.energy), (length, self.length))
        return " ".join(name + (power.format(n) if n != 1 else "") for name, n in parts if n)

    @property
    def unit(self) -> str:
        return (
            self._unit(*(("hartree", "bohr") if self.atomic else ("eV", "angstrom")), "^{}") or "1"
        )

    @property
    def label(self) -> str:
        unit = self._unit(*(("Ha", "bohr") if self.atomic else ("eV", "Å")), "$^{{{}}}$")
        return f"{self.symbol} ({unit})" if unit else self.symbol

    @property
    def factor(self) -> float:
        """From atomic units to eV and angstrom."""
        return float(HARTREE**self.energy * BOHR**self.length)

    def converted(self) -> "Axis":
        limits = self.limits and (self.limits[0] * self.factor, self.limits[1] * self.factor)
        return replace(self, atomic=False, limits=limits)


@dataclass(frozen=True)
class Series:
    """`spread` is y's uncertainty, and y is not resolved beyond x = `resolved`.

    Points take their colour from `shade` if there is one; those with `lasso` are linked by index.
    A series that is not `essential` does not widen the axes.
    """

    label: str
    x: Array
    y: Array
    colour: str = INK
    kind: Literal["line", "points", "text"] = "line"
    dash: str = "solid"  # or dashed, dashdot, dotted
    width: float = 2.0
    spread: Array | None = None
    resolved: float | None = None
    shade: Array | None = None
    texts: tuple[str, ...] = ()
    legend: bool = True
    lasso: bool = False
    essential: bool = True


def _span(values: Array, log: bool) -> Limits:
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    if not values.size:
        return (0.1, 1.0)
    low, high = (np.log if log else np.asarray)([values.min(), values.max()])
    margin = 0.06 * (high - low) or 0.1 * abs(high) or 0.1
    ends = (np.exp if log else np.asarray)([low - margin, high + margin])
    return float(ends[0]), float(ends[1])


@dataclass(frozen=True)
class Chart:
    title: str
    x: Axis
    y: Axis
    series: list[Series]
    caption: str = ""
    shade: Axis | None = None
    legend: str = "bottom_right"
    marked: tuple[int, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)

    @cached_property
    def limits(self) -> tuple[Limits, Limits]:
        """An axis without limits spans what is essential and in view."""
        essential = [one for one in self.series if one.essential]
        x = self.x.limits or _span(np.concatenate([one.x for one in essential]), self.x.log)
        shown = [one.y[(one.x >= x[0]) & (one.x <= x[1])] for one in essential]
        return x, self.y.limits or _span(np.concatenate(shown), self.y.log)

    def zoomed(self, x: Limits, y: Limits) -> "Chart":
        return replace(self, x=replace(self.x, limits=x), y=replace(self.y, limits=y))

    def converted(self) -> "Chart":
        def scaled(value: Any, axis: Axis | None) -> Any:
            return None if value is None or axis is None else value * axis.factor

        series = [
            replace(
                one,
                x=scaled(one.x, self.x),
                y=scaled(one.y, self.y),
                spread=scaled(one.spread, self.y),
                resolved=scaled(one.resolved, self.x),
                shade=scaled(one.shade, self.shade),
            )
            for one in self.series
        ]
        shade = self.shade and self.shade.converted()
        return replace(self, x=self.x.converted(), y=self.y.converted(), shade=shade, series=series)


@dataclass(frozen=True)
class Surface:
    """v_xc(r, N) as rows of one N each, and the slice at the chosen N."""

    title: str
    x: Axis
    z: Axis
    r: Array
    electrons: Array
    v_xc: Array
    spread: Array | None
    resolved: Array
    marker: tuple[float, Array]
    caption: str = ""
    eye: tuple[float, float, float] = (-1.45, -1.02, 0.59)
    provenance: dict[str, Any] = field(default_factory=dict)

    def converted(self) -> "Surface":
        length, energy = self.x.factor, self.z.factor
        return replace(
            self,
            x=self.x.converted(),
            z=self.z.converted(),
            r=self.r * length,
            resolved=self.resolved * length,
            v_xc=self.v_xc * energy,
            spread=None if self.spread is None else self.spread * energy,
            marker=(self.marker[0], self.marker[1] * energy),
        )


@dataclass(frozen=True)
class Column:
    axis: Axis
    values: list[Any]
    style: str = ""  # a format specification; none for text


@dataclass(frozen=True)
class Table:
    """`current` is the first cell of the row to highlight."""

    title: str
    columns: list[Column]
    caption: str = ""
    current: str = ""
    provenance: dict[str, Any] = field(default_factory=dict)

    def cells(self) -> list[list[str]]:
        def text(value: Any, style: str) -> str:
            return str(value) if not style else format(value, style) if np.isfinite(value) else "–"

        return [
            list(row)
            for row in zip(
                *([text(v, one.style) for v in one.values] for one in self.columns), strict=True
            )
        ]

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({column.axis.name: column.values for column in self.columns})

    def converted(self) -> "Table":
        columns = [
            replace(
                one, axis=one.axis.converted(), values=[v * one.axis.factor for v in one.values]
            )
            if one.style
            else one
            for one in self.columns
        ]
        return replace(self, columns=columns)


Picture = Chart | Surface | Table
