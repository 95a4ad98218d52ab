"""A field of any system in a plane through its bond, and on a surface of equal density."""

from dataclasses import replace
from functools import partial

import numpy as np

from xcviz.base.arrays import TINY, Array
from xcviz.drawing.chart import INK, Axis, Chart, Series, Skeleton, Solid, Volume
from xcviz.drawing.text import Label, typeset
from xcviz.figures import common, sources
from xcviz.figures.cuts import Frame
from xcviz.figures.declaration import ANY, SYSTEM, Figure
from xcviz.figures.selection import Selection

_AXES = (
    Axis("along", typeset("$x$"), length=1),
    Axis("across", typeset("$y$"), length=1),
    Axis("height", typeset("$z$"), length=1),
)
_X = Axis("x", typeset("$x$"), length=1)
_CORE_PART = 0.01  # of a plane's points, whose values may leave the scale
_SURFACE_POINTS = 48  # along each axis
_FROM_THE_SIDE = (0.7, -1.6, 0.7)  # an eye that sees both lobes of a pi orbital
_BOND_SLACK = 1.3  # two nuclei are drawn as bonded up to this multiple of their covalent radii


def _sampled(selection: Selection, source: str, field: str, points: Array) -> Array:
    """Return a field of the "reference", of the "functional", or their "difference"."""
    if source == "difference":
        functional = _sampled(selection, "functional", field, points)
        reference = _sampled(selection, "reference", field, points)
        return functional & reference if field == "resolved" else functional - reference
    result = sources.at(selection).result()
    if source == "functional":
        common.check_field(selection.functional, selection.field)
        result = sources.at(selection).functional(selection.functional)
    return sources.at(selection).frame().field(common.of_spin(result, selection), field, points)


def _bonds(frame: Frame) -> Array:
    """Return the pairs of bonded nuclei. The two of a diatomic stay joined as they part."""
    from pyscf.data.radii import COVALENT  # PySCF is slow to import

    radii = COVALENT[np.rint(frame.space.charges).astype(int)]
    distances = np.linalg.norm(frame.nuclei[:, None] - frame.nuclei, axis=2)
    is_bonded = (distances < _BOND_SLACK * np.add.outer(radii, radii)) | (len(radii) == 2)
    return np.argwhere(np.triu(is_bonded, 1))


def _volume(selection: Selection, source: str) -> Volume:
    space = sources.at(selection).frame().space
    values = partial(_sampled, selection, source, selection.field)
    return Volume(space.charges, space.positions, values)


def _scale(field: str, values: Array, is_difference: bool) -> Axis:
    """Return a colour scale for the valence region, since a core is many times as deep."""
    axis = common.FIELDS[field][1]
    if is_difference:
        axis = replace(axis, name=f"{field}_difference", symbol="error of " + axis.symbol)
    if is_difference or field == "v_c":
        reach = max(np.nanquantile(np.abs(values), 1 - _CORE_PART / 2), 1e-4)
        return replace(axis, limits=(-reach, reach), diverging=True)
    low, high = np.nanquantile(values, [_CORE_PART, 1 - _CORE_PART / 10])
    return replace(axis, limits=(low, max(high, 0.0)))


def plane(source: str, selection: Selection) -> Chart:
    """Draw a map of the "reference", of the "functional" on its scale, or of their "difference"."""
    result = common.of_spin(sources.at(selection).result(), selection)
    of_line = sources.at(selection).frame()
    frame = of_line.for_map(selection.plane)
    places = frame.plane()
    points = frame.points(places)
    maps = {}
    for whose in {source, "reference"}:
        is_resolved = _sampled(selection, whose, "resolved", points)
        values = _sampled(selection, whose, selection.field, points)
        maps[whose] = np.where(is_resolved, values, np.nan)
    is_difference = source == "difference"
    scale = _scale(selection.field, maps[source if is_difference else "reference"], is_difference)
    is_in_plane = frame.is_on(2)
    marks = common.nuclei(frame.nuclei[is_in_plane], np.array(frame.names)[is_in_plane].tolist())
    if result.kind == "molecule":
        ends = frame.places(of_line.points(of_line.ends[0, :, None])).T
        line = Series("line", ends[0], ends[1], INK, dash="dashed", width=1.0, legend=False)
        marks.insert(0, replace(line, printed_width=0))
    words = common.FIELDS[selection.field][0]
    name = common.species(result)
    titles: dict[str, Label] = {
        "reference": f"{words} of " + name + ", in a plane",
        "functional": f"{words} of " + name + f" by {selection.functional}",
        "difference": f"{selection.functional} − {common.exact_label(result)} in " + name,
    }
    x, y = places.T
    along, across = (common.Z_AXIS, _X)
    if result.kind == "molecule":
        along, across = (common.ALONG, _AXES[2]) if selection.plane == "across" else _AXES[:2]
    return Chart(
        titles[source],
        replace(along, limits=(x.min(), x.max())),
        replace(across, limits=(y.min(), y.max())),
        [Series("map", x, y, kind="image", shade=maps[source], legend=False), *marks],
        f"The map covers only a box around the nuclei. {common.BLANK}" * (source == "reference"),
        scale,
        notes=common.remarks(result),
        provenance=common.provenance(result),
        is_to_scale=True,
        volume=_volume(selection, source),
    )


