"""Words and formulas for labels, as HTML, LaTeX, Matplotlib's text or plain text.

A `str` is always words, whoever wrote it, and every output escapes it. A formula comes only from
`typeset`, which is given nothing but string literals; a test holds the source to that. So no name
or file of a user's can become markup.
"""

import html
import math
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import LiteralString

from xcviz.base.units import BOHR, HARTREE

_GLYPHS = {
    r"\rho": "ρ",
    r"\lambda": "λ",
    r"\varepsilon": "ε",
    "\\Delta ": "Δ",
    r"\nabla": "∇",
    "\\pi ": "π",
    r"\log": "log",
    r"\,": "\u2009",
    "-": "−",
}
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",  # at the start of a row it would be an argument of the line break before
    "*": "{*}",
    "\n": " ",
    "–": "--",
    "−": "$-$",
    "Å": r"\AA{}",
    "±": r"$\pm$",
    "λ": r"$\lambda$",
    "ω": r"$\omega$",
    "ρ": r"$\rho$",
    "×": r"$\times$",
    **{digit: f"$_{index}$" for index, digit in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    **{digit: f"$^{plain}$" for digit, plain in zip("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789", strict=True)},
}
_CONVERSIONS = {"Ha": (HARTREE, "eV"), "bohr": (BOHR, "Å")}
_MOST_DECIMALS = 9  # of a number with an error bar
_SUPERSCRIPTS = str.maketrans("−0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def style_for(bar: float, usual: str) -> str:
    """Return the format that ends at an error bar's second digit, or else the usual one."""
    if not 0 < bar < math.inf:
        return usual
    decimals = 1 - int(f"{bar:.1e}".partition("e")[2])
    return f".{min(max(decimals, 0), _MOST_DECIMALS)}f"


@dataclass(frozen=True)
class _Formula:
    latex: str


@dataclass(frozen=True)
class _Measure:
    value: float
    style: str
    unit: str
    bar: float = 0.0

    def __str__(self) -> str:
        style = style_for(self.bar, self.style)
        return (
            signed(self.value, style) + f" ± {self.bar:{style}}" * (self.bar > 0) + f" {self.unit}"
        )

    def converted(self) -> "_Measure":
        factor, unit = _CONVERSIONS[self.unit]
        return replace(self, value=self.value * factor, unit=unit, bar=self.bar * factor)


_Part = str | _Formula | _Measure


@dataclass(frozen=True)
class Text:
    """A run of words, formulas and measures. Adding a `str` adds words."""

    parts: tuple[_Part, ...]

    def __add__(self, other: "Label") -> "Text":
        return Text(self.parts + _parts(other))

    def __radd__(self, other: str) -> "Text":
        return Text((other, *self.parts))


Label = str | Text


def _parts(label: Label) -> tuple[_Part, ...]:
    return label.parts if isinstance(label, Text) else (label,)


def typeset(literal: LiteralString) -> Text:
    """Mark text of our own, which has LaTeX between dollar signs."""
    pieces = literal.split("$")
    return Text(tuple(_Formula(text) if index % 2 else text for index, text in enumerate(pieces)))


def hartree(energy: float, style: str = "z.3f", bar: float = 0.0) -> Text:
    """Write an energy with its unit, which follows that of the figure, and any error bar."""
    return Text((_Measure(float(energy), style, "Ha", float(bar)),))


def bohr(length: float, style: str = ".4g") -> Text:
    return Text((_Measure(float(length), style, "bohr"),))


def joined(labels: Iterable[Label], separator: str = ", ") -> Text:
    return Text(tuple(part for label in labels for part in (separator, *_parts(label)))[1:])


def in_electronvolts(label: Label) -> Label:
    """Convert each measure to eV or to angstrom."""
    parts = (part.converted() if isinstance(part, _Measure) else part for part in _parts(label))
    return Text(tuple(parts)) if isinstance(label, Text) else label


def superscript(power: int) -> Text:
    return Text((_Formula(f"^{{{power:d}}}"),))


def signed(number: float, style: str) -> str:
    """Format a number with a minus sign in place of the hyphen."""
    return format(number, style).replace("-", "−")


def scientific(number: float, digits: int = 3) -> str:
    """Write 0.025 as it stands, but smaller numbers as 5 × 10⁻⁵ or 10⁻⁴."""
    if number == 0 or abs(number) >= 1e-3:
        return signed(number, f".{digits}g")
    mantissa, exponent = f"{number:.{digits - 1}e}".split("e")
    power = "10" + signed(int(exponent), "d").translate(_SUPERSCRIPTS)
    return power if float(mantissa) == 1 else f"{signed(float(mantissa), 'g')} × {power}"


def _render(label: Label, words: Callable[[str], str], formula: Callable[[str], str]) -> str:
    return "".join(
        formula(part.latex) if isinstance(part, _Formula) else words(str(part))
        for part in _parts(label)
    )


def _symbols(formula: str, below: str, above: str, italic: str) -> str:
    """Convert the little LaTeX that our labels use, by patterns for scripts and letters."""

    def letters(match: re.Match[str]) -> str:
        upright, function, letter = match.groups()
        return f"{{{upright}}}" if upright else function or italic.format(letter)

    def script(match: re.Match[str]) -> str:
        return (below if match[1] == "_" else above).format(match[2] or match[3])

    for command, glyph in _GLYPHS.items():
        formula = formula.replace(command, glyph)
    formula = re.sub(r"\\mathrm\{(.*?)\}|(log)|([A-Za-zρλε])", letters, formula)
    formula = re.sub(r"([_^])(?:\{(.*?)\}|(<i>.</i>|.))", script, formula)
    return formula.replace("{", "").replace("}", "")


def to_html(label: Label) -> str:
    def formula(latex: str) -> str:
        return _symbols(latex, "<sub>{}</sub>", "<sup>{}</sup>", "<i>{}</i>")

    return _render(label, html.escape, formula)


def to_plain(label: Label) -> str:
    def formula(latex: str) -> str:
        plain = _symbols(latex, "_{}", "^{}", "{}")
        return re.sub(r"\^(−?\d)", lambda match: match[1].translate(_SUPERSCRIPTS), plain)

    return _render(label, str, formula)


def to_latex(label: Label) -> str:
    def words(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    return _render(label, words, lambda latex: f"${latex}$")


def to_matplotlib(label: Label) -> str:
    """Return Matplotlib's markup. It cannot escape a backslash, so a look-alike stands in."""

    def words(text: str) -> str:
        return text.replace("\\", "\u2216").replace("$", r"\$")

    return _render(label, words, lambda latex: f"${latex}$")


def to_bokeh(label: Label) -> str:
    """Return plain text in which Bokeh finds none of its delimiters of mathematics."""
    return re.sub(r"(?<=[$\\])(?=[$(\[])", "\u200b", to_plain(label))
