"""The grammar of a functional's name: weighted words, with a comma before the correlation.

It is PySCF's grammar, without its guesses: every character has a meaning, and a formula that could
be misread is refused.
"""

import re
import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from xcviz.functionals import aliases, lexicon, libxc_library
from xcviz.functionals.exact_exchange import COULOMB, ExactExchange
from xcviz.functionals.ingredients import Part
from xcviz.functionals.libxc import KINETIC, LibxcTerm

Summands = list[tuple[LibxcTerm | ExactExchange, float]]

_SPELT_OUT = {
    "\N{GREEK CAPITAL LETTER ALPHA}": "ALPHA",
    "\N{GREEK CAPITAL LETTER OMEGA}": "W",
    "\N{GREEK CAPITAL LETTER TAU}": "TAU",
    "&": "AND",
}
_DASHES = "[\N{HYPHEN}-\N{EM DASH}\N{MINUS SIGN}]"
_MINUS = "\N{MINUS SIGN}"  # for a hyphen with a space beside it, which is no part of a word
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:E-?\d+)?"
_RANGED = r"(?P<range>[SL])R_HF\((?P<omega>\d*\.?\d+)\)"
_TERM = re.compile(
    rf"(?P<sign>^|[-+{_MINUS}])(?:(?P<before>{_NUMBER})\*)?"
    rf"(?P<word>{_RANGED}|[A-Z]\w*|\d{{1,6}})(?(before)|(?:\*(?P<after>{_NUMBER}))?)",
    re.ASCII,
)
_HYPHENATED = re.compile(rf"(?<![\w.])[A-Z]\w*(?:[-/](?!{_NUMBER}\*[A-Z])\w+)+", re.ASCII)


class UnknownWordError(ValueError):
    """A word, or a whole sum, that names no functional."""

    def explained(self, name: str) -> str:
        """Return a message for the one who typed `name`, with what to type instead."""
        word = str(self)
        advice = "Try LDA, PBE, SCAN, B3LYP, EXX or GGA_X_B88,GGA_C_LYP."
        if word.isidentifier() and lexicon.meanings(word, "exchange"):
            advice = f"{word} is only exchange: type '{word},' or a pair such as {word},PBE."
        elif word.isidentifier() and lexicon.meanings(word, "correlation"):
            advice = f"{word} is only correlation: type ',{word}' or a pair such as PBE,{word}."
        elif nearest := lexicon.nearest(word):
            advice = f"The nearest names are {', '.join(nearest)}."
        version = libxc_library.version(libxc_library.default_backend())
        return f"LibXC has no functional {name!r} in version {version}. {advice}"


class _Term(NamedTuple):
    """One word of a sum. `sign` is +1 or -1, or 0 where its weight is written out."""

    summands: Summands
    parts: set[Part]
    sign: int


def _joined(match: re.Match[str]) -> str:
    """Put underscores for the hyphens within known words, the longest first, as in M06-L."""
    pieces = re.split("([-/])", match[0])
    for end in range(len(pieces), 1, -2):
        if lexicon.is_known(word := "_".join(pieces[:end:2])):
            return word + _HYPHENATED.sub(_joined, "".join(pieces[end:]))
    return pieces[0] + _HYPHENATED.sub(_joined, "".join(pieces[1:]))


def normalised(name: str) -> str:
    """Return the name in Latin capitals, with only those hyphens that part two words."""
    text = unicodedata.normalize("NFKC", name).upper().translate(str.maketrans(_SPELT_OUT))
    text = re.sub(_DASHES, "-", text)
    text = re.sub(r"\s", "", re.sub(r"\s-|-\s", _MINUS, text))
    if re.fullmatch(r"[A-Z][\w()/-]*", text, re.ASCII) and lexicon.whole_meanings(text):
        usual = aliases.WHOLE.get(text.replace("-", ""), "")
        return usual if usual and " or " not in usual else re.sub(r"\W", "_", text)
    return aliases.WITH_SIGNS.get(text) or _HYPHENATED.sub(_joined, text)


