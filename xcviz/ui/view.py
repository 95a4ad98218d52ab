"""What every view does: keep its cards up to date with the state, while it is the one on show."""

import math
import time
from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar

from xcviz.figures import catalog
from xcviz.figures.common import pretty
from xcviz.figures.declaration import Row, has_lengths
from xcviz.figures.selection import Selection
from xcviz.ui.cards import Card, make_card
from xcviz.ui.components import block, text
from xcviz.ui.controls import Bindings, column, deferred, wrapping
from xcviz.ui.drafts import Effort
from xcviz.ui.foresight import look_ahead
from xcviz.ui.inputs import unfolding
from xcviz.ui.lanes import Job, Lane, next_job
from xcviz.ui.manual import method_section
from xcviz.ui.state import State
from xcviz.ui.toolbars import TOOLBARS

_REST = 1.0  # seconds without a change, after which the visitor is taken to be reading


def _why_empty(selection: Selection) -> str:
    is_upload = selection.system is selection.own_molecule
    name = "your " * is_upload + pretty(selection.system.name)
    name += f" at {selection.bond_length:g} bohr" if has_lengths(selection) else ""
    lack = "the ions of" if selection.view == "step" else "data for"
    other = "bond length or system" if has_lengths(selection) else "system"
    return f"This view needs {lack} {name}, which xcviz does not ship. Pick another {other}."


class ViewPanel:
    """The selection's view, laid out as `xcviz.figures` declares it."""

    changed_at: ClassVar[float] = -math.inf  # when any visitor last changed a setting

    def __init__(self, state: State) -> None:
        self.state = state
        self.view = catalog.VIEWS[state.selection.view]
        self.offered = self.view.offered(state.selection)
        self.bindings = Bindings(state)
        self.cards: list[Card] = []
        self.quick = Lane(state, False, self.refresh)
        self.slow = Lane(state, True, self.refresh)
        intro = text(
            block("intro", self.view.intro) + method_section(self.view.method), margin=(6, 8, 2, 8)
        )
        self.watcher = state.param.watch(self._changed, ["selection", "motion"])
        self.changes = 0
        self.is_resting = not state.served
        self.has_looked_ahead = False
        self.is_sweeping = False  # a slider moves, so that what takes seconds would come too late
        self.panel = column(intro, *self.layout())
        self.refresh()
        state.scheduler.once_open(partial(self._rest, self.changes))

    def layout(self) -> Sequence[Any]:
        if not self.offered:
            return [text(block("message", _why_empty(self.state.selection)), margin=8)]
        rows = self._rows(self.view.rows)
        if any(declared.offered(self.state.selection) for declared in self.view.folded):
            rows += unfolding(self.state, "More figures", self._unfold)
        if self.view.name not in TOOLBARS:
            return rows
        build, height = TOOLBARS[self.view.name]

        def toolbar() -> list[Any]:
            return [build(self.bindings)] if self.state.selection.view == self.view.name else []

        return [deferred(self.state, toolbar, min_height=height), *rows]

    def _rows(self, rows: Sequence[Row]) -> list[Any]:
        selection = self.state.selection
        panels = []
        for declared in rows:
            figures = declared.offered(selection)
            cards = [make_card(figure, self.state, declared.height) for figure in figures]
            for card in cards:
                card.arrived = self.refresh
                if card.figure.kind != "surface":  # until the browser tells
                    card.in_window = not self.cards
            self.cards += cards
            panels += [wrapping(*(card.panel for card in cards))] * bool(cards)
        return panels

    def _unfold(self) -> list[Any]:
        rows = self._rows(self.view.folded)
        self.refresh()
        return rows

    def _changed(self, *events: Any) -> None:
        """Refresh the cards in the window. The others wait until all visitors are at rest."""
        now = self.state.selection
        for before in (event.old for event in events if event.name == "selection"):
            has_slid = (before.electrons, before.bond_length) != (now.electrons, now.bond_length)
            self.is_sweeping = self.state.served and has_slid and before.molecule == now.molecule
        ViewPanel.changed_at = time.monotonic()
        self.changes += 1
        self.is_resting = not self.state.served
        self.has_looked_ahead = False
        self.refresh()
        self.state.scheduler.post(partial(self._rest, self.changes), delay=_REST)

    def _rest(self, changes: int) -> None:
        if changes != self.changes:
            return
        self.is_sweeping = False
        wait = ViewPanel.changed_at + _REST - time.monotonic()
        self.is_resting = wait <= 0 or not self.state.served
        if not self.is_resting:
            self.state.scheduler.post(partial(self._rest, changes), delay=max(wait, _REST / 10))
        self.refresh()

    def _due_jobs(self) -> list[Job]:
        """Return the jobs that may start now. A card that must wait seconds says so at once."""
        under_way = [(job.card, job.key) for job in self.slow.batch]
        jobs = []
        for card in self.cards:
            card.mark()
            job = next_job(card)
            if job is None:
                card.wait("")
                continue
            is_long = job.effort >= Effort.INVERSION
            if is_long and (card, job.key) not in under_way:
                card.wait(job.message)
            if (card.in_window or self.is_resting) and not (is_long and self.is_sweeping):
                jobs.append(job)
        return jobs

    def refresh(self) -> None:
        jobs = self._due_jobs()
        quick_jobs = [job for job in jobs if job.effort == Effort.QUICK]
        self.quick.start(quick_jobs)
        if not (quick_jobs or self.quick.batch):  # they share the interpreter, and these come first
            self.slow.start(jobs)
        if self.is_resting and not (self.quick.batch or self.slow.batch or self.has_looked_ahead):
            self.has_looked_ahead = True
            self.state.scheduler.while_idle(partial(look_ahead, self.state.selection))

    def close(self) -> None:
        self.state.param.unwatch(self.watcher)
        self.bindings.close()
        self.changes += 1
        self.has_looked_ahead = True
        for card in self.cards:
            card.is_closed = True
