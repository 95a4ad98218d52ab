"""What a visitor will probably ask for next, to be computed while they read."""

from collections.abc import Callable, Iterator
from contextlib import suppress

from xcviz.drawing import with_bokeh
from xcviz.drawing.chart import Chart
from xcviz.figures import catalog
from xcviz.figures.selection import Selection
from xcviz.systems.resolve import SHIPPED, charges_at_hand
from xcviz.ui import drafts


def _guesses(selection: Selection) -> Iterator[Selection]:
    """Yield this view at the other stops, atoms or lengths, nearest first, then the other views."""
    counts = sorted(selection.system.frame_counts, key=lambda n: abs(n - selection.electrons))
    yield from (selection.changed(electrons=count) for count in counts)
    if selection.kind == "atom":
        nearest = sorted(charges_at_hand(selection.basis), key=lambda z: abs(z - selection.charge))
        yield from (selection.changed(atom=charge) for charge in nearest[1:])
    elif selection.molecule in SHIPPED[selection.kind]:
        lengths = sorted(
            selection.system.bond_lengths, key=lambda r: abs(r - selection.bond_length)
        )
        yield from (selection.changed(bond_length=length) for length in lengths)
    yield from (selection.changed(view=view) for view in catalog.VIEWS if view != selection.view)


def look_ahead(selection: Selection, is_welcome: Callable[[], bool]) -> None:
    """Fill the memos that all share: with a molecule's frames, or another view's first row."""
    for guess in _guesses(selection):
        view = catalog.VIEWS[guess.view]
        for figure in (view if guess.kind == "molecule" else view.rows[0]).offered(guess):
            if not is_welcome():
                return
            first = drafts.draft(figure, guess)
            if drafts.effort(figure, first) != drafts.Effort.QUICK:
                continue
            with suppress(ValueError, RuntimeError):  # the visitor hears of it if they go there
                picture = drafts.picture_of(figure, first)
                if isinstance(picture, Chart):
                    with_bokeh.drawing(picture, guess.theme == "dark", figure.name)
