"""An atom as a `System`, and the radii of its results as a `Space`. Atomic units."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import xarray as xr

from xcviz.analysis.sampling import splined
from xcviz.analysis.training_set import Sample
from xcviz.base.arguments import is_number
from xcviz.base.arrays import Array, Device
from xcviz.base.elements import SYMBOLS, symbol
from xcviz.base.lazy import cached_property
from xcviz.base.threads import one_blas_thread
from xcviz.core.space import NOT_WHOLE, ROUNDING, Space
from xcviz.core.system import HOST, PLAIN, Options, System
from xcviz.functionals.functional import Functional
from xcviz.storage.store import Entry
from xcviz.systems.atom.atlas import references
from xcviz.systems.atom.atlas.atom import Atom
from xcviz.systems.atom.atlas.library import open_atom
from xcviz.systems.atom.atlas.requests import Request, check_electrons, usual_entries
from xcviz.systems.atom.atlas.training_set import path_samples
from xcviz.systems.atom.dft.comparison import AtomicDensity
from xcviz.systems.atom.dft.flat_plane import flat_plane
from xcviz.systems.atom.dft.kohn_sham import self_consistent_atom
from xcviz.systems.atom.dft.round_trip import round_trip
from xcviz.systems.atom.dft.scores import self_consistent_errors
from xcviz.systems.atom.inversion.methods import METHOD_VERSION
from xcviz.systems.atom.radial import shells
from xcviz.systems.atom.radial.grid import atomic_grid, user_grid


class RadialSpace(Space):
    """The radii about an atom at the origin. They scale with Z, and so tell its charge."""

    dims = ("r",)

    def __init__(self, result: xr.Dataset) -> None:
        r = self.r = np.unique(result.r.values)
        grids = (grid(Z) for grid in (atomic_grid, user_grid) for Z in range(1, len(SYMBOLS) + 1))
        matches = (
            grid for grid in grids if len(grid.r) == len(r) and np.allclose(r, grid.r, ROUNDING, 0)
        )
        if (grid := next(matches, None)) is None:
            raise ValueError(NOT_WHOLE)
        self.charges = np.array([grid.charge])
        self.positions = np.zeros((1, 3))
        self.centre = np.zeros(3)
        self.radius = r[-1]

    def order(self, result: xr.Dataset) -> dict[str, Array]:
        return {"r": np.unique(result.r.values, return_index=True)[1]}

    def interpolate(self, values: Array, points: Array, is_smooth: bool) -> Array:
        return splined(self.r, values, np.linalg.norm(points, axis=1), is_smooth)


@dataclass(frozen=True)
class AtomSystem(System):
    """One nucleus, with its CI references in a `basis`, by default the best at hand.

    `named_count` is that of an ion's name. Beyond argon there are no references, and only
    `self_consistent` works.
    """

    charge: int
    basis: str | None = None
    named_count: float | None = None
    kind = "atom"

    @property
    def references(self) -> Atom:
        if self.charge > references.HEAVIEST:
            raise self.refusal("a reference density, which exists from H to Ar,")
        return open_atom(self.name, self.basis)

    @cached_property
    def name(self) -> str:
        return symbol(self.charge)

    @cached_property
    def electrons(self) -> float:
        return self.named_count or self.charge

    @cached_property
    def most_electrons(self) -> int:
        return self.references.most_electrons

    @cached_property
    def last_step(self) -> int:
        """The last count with a step: Z, unless a bound anion's reference is missing."""
        is_whole = self.most_electrons == references.most_electrons(self.charge, "extended")
        return self.charge if is_whole else self.most_electrons - 1

    @cached_property
    def usual_step(self) -> float:
        return self.named_count or max(self.references.default_electrons - 1, 1)

    @cached_property
    def key(self) -> dict[str, Any]:
        atom = self.references
        return {"atom": [atom.charge, atom.basis, atom.fingerprint], "version": METHOD_VERSION}

    def counts(self, electrons: Any) -> Array:
        return check_electrons(
            self.references, self.named_count if electrons is None else electrons
        )

    def is_open_shell(self, electrons: float) -> bool:
        return not shells.is_closed_shell(self.charge, electrons)

    def request(self, kind: Literal["points", "path"], electrons: Any, options: Options) -> Request:
        """Check a request for inversions at some counts, or along the path to one."""
        counts = self.named_count if electrons is None else electrons
        return Request(self.references, kind, counts, options)

    def invert(self, electrons: Any = None, options: Options = PLAIN) -> xr.Dataset:
        return self.request("points", electrons, options).answer(options.device)

    def path(self, electrons: Any = None, options: Options = PLAIN, start: int = 0) -> xr.Dataset:
        request = self.request("path", electrons, options)
        if start:  # the store holds only whole paths
            return request.compute(options.device, start=start)
        return request.answer(options.device)

    def step_gap(self, below: xr.Dataset) -> Array:
        if "spin" not in below.dims:
            return below.gap.values
        # A spin that gains no electron keeps its highest shell, whose level must follow I.
        counts = below.occupation.sum("shell").values
        following = shells.ground_configuration(self.charge, round(counts.sum()) + 1)
        gains = [sum(spin.values()) for spin in shells.spin_configurations(following)] > counts
        return np.asarray(below.gap.values * gains)

    def density(self, result: xr.Dataset, device: Device = HOST) -> AtomicDensity:
        return AtomicDensity(result)

    def self_consistent(
        self,
        functional: Functional,
        electrons: Any = None,
        spin: bool | None = None,
        device: Device = HOST,
    ) -> xr.Dataset:
        count = self.electrons if electrons is None else electrons
        most = self.charge + 1
        if not (is_number(count) and 0 < count <= most):
            raise ValueError(
                f"The electron count must be a number with 0 < N <= {most}, not {count!r}."
            )
        configuration = shells.ensemble_configuration(self.charge, count)
        by_spin = self.is_by_spin(count, spin)
        with one_blas_thread():
            return self_consistent_atom(
                atomic_grid(self.charge), configuration, functional, by_spin
            )

    self_consistent_errors = staticmethod(self_consistent_errors)

    def samples(self, options: Options) -> list[Sample]:
        path = self.path(None, options._replace(spin=False, decompose=options.split))
        spin_path = self.path(None, options) if options.spin else None
        return path_samples(self.references, path, spin_path)

    def entries(self) -> list[Entry]:
        bases = [self.basis] if self.basis else references.available(self.references.charge)
        return [entry for basis in bases for entry in usual_entries(open_atom(self.name, basis))]

    @one_blas_thread()
    def flat_plane(self, functional: Functional, shell: str | None) -> xr.Dataset:
        """Return a functional's error as an s shell is filled with fractions of either spin."""
        return flat_plane(self.references, functional, shell)

    @one_blas_thread()
    def round_trip(self, functional: Functional, lam: float) -> xr.Dataset:
        """Invert a functional's own density by two methods, which should return its potential."""
        return round_trip(self.self_consistent(functional, spin=False), lam, PLAIN.device)
