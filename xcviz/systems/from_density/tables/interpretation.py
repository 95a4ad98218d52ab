"""What a radial table holds: rho or 4 pi r^2 rho, in bohr or angstrom.

The header, the shape at the nucleus, the cusp and the norm each give evidence. What was assumed is
reported, and where the evidence conflicts the user is asked.
"""

import re

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.elements import symbol
from xcviz.base.errors import OptionError
from xcviz.base.units import BOHR
from xcviz.systems.from_density.options import QUANTITIES, Options
from xcviz.systems.from_density.tables.columns import Curve

FEWEST_ROWS = 20
NORM_TOLERANCE = 0.015  # of `rough_norm`
# In units of 1 / Z. Further in, relativity steepens a density and a Gaussian basis flattens it.
_CUSP_FROM = 0.2
_CUSP_RATIOS = {"bohr": (0.6, 1.2), "angstrom": (1.3, 2.3)}


def unit_in(header: str) -> str | None:
    """Return the unit of length that a header names, if any."""
    if re.search(r"(?i)bohr|\ba_?[0₀b]\b|\ba\.? ?u\b", header):
        return "bohr"
    if re.search(r"(?i:ngstr|\bang\b|_ang|[åÅ])|[(\[/_] ?A(?![a-zA-Z.])", header):
        return "angstrom"
    return None


def _stated_quantity(header: str, rises: bool) -> str | None:
    text = re.sub(r"[\s*·×^_{}\\]", "", header.lower()).replace("²", "2").replace("π", "pi")
    if "4pi" in text:
        return "4pi_r2_rho"
    if "radial" in text and not rises:
        return None  # a "radial density" is as often plain rho(r)
    if re.search(r"radial|rdf", text):
        return "4pi_r2_rho"
    if "r2" in text:
        return "r2_rho"
    if rises and re.fullmatch(r"(rho|ρ)(\(r\))?([(\[].*3[)\]])", text):
        raise OptionError(
            f"The header {header!r} names a density, but the values rise away from the nucleus, "
            "as 4 pi r^2 rho does. Set the quantity. (A pseudo-density cannot be inverted.)",
            "quantity",
        )
    return None


def _reason(chosen: str | None, stated: str | None, otherwise: str) -> str:
    return "as set" if chosen else "from the header" if stated else otherwise


def _quantity(curve: Curve, chosen: str | None) -> str:
    """Say what the values are. A density falls from the nucleus on, and r^2 rho first rises."""
    rises = curve.values[0] < 0.8 * curve.values.max()
    stated = None if chosen else _stated_quantity(curve.value_header, rises)
    quantity = chosen or stated or ("4pi_r2_rho" if rises else "rho")
    reason = _reason(chosen, stated, "from its shape at the nucleus")
    curve.notes.append(f"The values are {QUANTITIES[quantity]} ({reason}).")
    return quantity


def _cusp_ratio(r: Array, rho: Array, charge: int) -> float:
    """Return the rate at which the density first falls by a factor of e, over Kato's 2 Z."""
    start = max(int(np.searchsorted(r[:-1], _CUSP_FROM / charge, side="right")) - 1, 0)
    fallen = start + int(np.argmax(rho[start:] < rho[start] / np.e))
    if fallen == start:
        return 0.0
    return float(np.log(rho[start] / rho[fallen]) / (2 * charge * (r[fallen] - r[start])))


def _length_unit(curve: Curve, r: Array, rho: Array, charge: int, chosen: str | None) -> str:
    """Return the unit of r, which the cusp measures: near the nucleus rho is exp(-2 Z r)."""
    ratio = _cusp_ratio(r, rho, charge)
    by_cusp = next((unit for unit, (low, high) in _CUSP_RATIOS.items() if low < ratio < high), None)
    stated = unit_in(curve.r_header)
    shows_cusp = r[0] * charge < 1.5
    unit = chosen or stated or (by_cusp if shows_cusp else None)
    if unit is None or (not chosen and shows_cusp and by_cusp != unit):
        evidence = f"the table starts at r = {r[0]:g}, too far out to show the cusp"
        if shows_cusp:
            evidence = (
                f"near the nucleus the density falls as for Z = {ratio * charge:.1f} if r is in "
                f"bohr, or Z = {ratio * charge * BOHR:.1f} if in angstrom, and {symbol(charge)} "
                f"has Z = {charge}"
            )
        said = f"the header says {stated}, but " if stated else ""
        raise OptionError(
            f"Cannot tell the unit of r: {said}{evidence}. Check the element, the columns and the "
            "quantity, or set the length unit.",
            "element",
            "columns",
            "quantity",
            "length_unit",
        )
    curve.notes.append(f"r is in {unit} ({_reason(chosen, stated, 'from the cusp')}).")
    return unit


