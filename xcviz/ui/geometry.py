"""The offer to compute an uploaded XYZ file. It runs in a process, which Cancel can end."""

import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from xcviz.storage.upload import Upload
from xcviz.systems.resolve import resolve
from xcviz.ui.components import block, text
from xcviz.ui.controls import column, widget, wrapping
from xcviz.ui.state import State, explain

_METHODS = {"CCSD": [], "CASSCF (stretched bonds)": ["--method", "CASSCF"]}
_BASES = {"Triple zeta": [], "Double zeta (quick, rough)": ["--basis", "cc-pVDZ"]}


class GeometryOffer:
    """One upload's form, progress bar and Cancel button. It goes on while other views are shown."""

    def __init__(self, state: State, upload: Upload) -> None:
        self.state = state
        self.upload = upload
        self.process: subprocess.Popen[str] | None = None
        self.method = widget("Select", "Wavefunction", options=_METHODS, width=200)
        self.basis = widget("Select", "Gaussian basis", options=_BASES, width=230)
        self.button = widget("Button", "Compute", width=90, align="end", on_click=self._clicked)
        self.bar = text(margin=(0, 6))
        words = f"{upload.name} is a geometry. Its potential takes a minute or more to compute."
        form = wrapping(self.method, self.basis, self.button)
        self.panel = column(text(block("title", words), margin=(6, 6, 0, 6)), form, self.bar)
        if document := state.scheduler.document:
            document.on_session_destroyed(lambda _: self.cancel())

    def cancel(self) -> None:
        if process := self.process:
            self.process = None
            process.kill()

    def _clicked(self, _: object) -> None:
        if self.process:
            self.cancel()
            self._show(None)
            return
        folder = TemporaryDirectory()
        source = Path(folder.name, "geometry.xyz")
        source.write_bytes(self.upload.content)
        command = [sys.executable, "-m", "xcviz", "invert", str(source), "-o", f"{source}.nc"]
        command += [*self.method.value, *self.basis.value]
        process = self.process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, errors="replace"
        )
        self._show(None)
        job = partial(self._result, process, folder)
        self.state.scheduler.work(job, partial(self._finished, process), slow=True)

    def _result(self, process: Any, folder: TemporaryDirectory[str]) -> Any:
        """Follow the command's progress bar to its end, and return the molecule."""
        with folder, process:
            message = "The calculation was stopped, perhaps for lack of memory."
            for line in process.stderr:
                if progress := re.search(r"(\d+)%\|", line):
                    self.state.scheduler.hand_over(partial(self._show, int(progress[1])))
                elif line.startswith("xcviz: "):
                    message = line.removeprefix("xcviz: ").strip()
            if process.wait():
                raise ValueError(message)
            return resolve(Path(folder.name, "geometry.xyz.nc"))

    def _show(self, percent: int | None) -> None:
        value = f'value="{percent}"' if percent else ""  # without one it only shows activity
        bar = (
            f'<progress max="100" {value} aria-label="Calculation" style="width: 100%"></progress>'
        )
        self.bar.object = bar if self.process else ""
        self.button.label = "Cancel" if self.process else "Compute"

    def _finished(self, process: Any, result: Any) -> None:
        if process is not self.process:
            return  # it was cancelled
        self.process = None
        self._show(None)
        if isinstance(result, Exception):
            self.state.notice = f"{self.upload.name}: {explain(result)}"
        else:
            self.state.update(own_molecule=result, view="molecule")
