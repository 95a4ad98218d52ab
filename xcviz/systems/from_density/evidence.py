"""A density on our grid, with all that its source says about it. Every source becomes one."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from typing import Any

from xcviz.base.arrays import Array
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import Configuration
from xcviz.systems.atom.tail.density import OtherSpin
from xcviz.systems.from_density.nucleus import Nucleus

_WEAKLY_BOUND = 0.015  # hartree; correlation binds an electron by up to twice this
_WRONG_ENERGY = 0.25  # relative; no choice of q explains so large a misfit of a tail's decay


@dataclass
class Report:
    """What was assumed, and what to distrust. Each warning names the options that it concerns."""

    assumptions: list[str] = field(default_factory=list)
    warnings: dict[str, tuple[str, ...]] = field(default_factory=dict)

    def assume(self, text: str) -> None:
        self.assumptions.append(text)

    def warn(self, text: str, *options: str) -> None:
        self.warnings[text] = options

    def include(self, other: "Report", prefix: str = "", shared: Container[str] = ()) -> None:
        """Add the other's lines, each after the prefix unless it is among the `shared` ones."""

        def prefixed(line: str) -> str:
            return line if line in shared else prefix + line

        lines = [*self.assumptions, *map(prefixed, other.assumptions)]
        self.assumptions = list(dict.fromkeys(lines))
        self.warnings |= {prefixed(line): options for line, options in other.warnings.items()}

    @property
    def attributes(self) -> dict[str, Any]:
        """The report as a result holds it, with a line for each entry."""
        return {
            "assumptions": "\n".join(self.assumptions),
            "warnings": "\n".join(self.warnings),
            "warning_options": "\n".join(map(" ".join, self.warnings.values())),
        }


def koopmans_error(energy: float) -> float:
    """Return by how much a model's level may miss I: a fifth, and 30 mHa more for an anion."""
    return 0.2 * energy + 0.03


def unbound_warning(level: float) -> str:
    return (
        f"The highest occupied level is {level:+.4f} Ha: the last electron is not bound, and only "
        "the basis holds it."
    )


@dataclass(frozen=True)
class Ionization:
    """An ionization energy and its uncertainty in hartree, and where it came from."""

    energy: float
    uncertainty: float
    source: str = "given"
    is_estimate: bool = False

    @classmethod
    def estimated(cls, energy: float, uncertainty: float, origin: str) -> "Ionization":
        return cls(energy, uncertainty, f"estimated from {origin}", True)

    @classmethod
    def from_level(cls, level: float, uncertainty: float) -> "Ionization":
        return cls(-level, uncertainty, "minus the highest occupied level")

    @classmethod
    def from_model(cls, energy: float, model: str) -> "Ionization":
        """Estimate I from minus a model's highest level, which is zero or less if it is unbound."""
        energy = max(energy, _WEAKLY_BOUND)
        return cls.estimated(energy, koopmans_error(energy), model)

    def checked(self, shown: "Ionization | None", report: Report) -> "Ionization":
        """Warn and widen the bar, if the density itself has `shown` a very different I."""
        if shown is None:
            return self
        misfit = abs(shown.energy - self.energy)
        if misfit <= _WRONG_ENERGY * self.energy + 3 * shown.uncertainty:
            return self
        report.warn(
            f"The ionization energy is {self.energy:.4f} Ha ({self.source}), but the source shows "
            f"{shown.energy:.4f} +- {shown.uncertainty:.4f} ({shown.source}). Is it in hartree, "
            "and this density's own? The band covers the difference.",
            "ionization_energy",
        )
        return replace(self, uncertainty=max(misfit, self.uncertainty))

    def add_to(self, report: Report) -> None:
        """Say where the energy came from, as a warning if it is an estimate."""
        if self.is_estimate:
            report.warn(
                f"The ionization energy is {self.source}: {self.energy:.4f} +- "
                f"{self.uncertainty:.4f} Ha. Its error shifts all of v_xc and the eigenvalues; "
                "give it if you know it.",
                "ionization_energy",
            )
        else:
            report.assume(f"I = {self.energy:.6f} Ha ({self.source}).")


@dataclass(frozen=True)
class Evidence:
    """An atom's density on our grid, and what its source says; None where that says nothing."""

    grid: Grid
    rho: Array
    errors: Array  # changes of rho, one a row, whose squares sum to its variance
    r_max: float  # where the source's usable density ends
    norm_uncertainty: float
    nucleus: Nucleus
    has_true_tail: bool  # a table may, and a Gaussian basis does not
    electrons: float | None = None
    configuration: Configuration | None = None
    ionization: Ionization | None = None
    tail_charge: float | None = None
    other_spin: OtherSpin | None = None  # if it is set, rho is one spin's
    is_identified: bool = False  # whether a model has been found that gives a table's density
    rival_energies: tuple[float, ...] = ()  # if none has, the I of each that might
    correlation_uncertainty: float = 0.0  # what a basis leaves open of v_c, in hartree

    @property
    def norm(self) -> float:
        return float(self.rho @ self.grid.weight)
