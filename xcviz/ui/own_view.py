"""The Your density view: upload a density, see what was read, and compare its potential."""

import html
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel_material_ui as pmui

from xcviz.analysis.interpretation import LENGTH_UNITS
from xcviz.inversion.methods import FINITE_ELEMENT, SLATER_RKS
from xcviz.own_density import invert_density, read_potential
from xcviz.plots.selection import Selection
from xcviz.radial.shells import SYMBOLS
from xcviz.storage.tables import Upload
from xcviz.storage.text_tables import MOST_BYTES
from xcviz.ui.components import block, text
from xcviz.ui.controls import COMPACT, row
from xcviz.ui.state import explain
from xcviz.ui.view import View

_DETECT = "detect"
_CHOICES = {
    "element": ("Element", dict(zip(SYMBOLS, SYMBOLS, strict=True))),
    "quantity": ("Values", {"ρ": "rho", "4πr²ρ": "4pi_r2_rho", "r²ρ": "r2_rho"}),
    "length_unit": ("Unit of r", {unit: unit for unit in LENGTH_UNITS}),
    "density_unit": ("Values per", {unit: unit for unit in LENGTH_UNITS}),
}
_ENTRIES: dict[str, tuple[str, Callable[[str], Any]]] = {
    "ionization_energy": ("Ionization energy (Ha)", float),
    "electrons": ("Electron count", float),
    "occupations": ("Occupations", str),
    "columns": ("Columns (r, density)", lambda entry: [part.strip() for part in entry.split(",")]),
    "tail_charge": ("q in −q/r", float),
    "smoothing": ("Smoothing factor", float),
}
_HELP = (
    "Upload a radial table of r and ρ (text, .xlsx, .npy, .npz) or a Molden, fchk or wfx file of one atom "
    "from H to Kr, up to 50 MB. For a table, choose the element. Whatever is left empty is worked out from the file."
)


def _report(selection: Selection) -> dict[str, str]:
    parts = []
    for result in (one for one in (selection.density, selection.curve) if one):
        items = "".join(f"<li>{html.escape(line)}</li>" for line in result.assumptions.splitlines())
        parts += [block("title", f"Read from {result.source[:60]}"), f"<ul>{items}</ul>"]
        parts.append(block("message", result.attrs.get("warnings", "")))
    return {"object": "".join(parts) or block("caption", _HELP)}


class OwnDensityView(View):
    title = "Your density"
    intro = "The potential behind a density of your own, beside the atlas. Files stay with this tab: no link holds them."

    def layout(self) -> Sequence[Any]:
        self.form = self.state.form  # kept in the state, so that it outlives a change of view
        fields = [self._field(name, pmui.Select(label=label, options={_DETECT: _DETECT} | options, **COMPACT)) for name, (label, options) in _CHOICES.items()]
        fields += [self._field(name, pmui.TextInput(label=label, **COMPACT)) for name, (label, _) in _ENTRIES.items()]
        uploads = [self._upload(name, label) for name, label in (("source", "Density"), ("neighbour", "Neighbouring charge"), ("curve", "Potential to compare"))]
        clear = pmui.Button(label="Clear", variant="outlined", size="small", height=36, margin=6, on_click=self._clear)
        self.status = text(margin=(0, 8))
        report = self.bindings.follow(text(margin=(8, 12), styles={"flex": "1 1 0"}), _report)
        top, results = self.row("your-potential", height=320), self.row("your-density", "your-diagnostics", height=260)
        top.append(report)
        self.bindings.follow(results, lambda s: {"visible": s.density is not None})
        return [row(*uploads, clear), row(*fields[:5]), row(*fields[5:]), self.status, top, results]

    def _field(self, name: str, widget: Any) -> Any:
        widget.value = self.form.get(name, widget.value)
        widget.param.watch(lambda event: self._enter(name, event.new), "value")
        return widget

    def _upload(self, name: str, label: str) -> Any:
        widget = pmui.FileInput(label=label, max_file_size=MOST_BYTES, chunk_size=2**22, variant="contained" if name == "source" else "outlined", css_classes=[f"upload-{name}"], **COMPACT)
        widget.param.watch(lambda event: event.new is not None and self._enter(name, Upload(str(widget.filename), event.new)), "value", onlychanged=False)
        return widget

    def _enter(self, name: str, value: Any) -> None:
        if name == "curve":
            self._start("curve", value.name, partial(read_potential, value))
            return
        self.form[name] = value
        self._invert()

    def _settings(self) -> tuple[str, float | None]:
        selection = self.state.selection
        return FINITE_ELEMENT if selection.method == SLATER_RKS else selection.method, selection.lam

    def refresh(self, _: object = None) -> None:
        super().refresh()
        if self.form.get("inverted_with", self._settings()) != self._settings():
            self._invert()

    def _invert(self) -> None:
        if "source" not in self.form:
            return
        form = dict(self.form)
        method, lam = self.form["inverted_with"] = self._settings()

        def job() -> Any:
            arguments = {name: form[name] for name in _CHOICES if form.get(name, _DETECT) != _DETECT}
            for name, (label, parse) in _ENTRIES.items():
                if entry := form.get(name, "").strip():
                    try:
                        arguments[name] = parse(entry.replace(",", ".") if parse is float else entry)
                    except ValueError:
                        raise ValueError(f"{label} must be a number, not {entry!r}.") from None
            result = invert_density(form["source"], method=method, lam=lam, neighbour=form.get("neighbour"), **arguments)
            # For the Python that reproduces the view.
            result.encoding["arguments"] = arguments | {"lam": lam} | ({"neighbour": form["neighbour"].name} if "neighbour" in form else {})
            return result

        self._start("density", form["source"].name, job)

    def _start(self, setting: str, name: str, job: Callable[[], Any]) -> None:
        ticket = self.form[f"{setting}_ticket"] = object()

        def done(result: Any) -> None:
            if self.form.get(f"{setting}_ticket") is not ticket:
                return  # a later request has taken over
            self.status.object = ""
            if isinstance(result, Exception):
                self.state.notice = f"{name}: {explain(result)}"
            else:
                self.state.update(**{setting: result})

        self.status.object = block("waiting", f"Reading {name}…")
        self.state.work(job, done, slow=True)

    def _clear(self, _: object) -> None:
        for name in ("source", "neighbour", "density_ticket", "curve_ticket"):
            self.form.pop(name, None)
        self.status.object = ""
        self.state.update(density=None, curve=None)
