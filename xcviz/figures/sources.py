"""The Datasets behind a selection, kept in memory and computed once for all visitors."""

import math

import numpy as np
import xarray as xr

from xcviz import api
from xcviz.atlas import library
from xcviz.atlas.atom import Atom
from xcviz.atlas.aufbau import integrate
from xcviz.atlas.benchmark import IonKey, benchmark
from xcviz.atlas.comparison import compare
from xcviz.atlas.requests import LAMBDA_SWEEP, check_lambda
from xcviz.base.lazy import shared
from xcviz.base.threads import one_blas_thread, threaded_map
from xcviz.figures.selection import Selection
from xcviz.functionals.functional import Functional
from xcviz.functionals.kinds import find_functional
from xcviz.functionals.round_trip import round_trip
from xcviz.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED, PLAIN, Extras
from xcviz.jobs.devices import select_device

_SURFACE_DIMENSIONS = (("electrons",), ("electrons", "r"))


def _request(selection: Selection) -> tuple[Atom, str, float | None]:
    lam = selection.fit_lambda if selection.method == ORBITAL_AVERAGED else None
    return selection.opened, selection.method, lam


@shared(64)
def _inversion(
    atom: Atom, method: str, lam: float | None, electrons: float, extras: Extras
) -> xr.Dataset:
    return api.invert(atom.charge, electrons, method, atom.basis, lam, **extras._asdict())


def inversion(
    selection: Selection, electrons: float | None = None, method: str | None = None
) -> xr.Dataset:
    request = _request(selection.changed(method=method, spin=False) if method else selection)
    return _inversion(*request, electrons or selection.electrons, PLAIN)


def by_spin(selection: Selection, electrons: float | None = None) -> xr.Dataset:
    """Like `inversion`, but with a potential for each spin if the selection asks for that."""
    extras = Extras(spin=selection.spin)
    return _inversion(*_request(selection), electrons or selection.electrons, extras)


def parts(selection: Selection, electrons: float | None = None) -> xr.Dataset:
    """With exchange and correlation apart, which only the finite elements give."""
    extras = Extras(split=True, spin=selection.spin)
    return _inversion(
        selection.opened, FINITE_ELEMENT, None, electrons or selection.electrons, extras
    )


@shared(64)
def _functional(atom: Atom, name: str | Functional, electrons: float, extras: Extras) -> xr.Dataset:
    exact = _inversion(atom, FINITE_ELEMENT, None, electrons, extras)
    with one_blas_thread():
        return compare(find_functional(name), exact, atom.field("spin_density", electrons))


def functional(
    selection: Selection, electrons: float | None = None, extras: Extras = PLAIN
) -> xr.Dataset:
    return _functional(
        selection.opened, selection.functional, electrons or selection.electrons, extras
    )


def functionals(selection: Selection, electrons: float | None = None) -> list[xr.Dataset]:
    """The chosen one and those that are overlaid, by spin if the selection asks for that."""
    count = electrons or selection.electrons
    extras = Extras(spin=selection.spin)
    return [_functional(selection.opened, name, count, extras) for name in selection.functionals]


@shared(8)
def _split_path(atom: Atom, spin: bool) -> xr.Dataset:
    whole = api.aufbau(atom.charge, FINITE_ELEMENT, atom.basis, split=True, spin=spin)
    return whole[["v_c", "v_c_uncertainty", "r_resolved", "converged", "e_c", "E_c_path"]]


def split_path(selection: Selection) -> xr.Dataset:
    """Correlation along the path to the neutral atom."""
    return _split_path(selection.opened, selection.spin)


@shared(64)
def errors(functional: str | Functional, ions: tuple[IonKey, ...]) -> xr.Dataset:
    return benchmark([find_functional(functional)], ions, progress=lambda jobs, **_: jobs)


def overlaid(selection: Selection) -> list[Selection]:
    """The selection itself, then each other atom."""
    return [
        selection,
        *(selection.of_atom(atom) for atom in selection.other_atoms if atom != selection.atom),
    ]


