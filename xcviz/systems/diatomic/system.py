"""The exact Kohn-Sham system of up to two electrons on two nuclei. Atomic units.

All electrons share one orbital, so nothing is iterated. With Phi the state of the other electron
while one is at r (Buijse 1989), the pair has

    u / rho = <1 / r12>,   Pauli energy = <|grad Phi|^2> / 2,   level depth = <T + v> - E_1.

v_xc is also lap(sqrt rho) / 2 sqrt(rho) - I - v - v_H, which is noisier.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from xcviz.analysis.aufbau import Rule, interval_shares
from xcviz.analysis.parts import (
    decompose,
    electrostatic_energy,
    one_orbital_potential,
    with_correlation,
)
from xcviz.base.arrays import TINY, Array, smooth_step
from xcviz.base.lazy import cached_property
from xcviz.core.ensemble import Ensemble, KohnSham, State, interval
from xcviz.functionals.exact_exchange import ExactExchange
from xcviz.systems.diatomic.calculation import AXIS, PLANE, Run, field_points
from xcviz.systems.diatomic.coordinates import Box, Points, Quadrature
from xcviz.systems.diatomic.coulomb import LongRange, Multipoles
from xcviz.systems.diatomic.polynomials import Field

_NOISE = 1e-11  # per bohr^3; below it the derivatives of the pair's density are rounding
# Below this part of the largest density, or of 1 / bohr^3, the expansion no longer follows the
# other electron, which is then taken to stay behind in the cation.
_LEAST_FOLLOWED = 1e-9
_EDGE_POINTS = 50  # the faintest that are trusted, at which a tail is joined on
_FLOOR = 1e-17
_EXTENSIVE = ("rho", "rho_gradient", "laplacian", "tau_ks", "T_s")
_OF_BOTH_SPINS = ("v_hartree", "total_energy", "ionization_energy")
_PATH_SHARES, _PATH_WEIGHTS = Rule(points=32, power=4).quadrature()


class Plane:
    """A diatomic's grid: a quadrature of the half plane, and then the points along the bond."""

    def __init__(self, box: Box) -> None:
        self.box = box
        self.quadrature = Quadrature(box, PLANE)
        self.points = field_points(box)
        self.weight = np.append(self.quadrature.weight, 0 * AXIS)
        self.v_nuclei = self.points.v_nuclei
        self._multipoles = Multipoles(self.quadrature, 0)

    def hartree(self, rho: Array, points: Points | None = None) -> Array:
        """Return a density's v_H at the field points, or at other points inside the wall."""
        charges = rho[: len(self.quadrature.weight)] * self.quadrature.weight
        potential = self._multipoles.potentials(charges[None], points or self.points)[0]
        if points is None:
            beyond = np.flatnonzero(np.abs(AXIS) >= self.box.reach)
            sources = self.quadrature.points
            distances = np.hypot(AXIS[beyond, None] - sources.z, sources.x)
            potential[beyond - len(AXIS)] = (1 / distances) @ charges
        return np.asarray(potential)

    def repulsion(self, rho: Array, share: ExactExchange) -> Array:
        """Return v_H of a share of the interaction, at the points at which the density is given."""
        v_hartree = 0 * rho
        for weight, omega in share.kinds:
            potential = _long_range(self.box, omega).potential if omega else self.hartree
            v_hartree += weight * potential(rho)[: len(rho)]
        return v_hartree


@lru_cache(maxsize=4)  # each holds some 15 MB
def _long_range(box: Box, omega: float) -> LongRange:
    return LongRange(Quadrature(box, PLANE), field_points(box), omega)


def fading(ratio: Array) -> Array:
    """Return one where the ratio is above 1, and zero where it is below a tenth."""
    return smooth_step(1 + np.log10(ratio))


def exchange_factor(electrons: Array | float) -> Array:
    """Return k in e_x = k rho v_H. Only the ensemble's part with two electrons repels."""
    return np.maximum(electrons - 1, 0) / np.square(electrons) - 1 / 2


def exchange_factor_slope(electrons: Array | float) -> Array:
    """Return dk / dN, which sets the constant of v_x as in an atom."""
    return np.greater(electrons, 1) * (2 - electrons) / np.power(electrons, 3)


