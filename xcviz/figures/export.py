"""Figures as objects and as files."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from xcviz.base.arguments import bounded, is_list, public
from xcviz.drawing import files
from xcviz.drawing.chart import Chart, Omission, Picture, Table
from xcviz.drawing.layout import Layout
from xcviz.figures import catalog
from xcviz.figures.declaration import OVERLAYS
from xcviz.figures.notes import left_out
from xcviz.figures.request import requested
from xcviz.figures.selection import Selection
from xcviz.figures.sweeps import swept
from xcviz.storage.files import write_file

_MOST_PANELS = 12


def _selection(name: str, settings: dict[str, Any], depth: int = 0) -> Selection:
    """Return what a call asks for, with a warning of each overlay that the figure cannot show."""
    selection = requested(name, settings)
    for overlay in left_out(catalog.FIGURES[name], selection):
        warnings.warn(f"The figure {name} cannot show {overlay}.", stacklevel=4 + depth)
    return selection


@public
def figure(name: str, **settings: Any) -> Any:
    """Return one of the dashboard's figures, to show or to compose with your own.

    Args:
        name: Such as "potential" or "virial-table"; docs/dashboard.md lists them.
        settings: As in the dashboard's URL, but `atom` or `molecule` may be a `system` or anything
            that `system` takes. `density` and `curve` overlay the results of `invert_density` and
            `read_potential`. A system or a setting that the figure cannot show is refused.

    Returns:
        A HoloViews overlay; a Plotly figure for a surface; a pandas DataFrame for a table.

    Example:
        >>> type(xcviz.figure("potential", atom="C", electrons=5.5)).__name__
        'Overlay'
    """
    import plotly.graph_objects as go  # these libraries are slow to import

    from xcviz.drawing.with_holoviews import to_holoviews
    from xcviz.drawing.with_plotly import to_plotly

    picture = catalog.build(name, _selection(name, settings))
    if isinstance(picture, Chart):
        return to_holoviews(picture)
    return picture.frame() if isinstance(picture, Table) else go.Figure(to_plotly(picture))


def _panels(names: Any, layout: Layout, settings: dict[str, Any]) -> list[Picture]:
    """Draw each entry: a name, or a name and the settings in which its panel differs."""
    entries: list[Any] = [
        entry if is_list(entry) and len(entry) == 2 and isinstance(entry[1], dict) else (entry, {})
        for entry in bounded(names, "panels", _MOST_PANELS)
    ]
    if not entries:
        raise ValueError("Name at least one figure.")
    followed = {setting for name, _ in entries for setting in catalog.figure_named(name).depends}
    pictures = []
    for name, differences in entries:
        unused = {"functional", "field"} & followed - {*catalog.FIGURES[name].depends}
        if differences.keys() & {"atom", "molecule"}:
            unused |= {"atom", "molecule"}
        shared = {setting: settings[setting] for setting in settings.keys() - unused}
        merged = vars(layout) | shared | differences
        panel_layout = Layout.taken_from(merged)
        picture = panel_layout.applied(catalog.build(name, _selection(name, merged, depth=1)))
        for note in picture.notes:
            if isinstance(note, Omission) and merged.keys() & {"functional", *OVERLAYS}:
                warnings.warn(note, stacklevel=4)
        if (notes := picture.provenance.get("notes")) and not picture.notes:
            warnings.warn(f"Your own caption should say: {notes}", stacklevel=4)
        pictures.append(picture)
    return pictures


@public
def plot(name: Any, ax: Any = None, **settings: Any) -> Any:
    """Draw a figure with Matplotlib.

    Args:
        name, settings: As for `save_figure`.
        ax: Your own axes, or one for each name. By default, a new figure is made.

    Returns:
        The axes, or a list of them for a list of names.

    Example:
        >>> from matplotlib.figure import Figure
        >>> xcviz.plot("potential", ax=Figure().add_subplot(), atom="Ne").get_xscale()
        'log'
    """
    from matplotlib.axes import Axes  # Matplotlib is slow to import

    from xcviz.drawing import with_matplotlib

    layout = Layout.taken_from(settings)
    plots = list(map(files.printable, _panels(name, layout, settings)))
    if ax is None:
        from matplotlib import pyplot

        canvas = pyplot.figure()  # before our style, whose end would undo a notebook's set-up
        with with_matplotlib.our_style():
            panels = with_matplotlib.compose(canvas, plots, layout.size)
        return panels if is_list(name) else panels[0]
    panels = list(np.ravel(ax))
    if len(panels) != len(plots) or not all(isinstance(axes, Axes) for axes in panels):
        raise ValueError(f"ax must be Matplotlib axes, one for each of the {len(plots)} figures.")
    if any(layout.size):
        raise ValueError("width and height are those of your own figure, when you give ax.")
    with_matplotlib.draw(panels, plots)
    return panels if is_list(name) else panels[0]


def to_film(name: str, selection: Selection, kind: str, layout: Layout, sweep: Any = None) -> bytes:
    from xcviz.drawing import films  # Matplotlib is slow to import

    films.check_format(kind)
    size = layout.size
    charts: list[Any] = list(map(layout.applied, swept(name, selection, sweep)))
    return films.render(charts, kind, size)


def _target(path: str | Path) -> tuple[Path, str]:
    target = Path(path).expanduser()
    return target, target.suffix.lstrip(".").lower()


def save_picture(picture: Picture, path: str | Path) -> Path:
    target, kind = _target(path)
    write_file(target, files.to_file(picture, kind))
    return target


@public
def save_figure(name: Any, path: str | Path, *, sweep: Any = None, **settings: Any) -> Path:
    """Write a figure, the numbers that it shows, or a film of it.

    Args:
        name: As for `figure`. A list gives lettered panels, and an entry of it may be a pair of a
            name and a dict of that panel's own settings.
        path: Its suffix chooses the format: svg, pdf, png or html; csv or nc for the numbers; tex
            for a table; cube for a molecule's map; gif or mp4 for a film.
        sweep: What a film runs through: "electrons", "q" or "bond_length"; or a
            dict of any one setting and its values. By default, that which suits the figure.
        settings: As for `figure`. Also `width`, which is "single", "double" or a length such as
            "12 cm"; `height`; `xlim` and `ylim`; `title`, which is your own or False; `caption`,
            which False leaves off; and the `columns` of a table.

    Returns:
        The path that was written.

    Example:
        >>> xcviz.save_figure("density", "neon.pdf", atom="Ne", width="single", title=False).name
        'neon.pdf'
    """
    target, kind = _target(path)
    layout = Layout.taken_from(settings)
    if kind in files.FILMS:
        content = to_film(name, _selection(name, settings), kind, layout, sweep)
    elif sweep is not None:
        raise ValueError(f"A sweep is written as gif or mp4, not as {kind!r}.")
    elif is_list(name):
        content = files.to_image(_panels(name, layout, settings), kind, layout)
    else:
        content = files.to_file(_panels(name, layout, settings)[0], kind, layout)
    write_file(target, content)
    return target
