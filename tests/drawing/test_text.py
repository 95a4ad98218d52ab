import ast
import re
from html.parser import HTMLParser
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.mathtext import MathTextParser

import xcviz
from xcviz.drawing.text import scientific, to_bokeh, to_html, to_latex, to_matplotlib, typeset

PIECES = [*"$\\{}_^<>&%#\"'[( a", "$$", r"\mathrm{", "<img src=x>", r"\input{x}"]
USERS_TEXT = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)


def between_formulas(words):
    return typeset("$x$") + words + typeset("$y$")


def test_labels_are_typeset():
    label = typeset(r"$4\pi r^2 e_\mathrm{xc}$ & $N$")
    assert to_html(label) == "4π<i>r</i><sup>2</sup> <i>e</i><sub>xc</sub> &amp; <i>N</i>"


def test_only_literals_are_ever_typeset():
    uses = []
    for path in Path(xcviz.__file__).parent.rglob("*.py"):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        calls = {node.func: node for node in ast.walk(tree) if isinstance(node, ast.Call)}
        for node in ast.walk(tree):
            name = getattr(node, "id", getattr(node, "attr", None))
            assert name != "_Formula" or path.name == "text.py"
            if name == "typeset":
                uses.append(f"{path.name}:{node.lineno}")
                assert [type(argument) for argument in calls[node].args] == [ast.Constant], uses[-1]
    assert len(uses) > 30


@settings(derandomize=True, max_examples=200)
@given(USERS_TEXT)
def test_words_stay_words_in_html(words):
    tags, texts = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.append(tag)
    parser.handle_data = texts.append
    parser.feed(to_html(between_formulas(words)))
    assert tags == ["i", "i"] and "".join(texts) == f"x{words}y"


@settings(derandomize=True, max_examples=200)
@given(USERS_TEXT)
def test_words_stay_words_in_latex_and_bokeh(words):
    escapes = r"\\text(backslash|asciicircum|less|greater)\{\}|\\[&%$#_{}]|\{\[\}"
    assert not set(re.sub(escapes, "", to_latex(words))) & set("\\{}$&%#_^[")
    assert not re.search(r"\$\$|\\[(\[]", to_bokeh(words))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(USERS_TEXT)
def test_matplotlib_draws_one_glyph_for_each_character(words):
    parsed = MathTextParser("path").parse(to_matplotlib(between_formulas(words)))
    assert len(parsed.glyphs) == len(words) + 2


@pytest.mark.parametrize(
    ("number", "text"),
    [(0.025, "0.025"), (5e-5, "5 × 10⁻⁵"), (9.9999e-5, "10⁻⁴"), (-1.5e-10, "−1.5 × 10⁻¹⁰")],
)
def test_small_numbers_are_written_with_powers_of_ten(number, text):
    assert scientific(number) == text
