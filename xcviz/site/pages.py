"""The site's own pages. Every link is relative, so that it works from a file or under any path."""

import html
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import Template
from typing import Any

from markdown_it import MarkdownIt

from xcviz.base.version import VERSION
from xcviz.drawing import with_svg
from xcviz.drawing.text import to_html
from xcviz.drawing.with_html import table_markup
from xcviz.figures import catalog
from xcviz.figures.common import pretty
from xcviz.figures.selection import Selection
from xcviz.scoring import published
from xcviz.site.downloads import LICENCE
from xcviz.site.reels import ATOMS, Reel, slug
from xcviz.storage.netcdf import FORMAT_VERSION

ASSETS = Path(__file__).parent / "assets"
_LINKS = {"index": "Atlas", "lesson-1": "Lesson", "ranking": "Ranking"}
_LINKS |= {"chemistry": "Chemistry", "data": "Data and citing"}
_FIRST = "Be"


def _asset(name: str) -> str:
    return (ASSETS / name).read_text(encoding="utf-8")


def _link(page: str, words: str, is_current: bool) -> str:
    return f'<a href="{page}.html"{" aria-current=page" * is_current}>{words}</a>'


def _player(reels: Sequence[Reel]) -> str:
    """Return the controls and the stage that `site.js` fills."""
    menus: dict[str, dict[str, list[str]]] = {}
    for reel in reels:
        menus.setdefault(reel.system, {})[reel.drag] = [reel.label, str(reel)]
    options = {
        name: f'<option value="{name}"{" selected" * (name == _FIRST)}>{pretty(name)}</option>'
        for name in menus
    }
    atoms, molecules = (
        "".join(option for name, option in options.items() if (name in ATOMS) == is_atom)
        for is_atom in (True, False)
    )
    return Template(_asset("player.html")).substitute(
        menus=html.escape(json.dumps(menus)),
        kind="lone" if len(reels) == 1 and len(reels[0].figures) == 1 else "atlas",
        atoms=atoms,
        molecules=molecules,
    )


def _atlas(reels: Sequence[Reel]) -> str:
    return (
        "<h1>The exact exchange-correlation potential</h1><p>Pick a system, and drag. Every frame "
        "is computed, and a band is its error bar. Larger molecules have reference potentials, "
        'with wider bands. New to this? <a href="lesson-1.html">Take the lesson.</a></p>'
        + _player(reels)
    )


def _lessons(reels: Sequence[Reel]) -> dict[str, tuple[str, str]]:
    texts = _asset("lesson.md").removeprefix("# ").split("\n# ")
    titles = [text.splitlines()[0] for text in texts]
    pages = {}
    for number, (title, text, reel) in enumerate(zip(titles, texts, reels, strict=True), 1):
        steps = "".join(
            _link(f"lesson-{place}", f"{place}. {heading}", place == number)
            for place, heading in enumerate(titles, 1)
        )
        body = MarkdownIt().render(f"# {text}").replace("<p>PICTURE</p>", _player([reel]))
        pages[f"lesson-{number}"] = (
            title,
            f'<article>{body}<nav aria-label="Lesson">{steps}</nav></article>',
        )
    return pages


def _ranking() -> str:
    table = catalog.build("ranking", Selection().changed(ranked="all", ions="spherical"))
    return (
        f"<h1>Functionals, ranked</h1><p>{to_html(table.caption)} A stronger shade is a larger "
        "error, and each heading has a tooltip.</p>"
        '<label>Search <input id="search" type="search"></label>'
        f' <output id="found"></output><div class="wide" tabindex="0">{table_markup(table)}</div>'  # type: ignore[arg-type]
    )


def _chemistry() -> str:
    """Return the ranking on molecules, and the two parts of the error there and in atoms."""
    names = ("chemistry", "chemistry-error-parts", "error-parts")
    pictures: list[Any] = [catalog.build(name, Selection()) for name in names]
    table, *charts = pictures
    return (
        f"<h1>{to_html(table.title)}</h1><p>{to_html(table.caption)}</p>"
        f'<div class="wide" tabindex="0">{table_markup(table)}</div>'
        f'<div id="stage" class="tall">{"".join(map(with_svg.render, charts))}</div>'
    )


def _data(sizes: Mapping[str, int]) -> str:
    links = "".join(
        f'<li><a href="data/{slug(name)}.zip" download>{pretty(name)}</a> {size / 1e6:.1f} MB</li>'
        for name, size in sizes.items()
    )
    facts = {"links": links, "version": VERSION, "licence": LICENCE, "paper": published.SOURCE}
    return Template(_asset("data.html")).substitute(facts)


def pages(
    reels: Sequence[Reel], lesson: Sequence[Reel], sizes: Mapping[str, int], has_manual: bool
) -> dict[str, str]:
    """Return each page under its file's name. `sizes` are those of the systems' archives."""
    bodies = {
        "index": ("Atlas", _atlas(reels)),
        "ranking": ("Ranking", _ranking()),
        "chemistry": ("Chemistry", _chemistry()),
        "data": ("Data", _data(sizes)),
        **_lessons(lesson),
    }
    links = _LINKS | ({"manual/index": "Manual"} if has_manual else {})
    page = Template(_asset("page.html"))
    files = {}
    for name, (title, body) in bodies.items():
        kind = name.partition("-")[0]
        menu = "".join(_link(link, words, link.startswith(kind)) for link, words in links.items())
        files[f"{name}.html"] = page.substitute(
            title=title, menu=menu, body=body, version=VERSION, format_version=FORMAT_VERSION
        )
    return files
