"""Every functional that is ranked: LibXC's complete ones, and the usual pairs of its parts."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from xcviz.functionals.functional import Functional
from xcviz.functionals.names import from_name

WELL_KNOWN = (
    *("LDA", "PBE", "PBEsol", "revPBE", "RPBE", "PW91", "BLYP", "BP86", "OLYP", "HCTH-407"),
    *("TPSS", "revTPSS", "r2SCAN", "SCAN", "M06-L"),
    *("EXX", "B3LYP", "PBE0", "TPSSh", "HSE06", "CAM-B3LYP", "LC_wPBE"),
)
_LIBXC_NAME = re.compile(r"(?:HYB_)?(?:LDA|GGA|MGGA)_(XC|X|C|K)_(\w+)")
_LACKS_A_TERM = "VDW"  # LibXC has only the semilocal part of these


def identity(functional: Functional) -> frozenset[object]:
    """The same for all names of one functional."""
    terms = (
        (piece.name, round(weight * own, 9))
        for term, weight in functional.terms
        for piece, own in term.pieces()
    )
    return frozenset({*terms, str(functional.exact_exchange)})


def _spellings() -> Iterator[tuple[str, ...]]:
    """Each functional's names, of which the first is sure to mean it and the last is the best.

    A pair is usual if PySCF has a name for it, or if LibXC gives both parts the same one.
    """
    from pyscf.dft.libxc import XC_ALIAS, available_libxc_functionals

    yield from ((name,) for name in (*WELL_KNOWN, "PW92"))
    matches = map(_LIBXC_NAME.fullmatch, sorted(available_libxc_functionals()))
    parts = [(match[0], match[1], match[2]) for match in matches if match]
    uses = Counter(short for _, _, short in parts)  # PySCF has to guess at a shared name
    for name, kind, short in parts:
        if kind == "XC" and _LACKS_A_TERM not in short:
            yield name, *[short] * (uses[short] == 1)
    for exchange, kind, short in parts:
        for correlation, *other in parts if kind == "X" else ():
            if other == ["C", short]:
                yield f"{exchange},{correlation}", *[f"{short},{short}", short] * (uses[short] == 2)
    yield from ((name,) for name in sorted(XC_ALIAS))


def _is_complete(functional: Functional) -> bool:
    parts = {term.part for term, _ in functional.terms}
    return bool(parts - {"exchange"}) and bool(parts - {"correlation"} or functional.exact_exchange)


def all_functionals() -> list[Functional]:
    """Each once, under its shortest name. Those that xcviz refuses are left out."""
    found: dict[frozenset[object], Functional] = {}
    for sure, *shorter in _spellings():
        with suppress(ValueError):
            best = from_name(sure)
            for name in shorter:
                with suppress(ValueError):
                    is_same = identity(from_name(name)) == identity(best)
                    best = from_name(name) if is_same else best
            if sure in WELL_KNOWN or _is_complete(best):
                found.setdefault(identity(best), best)
    return list(found.values())