def rough_norm(r: Array, rho: Array) -> float:
    """Integrate a coarse table to a percent or so, since ln rho is nearly linear between rows."""
    fine = np.geomspace(r[-1] * 1e-6, r[-1], 4000)
    logarithm = np.log(np.maximum(rho, 1e-200))
    ahead = len(r) // 50 + 1
    slope = min((logarithm[ahead] - logarithm[0]) / (r[ahead] - r[0]), 0)
    continued = np.interp(fine, r, logarithm) + np.minimum(slope * np.minimum(fine - r[0], 0), 3)
    return float(np.trapezoid(4 * np.pi * fine**3 * np.exp(continued), np.log(fine)))


def _density_unit(counts: dict[str, float], length_unit: str, charge: int, electrons: float) -> str:
    """Return the unit in which the values hold a likely number of electrons, or else r's."""
    likely = [electrons] if electrons else range(max(1, charge - 3), charge + 2)
    fitting = [
        unit
        for unit in sorted(counts, key=lambda unit: unit != length_unit)
        if any(abs(counts[unit] / count - 1) < NORM_TOLERANCE for count in likely)
    ]
    is_mixed = fitting and fitting[0] != length_unit
    if is_mixed and not electrons and counts[length_unit] < charge + 1:
        raise OptionError(
            f"The density holds {counts[length_unit]:.3g} electrons if its values are per "
            f"{length_unit}, like r, and {counts[fitting[0]]:.3g} if they are per {fitting[0]}. "
            "Set the electron count or the density unit.",
            "electrons",
            "density_unit",
        )
    return fitting[0] if fitting else length_unit


def interpret(curve: Curve, charge: int, electrons: float, options: Options) -> None:
    """Put a cleaned curve's r into bohr, find its `factor`, and note what was assumed."""
    if (count := np.count_nonzero(curve.values)) < FEWEST_ROWS:
        raise ValueError(f"Only {count} rows hold a density; at least {FEWEST_ROWS} are needed.")
    quantity = _quantity(curve, options.quantity)
    curve.keep((curve.values > 1e-200) & ((curve.r > 1e-9) | (quantity == "rho")))
    r = curve.r
    shape = {"rho": np.ones_like(r), "4pi_r2_rho": 4 * np.pi * r**2, "r2_rho": r**2}[quantity]
    rho = curve.values / shape
    # Rounding to fixed decimals leaves few digits in the first rows of r^2 rho.
    solid = int(np.argmax(curve.values > 0.01 * curve.values.max()))
    length_unit = _length_unit(curve, r[solid:], rho[solid:], charge, options.length_unit)

    stretch = 1 / BOHR if length_unit == "angstrom" else 1.0
    power = 3 if quantity == "rho" else 1
    scales = {"bohr": stretch ** (power - 3), "angstrom": stretch ** (power - 3) * BOHR**power}
    norm = rough_norm(stretch * r[solid:], rho[solid:])
    counts = {unit: scale * norm for unit, scale in scales.items()}
    stated = unit_in(curve.value_header)
    unit = options.density_unit or stated or _density_unit(counts, length_unit, charge, electrons)
    lacks_4pi = abs(4 * np.pi * counts[unit] / charge - 1) < NORM_TOLERANCE
    if quantity == "4pi_r2_rho" and lacks_4pi and not (electrons or options.quantity):
        raise OptionError(
            f"The values hold {counts[unit]:.3g} electrons as 4 pi r^2 rho, and {charge} as "
            "r^2 rho. Set the electron count or the quantity.",
            "electrons",
            "quantity",
        )
    reason = _reason(options.density_unit, stated, "from the norm")
    curve.notes.append(f"The values are per {unit}{'^3' if power == 3 else ''} ({reason}).")
    curve.r = stretch * r
    curve.factor = scales[unit] / shape