def _orbital(selection: Selection, points: Array) -> Array:
    """Return the chosen Kohn-Sham orbital at points of any shape (..., 3)."""
    result = common.of_spin(sources.at(selection).with_orbitals(), selection)
    if "orbital" not in result:
        raise selection.system.refusal("the orbitals")
    if (selection.orbital or 0) > (count := np.count_nonzero(result.occupation)):
        raise ValueError(f"The occupied orbitals have the numbers 1 to {count}.")
    space = sources.at(selection).frame().space
    orbitals = space.ordered(result[["orbital"]]).orbital
    values = orbitals.isel(shell=(selection.orbital or 0) - 1).values.ravel()
    return space.interpolate(values, points.reshape(-1, 3), True).reshape(points.shape[:-1])


def isosurface(selection: Selection) -> Solid:
    """Draw the field on a surface of equal density, or such a surface of an orbital by its sign."""
    from skimage.measure import marching_cubes  # slow to import

    result = common.of_spin(sources.at(selection).result(), selection)
    frame = sources.at(selection).frame().for_map("through")
    axes = np.array([np.linspace(start, end, _SURFACE_POINTS) for start, end in frame.ends])
    points = frame.points(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))
    if selection.orbital:
        field = partial(_orbital, selection)
        words, whose = f"Orbital {selection.orbital}", "the orbital's"
        size = field(points) ** 2
    else:
        field = partial(frame.field, result, selection.field)
        words, whose = f"{common.FIELDS[selection.field][0]} on the surface", "the"
        size = frame.field(result, "rho", points)
    if size.max() <= selection.isovalue:
        raise ValueError(f"Choose a lower density: {whose} density reaches only {size.max():.1g}.")
    steps = axes[:, 1] - axes[:, 0]
    level = np.log(selection.isovalue)
    corners, triangles, *_ = marching_cubes(np.log(size + TINY), level, spacing=steps)
    corners = corners + frame.ends[:, 0]
    values = field(frame.points(corners))
    shade = replace(
        common.FIELDS[selection.field][1], limits=(values.min() - 1e-4, values.max() + 1e-4)
    )
    if selection.orbital:
        amplitude = np.sqrt(selection.isovalue)
        values = amplitude * np.sign(values)
        shade = Axis("orbital", "orbital (a.u.)", limits=(-amplitude, amplitude), diverging=True)
    note = f"On this surface {whose} density is {selection.isovalue:g} in atomic units."
    return Solid(
        f"{words} of " + common.species(result),
        _AXES,
        shade,
        corners,
        triangles,
        values,
        eye=_FROM_THE_SIDE if selection.orbital else Solid.eye,
        notes=(note, *common.remarks(result)),
        provenance=common.provenance(result),
        volume=Volume(frame.space.charges, frame.space.positions, field),
        skeleton=Skeleton(frame.nuclei, tuple(frame.names), _bonds(frame)),
    )


_POINT = (*SYSTEM, "electrons")
_WHICH = (*_POINT, "spin", "surface_spin", "field")
MAP = Figure(
    "molecule-map",
    partial(plane, "reference"),
    (*_WHICH, "plane"),
    systems=ANY,
    has_volume=True,
    previews=True,
)
OF_POTENTIAL = MAP.called("bond-map", depends=(*_POINT, "plane"))
SOLID = Figure(
    "molecule-surface",
    isosurface,
    (*_WHICH, "isovalue", "orbital"),
    "surface",
    ANY,
    slow=True,
    has_volume=True,
)
