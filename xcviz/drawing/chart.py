"""What a figure shows, apart from how it is drawn."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.base.units import BOHR, HARTREE
from xcviz.drawing.text import Label, style_for, superscript
from xcviz.storage.netcdf import FORMAT_VERSION

Limits = tuple[float, float]
_Holder = TypeVar("_Holder", "Series", "Surface", "Solid")
INK = "ink"  # the theme's text colour
GREY = "#8a8f98"
DIVERGING_COLOURS = ("#3b4cc0", "#8db0fe", "#dddddd", "#f4987a", "#b40426")  # of coolwarm


class Omission(str):
    """A note on why something that was asked for is missing. It is not printed in a picture."""


@dataclass(frozen=True)
class Axis:
    """A quantity of dimension energy^`energy` length^`length`; `name` heads it in a file."""

    name: str
    symbol: Label
    energy: int = 0
    length: int = 0
    log: bool = False
    limits: Limits | None = None
    atomic: bool = True
    ticks: tuple[tuple[float, str], ...] = ()
    diverging: bool = False  # a colour scale whose middle means agreement
    downwards: bool = False  # a vertical axis whose values grow towards the bottom

    def _powers(self, energy: str, length: str) -> list[tuple[str, int]]:
        powers = ((energy, self.energy), (length, self.length))
        return [(name, power) for name, power in powers if power]

    @property
    def unit(self) -> str:
        """Return the unit as a file states it."""
        powers = self._powers("hartree", "bohr") if self.atomic else self._powers("eV", "angstrom")
        return " ".join(name if power == 1 else f"{name}^{power}" for name, power in powers) or "1"

    @property
    def label(self) -> Label:
        powers = self._powers("Ha", "bohr") if self.atomic else self._powers("eV", "Å")
        label = self.symbol
        for index, (name, power) in enumerate(powers):
            label += (" " if index else " (") + name
            if power != 1:
                label += superscript(power)
        return label + ")" if powers else label

    @property
    def factor(self) -> float:
        """Return the factor from atomic units to eV and angstrom."""
        return float(HARTREE**self.energy * BOHR**self.length)

    def converted(self) -> "Axis":
        limits = self.limits and (self.limits[0] * self.factor, self.limits[1] * self.factor)
        return replace(self, atomic=False, limits=limits)


@dataclass(frozen=True)
class Series:
    """A curve, a set of points, names or a map within a chart.

    `spread` is y's uncertainty, and y is resolved from x = `resolved_from` to `resolved`.
    Points take their colour from `shade` if there is one; those with `lasso` are linked by index.
    Texts go beside their points, where there is room. Cells are shaded points on a rectangular
    mesh. An image has an even mesh, with x running fastest, and gets contours. A folded image is
    a coarse square that is smooth on either side of its diagonal.
    """

    label: str
    x: Array
    y: Array
    colour: str = INK
    kind: Literal["line", "points", "text", "cells", "image", "folded"] = "line"
    dash: str = "solid"  # or dashed, dashdot, dotted
    width: float = 2.0
    spread: Array | None = None
    resolved: float | None = None
    resolved_from: float = 0.0
    shade: Array | None = None
    texts: tuple[str, ...] = ()
    spin: str = ""
    legend: bool | str = True  # or a name for readers, since programs find it by its label
    lasso: bool = False
    essential: bool = True  # whether the axes widen to hold it
    printed_width: float | None = None  # of a mark of the dashboard's selection; 0 leaves it out
    at_top: bool = False  # drawn at the top of the frame, wherever that is, and a text above it

    @property
    def name(self) -> str:
        return self.legend if isinstance(self.legend, str) else self.label

    @property
    def edges(self) -> list[Array]:
        """Return the lower and the upper edge of the band, or y if it has none."""
        return [self.y] if self.spread is None else [self.y - self.spread, self.y + self.spread]


def _scaled(holder: _Holder, **axes: Axis | None) -> _Holder:
    """Convert each of these fields that has a value to eV and angstrom, as its axis says."""
    held = ((name, getattr(holder, name), axis) for name, axis in axes.items())
    changes = {name: x * axis.factor for name, x, axis in held if axis and x is not None}
    return replace(holder, **changes)


def _span(values: Array, log: bool) -> Limits:
    values = values[np.isfinite(values) & ((values > 0) | (not log))]
    if not values.size:
        return (0.1, 1.0)
    low, high = (np.log if log else np.asarray)([values.min(), values.max()])
    margin = 0.06 * (high - low) or 0.1 * abs(high) or 0.1
    ends = (np.exp if log else np.asarray)([low - margin, high + margin])
    return float(ends[0]), float(ends[1])


class Volume(NamedTuple):
    """A molecule's nuclei, and the figure's field at any points [point, 3], for a cube file."""

    charges: Array
    positions: Array
    values: Callable[[Array], Array]


@dataclass(frozen=True)
class Chart:
    """A plot on two axes. Every export keeps its `notes`, but only a page shows its `caption`."""

    title: Label
    x: Axis
    y: Axis
    series: list[Series]
    caption: Label = ""
    shade: Axis | None = None
    marked: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)
    is_to_scale: bool = False  # a unit is as long on one axis as on the other
    volume: Volume | None = None

    @cached_property
    def limits(self) -> tuple[Limits, Limits]:
        """Return the ends of both axes. One without limits spans the essential series and bands."""
        essential = [series for series in self.series if series.essential]
        x = self.x.limits or _span(np.concatenate([series.x for series in essential]), self.x.log)
        shown = [
            edge[(series.x >= x[0]) & (series.x <= x[1])]
            for series in essential
            for edge in series.edges
        ]
        y = self.y.limits or _span(np.concatenate(shown), self.y.log)
        return x, (max(y), min(y)) if self.y.downwards else y

    def zoomed(self, x: Limits, y: Limits) -> "Chart":
        return replace(self, x=replace(self.x, limits=x), y=replace(self.y, limits=y))

    def printed(self) -> "Chart":
        """Return the chart without the marks of the dashboard's selection, or its omissions."""
        kept = (curve for curve in self.series if curve.printed_width != 0)
        series = [replace(curve, width=curve.printed_width or curve.width) for curve in kept]
        notes = tuple(note for note in self.notes if not isinstance(note, Omission))
        return replace(self, series=series, notes=notes)

    def converted(self) -> "Chart":
        along = dict.fromkeys(("x", "resolved", "resolved_from"), self.x)
        axes = along | {"y": self.y, "spread": self.y, "shade": self.shade}
        series = [_scaled(curve, **axes) for curve in self.series]
        shade = self.shade and self.shade.converted()
        return replace(self, x=self.x.converted(), y=self.y.converted(), shade=shade, series=series)


