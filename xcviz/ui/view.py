"""What every view does: keep its cards up to date with the state, while it is the one on show."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import panel as pn

from xcviz.plots import catalog, markup, sources
from xcviz.plots.chart import Picture
from xcviz.plots.selection import Selection
from xcviz.ui.cards import Card, make_card
from xcviz.ui.components import text
from xcviz.ui.controls import Bindings, row
from xcviz.ui.state import State

_Built = tuple[Picture, Any] | Exception


class _Lane:
    """Cards that are computed one after another. States that come and go meanwhile are skipped."""

    def __init__(self, state: State, slow: bool, finished: Callable[[], None]) -> None:
        self.state, self.slow, self.finished = state, slow, finished
        self.cards: list[Card] = []
        self.busy: object = None

    def refresh(self) -> None:
        selection = self.state.selection
        stale = [card for card in self.cards if card.shown != card.key(selection)]
        if stale and not self.busy:
            batch = self.busy = stale[:1] if self.slow else stale
            self.state.scheduler.post(
                partial(self._announce, batch, stale, "Computing…"), delay=0.5
            )
            self.state.scheduler.work(
                partial(self._build, batch, selection),
                partial(self._show, batch, selection),
                self.slow,
            )

    def _announce(self, batch: list[Card], cards: list[Card], message: str) -> None:
        for card in cards if self.busy is batch and self.state.served else ():
            card.wait(message)

    def _build(self, batch: list[Card], selection: Selection) -> list[_Built]:
        began = time.monotonic()

        def report(atom: str, done: int, total: int) -> None:
            if time.monotonic() > began + 0.5:
                self.state.scheduler.post(
                    partial(
                        self._announce,
                        batch,
                        batch,
                        f"Computing {atom}, {done + 1} of {total} atoms…",
                    )
                )

        sources.progress.set(report)
        results: list[_Built] = []
        for card in batch:
            try:
                picture = catalog.build(card.name, selection)
                results.append((picture, card.prepare(picture, selection.theme == "dark")))
            except Exception as error:
                results.append(error)
        return results

    def _show(self, batch: list[Card], selection: Selection, results: list[_Built]) -> None:
        self.busy = None
        for card, result in zip(batch, results, strict=True):
            if card in self.cards:
                card.shown = card.key(selection)
                if isinstance(result, Exception):
                    card.fail(result)
                else:
                    card.show(*result)
        self.finished()


class View:
    """A subclass gives `title`, `intro` and `layout`."""

    title = intro = ""

    def __init__(self, state: State) -> None:
        self.state, self.bindings = state, Bindings(state)
        self.quick, self.slow = (_Lane(state, slow, self.refresh) for slow in (False, True))
        intro = text(f'<div class="intro">{markup.to_html(self.intro)}</div>', margin=(6, 8, 2, 8))
        self.panel = pn.Column(intro, *self.layout(), sizing_mode="stretch_width", margin=0)
        self.watcher = state.param.watch(self.refresh, "selection")
        self.refresh()

    def layout(self) -> Sequence[Any]:
        raise NotImplementedError

    def row(self, *names: str, height: int = 0) -> pn.Row:
        cards = [make_card(name, self.state, height) for name in names]
        for card in cards:
            (self.slow if card.figure.slow else self.quick).cards.append(card)
        return row(*(card.panel for card in cards))

    def refresh(self, _: object = None) -> None:
        self.quick.refresh()
        if not self.quick.busy:  # they share the interpreter, and the quick ones come first
            self.slow.refresh()
        for card in self.slow.cards:
            card.mark()

    def close(self) -> None:
        self.state.param.unwatch(self.watcher)
        self.bindings.close()
        self.quick.cards, self.slow.cards = [], []
