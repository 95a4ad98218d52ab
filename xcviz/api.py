"""The public functions. Results are Datasets in atomic units; docs/api.md lists their variables.

An atom is a symbol in any letter case, or Z. `electrons` defaults to the neutral atom (to ten
beyond neon), and `basis` to the best at hand.
"""

from collections.abc import Sequence

import xarray as xr

from xcviz import atlas
from xcviz.analysis.aufbau import integrate
from xcviz.analysis.batches import warn_unless_converged
from xcviz.analysis.comparison import compare
from xcviz.analysis.functionals import find_functional
from xcviz.analysis.kohn_sham import solve_atom
from xcviz.analysis.step import step_across
from xcviz.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED
from xcviz.radial.arrays import select_device
from xcviz.radial.grid import atomic_grid
from xcviz.radial.shells import ensemble_configuration, is_number, nuclear_charge
from xcviz.storage import cache

Numbers = float | Sequence[float] | None


def reference(
    atom: str | int, electrons: int | None = None, basis: str | None = None
) -> xr.Dataset:
    """The CI ground state of one ion: rho, energy, kinetic_energy and more."""
    opened = atlas.open_atom(atom, basis)
    count = atlas.single(atlas.check_electrons(opened, electrons), "electron count")
    if not count.is_integer():
        raise ValueError(
            f"A reference has a whole number of electrons, not {count}; `invert` takes any N."
        )
    return opened.reference(int(count)).copy(deep=True)


def invert(
    atom: str | int,
    electrons: Numbers = None,
    method: str = ORBITAL_AVERAGED,
    basis: str | None = None,
    lam: Numbers = None,
    device: str = "auto",
) -> xr.Dataset:
    """v_xc and the Kohn-Sham system at any 0 < N <= Z.

    A list of electron counts or of lambdas is solved as a batch and becomes a dimension.
    """
    opened, place = atlas.open_atom(atom, basis), select_device(device)
    counts, lambdas = (
        atlas.check_electrons(opened, electrons),
        atlas.check_lambda(opened.charge, method, lam),
    )

    def compute() -> xr.Dataset:
        with atlas.one_blas_thread():
            return opened.invert(counts, method, lambdas, place, atlas.threaded_map)

    # A sweep of lambda at an integer is asked for again and again; other batches are not.
    recurring = lambdas.ndim and not counts.ndim and float(counts).is_integer()
    key = atlas.cache_key("sweep", opened, method, counts, lambdas)
    return warn_unless_converged(cache.cached(key, compute) if recurring else compute())


def aufbau(
    atom: str | int,
    method: str = ORBITAL_AVERAGED,
    basis: str | None = None,
    lam: float | None = None,
    device: str = "auto",
    electrons: float | None = None,
) -> xr.Dataset:
    """Inversions along the path from no electrons to `electrons`, and the e_xc(r) they sum to."""
    opened, place = atlas.open_atom(atom, basis), select_device(device)
    counts, lambdas = (
        atlas.check_electrons(opened, electrons),
        atlas.check_lambda(opened.charge, method, lam),
    )
    end = atlas.single(counts, "electron count")
    atlas.single(lambdas, "lambda")

    def compute() -> xr.Dataset:
        with atlas.one_blas_thread():
            return integrate(opened, (0, end), method, lambdas, place, atlas.threaded_map)

    return warn_unless_converged(
        cache.cached(atlas.cache_key("aufbau", opened, method, counts, lambdas), compute)
    )


def step(
    atom: str | int,
    electrons: int | None = None,
    q: float = 1e-6,
    method: str = FINITE_ELEMENT,
    basis: str | None = None,
    lam: float | None = None,
    device: str = "auto",
) -> xr.Dataset:
    """v_xc at an integer M (by default the cation's) and at M + q, with the predicted step."""
    last = int(atlas.check_electrons(atlas.open_atom(atom, basis), None)) - 1
    integer = last if electrons is None else electrons
    if not is_number(integer) or integer not in range(1, last + 1):
        raise ValueError(f"Steps lie at the whole numbers from 1 to {last}, not at {electrons!r}.")
    if not (is_number(q) and integer < integer + q <= integer + 1):
        raise ValueError(f"q must be a number with 0 < q <= 1, not {q!r}.")
    return step_across(
        *(invert(atom, count, method, basis, lam, device) for count in (integer, integer + q))
    )


def functional(
    atom: str | int, name: str, electrons: float | None = None, basis: str | None = None
) -> xr.Dataset:
    """A LibXC functional on the CI density: v_xc, e_xc, E_xc and its error."""
    opened, found = atlas.open_atom(atom, basis), find_functional(name)
    count = atlas.single(atlas.check_electrons(opened, electrons), "electron count")
    return compare(opened, found, invert(atom, count, FINITE_ELEMENT, basis))


def kohn_sham(atom: str | int, name: str, electrons: float | None = None) -> xr.Dataset:
    """The self-consistent, spin-unpolarised atom (H to Kr) of a LibXC LDA or GGA, at any N."""
    charge = nuclear_charge(atom)
    count = charge if electrons is None else electrons
    if not (is_number(count) and 0 < count <= charge + 1):
        raise ValueError(
            f"The electron count must be a number with 0 < N <= {charge + 1}, not {count!r}."
        )
    with atlas.one_blas_thread():
        return solve_atom(
            atomic_grid(charge), ensemble_configuration(charge, count), find_functional(name)
        )
