"""How outdated cards are computed: in turn, skipping the states that pass meanwhile."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from xcviz.base.elements import symbol
from xcviz.drawing.chart import Picture
from xcviz.figures import catalog
from xcviz.figures.selection import Selection
from xcviz.figures.views import ranking
from xcviz.systems import resolve
from xcviz.ui import drafts
from xcviz.ui.cards import Card
from xcviz.ui.drafts import Effort
from xcviz.ui.state import State

_Built = tuple[Picture, Any] | Exception
_PARTIAL_INTERVAL = 0.4  # seconds between two showings of a figure that is still growing
_PATIENCE = 0.5  # seconds, after which a card says that it is being computed


class _OutdatedError(Exception):
    """The end of a long figure's computation, since the visitor has moved on."""


class Job(NamedTuple):
    """The next picture of an outdated card."""

    card: Card
    selection: Selection
    key: object
    effort: Effort
    is_draft: bool

    @property
    def rank(self) -> tuple[int, ...]:
        """The place in the queue. Figures that span all atoms or lengths take longest."""
        figure = self.card.figure
        return not self.card.in_window, bool(figure.spans), self.effort, figure.slow

    @property
    def message(self) -> str:
        if self.effort == Effort.FUNCTIONAL:
            name, *others = self.card.figure.settled(self.selection).functionals
            return f"Computing {'the functionals' if others else name}…"
        return "Computing the reference…" if self.effort == Effort.INVERSION else "Computing…"

    @property
    def is_wanted(self) -> bool:
        due = next_job(self.card)
        return due is not None and due.key == self.key


def next_job(card: Card) -> Job | None:
    """Return what a card is to show next; None if it is up to date or closed."""
    selection = card.state.selection
    if card.is_closed or card.shown == (final := card.key(selection)):
        return None
    # In a notebook nothing reaches the page until all is computed.
    first = drafts.draft(card.figure, selection) if card.state.served else selection
    selection = selection if card.shown == card.key(first) else first
    key = card.key(selection)
    return Job(card, selection, key, drafts.effort(card.figure, selection), key != final)


def _prepared(card: Card, selection: Selection) -> tuple[Picture, Any]:
    picture = drafts.picture_of(card.figure, selection)
    return picture, card.prepare(picture, selection.theme == "dark")


def _spanned(spans: str, selection: Selection) -> dict[Any, str]:
    """Return a figure's atoms, functionals or lengths by name; a chosen atom comes first."""
    if spans == "functionals":
        return {functional: str(functional) for functional in ranking.not_shipped(selection)}
    if spans == "lengths":
        return {length: f"{length:g} bohr" for length in selection.system.bond_lengths}
    charges = sorted(resolve.charges_at_hand(selection.basis), key=lambda z: z != selection.charge)
    return {charge: symbol(charge) for charge in charges}


class Lane:
    """One thread's share of a view's jobs. `batch` holds those that are under way."""

    def __init__(self, state: State, slow: bool, finished: Callable[[], None]) -> None:
        self.state = state
        self.slow = slow
        self.finished = finished
        self.batch: list[Job] = []

    def start(self, jobs: list[Job]) -> None:
        """Start on the jobs of the first rank, unless it is busy. Long ones go alone."""
        if self.batch or not jobs:
            return
        first = min(jobs, key=lambda job: job.rank)
        is_long = first.card.figure.spans or self.slow and first.selection.kind == "molecule"
        batch = self.batch = [first] if is_long else [job for job in jobs if job.rank == first.rank]
        self.state.scheduler.post(partial(self._announce, batch, jobs), delay=_PATIENCE)
        self.state.scheduler.work(partial(self._build, batch), self._show, self.slow)

    def _announce(self, batch: list[Job], jobs: list[Job]) -> None:
        for job in jobs if self.batch is batch and self.state.served else ():
            if due := next_job(job.card):
                job.card.wait(due.message)

    def _show_as_they_come(self, job: Job) -> None:
        """Show a figure as it grows, by one atom, functional or length at a time."""
        card = job.card
        names = _spanned(card.figure.spans, job.selection)
        items = list(names)
        shown_at = time.monotonic()
        for count in range(1, len(items)):
            if not job.is_wanted:
                raise _OutdatedError
            with suppress(ValueError):  # the first few may have nothing to show
                catalog.build(card.name, replace(job.selection, only=(items[count - 1],)))
                if time.monotonic() > shown_at + _PARTIAL_INTERVAL:
                    built = _prepared(card, replace(job.selection, only=tuple(items[:count])))
                    progress = f"Computing {names[items[count]]}, {count + 1} of {len(items)}…"
                    self.state.scheduler.hand_over(partial(self._show_part, card, built, progress))
                    shown_at = time.monotonic()

    def _show_part(self, card: Card, built: tuple[Picture, Any], progress: str) -> None:
        card.shown = None
        card.show(*built)
        card.wait(progress)

    def _build(self, batch: list[Job]) -> list[_Built]:
        results: list[_Built] = []
        for job in batch:
            try:
                if job.card.figure.spans and self.state.served:
                    self._show_as_they_come(job)
                results.append(_prepared(job.card, job.selection))
            except Exception as error:
                results.append(error)
        return results

    def _show(self, results: list[_Built]) -> None:
        batch = self.batch
        self.batch = []
        for job, result in zip(batch, results, strict=True):
            # A passing state is a frame of the visitor's drag, unless it comes seconds late.
            is_late = job.effort >= Effort.INVERSION and not job.is_wanted
            if job.card.is_closed or is_late or isinstance(result, _OutdatedError):
                continue
            job.card.shown = job.key
            if not isinstance(result, Exception):
                job.card.show(*result)
            elif not job.is_draft:  # the whole figure may have a meaning that its draft lacks
                job.card.fail(result)
        self.finished()
