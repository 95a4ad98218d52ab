"""A diatomic's name and what is asked of it, checked."""

import re
from typing import Any, NamedTuple

from xcviz.base.arguments import bounded, is_number
from xcviz.base.elements import SYMBOLS

CHARGE_RANGE = (0.5, 4.0)
LENGTH_RANGE = (0.2, 12.0)  # bohr
SHIPPED = ("H2", "HeH+", "1.2,1")
LENGTHS = (
    *(0.2, 0.4, 0.6, 0.8, 1.0, 1.2, 1.4, 1.6, 1.8, 2.0, 2.4, 2.8, 3.2),
    *(3.6, 4.0, 4.4, 5.0, 5.6, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0),
)
_FEWEST_ELECTRONS = 1e-12
FORMULA = re.compile(r"([A-Z][a-z]?)(2|[A-Z][a-z]?) ?(\++|-+|\d[+-])?")
_NAMED = {(1.0, 1.0): "H2", (2.0, 1.0): "HeH+"}


class Molecule(NamedTuple):
    """Two nuclear charges, and the electrons on them."""

    charges: tuple[float, float]
    electrons: float

    @property
    def nuclei_name(self) -> str:
        """The name of these nuclei with two electrons, which `find_molecule` can read."""
        return _NAMED.get(self.charges) or ",".join(f"{charge:.12g}" for charge in self.charges)

    @property
    def name(self) -> str:
        if self == ((1, 1), 1):
            return "H2+"
        nuclei = _NAMED.get(self.charges) or "charges {:g} and {:g}".format(*self.charges)
        return nuclei if self.electrons == 2 else f"{nuclei} with N = {self.electrons:.10g}"


def _from_formula(text: str) -> tuple[Any, float]:
    """Return the nuclear charges and the electron count; None for text that names neither."""
    match = FORMULA.fullmatch(text.strip())
    symbols = [match[1], match[1] if match[2] == "2" else match[2]] if match else ["?"]
    if match and set(symbols) <= set(SYMBOLS):
        charges = [SYMBOLS.index(symbol) + 1 for symbol in symbols]
        signs = match[3] or ""
        size = int(signs[0]) if signs[:1].isdigit() else len(signs)
        return charges, sum(charges) - (size if "+" in signs else -size)
    try:
        return [float(word) for word in text.split(",", 2)], 2
    except ValueError:
        return None, 2


def find_molecule(given: Any, electrons: Any = None) -> Molecule:
    """Read a formula, or two nuclear charges as numbers or as text. Those take two electrons."""
    charges, count = _from_formula(given[:100]) if isinstance(given, str) else (given, 2)
    charges = bounded(charges, "nuclear charges") if hasattr(charges, "__len__") else []
    if len(charges) != 2 or not all(map(is_number, charges)):
        raise ValueError(
            f"Unknown molecule {str(given)[:100]!r}: give a formula such as H2, H2+ or HeH+, or "
            "two nuclear charges such as (1.2, 1)."
        )
    count = count if electrons is None else electrons
    if is_number(count) and count > 2:
        raise ValueError(f"For a diatomic we stop at two electrons, and this has {count:g}.")
    if not (is_number(count) and count >= _FEWEST_ELECTRONS):
        raise ValueError(f"The electron count must be a number with 0 < N <= 2, not {count!r}.")
    low, high = CHARGE_RANGE
    if not all(low <= charge <= high for charge in charges):
        raise ValueError(
            f"Each nuclear charge must lie from {low:g} to {high:g}, and these are "
            f"{charges[0]:g} and {charges[1]:g}."
        )
    return Molecule((float(charges[0]), float(charges[1])), float(count))


def check_length(length: Any) -> float:
    """Check the length, and round it so that 0.2 * 7 finds the shipped 1.4."""
    low, high = LENGTH_RANGE
    length = length.item() if getattr(length, "shape", None) == () else length
    if not (is_number(length) and low <= round(length, 12) <= high):
        raise ValueError(
            f"The bond length must be a number from {low:g} to {high:g} bohr, not {length!r}."
        )
    return round(float(length), 12)
