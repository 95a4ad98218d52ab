"""Small browser components, and the styles of our own text."""

import html
from typing import Any

import panel as pn
import param
from panel.custom import Child, JSComponent

STYLE = """
:host { font-family: Roboto, Helvetica, Arial, sans-serif; font-size: 13px; line-height: 1.4; }
sub, sup { line-height: 0; }
.title { font-size: 15px; font-weight: 500; white-space: nowrap; }
.caption { font-size: 12px; opacity: 0.72; }
.intro { font-size: 14px; opacity: 0.85; }
.message { padding: 8px 12px; border-left: 3px solid #E69F00; background: #E69F0022; overflow-wrap: anywhere; }
.waiting { padding: 8px 0; opacity: 0.72; animation: pulse 1.2s infinite alternate; }
@keyframes pulse { to { opacity: 0.3; } }
ul { margin: 4px 0; padding-left: 18px; overflow-wrap: anywhere; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; }
th, td { padding: 4px 8px; text-align: right; border-bottom: 1px solid #8a8f9833; }
th { font-weight: 500; border-bottom-color: #8a8f98; }
th:first-child, td:first-child { text-align: left; }
tr[data-key] { cursor: pointer; }
tr[data-key]:hover { background: #8a8f9822; }
tr.current { background: #1B7FC42e; }
"""


def text(markup: str = "", **options: Any) -> pn.pane.HTML:
    options = {"sizing_mode": "stretch_width", "margin": 0} | options
    return pn.pane.HTML(markup, stylesheets=[STYLE], disable_math=True, **options)


def block(kind: str, plain: str) -> str:
    """Plain text, which may be a user's, as one styled block."""
    return f'<div class="{kind}">{html.escape(plain).replace(chr(10), "<br>")}</div>' if plain else ""


class Rows(JSComponent):
    """Shows a table of ours, and reports the `data-key` of the row that is clicked."""

    markup = param.String("")
    _stylesheets = [STYLE]
    _esm = """
    export function render({model}) {
      const box = document.createElement("div")
      box.style.overflowX = "auto"
      const draw = () => { box.innerHTML = model.markup }
      const choose = (event) => {
        const row = event.target.closest("tr[data-key]")
        if (row && (event.type === "click" || event.key === "Enter")) model.send_msg(row.dataset.key)
      }
      box.addEventListener("click", choose)
      box.addEventListener("keydown", choose)
      model.on("markup", draw)
      draw()
      return box
    }
    """
    chosen = param.String("")

    def _handle_msg(self, data: Any) -> None:
        self.param.update(chosen="")
        self.chosen = str(data)


class StillClicks(JSComponent):
    """Counts the clicks on its child during which the pointer stayed still.

    Plotly reports the start of a rotation as a click too.
    """

    child = Child()
    clicks = param.Integer(0)
    _esm = """
    export function render({model}) {
      const box = document.createElement("div")
      let start = [0, 0]
      box.append(model.get_child("child"))
      box.addEventListener("pointerdown", (event) => { start = [event.clientX, event.clientY] }, true)
      box.addEventListener("pointerup", (event) => {
        if (Math.hypot(event.clientX - start[0], event.clientY - start[1]) < 4) model.clicks += 1
      }, true)
      return box
    }
    """
