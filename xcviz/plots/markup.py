"""Our labels, written once with $...$ mathematics, as HTML, LaTeX or plain text."""

import html
import re
from collections.abc import Callable

_GLYPHS = {
    r"\rho": "ρ", r"\lambda": "λ", r"\varepsilon": "ε", "\\Delta ": "Δ", r"\nabla": "∇",
    "\\pi ": "π", r"\log": "log", r"\,": "\u2009", "-": "−",
}  # fmt: skip
_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **{
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "|": r"\textbar{}",
    },
    **{
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "–": "--",
        "−": "$-$",
        "Å": r"\AA{}",
        "±": r"$\pm$",
        "λ": r"$\lambda$",
    },
}


def _render(text: str, words: Callable[[str], str], mathematics: Callable[[str], str]) -> str:
    return "".join(
        (mathematics if index % 2 else words)(part)
        for index, part in enumerate(text.split("$"))
        if part
    )


def _symbols(formula: str, below: str, above: str, italic: str) -> str:
    for command, glyph in _GLYPHS.items():
        formula = formula.replace(command, glyph)
    formula = re.sub(
        r"\\mathrm\{(.*?)\}|(log)|([A-Za-zρλε])",
        lambda match: f"{{{match[1]}}}" if match[1] else match[2] or italic.format(match[3]),
        formula,
    )
    script = r"([_^])(?:\{(.*?)\}|(<i>.</i>|.))"
    formula = re.sub(
        script, lambda m: (below if m[1] == "_" else above).format(m[2] or m[3]), formula
    )
    return formula.replace("{", "").replace("}", "")


def to_html(text: str) -> str:
    return _render(
        text,
        html.escape,
        lambda part: _symbols(part, "<sub>{}</sub>", "<sup>{}</sup>", "<i>{}</i>"),
    )


def to_plain(text: str) -> str:
    plain = _render(text, str, lambda part: _symbols(part, "_{}", "^{}", "{}"))
    return re.sub(
        r"\^(−?\d)", lambda match: match[1].translate(str.maketrans("−1234", "⁻¹²³⁴")), plain
    )


def escape_latex(text: str) -> str:
    return "".join(_LATEX.get(character, character) for character in text)


def to_latex(text: str) -> str:
    return _render(text, escape_latex, lambda part: f"${part}$")