def inversions(selection: Selection) -> list[xr.Dataset]:
    """Of the selection itself, then of each other atom."""
    return [inversion(atom) for atom in overlaid(selection)]


def each_atom(selection: Selection) -> list[Selection]:
    """Every neutral atom that the selection spans, in its basis."""
    at_hand = library.charges(selection.basis)
    charges = [charge for charge in at_hand if charge in (selection.only or at_hand)]
    return [selection.changed(atom=charge, electrons=None) for charge in charges]


@shared(40)
def _path(atom: Atom, method: str, lam: float | None) -> xr.Dataset:
    whole = api.aufbau(atom.charge, method, atom.basis, lam)
    return whole.drop_vars(["orbital", "rho", "rho_ks", "tau_ks", "v_hartree"])


def path(selection: Selection) -> xr.Dataset:
    """Up to the neutral atom."""
    return _path(*_request(selection))


@shared(24)
def _path_between(atom: Atom, method: str, lam: float | None, start: int, end: float) -> xr.Dataset:
    lambdas = check_lambda(atom.charge, method, lam)
    with one_blas_thread():
        return integrate(atom, (start, end), method, lambdas, select_device("auto"), threaded_map)


@shared(8)
def _whole_path(atom: Atom, method: str, lam: float | None) -> xr.Dataset:
    parts = [_path(atom, method, lam)]
    if atom.most_electrons > atom.charge:
        parts.append(_path_between(atom, method, lam, atom.charge, atom.most_electrons))
    names = [name for name in parts[0].data_vars if parts[0][name].dims in _SURFACE_DIMENSIONS]
    return xr.concat([part[names] for part in parts], "electrons")


def whole_path(selection: Selection) -> xr.Dataset:
    """The potentials up to the anion, where that is bound."""
    return _whole_path(*_request(selection))


@shared(8)
def _around_step(atom: Atom, method: str, lam: float | None, integer: int) -> xr.Dataset:
    above = np.geomspace(0.013 if method == ORBITAL_AVERAGED else 1e-4, 0.5, 10)
    return api.invert(
        atom.charge,
        [*(integer + np.linspace(-0.5, 0, 7)), *(integer + above)],
        method,
        atom.basis,
        lam,
    )


def around_step(selection: Selection) -> xr.Dataset:
    """Half an electron to either side of the last step; an unbound anion has no second side."""
    integer = min(selection.highest_step, selection.most_electrons - 1)
    return _around_step(*_request(selection), integer)


@shared(16)
def _sweep(atom: Atom, electrons: float) -> xr.Dataset:
    return api.invert(atom.charge, electrons, ORBITAL_AVERAGED, atom.basis, LAMBDA_SWEEP)


def sweep(selection: Selection) -> xr.Dataset:
    return _sweep(_request(selection)[0], selection.electrons)


@shared(32)
def _energy_density(atom: Atom, method: str, lam: float | None, electrons: float) -> xr.Dataset:
    whole = min(math.floor(electrons), atom.charge)
    parts = [_path(atom, method, lam).e_xc_interval[:whole]]
    if electrons > whole:
        parts.append(_path_between(atom, method, lam, whole, electrons).e_xc_interval)
    shares = xr.concat(parts, "interval")
    result = _inversion(atom, method, lam, electrons, PLAIN)
    return result.assign(e_xc_interval=shares, e_xc=shares.sum("interval"))


def energy_density(selection: Selection) -> xr.Dataset:
    """The inversion at N, with e_xc of the path that ends there."""
    return _energy_density(*_request(selection), selection.electrons)


@shared(16)
def _round_trip(charge: int, name: str | Functional, lam: float) -> xr.Dataset:
    with one_blas_thread():
        return round_trip(api.kohn_sham(charge, name), lam, select_device("auto"))


def functional_round_trip(selection: Selection) -> xr.Dataset:
    return _round_trip(selection.charge, selection.functional, selection.fit_lambda)
