"""Approximate functionals on spherical densities. Atomic units."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from xcviz.analysis import libxc
from xcviz.radial.grid import Array, Grid

# PySCF reads "LDA" as exchange alone.
_ALIASES = {"LDA": "LDA_X,LDA_C_VWN", "LSDA": "LDA_X,LDA_C_VWN", "PW92": "LDA_X,LDA_C_PW"}


@dataclass(frozen=True)
class Functional:
    """A weighted sum of LibXC functionals, by number."""

    name: str
    terms: tuple[tuple[int, float], ...]
    backend: str = field(default_factory=libxc.default_backend)

    @property
    def components(self) -> str:
        return " + ".join(
            ("" if factor == 1 else f"{factor:g} ") + libxc.describe(number).name
            for number, factor in self.terms
        )

    @property
    def is_meta(self) -> bool:
        return any(libxc.describe(number).family == 4 for number, _ in self.terms)

    @property
    def has_energy(self) -> bool:
        return all(libxc.describe(number).flags & libxc.HAS_ENERGY for number, _ in self.terms)

    @property
    def note(self) -> str:
        if self.is_meta:
            return f"{self.name} is a meta-GGA: it has an energy density but no local potential."
        return "" if self.has_energy else f"{self.name} is a model potential: it has no energy."

    def energy_density(self, inputs: dict[str, Array]) -> Array:
        """e_xc, from LibXC's inputs for one or two spins."""
        rho = inputs["rho"].reshape(len(inputs["rho"]), -1).sum(axis=1)
        return rho * sum(
            factor * libxc.evaluate(number, "exc", inputs, self.backend)["zk"]
            for number, factor in self.terms
        )

    def derivatives(self, rho: Array, gradient: Array, orders: tuple[str, ...]) -> dict[str, Array]:
        """Spin-unpolarised derivatives of e_xc by rho and sigma = |grad rho|^2."""
        total = {name: np.zeros_like(rho) for name in ("vrho", "vsigma", "v2rhosigma", "v2sigma2")}
        for number, factor in self.terms:
            description = libxc.describe(number)
            # A model potential is all in vrho.
            gradients = description.family == 2 and description.flags & libxc.HAS_ENERGY
            if gradients and "fxc" in orders and not description.flags & libxc.HAS_KERNEL:
                raise ValueError(f"This LibXC lacks the second derivatives of {description.name}.")
            for order in orders if gradients else ("vxc",):
                values = libxc.evaluate(
                    number, order, {"rho": rho, "sigma": gradient**2}, self.backend
                )
                for name in total.keys() & (values.keys() if gradients else {"vrho"}):
                    total[name] += factor * values[name]
        return total

    def potential(self, grid: Grid, rho: Array, gradient: Array, curvature: Array) -> Array:
        """v_xc = de/drho - div(2 de/dsigma grad rho), spin-unpolarised."""
        d = self.derivatives(rho, gradient, ("vxc", "fxc"))
        slope = gradient * (d["v2rhosigma"] + 2 * d["v2sigma2"] * curvature)
        return d["vrho"] - 2 * (
            slope * gradient + d["vsigma"] * (curvature + 2 * gradient / grid.r)
        )


@lru_cache(maxsize=256)
def find_functional(name: str) -> Functional:
    """By a common name (PBE), LibXC names (GGA_X_B88,GGA_C_LYP), or a sum of them."""
    from pyscf.dft.libxc import parse_xc

    name = str(name).strip()
    try:
        hybrid, parsed = parse_xc(_ALIASES.get(name.upper(), name))
        terms = tuple((int(number), float(factor)) for number, factor in parsed)
        descriptions = [libxc.describe(number) for number, _ in terms]
    except (KeyError, ValueError, IndexError, AssertionError, RuntimeError):
        hybrid, terms, descriptions = (0,), (), []
    if any(hybrid) or any(one.family not in libxc.FAMILIES for one in descriptions):
        raise ValueError(
            f"{name} holds exact exchange, so it has no local potential. Choose an LDA, "
            "GGA or meta-GGA."
        )
    if not terms:
        raise ValueError(
            f"LibXC has no functional {name!r}. Try LDA, PBE, BLYP, SCAN or GGA_X_B88,GGA_C_LYP."
        )
    for one in descriptions:
        if one.kind == libxc.KINETIC or not one.flags & libxc.THREE_DIMENSIONAL:
            raise ValueError(
                f"{one.name} is not an exchange-correlation functional in three dimensions."
            )
        if one.flags & libxc.NONLOCAL:
            raise ValueError(
                f"{one.name} has a non-local correlation term, which xcviz does not evaluate."
            )
    functional = Functional(name, terms)
    if functional.is_meta and not functional.has_energy:
        raise ValueError(f"{name} is a meta-GGA model potential, which xcviz does not evaluate.")
    return functional


def spin_inputs(
    grid: Grid, fields: Mapping[str, Array], orbitals: Array, occupations: Array, barriers: Array
) -> dict[str, Array]:
    """LibXC's two-spin inputs from CI densities and spin-restricted Kohn-Sham orbitals.

    tau of each spin is the von Weizsaecker term of its density plus the Pauli term of its orbitals
    (`occupations` is by spin and shell), which keeps tau >= tau_W.
    """
    signs = np.array([[1.0], [-1.0]])
    rho, gradient, curvature = (
        (fields[total] + signs * fields[spin]) / 2
        for total, spin in (
            ("rho", "spin_density"),
            ("rho_gradient", "spin_gradient"),
            ("rho_curvature", "spin_curvature"),
        )
    )
    rho = np.maximum(rho, 0.0)
    slopes, squares = grid.derivative(orbitals), occupations @ orbitals**2 + 1e-100
    pauli = occupations @ (slopes**2 + barriers[:, None] * (orbitals / grid.r) ** 2)
    pauli = np.maximum(pauli - (occupations @ (orbitals * slopes)) ** 2 / squares, 0.0) / 2
    return {
        "rho": rho.T,
        "sigma": np.stack([gradient[0] ** 2, gradient[0] * gradient[1], gradient[1] ** 2], axis=1),
        "lapl": (curvature + 2 * gradient / grid.r).T,
        "tau": (gradient**2 / (8 * rho + 1e-100) + pauli * rho / squares).T,
    }