@dataclass(frozen=True)
class Surface:
    """A height z(x, y), with one row of `values` for each y. `marker` is the chosen y's slice."""

    title: Label
    x: Axis
    y: Axis
    z: Axis
    x_values: Array
    y_values: Array
    values: Array
    spread: Array | None
    resolved: Array  # the x up to which each row is resolved
    marker: tuple[float, Array]
    caption: Label = ""
    eye: tuple[float, float, float] = (-1.45, -1.02, 0.59)
    provenance: dict[str, Any] = field(default_factory=dict)
    shows_unresolved: bool = True
    cliffs: bool = False  # whether it breaks at each whole y
    resolved_from: Array | None = None
    creases: Array | None = None  # [row, crease]: places that the mesh must follow
    notes: tuple[str, ...] = ()

    def converted(self) -> "Surface":
        along = dict.fromkeys(("x_values", "creases", "resolved", "resolved_from"), self.x)
        scaled = _scaled(self, **along, y_values=self.y, values=self.z, spread=self.z)
        x, y, z = (axis.converted() for axis in (self.x, self.y, self.z))
        marker = (self.marker[0] * self.y.factor, self.marker[1] * self.z.factor)
        return replace(scaled, x=x, y=y, z=z, marker=marker)


class Skeleton(NamedTuple):
    """Named balls at `places` [ball, 3], and sticks between the pairs in `bonds` [stick, 2]."""

    places: Array
    names: tuple[str, ...]
    bonds: Array


