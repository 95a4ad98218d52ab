"""A density on our grid, with all that its source says about it. Every source becomes one."""

from dataclasses import dataclass, field
from functools import cache

from xcviz.base.arrays import Array
from xcviz.inversion.species import OtherSpin
from xcviz.radial.grid import Grid
from xcviz.radial.shells import Configuration
from xcviz.user_density.nucleus import Nucleus


class DensityWarning(UserWarning):
    """Part of the result should not be trusted; its `warnings` attribute says the same."""


@cache
def user_grid(charge: int) -> Grid:
    """Finer and wider than the atlas's, for krypton's shells and an anion's tail."""
    return Grid(charge, panels=72, extent=120.0)


@dataclass
class Report:
    """What was assumed, and what should not be trusted."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Ionization:
    """I and its uncertainty in hartree, and where it came from."""

    energy: float
    uncertainty: float
    source: str


@dataclass(frozen=True)
class Evidence:
    """`errors` are changes of rho whose squares sum to its variance. The source ends at `r_max`.

    The fields after `nucleus` are None where the source does not tell. A Gaussian basis does not
    have a true tail, from which anything could be learned. With `other_spin`, rho is one spin's.
    `is_identified` says that a model has been found to give a table's density.
    `correlation_uncertainty` is what a basis leaves open of v_c, in hartree.
    """

    grid: Grid
    rho: Array
    errors: Array
    r_max: float
    norm_uncertainty: float
    nucleus: Nucleus
    has_true_tail: bool
    electrons: float | None = None
    configuration: Configuration | None = None
    ionization: Ionization | None = None
    tail_charge: float | None = None
    other_spin: OtherSpin | None = None
    is_identified: bool = False
    correlation_uncertainty: float = 0.0
