"""The public functions. Results are Datasets in atomic units; docs/api.md lists their variables."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import xarray as xr

from xcviz.atlas import benchmark as benchmarking
from xcviz.atlas import flat_plane as planes
from xcviz.atlas import library
from xcviz.atlas.comparison import compare
from xcviz.atlas.requests import Request, check_electrons, single
from xcviz.atlas.step import last_step, step_at
from xcviz.atlas.training_set import training_set
from xcviz.base.elements import electrons_of, parse_species
from xcviz.base.errors import ConvergenceWarning, DensityWarning
from xcviz.base.lists import bounded
from xcviz.base.threads import one_blas_thread
from xcviz.functionals.catalogue import WELL_KNOWN, all_functionals
from xcviz.functionals.functional import Functional
from xcviz.functionals.kinds import find_functional
from xcviz.functionals.kohn_sham import solve_somehow
from xcviz.inversion.batches import warn_unless_converged
from xcviz.inversion.methods import FINITE_ELEMENT, ORBITAL_AVERAGED, Extras
from xcviz.jobs.devices import select_device
from xcviz.jobs.runner import Runner
from xcviz.radial.grid import atomic_grid
from xcviz.radial.shells import ensemble_configuration, is_number
from xcviz.user_density import sources
from xcviz.user_density.options import Options, parse_occupations
from xcviz.user_density.readers.upload import Upload
from xcviz.user_density.tables import potential_table

Numbers = float | Sequence[float] | None
FunctionalName = str | Callable[..., Any] | Functional


def _with_warnings(result: xr.Dataset, category: type[Warning]) -> xr.Dataset:
    concerned = result.attrs.get("warning_options", "").splitlines()
    for line, options in zip_longest(result.warnings.splitlines(), concerned, fillvalue=""):
        warnings.warn(category(line, *options.split()), stacklevel=3)
    return result


def reference(
    atom: str | int, electrons: int | None = None, basis: str | None = None
) -> xr.Dataset:
    """The CI ground state of one ion.

    Args:
        atom: H to Ar, by symbol, name or Z; or an ion, such as "Be2+" or "F-".
        electrons: A whole number; by default that of the neutral atom.
        basis: "extended" or "standard"; by default the best at hand.

    Returns:
        The variational `rho` and `energy`, their limits `rho_estimate` and `energy_estimate` (in
        the extended basis), and the other variables listed in docs/data.md.

    Example:
        >>> ion = xcviz.reference("Be", 3)
        >>> round(float((ion.weight * ion.rho).sum()), 6)
        3.0
    """
    opened = library.open_atom(atom, basis)
    count = single(check_electrons(opened, electrons_of(atom, electrons)), "electron count")
    if not count.is_integer():
        raise ValueError(
            f"A reference has a whole number of electrons, not {count}; `invert` takes any N."
        )
    return opened.ion(int(count)).dataset().copy(deep=True)


def invert(
    atom: str | int,
    electrons: Numbers = None,
    method: str = ORBITAL_AVERAGED,
    basis: str | None = None,
    lam: Numbers = None,
    device: str = "auto",
    *,
    split: bool = False,
    spin: bool = False,
    decompose: bool = False,
) -> xr.Dataset:
    """The exact v_xc(r) and its Kohn-Sham system, at any electron count.

    Args:
        atom: H to Ar, by symbol, name or Z; or an ion, such as "Be2+" or "F-".
        electrons: N, whole or not; by default that of the neutral atom. A list is solved as a
            batch, and becomes a dimension.
        method: "orbital-averaged" (the paper's), "finite-element" (the most accurate) or
            "slater-rks".
        basis: "extended" or "standard"; by default the best at hand.
        lam: The weight lambda of the orbital fit, or a list of them; by default the paper's.
        device: "auto", "cpu" or "gpu".
        split: Whether to add exchange and correlation apart: `v_x`, `v_c`, `E_x` and `E_c`.
        spin: Whether each spin gets its own potential, along a dimension `spin`. Like `split`, it
            needs the finite-element method.
        decompose: Whether to add `v_hole`, `v_kinetic`, `v_response`, `v_pauli` and `e_xc_hole`. It
            needs the finite-element method, and one potential for both spins.

    Returns:
        `v_xc` with its uncertainty, `rho`, `eigenvalue`, `orbital`, `E_xc`, `T_c` and more. Beyond
        `r_resolved` the density does not fix the potential.

    Example:
        >>> helium = xcviz.invert("He", method="finite-element")
        >>> round(float(helium.E_xc), 3)
        -1.067
    """
    opened = library.open_atom(atom, basis)
    request = Request.checked(
        "points", opened, method, electrons_of(atom, electrons), lam, Extras(split, spin, decompose)
    )
    return warn_unless_converged(request.answer(opened, select_device(device)))


def aufbau(
    atom: str | int,
    method: str = ORBITAL_AVERAGED,
    basis: str | None = None,
    lam: float | None = None,
    device: str = "auto",
    electrons: float | None = None,
    *,
    split: bool = False,
    spin: bool = False,
    decompose: bool = False,
) -> xr.Dataset:
    """Inversions along the path that adds electrons one by one, and the e_xc(r) that they sum to.

    e_xc(r) is the integral over N of v_xc(r, N) d rho(r, N) / dN.

    Args:
        atom, method, basis, lam, device, split, spin, decompose: As for `invert`, with one lambda.
        electrons: Where the path ends; by default at the neutral atom.

    Returns:
        The variables of `invert` along `electrons`, with `e_xc` and its integral `E_xc_path`.

    Example:
        >>> path = xcviz.aufbau("He", method="finite-element")
        >>> round(float((path.weight * path.e_xc).sum()), 3)
        -1.067
    """
    opened = library.open_atom(atom, basis)
    request = Request.checked(
        "path", opened, method, electrons_of(atom, electrons), lam, Extras(split, spin, decompose)
    )
    return warn_unless_converged(request.answer(opened, select_device(device)))


def step(
    atom: str | int,
    electrons: int | None = None,
    q: float = 1e-6,
    method: str = FINITE_ELEMENT,
    basis: str | None = None,
    lam: float | None = None,
    device: str = "auto",
    *,
    split: bool = False,
    spin: bool = False,
    decompose: bool = False,
) -> xr.Dataset:
    """The jump of v_xc as N crosses an integer M, beside its prediction I(M) - I(M + 1) - gap.

    Args:
        atom, method, basis, lam, device, split, spin, decompose: As for `invert`.
        electrons: M, up to the neutral atom; by default that of the singly charged cation.
        q: The fraction of an electron that is added, with 0 < q <= 1.

    Returns:
        `v_xc_below` and `v_xc_above`, `step_predicted`, `step_measured` and `gap`. Where the
        anion is not bound, A = 0, nothing is measured, and the attribute `note` says so.

    Example:
        >>> round(float(xcviz.step("Be", 3).step_measured), 3)
        0.327
    """
    opened = library.open_atom(atom, basis)
    last = last_step(opened)
    electrons = electrons_of(atom, electrons)
    integer = max(opened.default_electrons - 1, 1) if electrons is None else electrons
    if not is_number(integer) or integer not in range(1, last + 1):
        raise ValueError(f"Steps lie at the whole numbers from 1 to {last}, not at {electrons!r}.")
    if not (is_number(q) and integer < integer + q <= integer + 1):
        raise ValueError(f"q must be a number with 0 < q <= 1, not {q!r}.")
    return step_at(
        opened, integer, q, method, lam, select_device(device), Extras(split, spin, decompose)
    )


def functional(
    atom: str | int,
    name: FunctionalName,
    electrons: float | None = None,
    basis: str | None = None,
    *,
    split: bool = False,
    spin: bool = False,
) -> xr.Dataset:
    """An approximate functional on the exact density.

    Args:
        atom, electrons, basis, split, spin: As for `invert`, with a single electron count.
        name: A common name such as "PBE", or LibXC's, as in "GGA_X_B88,GGA_C_LYP"; or a Python
            function of any of `rho`, `gradient`, `laplacian`, `tau` and `exact_exchange`, each of
            shape (2, points), that returns the energy per volume. A hybrid or meta-GGA gives its
            optimised effective potential.

    Returns:
        The functional's `v_xc`, `e_xc` and `E_xc`, with `E_xc_reference` and `E_xc_error`.

    Example:
        >>> round(float(xcviz.functional("He", "LDA").E_xc_error), 2)
        0.07
    """
    opened = library.open_atom(atom, basis)
    found = find_functional(name)
    count = single(check_electrons(opened, electrons_of(atom, electrons)), "electron count")
    exact = invert(opened.charge, count, FINITE_ELEMENT, basis, split=split, spin=spin)
    with one_blas_thread():
        result = compare(found, exact, opened.field("spin_density", count))
    return _with_warnings(result, ConvergenceWarning)


def kohn_sham(
    atom: str | int, name: FunctionalName, electrons: float | None = None, *, spin: bool = False
) -> xr.Dataset:
    """The self-consistent, spherical atom of an approximate functional.

    Args:
        atom: An element or ion from H to Kr.
        name: As for `functional`.
        electrons: Any N up to Z + 1; by default Z.
        spin: Whether each spin has its own density and potential, in the state M_S = S.

    Returns:
        `rho`, `v_xc`, `eigenvalue`, `E_xc` and `total_energy`. Where no local potential converges,
        the generalised Kohn-Sham equations are solved: `generalised` is then 1, and `v_xc` NaN.

    Example:
        >>> round(float(xcviz.kohn_sham("Ne", "LDA").total_energy), 4)
        -128.2335
    """
    charge = parse_species(atom).charge
    electrons = electrons_of(atom, electrons)
    count = charge if electrons is None else electrons
    if not (is_number(count) and 0 < count <= charge + 1):
        raise ValueError(
            f"The electron count must be a number with 0 < N <= {charge + 1}, not {count!r}."
        )
    configuration = ensemble_configuration(charge, count)
    with one_blas_thread():
        result = solve_somehow(atomic_grid(charge), configuration, find_functional(name), spin)
    return _with_warnings(result, ConvergenceWarning)


def flat_plane(
    atom: str | int, name: FunctionalName, shell: str | None = None, basis: str | None = None
) -> xr.Dataset:
    """A functional's error as an s shell is filled with fractions of either spin.

    Args:
        atom, basis: As for `invert`.
        name: As for `functional`.
        shell: "1s", "2s" or "3s"; by default the outermost in which the nucleus binds two.

    Returns:
        Along `up` and `down`, the functional's `total_energy` on the exact densities, and
        `energy_error`: that less the two planes through its own four corners.

    Example:
        >>> round(32 * float(xcviz.flat_plane("H", "EXX").energy_error.sel(up=0.5, down=0.5)), 4)
        5.0
    """
    with one_blas_thread():
        result = planes.flat_plane(library.open_atom(atom, basis), find_functional(name), shell)
    return warn_unless_converged(_with_warnings(result, ConvergenceWarning))


def atlas_dataset(
    atoms: Sequence[str | int] | None = None,
    method: str = FINITE_ELEMENT,
    basis: str | None = None,
    lam: float | None = None,
    device: str = "auto",
    *,
    anions: bool = False,
    split: bool | None = None,
    spin: bool = False,
) -> xr.Dataset:
    """The atlas as a training set.

    Args:
        atoms: Elements, or ions at which their paths end; by default all that the basis has.
        method, basis, lam, device: As for `aufbau`.
        anions: Whether each path goes on to the anion, where that is bound.
        split: Whether to add exchange and correlation apart, and the gauge of the hole; by
            default, if the method can.
        spin: Whether to add the spin-polarised system, in variables named `*_by_spin`.

    Returns:
        One `sample` for each atom and N on its path, with densities, potentials and `e_xc` along
        `point`. docs/data.md lists them.

    Example:
        >>> xcviz.atlas_dataset(["He"]).v_xc.dims
        ('sample', 'point')
    """
    names = bounded(atoms or library.charges(basis), "atoms")
    opened = [library.open_atom(name, basis) for name in names]
    split = method == FINITE_ELEMENT if split is None else split
    paths: dict[bool, list[xr.Dataset]] = {False: [], True: []}
    for name, atom in zip(names, opened, strict=True):
        end = electrons_of(name, None) or (atom.most_electrons if anions else None)
        for by_spin in {False, spin}:
            extras = Extras(split, by_spin, split and not by_spin)._asdict()
            path = aufbau(atom.charge, method, atom.basis, lam, device, end, **extras)
            paths[by_spin].append(path)
    return training_set(opened, paths[False], paths[True])


def benchmark(
    functionals: FunctionalName | Sequence[FunctionalName] | None = None,
    ions: Sequence[str | int] | None = None,
    *,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> xr.Dataset:
    """The errors of functionals against the exact energies, densities and potentials.

    Args:
        functionals: Names or Python functions, as for `functional`; or "all". By default some
            twenty well-known ones.
        ions: Such as "Be" or "B+", or the sets "atoms", "medvedev" and "spherical". The last is
            the default: the atoms and singly charged cations whose ground term is spherical.
        workers: How many local processes a long run may start; None for one a core. A script
            that asks for more than one needs `if __name__ == "__main__":`.
        scheduler: The address of a Dask cluster to use instead.

    Returns:
        The errors along `functional` and `ion`, which docs/functionals.md defines. Where one does
        not converge they are NaN, and `problem` says why.

    Example:
        >>> errors = xcviz.benchmark(["LDA", "PBE"], ions=["He"])
        >>> errors.E_xc_error.sel(ion="He").values.round(2).tolist()
        [0.07, 0.01]
    """
    if functionals is None:
        functionals = WELL_KNOWN
    if isinstance(functionals, str) and functionals == "all":
        functionals = all_functionals()
    if isinstance(functionals, str | Functional) or callable(functionals):
        functionals = [functionals]
    found = list(dict.fromkeys(map(find_functional, bounded(functionals, "functionals"))))
    keys = benchmarking.default_ions()
    if ions is not None:
        names = bounded([ions] if isinstance(ions, str) else ions, "ions")
        keys = list(dict.fromkeys(key for name in names for key in benchmarking.ion_keys(name)))
    if not found or not keys:
        raise ValueError("A benchmark needs at least one functional and one ion.")
    with Runner(workers, scheduler) as runner:
        result = benchmarking.benchmark(
            found, keys, runner if scheduler or runner.workers > 1 else None
        )
    if failed := result.functional.values[~result.converged.values.all(axis=1)].tolist():
        message = f"Some figures of {', '.join(failed)} are missing; see `problem`."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return result


def invert_density(
    source: Any,
    element: str | int | None = None,
    ionization_energy: float | tuple[float, float] | None = None,
    *,
    method: str = FINITE_ELEMENT,
    electrons: float | None = None,
    occupations: str | Mapping[str, float] | None = None,
    columns: Sequence[int | str] | None = None,
    quantity: str | None = None,
    length_unit: str | None = None,
    density_unit: str | None = None,
    smoothing: float = 1.0,
    gaussian_correction: bool = True,
    tail_charge: float | None = None,
    functional: FunctionalName | None = None,
    neighbour: Any = None,
    neighbour_ionization_energy: float | None = None,
    lam: float | None = None,
    device: str = "auto",
    split: bool = False,
    spin: bool = False,
) -> xr.Dataset:
    """The v_xc behind a spherical density of any atom or ion from H to Kr.

    Args:
        source: A path, a pair of arrays (r, rho), a PySCF calculation or (Mole, density matrix).
        element: A symbol or Z, where the source does not say.
        ionization_energy: In hartree; it fixes the potential's constant. By default it comes from
            the source, or is estimated from the tail. With `spin` it may be a pair, up and down.
        method, lam, device, split: As for `invert`, but for "slater-rks".
        spin: As for `invert`. The source must hold both spins' densities.
        electrons, occupations: N, and shells as in "1s2 2s1"; by default they are worked out.
        columns: Of r and of the density, by name or by number from 1; more are added up.
        quantity: "rho", "4pi_r2_rho" or "r2_rho".
        length_unit, density_unit: "bohr" or "angstrom", of r and of what the values are per.
        smoothing: Multiplies the smoothing that a table's noise calls for.
        gaussian_correction: Whether to correct a density for its Gaussian basis.
        tail_charge: q in v_xc -> -q / r; 0 for the density of an LDA or GGA.
        functional: The one that made the density, or "HF". That of a wavefunction is worked out
            if it is a common one; for a table it sets the tail.
        neighbour, neighbour_ionization_energy: A second source with one electron more or fewer;
            `electrons` then picks the ensemble between the two.

    Returns:
        The variables of `invert` that need no wavefunction. The attributes `assumptions` and
        `warnings` say what was read and what to distrust.

    Example:
        >>> helium = xcviz.reference("He")
        >>> result = xcviz.invert_density((helium.r, helium.rho), "He", 0.9037)
        >>> round(float(result.v_xc.interp(r=1.0)), 2)
        -0.87
    """
    if element is not None:
        electrons = electrons_of(element, electrons)
    by_spin = ionization_energy if isinstance(ionization_energy, tuple | list) else ()
    options = Options(
        charge=None if element is None else parse_species(element).charge,
        ionization_energy=None if by_spin else ionization_energy,  # type: ignore[arg-type]
        spin_ionization_energies=tuple(bounded(by_spin, "ionization energies")),
        electrons=electrons,
        occupations=None if occupations is None else parse_occupations(occupations),
        columns=columns,
        quantity=quantity,
        length_unit=length_unit,
        density_unit=density_unit,
        smoothing=1.0 if smoothing is None else smoothing,
        gaussian_correction=gaussian_correction,
        tail_charge=tail_charge,
        functional=None if functional is None else find_functional(functional),
    )
    second = None if neighbour is None else (neighbour, neighbour_ionization_energy)
    result = sources.invert_source(
        source, options, second, method, lam, select_device(device), Extras(split, spin)
    )
    return warn_unless_converged(_with_warnings(result, DensityWarning))


def read_potential(source: str | Path | Upload) -> xr.Dataset:
    """A potential from elsewhere, to draw beside ours.

    Args:
        source: The path of a table of r and v_xc: in bohr and hartree, unless its header says
            otherwise.

    Returns:
        `v_xc` along `r` in atomic units, to pass to a figure as `curve`.

    Example:
        >>> path = xcviz.save_figure("potential", "helium.csv", atom="He", units="eV")
        >>> round(float(xcviz.read_potential(path).v_xc.interp(r=1.0)), 2)
        -0.87
    """
    return potential_table.read_potential(source)