@dataclass(frozen=True)
class Solid:
    """A translucent surface of `triangles` between `corners`, coloured by their `values`."""

    title: Label
    axes: tuple[Axis, ...]
    shade: Axis
    corners: Array
    triangles: Array
    values: Array
    caption: Label = ""
    eye: tuple[float, float, float] = (0.5, -0.9, 1.5)
    notes: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)
    volume: Volume | None = None
    skeleton: Skeleton = Skeleton(np.zeros((0, 3)), (), np.zeros((0, 2), int))

    def converted(self) -> "Solid":
        axes = tuple(axis.converted() for axis in self.axes)
        scaled = _scaled(self, corners=axes[0], values=self.shade)
        skeleton = self.skeleton._replace(places=self.skeleton.places * axes[0].factor)
        return replace(scaled, axes=axes, shade=self.shade.converted(), skeleton=skeleton)


@dataclass(frozen=True)
class Column:
    axis: Axis
    values: list[Any]
    style: str = ""  # a format specification; none for text
    shaded: bool = False  # by the size of its values
    meaning: str = ""
    labels: Sequence[Label] = ()  # its texts with their formulas, for a page or for paper
    bars: Sequence[float] = ()  # each value is printed no further than the second digit of its bar

    def shades(self) -> Array:
        """Rank the values from 0 for the least to 1 for the largest, or NaN for no shade."""
        ranks = pd.Series(self.values if self.shaded else np.nan, range(len(self.values))).rank()
        return np.asarray((ranks - 1) / max(ranks.count() - 1, 1))

    def texts(self) -> list[str]:
        if not self.style:
            return [str(value) for value in self.values]
        texts = []
        for value, bar in zip_longest(self.values, self.bars, fillvalue=np.nan):
            style = style_for(bar, self.style).replace(".", "z.")  # no minus sign before a zero
            texts.append(format(value, style) if np.isfinite(value) else "–")
        return texts

    def converted(self) -> "Column":
        if not self.style:
            return self
        values = [value * self.axis.factor for value in self.values]
        bars = [bar * self.axis.factor for bar in self.bars]
        return replace(self, axis=self.axis.converted(), values=values, bars=bars)


@dataclass(frozen=True)
class Table:
    """Columns of text or numbers, of which the first names the rows."""

    title: Label
    columns: list[Column]
    caption: Label = ""
    current: str = ""  # the first cell of the row to highlight
    printed: tuple[str, ...] = ()  # the columns for paper, if all are too wide
    explains_columns: bool = False  # in a printed caption
    notes: tuple[str, ...] = ()
    provenance: dict[str, Any] = field(default_factory=dict)

    def cells(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.texts() for column in self.columns), strict=True))

    def typeset_cells(self) -> list[tuple[Label, ...]]:
        return list(zip(*(column.labels or column.texts() for column in self.columns), strict=True))

    def with_columns(self, names: Sequence[str]) -> "Table":
        """Return the table with its first column and these."""
        by_name = {column.axis.name: column for column in self.columns}
        if unknown := [name for name in names if name not in by_name]:
            raise ValueError(f"Unknown column {unknown[0]!r}: choose from {', '.join(by_name)}.")
        kept = dict.fromkeys([self.columns[0].axis.name, *names])
        return replace(self, columns=[by_name[name] for name in kept], printed=())

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({column.axis.name: column.values for column in self.columns})

    def converted(self) -> "Table":
        return replace(self, columns=[column.converted() for column in self.columns])


Picture = Chart | Surface | Solid | Table


def provenance_json(picture: Picture) -> str:
    """Return the provenance, for the metadata of an image or a page."""
    return json.dumps({**picture.provenance, "format_version": FORMAT_VERSION}, default=str)