def as_pyscf_reads(name: str) -> str:
    """Return our name for a PySCF calculation's `xc`. Its "LDA", for one, is exchange alone."""
    return f"{name}," if name.strip().upper() in aliases.WHOLE else name


def _summands_of(word: str, part: Part) -> Summands:
    """Return what one word stands for in the place of `part`, or refuse it."""
    if word in ("HF", "EXX"):
        return [(COULOMB, 1.0)]
    meanings: list[lexicon.Meaning] = [int(word)] if word.isdigit() else []
    meanings = meanings or lexicon.meanings(word, part) or lexicon.whole_meanings(word)
    if not meanings:
        raise UnknownWordError(word)
    meaning, *others = meanings
    if others:
        choices = (LibxcTerm(each).name if isinstance(each, int) else each for each in meanings)
        raise ValueError(f"{word!r} is ambiguous here: type {' or '.join(choices)}.")
    if isinstance(meaning, str):
        return parse(meaning.replace(" ", ""))
    term = LibxcTerm(int(meaning))
    try:
        kind = term.description.kind
    except KeyError:
        raise UnknownWordError(word) from None
    if kind == KINETIC:
        raise ValueError(f"{term.name} is not an exchange-correlation functional.")
    return [(term, 1.0)]


def _parts(summands: Summands) -> set[Part]:
    parts = {item.part if isinstance(item, LibxcTerm) else "exchange" for item, _ in summands}
    return {"exchange", "correlation"} if "both" in parts else parts  # type: ignore[return-value]


def _terms(text: str, part: Part) -> Iterator[_Term]:
    """Yield the weighted words on one side of the comma."""
    matches = list(_TERM.finditer(text))
    if "".join(match[0] for match in matches) != text:
        raise UnknownWordError(text)
    previous: set[Part] = set()
    for match in matches:
        word = match["word"]
        written = match["before"] or match["after"]
        if match["range"]:
            is_short = match["range"] == "S"
            share = ExactExchange(float(is_short), float(not is_short), float(match["omega"]))
            summands: Summands = [(share, 1.0)]
        else:
            summands = _summands_of(word, part)
        parts = _parts(summands)
        is_plain = not (written or match["range"] or (match["sign"] and not previous))
        is_difference = parts == previous and len(parts) == 1 and word[0].isalpha()
        if match["sign"] == "-" and is_plain and not is_difference:
            raise UnknownWordError(text)
        sign = -1 if match["sign"] in ("-", _MINUS) else 1
        weighted = [(item, sign * float(written or 1) * weight) for item, weight in summands]
        yield _Term(weighted, parts, sign * is_plain)
        previous = parts


def parse(formula: str) -> Summands:
    """Return the weighted terms of a formula that `normalised` gave."""
    sides = formula.split(",")
    places: tuple[Part, ...] = ("both",) if len(sides) == 1 else ("exchange", "correlation")
    terms = [term for pair in zip(sides, places, strict=False) for term in _terms(*pair)]
    is_pair = len(sides) == 2 and all(sides)
    has_whole = any(term.sign and len(term.parts) > 1 for term in terms)
    for part in ("exchange", "correlation"):
        counts = [term.sign for term in terms if part in term.parts]
        if sum(counts) > 1 or (is_pair and has_whole) or len(sides) > 2:
            raise ValueError(
                f"{formula.replace(_MINUS, '-')!r} counts exchange or correlation twice. A comma "
                "parts one functional's exchange from its correlation, as in B88,LYP. Give "
                "functionals one at a time, or mix them with weights, as in 0.5*PBE + 0.5*B3LYP."
            )
        if sum(counts) < 0 and all(counts):
            raise ValueError(
                f"{formula.replace(_MINUS, '-')!r} subtracts {part} that it does not have. Put a "
                "comma for the hyphen, or write the weight, as in -1*LYP."
            )
    if not terms:
        raise UnknownWordError(formula)
    return [summand for term in terms for summand in term.summands]