@dataclass(frozen=True, eq=False)
class Densities:
    """The orbital of one electron and the density of two, at some points."""

    orbital: Field
    pair: Field

    @classmethod
    def of(cls, run: Run, points: Points) -> "Densities":
        orbital = run.cation_orbital.at(points)
        value, gradient, laplacian = run.density.at(points) if run.density else orbital.squared()
        value = np.maximum(value, _FLOOR)
        kept = fading(value / _NOISE)
        return cls(orbital, Field(value, kept * gradient, kept * laplacian))

    def spins(self, electrons: float) -> tuple[Field, Field]:
        """Return the density of each spin. The first electron has spin up."""
        share = max(electrons - 1, 0)
        alone = electrons - 2 * share
        down = Field(*(share * part / 2 for part in self.pair))
        up = (
            alone * single + paired
            for single, paired in zip(self.orbital.squared(), down, strict=True)
        )
        return Field(*up), down

    def total(self, electrons: float) -> Field:
        value, gradient, laplacian = map(np.add, *self.spins(electrons))
        return Field(np.maximum(value, min(electrons, 1) * _FLOOR**2), gradient, laplacian)


class Diatomic:
    """The states and ensembles of one run. `given` fades from 1 to 0 where tails take over."""

    def __init__(self, space: Plane, run: Run) -> None:
        self.space = space
        self.run = run
        self.most_electrons = 2 if run.density else 1
        self.densities = Densities.of(run, space.points)
        self.rho_one = self.densities.orbital.value**2
        self.rho_two = self.densities.pair.value
        self.least_density = _LEAST_FOLLOWED * max(self.rho_two.max(), 1.0)
        self.given = fading(self.rho_two / self.least_density)

    def ionization_energy(self, electrons: float) -> float:
        cation = self.run.cation_energy
        return cation - self.run.energy if electrons > 1 else -cation

    def _ion(self, density: Field, electrons: int) -> State:
        """Return a density's state. Where the expansion ends, rho falls as exp(-2 sqrt(2 I) r)."""
        rho = density.value + TINY
        energy = self.ionization_energy(electrons)
        outwards = np.sqrt(2 * abs(energy)) * np.array([[1.0], [0.0]])
        law = -2 * outwards[0] * self.space.points.distances.min(axis=0)
        is_given = self.given == 1
        edge = np.argsort(np.where(is_given, self.rho_two, np.inf))[:_EDGE_POINTS]
        law += np.median((np.log(rho) - law)[edge])
        log_rho = self.given * np.log(rho) + (1 - self.given) * law
        rate = np.where(is_given, -density.gradient / (2 * rho), outwards)
        none = 0 * rho
        return State(
            energy, density.value, self.space.hartree(rho), log_rho, rate, none, none, none
        )

    @cached_property
    def _one(self) -> State:
        return self._ion(self.densities.orbital.squared(), 1)

    @cached_property
    def _two(self) -> State:
        """The pair's state. Where the other electron is not followed, it stays in the cation."""
        assert self.run.conditional is not None
        repulsion, kinetic, other = self.run.conditional
        return replace(
            self._ion(self.densities.pair, 2),
            pair_energy=self.given * repulsion + (1 - self.given) * self._one.v_hartree,
            pauli_energy=self.given * kinetic,
            level_depth=self.given * (other - self.run.cation_energy),
        )

    def ensemble(self, upper: int, share: Array) -> Ensemble[State]:
        if upper > 1:
            return Ensemble(self._one, self._two, share)
        return Ensemble(None, self._one, share)

    def at(self, electrons: float) -> Ensemble[State]:
        upper, share = interval(electrons)
        return self.ensemble(upper, np.array([share]))

    def kohn_sham(self, ensemble: Ensemble[State]) -> KohnSham:
        v_xc = one_orbital_potential(ensemble)
        return KohnSham(v_xc, 0 * v_xc, 0 * v_xc)

    def potentials(self, ensemble: Ensemble[State]) -> dict[str, Array]:
        """Return v_xc and exact exchange, whose constant is dk / dN times 2 J."""
        electrons = (ensemble.share + bool(ensemble.lower))[:, None]
        twice_hartree = (ensemble.rho * ensemble.v_hartree) @ self.space.weight
        limit = exchange_factor_slope(electrons)[:, 0] * twice_hartree
        slater = 2 * exchange_factor(electrons) * ensemble.v_hartree
        exchange = {"v_x": slater + limit[:, None], "v_x_limit": limit, "v_x_hole": slater}
        return {"v_xc": one_orbital_potential(ensemble), **exchange}

    def _aufbau(self, electrons: float) -> dict[str, Array]:
        """Return e_xc and e_x of the path that ends at this count."""
        lengths = np.minimum(electrons - np.arange(electrons), 1)
        path = [
            self.potentials(self.ensemble(m, length * _PATH_SHARES))
            for m, length in enumerate(lengths, 1)
        ]
        added = np.diff([self.rho_one, self.rho_two][: len(path)], axis=0, prepend=0)[:, None]
        weights = np.outer(lengths, _PATH_WEIGHTS)
        densities = {}
        for part in ("xc", "x"):
            potentials = np.array([batch[f"v_{part}"][:, None] for batch in path])
            densities[f"e_{part}"] = interval_shares(weights, potentials, added).sum(axis=0)
        return densities

    def variables(self, electrons: float) -> dict[str, Array]:
        """Return the fields on the plane and the energies, by their names in a Dataset."""
        space = self.space
        ensemble = self.at(electrons)
        batch = self.potentials(ensemble) | decompose(ensemble, self.kohn_sham(ensemble))
        variables = {name: values[0] for name, values in batch.items() if name != "v_pauli"}
        variables |= self._aufbau(electrons)
        rho, gradient, laplacian = self.densities.total(electrons)
        v_hartree = ensemble.v_hartree[0]
        ionization = ensemble.ionization_energy
        tau_ks = (gradient**2).sum(axis=0) / (8 * rho)
        v_s = (laplacian / 4 - tau_ks) / rho - ionization
        outwards = (space.points.position * gradient).sum(axis=0)
        energy = min(electrons, 1) * self.run.cation_energy - max(electrons - 1, 0) * ionization
        e_x_hole = variables["v_x_hole"] * ensemble.rho[0] / 2
        e_xc = energy - tau_ks @ space.weight - electrostatic_energy(space, rho, v_hartree)
        if electrons <= 1:  # exactly, where the above would leave rounding
            e_xc = e_x_hole @ space.weight
        variables |= {
            "rho": rho,
            "rho_gradient": np.hypot(*gradient),
            "laplacian": laplacian,
            "tau_ks": tau_ks,
            "v_hartree": v_hartree,
            "v_xc_from_density": v_s - space.v_nuclei - v_hartree,
            "e_x_hole": e_x_hole,
            "total_energy": np.array(energy + space.box.nuclei.repulsion),
            "ionization_energy": np.array(ionization),
            "T_s": tau_ks @ space.weight,
            "T_c": (rho * variables["v_kinetic"]) @ space.weight,
            "E_xc": e_xc,
            "E_x": e_x_hole @ space.weight,
            "E_xc_path": variables["e_xc"] @ space.weight,
            "virial": (variables["v_xc"] * (3 * rho + outwards)) @ space.weight,
        }
        return with_correlation(variables)

    def spin_variables(self, electrons: float, spin: int) -> dict[str, Array]:
        """Return the fields of one spin that has electrons, with the energies of both.

        Each spin's density is a multiple of the total at another count: 2 / (3 - N) for spin up,
        and 2 for spin down. So its orbital feels that count's v_H + v_xc.
        """
        share = max(electrons - 1, 0)
        channels = [(1, 2 / (2 - share)), (share, 2)] if share else [(electrons, electrons)]
        total = self.variables(electrons)
        bare = self.space.v_nuclei + total["v_hartree"]
        spins = []
        for held, count in channels:
            unpolarised = self.variables(count)
            fields = {name: unpolarised[name] * held / count for name in (*_EXTENSIVE, "v_hartree")}
            shift = unpolarised["v_hartree"] - total["v_hartree"]
            fields |= {name: unpolarised[name] + shift for name in ("v_xc", "v_xc_from_density")}
            spins.append(fields | {"v_x": -fields["v_hartree"]})
        # Either spin leaves the same ion, so exchange alone gives both one level.
        levels = [
            (fields["T_s"] + (bare + fields["v_x"]) * fields["rho"] @ self.space.weight) / held
            for fields, (held, _) in zip(spins, channels, strict=True)
        ]
        limit = np.array(levels[-1] - levels[spin])
        kinetic = np.sum([fields["T_s"] for fields in spins], axis=0)
        gain = total["T_s"] - kinetic
        variables = spins[spin] | {name: total[name] for name in _OF_BOTH_SPINS}
        variables["E_x"] = (
            sum(fields["rho"] * fields["v_x"] / 2 for fields in spins) @ self.space.weight
        )
        variables |= {"v_x": variables["v_x"] + limit, "v_x_limit": limit}
        variables |= {"T_s": kinetic, "T_c": total["T_c"] + gain, "E_xc": total["E_xc"] + gain}
        return with_correlation(variables)
