"""What a reader must know of a figure. Unlike its caption, these go into every export."""

from collections.abc import Iterator

from xcviz.base.variables import MIXED, POLARISED, UNPOLARISED
from xcviz.drawing.chart import Chart, Omission, Picture, Table
from xcviz.figures import sources
from xcviz.figures.declaration import OVERLAYS, Figure
from xcviz.figures.selection import Selection
from xcviz.functionals.kinds import find_functional
from xcviz.systems.resolve import is_closed_shell

_SPIN_SENTENCES = {
    POLARISED: "Spin-polarised.",
    UNPOLARISED: "Spin-unpolarised.",
    MIXED: "Spin-unpolarised, but a functional's energy uses the spin densities.",
}


def _has_open_shell(figure: Figure, selection: Selection, picture: Picture) -> bool:
    if selection.kind != "atom":
        spans_counts = figure.link == "electrons" or "integer" in figure.depends
        count = selection.electrons
        return spans_counts or count % 2 != 0 or selection.system.is_open_shell(count)
    if "source" in picture.provenance:
        return not is_closed_shell(picture.provenance["Z"], picture.provenance["electrons"])
    if figure.link in ("electrons", "atom") or {"integer", "s_shell"} & {*figure.depends}:
        return True
    if "electrons" not in figure.depends and not figure.is_self_consistent:  # it spans a path
        return True
    return not all(
        is_closed_shell(atom.charge, atom.electrons) for atom in sources.overlaid(selection)
    )


def standing_notes(figure: Figure, selection: Selection, picture: Picture) -> list[str]:
    """Return the functionals' caveats and density, a molecule's method, and how spins are held."""
    facts = picture.provenance
    given = selection.functionals
    notes = [caveat for name in given for caveat in find_functional(name).caveats]
    method = facts.get("reference", facts.get("method"))  # a functional's result has the first
    if selection.kind == "molecule" and method and "basis" in facts:
        notes.append(f"Reference: {method}, {facts['basis']}.")
    if any(isinstance(note, Omission) for note in picture.notes):
        labels = " ".join(series.label for series in getattr(picture, "series", ()))
        given = tuple(name for name in given if str(name) in labels)
    if given and not (figure.is_self_consistent or isinstance(picture, Table)):
        density = "reference" if selection.kind == "molecule" else "exact"
        notes.append(f"Functionals are evaluated on the {density} density.")
    spin = facts.get("spin")
    if (
        spin
        and f"spin-{spin}" not in str(picture.title)
        and _has_open_shell(figure, selection, picture)
    ):
        quantity = (picture.shade or picture.y).name if isinstance(picture, Chart) else "v_xc"
        of_energy = not quantity.startswith(("v_", "step"))
        is_mixed = spin == UNPOLARISED and given and of_energy
        notes.append(_SPIN_SENTENCES[MIXED if is_mixed else spin])
    return notes


def left_out(figure: Figure, selection: Selection) -> Iterator[str]:
    """Yield each kind of overlay that was asked for, and that this figure lacks."""
    for setting in OVERLAYS:
        if setting not in figure.settings(selection) and (value := getattr(selection, setting)):
            if isinstance(value, tuple):
                yield f"{setting.replace('_', ' ')}: {', '.join(map(str, value))}"
            else:
                yield f"your {setting}"
