"""Export of any figure in the current view, as it is on screen."""

import asyncio
import io
import re
from typing import Any

from xcviz.plots import catalog, files
from xcviz.plots.selection import Selection
from xcviz.ui.controls import Bindings, row, widget
from xcviz.ui.state import State, explain

_NAMES = {
    "svg": "SVG",
    "pdf": "PDF",
    "png": "PNG",
    "csv": "CSV",
    "nc": "netCDF",
    "tex": "LaTeX",
    "py": "Python",
}


def export_file(state: State, selection: Selection, name: str, kind: str) -> bytes:
    if kind == "py":
        return catalog.python_source(name, selection).encode()
    return files.to_file(state.as_zoomed(name, catalog.build(name, selection)), kind)


def downloads(state: State) -> list[Any]:
    figure, kind = widget("Select", "Export"), widget("Select", "Format")

    async def content() -> io.BytesIO | None:
        try:
            return io.BytesIO(
                await asyncio.to_thread(
                    export_file, state, state.selection, figure.value, kind.value
                )
            )
        except Exception as error:
            state.notice = explain(error)
            return None

    button = widget(
        "FileDownload",
        "Download",
        callback=content,
        filename="figure",
        color="primary",
        height=31,
        align="end",
    )

    def offer(menu: Any, options: dict[str, str]) -> None:
        if options != menu.options:
            menu.param.update(
                options=options,
                value=menu.value
                if menu.value in options.values()
                else next(iter(options.values())),
            )

    def shows(selection: Selection) -> dict[str, Any]:
        names = catalog.names_in(selection.view)
        names = (
            names[:1] if selection.view == "your-density" and selection.density is None else names
        )
        offer(figure, {name.replace("-", " ").capitalize(): name for name in names})
        offer(
            kind,
            {
                _NAMES[one]: one
                for one in (*files.formats(catalog.FIGURES[figure.value].table), "py")
            },
        )
        own = selection.density if selection.view == "your-density" else None
        subject = (
            f"{own.element}-N{float(own.electrons):.8g}"
            if own
            else f"{selection.atom}-N{selection.electrons:.8g}"
        )
        return {"filename": re.sub(r"[^\w.-]", "_", f"{figure.value}-{subject}.{kind.value}")}

    Bindings(state).follow(button, shows)
    for menu in (figure, kind):
        menu.param.watch(lambda _: button.param.update(**shows(state.selection)), "value")
    return [figure, row(kind, button)]
