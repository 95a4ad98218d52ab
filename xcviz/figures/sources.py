"""The results behind a selection, of any system, computed once for all visitors.

An inversion that has not converged is refused, except in the figures that test the fit itself.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import xarray as xr

from xcviz.analysis.comparison import compare, energy_error
from xcviz.analysis.step import step, step_across
from xcviz.base.arrays import Array
from xcviz.base.lazy import shared
from xcviz.base.threads import one_blas_thread
from xcviz.base.variables import MIXED, Values
from xcviz.core.result import converged
from xcviz.core.system import Options, System
from xcviz.figures.cuts import Frame
from xcviz.figures.selection import Selection
from xcviz.functionals.functional import Functional
from xcviz.functionals.kinds import find_functional
from xcviz.jobs.devices import select_device
from xcviz.storage import cache
from xcviz.systems import resolve
from xcviz.systems.resolve import FINITE_ELEMENT, ORBITAL_AVERAGED

Name = str | Functional
Value = TypeVar("Value")
_OF_PATH = ("v_xc", "v_xc_uncertainty", "r_resolved", "converged")
# The q of an energy curve. They crowd at both integers, where it bends most.
_CURVE_SHARES = np.maximum(np.sin(np.linspace(0, np.pi / 2, 25)) ** 2, 1e-6)
_FEW_SHARES = np.array([1e-6, 0.25, 0.5, 0.75, 1.0])  # for a molecule, where each takes seconds


def options_of(selection: Selection) -> Options:
    """Return how to invert so that the result has the selected field."""
    spin = bool(selection.spin)
    device = select_device("auto", selection.kind)
    if selection.kind != "atom":
        return Options(spin=spin, device=device)
    if selection.field == "v_xc":
        lam = selection.fit_lambda if selection.method == ORBITAL_AVERAGED else None
        return Options(selection.method, lam, spin=spin, device=device)
    is_split = selection.field in ("v_x", "v_c")
    return Options(FINITE_ELEMENT, None, is_split, spin and is_split, not is_split, device)


def _with_energy(name: Name) -> Functional:
    """Return a functional, or refuse one that is only a potential."""
    functional = find_functional(name)
    if not functional.has_energy:
        raise ValueError(functional.note)
    return functional


def _for_any_line(size: int) -> Callable[[Callable[..., Value]], Callable[..., Value]]:
    """Remember what an `Inversion` gives at all its points. A molecule's takes tens of MB."""

    def decorate(method: Callable[..., Value]) -> Callable[..., Value]:
        of_molecules = shared(max(size // 8, 2))(method)
        of_others = shared(size)(method)

        def remembered(inversion: "Inversion", *arguments: Any) -> Value:
            memo = of_molecules if inversion.system.kind == "molecule" else of_others
            return memo(inversion._replace(nuclei=()), *arguments)

        return remembered

    return decorate


class Inversion(NamedTuple):
    """A system's reference at one N or at several, and all that figures make of it."""

    system: Any
    electrons: Any  # with `from_frames`, None is all of them
    options: Options
    nuclei: tuple[int, ...] = ()
    from_frames: bool = False

    @_for_any_line(128)
    def result(self) -> xr.Dataset:
        if not self.from_frames:
            return converged(self.system.invert(self.electrons, self.options))
        if self.electrons is None:
            return converged(self.system.frames())
        return self._replace(electrons=None).result().sel(electrons=self.electrons)

    @_for_any_line(64)
    def with_levels(self) -> Any:
        """Return the result with its levels and gap, which take time in a diatomic."""
        return self.result() if "gap" in self.result() else self.with_orbitals()

    @_for_any_line(16)
    def with_orbitals(self) -> Any:
        return self.system.with_orbitals(self.result())

    @shared(128)
    def frame(self) -> Frame:
        return Frame(self.result(), self.nuclei)

    @shared(128)
    def line(self) -> xr.Dataset:
        """Return the result along an atom's radius, or along a line through two nuclei."""
        return self.result() if self.system.kind == "atom" else self.frame().line(self.result())

    @shared(16)
    def aufbau_line(self) -> xr.Dataset:
        """Return a molecule's `line` with its aufbau e_xc, where that exceeds its error bar."""
        path = converged(self.system.path(self.electrons, self.options))
        names = ("e_xc", "e_xc_uncertainty", "E_xc_path", "E_xc_path_uncertainty")
        line = self.frame().line(
            self.result().assign({name: path[name].variable for name in names})
        )
        return line.assign(e_xc=line.e_xc.where(abs(line.e_xc) > line.e_xc_uncertainty))

    @_for_any_line(8)
    def density(self) -> Any:
        return self.system.density(self.result())

    @_for_any_line(64)
    def functional(self, name: Name) -> xr.Dataset:
        """Return a functional on the reference density."""
        return compare(find_functional(name), self.density())

    @shared(200)
    def functional_line(self, name: Name) -> xr.Dataset:
        """Return that along the points of the `line`."""
        if self.system.kind == "atom":  # whose orbitals are best by finite elements
            options = self.options._replace(method=FINITE_ELEMENT, lam=None)
            return self._replace(options=options).functional(name)
        if self.system.kind == "diatomic" and not self.options.spin:  # quick enough for a film
            potentials = self.system.along_axis(find_functional(name), self.electrons)
            return xr.Dataset({field: ("r", values) for field, values in potentials.items()})
        return self.frame().line(self.functional(name))

    @shared(64)
    def energy_errors(self, name: Name) -> list[float]:
        functional = _with_energy(name)
        results = (self.result().isel(electrons=index) for index in range(len(self.electrons)))
        with one_blas_thread():
            return [energy_error(functional, self.system.density(result)) for result in results]


def at(selection: Selection, electrons: float | None = None) -> Inversion:
    """Return the selection's inversion, or that at another N. It must have the selected field."""
    count = electrons or selection.electrons
    from_frames = selection.from_frames and count in selection.system.frame_counts
    inversion = Inversion(
        selection.system, count, options_of(selection), selection.nuclei, from_frames
    )
    if selection.kind != "atom" and selection.field not in inversion.result():
        has_only_density = "source" in inversion.result().attrs
        reason = ", which needs a wavefunction and not only a density," * has_only_density
        raise selection.system.refusal(selection.field + reason)
    return inversion


def along_lengths(selection: Selection) -> list[xr.Dataset]:
    """Return the line at each shipped bond length."""
    lengths = sorted(selection.only or selection.system.bond_lengths)
    if len(selection.system.bond_lengths) < 2:
        raise selection.system.refusal("other bond lengths")
    lines = [at(replace(selection, bond_length=length)).line() for length in lengths]
    methods = " or ".join(dict.fromkeys(line.method for line in lines))  # a long bond may need more
    return [line.assign_attrs(method=methods) for line in lines]


@shared(1000)
def bond_energy(system: Any, electrons: float, name: Name) -> tuple[float, Array]:
    """Return a functional's E_xc on a diatomic's exact spin densities, and e_xc along the bond."""
    return system.functional_energy(find_functional(name), electrons)  # type: ignore[no-any-return]


@shared(1000)
def bond_error(system: Any, electrons: float, name: Name) -> float:
    """Return a functional's error of E_xc at one bond length, on the reference's spin densities."""
    options = Options(
        spin=system.is_open_shell(electrons), device=select_device("auto", system.kind)
    )
    inversion = Inversion(system, electrons, options)
    if system.kind == "diatomic":
        return bond_energy(system, electrons, name)[0] - float(inversion.result().E_xc)
    return energy_error(_with_energy(name), inversion.density())


def functional_energy_density(selection: Selection, name: Name) -> xr.Dataset:
    """Return a functional's e_xc along the line, on the spin densities if the shell is open."""
    system = selection.system
    _with_energy(name)
    if isinstance(system, resolve.DiatomicSystem):
        energy, e_xc = bond_energy(system, selection.electrons, name)
        return xr.Dataset({"e_xc": ("r", e_xc), "E_xc": energy})
    is_open = system.is_open_shell(selection.electrons)
    by_spin = replace(selection, spin=is_open or selection.is_polarised_gauge)
    result = at(by_spin).functional_line(name)
    is_mixed = is_open and not selection.is_polarised_gauge
    return result.assign_attrs(spin=MIXED) if is_mixed else result


def overlaid(selection: Selection) -> list[Selection]:
    """Return the selection itself, then each other atom."""
    others = (atom for atom in selection.other_atoms if atom != selection.atom)
    return [selection, *map(selection.of_atom, others)]


def uploaded_density(selection: Selection) -> xr.Dataset | None:
    """Return the inversion of the user's own density, if there is one."""
    return selection.density and resolve.in_grid_order(converged(selection.density))


def _step_integer(selection: Selection) -> int:
    if not selection.system.last_step:
        raise selection.system.refusal("the step at an integer")
    return selection.integer


def sides(selection: Selection) -> tuple[xr.Dataset, xr.Dataset, xr.Dataset]:
    """Return the `line` at the selected integer, that with q electrons more, and their step."""
    system = selection.system
    integer = _step_integer(selection)
    below = at(selection, integer).line()
    if not system.binds(integer + 1):
        jump = step_across(system, below, None)
        return below, below.assign(v_xc=jump.v_xc_above), jump
    above = at(selection, integer + selection.q).line()
    if selection.kind == "atom":
        return below, above, step_across(system, below, above)
    return below, above, step(system, integer, selection.q, options_of(selection))


@shared(64)
def _path(system: System, options: Options, start: int = 0, end: float | None = None) -> xr.Dataset:
    path = converged(system.path(end, options, start))
    return path.drop_vars(["orbital", "rho_ks", "tau_ks", "v_hartree"])


def path(selection: Selection) -> xr.Dataset:
    """Return the aufbau path to the neutral atom, with the selection's field."""
    return _path(selection.system, options_of(selection))


@shared(8)
def _whole_path(system: System, options: Options) -> xr.Dataset:
    parts = [_path(system, options)]
    if system.most_electrons > system.electrons:
        parts.append(_path(system, options, int(system.electrons), system.most_electrons))
    names = [name for name in _OF_PATH if name in parts[0]]
    return xr.concat([part[names] for part in parts], "electrons")


def surface_rows(selection: Selection) -> xr.Dataset:
    """Return the `line` at every N, or within half an electron of the last step."""
    system = selection.system
    options = options_of(selection)
    if selection.kind == "molecule":
        return Inversion(system, None, options, selection.nuclei, from_frames=True).line()
    is_whole = selection.surface == "path" or selection.field == "v_c"
    if is_whole and selection.kind == "atom":
        return (_path if options.split else _whole_path)(system, options)
    integer = min(selection.highest_step, system.most_electrons - 1)
    above = np.geomspace(0.013 if options.method == ORBITAL_AVERAGED else 1e-4, 0.5, 10)
    counts = integer + np.append(np.linspace(-0.5, 0, 7), above)
    if is_whole:
        counts = np.add.outer(range(int(system.most_electrons)), _CURVE_SHARES[2::2]).ravel()
    return Inversion(system, tuple(counts.tolist()), options).line()


@shared(32)
def _aufbau_gauge(system: System, electrons: float, options: Options) -> xr.Dataset:
    whole = math.floor(min(electrons, system.electrons))
    shares = Values(_path(system, options))["e_xc_interval"][:whole]
    if electrons > whole:
        result = _path(system, options, whole, electrons)
        shares = np.vstack([shares, Values(result)["e_xc_interval"]])
        result = result[["rho", "converged", "ionization_energy"]].isel(electrons=-1)
    else:
        result = Inversion(system, electrons, options).result()
    rho = ("r", np.atleast_2d(result.rho.values).sum(axis=0))  # of both spins
    result = result.assign(rho=rho, e_xc=("r", shares.sum(axis=0)))
    return result.assign(e_xc_interval=(("interval", "r"), shares))


def energy_density(selection: Selection) -> xr.Dataset:
    """Return the reference along the line, with e_xc in the selected gauge."""
    if selection.gauge == "hole":
        result = at(replace(selection, spin=False, field="e_xc_hole")).line()
        return result.assign(e_xc=result.e_xc_hole, e_xc_uncertainty=result.e_xc_hole_uncertainty)
    if selection.kind != "atom":
        inversion = at(replace(selection, spin=False))
        return inversion.aufbau_line() if selection.kind == "molecule" else inversion.line()
    return _aufbau_gauge(selection.system, selection.electrons, options_of(selection))


def intervals(selection: Selection) -> list[Inversion]:
    """Return the inversions by spin across the intervals on both sides of the selected step."""
    system = selection.system
    integer = _step_integer(selection)
    is_molecule = selection.kind == "molecule"
    least = min(integer, int(system.electrons) - 1) if is_molecule else 0  # spare it the next ion
    starts = range(max(integer - 1, least), integer + system.binds(integer + 1))
    shares = _FEW_SHARES if is_molecule else _CURVE_SHARES
    return [Inversion(system, (*(start + shares),), options_of(selection)) for start in starts]


def energy_errors(selection: Selection, name: Name) -> Array:
    """Return a functional's error of E_xc at each N of the `intervals`."""
    return np.concatenate([interval.energy_errors(name) for interval in intervals(selection)])


@shared(512)
def _summary(atom: resolve.AtomSystem, options: Options, of_path: bool) -> xr.Dataset:
    request = atom.request("path" if of_path else "points", None, options)
    return converged(cache.answer(request.summary_key, request.summary))


def summaries(selection: Selection, of_path: bool = False) -> list[xr.Dataset]:
    """Return the scalars of each neutral atom, or of the path that ends there."""
    charges = [z for z in resolve.charges_at_hand(selection.basis) if z in (selection.only or [z])]
    atoms = [resolve.AtomSystem(charge, selection.basis) for charge in charges]
    atoms = [atom for atom in atoms if atom.count(None) == atom.charge or not of_path]
    options = options_of(selection)._replace(lam=selection.lam)  # None is each atom's own
    return [_summary(atom, options, of_path) for atom in atoms]
