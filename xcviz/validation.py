"""The accuracy figures of the shipped data and the solvers, each against its bound."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from xcviz import api, atlas
from xcviz.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED
from xcviz.plots.published import COMPARISON
from xcviz.radial.shells import symbol

# By Z: the Hartree-Fock limit (Koga et al., Int. J. Quantum Chem. 71, 491) and the estimated exact
# energy (Chakravorty et al., 1993), in hartree. They check results, and enter none.
PUBLISHED_ENERGIES = {
    2: (-2.861680, -2.903724),
    3: (-7.432727, -7.47806),
    4: (-14.573023, -14.66736),
    5: (-24.529061, -24.65391),
    6: (-37.688619, -37.8450),
    7: (-54.400934, -54.5892),
    8: (-74.809398, -75.0673),
    9: (-99.409349, -99.7339),
    10: (-128.547098, -128.9376),
}
# E_xc from the densities of Umrigar and co-workers.
PUBLISHED_XC = {2: -1.066676, 4: -2.77014, 10: -12.47769}


class Check(NamedTuple):
    atom: str
    basis: str
    quantity: str
    value: float
    bound: float

    @property
    def passed(self) -> bool:
        return bool(abs(self.value) <= self.bound)


def _figures(charge: int, basis: str) -> Iterator[tuple[str, float, float]]:
    hartree_fock, exact = PUBLISHED_ENERGIES[charge]
    ions = [api.reference(charge, count, basis) for count in range(1, charge + 1)]
    missed = (float(ions[-1].energy) - exact) / (hartree_fock - exact)
    yield (
        "correlation energy missed",
        missed if missed > 0 else np.inf,
        0.025 if basis == "extended" else 0.1,
    )
    if basis == "standard":
        yield (
            "largest |E + T| (Ha)",
            max(abs(float(ion.energy + ion.kinetic_energy)) for ion in ions),
            1e-3,
        )
    for method, density, closure in (
        (FINITE_ELEMENT, 5e-6, 1e-6),
        (ORBITAL_AVERAGED, 1.15 * COMPARISON[symbol(charge)][0], 1e-3),
    ):
        path = api.aufbau(charge, method, basis)
        gap = (path.virial - path.E_xc - path.T_c).values
        yield f"{method}: points not converged", float((~path.converged).sum()), 0
        yield f"{method}: largest density error", float(path.density_error.max()), density
        yield (
            f"{method}: line integral / E_xc - 1",
            float(path.E_xc_path / path.E_xc[-1] - 1),
            closure,
        )
        if method == FINITE_ELEMENT:
            yield f"{method}: largest virial gap (Ha)", float(np.abs(gap).max()), 1e-3
        elif charge in (2, 4, 7):
            yield f"{method}: virial gap (Ha)", float(gap[-1]), 4.3e-3
    steps = [
        api.step(charge, count, basis=basis) for count in range(1, charge) if count not in (2, 4)
    ]
    yield (
        "open-shell step - prediction (Ha)",
        max(abs(float(one.step_measured - one.step_predicted)) for one in steps),
        2e-3,
    )
    if basis == "extended" and charge in PUBLISHED_XC:
        yield (
            "E_xc / Umrigar's - 1",
            float(api.invert(charge, method=FINITE_ELEMENT).E_xc) / PUBLISHED_XC[charge] - 1,
            1e-3,
        )


def checks(atoms: Sequence[str | int], bases: Sequence[str]) -> Iterator[Check]:
    for charge in [atlas.open_atom(atom).charge for atom in atoms]:
        if charge not in PUBLISHED_ENERGIES:
            raise ValueError(f"There are bounds for He to Ne only, not for {symbol(charge)}.")
        for basis in bases:
            yield from (Check(symbol(charge), basis, *figure) for figure in _figures(charge, basis))
