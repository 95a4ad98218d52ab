"""Functionals by name: a common one (PBE), LibXC's own (GGA_X_B88,GGA_C_LYP), or a sum of them.

PySCF resolves the names. It skips or misreads much of what it does not know, so a name must first
pass a grammar of our own, in which every character has a meaning.
"""

import re
from functools import lru_cache

from xcviz.functionals import libxc
from xcviz.functionals.exact_exchange import ExactExchange
from xcviz.functionals.functional import Functional
from xcviz.functionals.libxc_library import default_backend

LONGEST_NAME = 200
LARGEST_WEIGHT = 10.0  # published functionals stay below 3

# PySCF reads "LDA" as exchange alone.
_ALIASES = {"LDA": "LDA_X,LDA_C_VWN", "LSDA": "LDA_X,LDA_C_VWN", "PW92": "LDA_X,LDA_C_PW"}
_ALIASES["EXX"] = "HF"

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:E-?\d+)?"
_WORD = r"(?:[SL]R_HF\(\d*\.?\d+\)|(?!\w*[SL]R_HF|RSH)[A-Z][A-Z0-9_]*|\d{1,6})"
_TERM = rf"(?:{_NUMBER}\*{_WORD}|{_WORD}(?:\*{_NUMBER})?)"
_SUM = rf"[+-]?{_TERM}(?:[+-]{_TERM})*"
_GRAMMAR = re.compile(rf"{_SUM}|(?:{_SUM})?,(?:{_SUM})?", re.ASCII)
_DISPERSION = re.compile(r"-D[234]|-D(?![A-Z0-9])|[-_]3C$")
_DOUBLE_HYBRID = re.compile(
    r"B2\w*PLYP|MPW2|DSD|DOD|XYG|PWPB95|QIDH|[0-]DH\b|PBE0-2|B97[XM]\(?-?2|MP2"
)
_LARGEST_OMEGA = 5.0  # per bohr; published ones stay below 1


def _unknown(name: str) -> ValueError:
    return ValueError(
        f"LibXC has no functional {name!r}. Try LDA, PBE, SCAN, B3LYP, EXX or GGA_X_B88,GGA_C_LYP."
    )


def _checked_formula(name: str) -> str:
    """The name as PySCF is to get it."""
    from pyscf.dft.libxc import XC_ALIAS, XC_CODES

    formula = name.upper().replace(" ", "")
    if not name.isascii():
        raise _unknown(name)
    if _DISPERSION.search(formula):
        raise ValueError(
            f"{name!r} names a dispersion correction, which xcviz does not evaluate. "
            "Give the functional without it."
        )
    if _DOUBLE_HYBRID.search(formula):
        raise ValueError(f"{name!r} is a double hybrid, whose perturbation term xcviz lacks.")
    # A hyphen belongs to the name if it is one with an underscore there, as M06-L is.
    for hyphenated in re.findall(r"[A-Z]\w*(?:-\w+)+", formula):
        joined = hyphenated.replace("-", "_")
        if joined in XC_CODES or joined in XC_ALIAS:
            formula = formula.replace(hyphenated, joined)
    if not _GRAMMAR.fullmatch(formula):
        raise _unknown(name)
    return _ALIASES.get(formula, formula)


def _check_supported(description: libxc.Description) -> None:
    if description.kind == libxc.KINETIC or not description.flags & libxc.THREE_DIMENSIONAL:
        raise ValueError(
            f"{description.name} is not an exchange-correlation functional in three dimensions."
        )
    if description.flags & libxc.NONLOCAL:
        raise ValueError(
            f"{description.name} has a non-local correlation term, which xcviz does not evaluate."
        )
    if description.flags & libxc.YUKAWA:
        raise ValueError(
            f"{description.name} separates ranges by a Yukawa kernel, which xcviz lacks."
        )
    if _DOUBLE_HYBRID.search(description.name):
        raise ValueError(
            f"{description.name} is a double hybrid, whose perturbation term xcviz lacks."
        )


def _total_exchange(name: str, shares: list[tuple[ExactExchange, float]]) -> ExactExchange:
    omegas = {share.omega for share, _ in shares if share.short_range != share.long_range}
    if len(omegas) > 1 or not all(0 < omega <= _LARGEST_OMEGA for omega in omegas):
        raise ValueError(
            f"{name!r} must have a single omega, from 0 to {_LARGEST_OMEGA:g} per bohr."
        )
    return ExactExchange(
        sum(weight * share.short_range for share, weight in shares),
        sum(weight * share.long_range for share, weight in shares),
        max(omegas, default=0.0),
    )


@lru_cache(maxsize=256)
def from_name(name: str) -> Functional:
    from pyscf.dft.libxc import parse_xc

    name = name.strip()
    if len(name) > LONGEST_NAME:
        raise ValueError(f"A functional's name has at most {LONGEST_NAME} characters.")
    formula = _checked_formula(name)
    backend = default_backend()
    try:
        named_exchange, parsed = parse_xc(formula)
        descriptions = [libxc.describe(backend, int(number)) for number, _ in parsed]
    except (KeyError, ValueError, IndexError, RuntimeError):
        raise _unknown(name) from None
    if not parsed and not any(named_exchange):
        raise _unknown(name)
    weights = [float(weight) for _, weight in parsed]
    if not all(abs(weight) <= LARGEST_WEIGHT for weight in (*weights, *named_exchange[:2])):
        raise ValueError(f"The weights in {name!r} must lie within +-{LARGEST_WEIGHT:g}.")
    for description in descriptions:
        _check_supported(description)
    terms = tuple((libxc.LibxcTerm(int(number)), float(weight)) for number, weight in parsed)
    shares = [(ExactExchange(*map(float, named_exchange)), 1.0)]
    shares += zip((item.exact_exchange for item in descriptions), weights, strict=True)
    functional = Functional(name, terms, backend, _total_exchange(name, shares))
    if functional.needs_orbitals and not functional.has_energy:
        raise ValueError(
            f"{name} is a model potential that depends on orbitals, which xcviz does not evaluate."
        )
    return functional
