"""A molecule's ground states, one for each electron count, and the inversions between them."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import groupby

import numpy as np
import xarray as xr
from boltons.iterutils import chunked

from xcviz.base.arrays import Array, Device
from xcviz.core.ensemble import Ensemble, KohnSham, interval
from xcviz.systems.molecule import stored
from xcviz.systems.molecule.bases import flexible_basis
from xcviz.systems.molecule.checks import check_bound
from xcviz.systems.molecule.error_model import Bar
from xcviz.systems.molecule.estimate import Corrected, Estimate
from xcviz.systems.molecule.functions import Functions
from xcviz.systems.molecule.grid import MolecularGrid
from xcviz.systems.molecule.ground import Ground
from xcviz.systems.molecule.inputs import default_basis
from xcviz.systems.molecule.sizes import batch_size
from xcviz.systems.molecule.states import Mixture
from xcviz.systems.molecule.system import Channel

_EXCHANGE_ONLY = "The bands refer to Hartree-Fock's own limit, which has no correlation."
_MOST_MISSED = 0.05  # of the density


def _check_density(grid: MolecularGrid, rho: Array, rho_ks: Array, electrons: float) -> None:
    """Refuse a potential whose orbitals do not have the wavefunction's density.

    Besides the whole, each nucleus is judged by the points of its own spheres, so that the rest
    cannot hide it. It counts as holding at least a pair of electrons.
    """
    of_nuclei = (-1, grid.mol.natm, len(grid.orbit) // grid.mol.natm)
    missed, held = (
        (grid.all_weights * density[..., grid.orbit]).reshape(of_nuclei).sum(axis=(0, 2))
        for density in (abs(rho_ks - rho), rho)
    )
    worst = max(missed.sum() / held.sum(), *missed / np.maximum(held, 2))
    if not worst <= _MOST_MISSED:
        basis = default_basis(round(grid.mol.atom_charges().sum() - electrons))
        raise ValueError(
            f"The orbitals of this potential miss {worst:.0%} of the density, as a whole or around "
            f"a nucleus, so the basis is too small. Use {basis}, or a larger one."
        )


class Molecule:
    """The solver of a molecule. `summary` gives any count's ground state, with its atoms' errors.

    The grid and the basis are read from that of `most_electrons`, and serve all counts.
    """

    def __init__(
        self, summary: Callable[[int], xr.Dataset], most_electrons: int, device: Device
    ) -> None:
        self.most_electrons = most_electrons
        self.space = grid = stored.grid_of(summary(most_electrons), device)
        self.basis = Functions(grid, grid.mol)
        self.flexible = Functions(grid, flexible_basis(grid.mol))
        self.corrected = cache(lambda count: Corrected(Ground(summary(count)), grid))
        self.state = cache(lambda count, spin: self.corrected(count).ground.state(self.basis, spin))
        self.whole = cache(lambda count, by_spin: self.estimates(count, np.ones(1), by_spin)[0])

    def ensemble(self, upper: int, share: Array, spin: int | None = None) -> Mixture:
        lower = self.state(upper - 1, spin) if upper > 1 and share.min() < 1 else None
        return Mixture(lower, self.state(upper, spin), share)

    def kohn_sham(self, ensemble: Mixture) -> KohnSham:
        """Return the wavefunctions' own potential, before the atoms correct it."""
        channels = Channel.solved(self.basis, ensemble)
        return KohnSham(*np.concatenate([channel.kohn_sham for channel in channels], axis=1))

    def estimates(self, upper: int, shares: Array, by_spin: bool) -> list[Estimate]:
        """Solve these shares of the last electron as one batch."""
        state = self.corrected(upper)
        spins = [spin for spin in (0, 1) if state.ground.counts[spin]] if by_spin else [None]
        ensembles = [self.ensemble(upper, shares, spin) for spin in spins]
        lower = self.corrected(upper - 1) if ensembles[0].lower else None
        solved = zip(*(Channel.solved(self.basis, ensemble) for ensemble in ensembles), strict=True)
        return [
            Estimate(Ensemble(lower, state, share), channels, by_spin, self.flexible)
            for share, channels in zip(shares[:, None], solved, strict=True)
        ]

    def _ionizations(self, count: int, by_spin: bool) -> list[Bar]:
        """Return the I of each potential, which holds over the whole interval below this count."""
        ground = self.corrected(count).ground
        potentials = self.whole(count, by_spin).potentials
        bars = [ground.best_ionization(part.filling.spin) or part.ionization for part in potentials]
        return [bars[-1]] * len(bars) if ground.leaving(0) else bars

    def _result(self, estimate: Estimate) -> xr.Dataset:
        ends = estimate.ends
        grounds = [state.ground for state in (ends.lower, ends.upper) if state]
        in_bonds = ends.mean(
            lambda state: np.array(self.whole(state.ground.electrons, estimate.by_spin).in_bonds)
        )
        ionizations = self._ionizations(grounds[-1].electrons, estimate.by_spin)
        methods = dict.fromkeys(
            ground.method.name + " with a frozen core" * ground.method.has_frozen_core
            for ground in grounds
        )
        notes = [_EXCHANGE_ONLY * ("HF" in methods), grounds[-1].dataset.note]
        check_bound(min(ionizations).value)
        variables = estimate.variables(ionizations, Bar(*in_bonds[0]))
        _check_density(self.space, variables["rho"], variables["rho_ks"], variables["electrons"])
        for ground in grounds:  # whose own inversions give the energy and I
            for part in self.whole(ground.electrons, estimate.by_spin).potentials:
                variables["converged"] &= part.channel.orbitals.converged and part.relaxed.converged
        return stored.compact(
            self.space,
            variables,
            method=", ".join(methods),
            device=self.space.device.name,
            warnings="",
            note=" ".join(filter(None, notes)),
        )

    def results(self, counts: Sequence[float], by_spin: bool) -> Iterator[tuple[float, xr.Dataset]]:
        """Yield each count with its result, in the compact form."""
        for upper, group in groupby(sorted({*counts}), lambda count: interval(count)[0]):
            fractions = [count for count in group if count < upper]
            size = batch_size(len(self.space.weight), upper, self.space.device)
            for batch in chunked(fractions, size):
                shares = np.array([interval(count)[1] for count in batch])
                estimates = self.estimates(upper, shares, by_spin)
                for count in batch:
                    yield count, self._result(estimates.pop(0)).assign(electrons=count)
            if upper in counts:
                yield float(upper), self._result(self.whole(upper, by_spin))
