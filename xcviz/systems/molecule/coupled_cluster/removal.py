"""CCSD's ionization energy, by the equation of motion. Atomic units.

A state of the cation has the amplitudes r_i, for a hole in i, and r_ij^b, with an electron that has
also gone from j to b. Its energy is an eigenvalue of exp(-T) H exp(T). The index m counts states.
"""

import numpy as np
from pyscf import lib

from xcviz.base.arrays import Array
from xcviz.base.threads import one_blas_thread
from xcviz.systems.molecule.coupled_cluster.amplitudes import Cluster
from xcviz.systems.molecule.coupled_cluster.determinant import Pair
from xcviz.systems.molecule.coupled_cluster.spin_blocks import Packing, SpinTensor, contract
from xcviz.systems.molecule.stored import formula

_STATES = 3  # the highest levels need not give the lowest states in their own order
_TOLERANCE = 1e-8  # hartree
_ITERATIONS = 100
_SPACE = 100  # vectors; with fewer, two close roots converge slowly
_FORBIDDEN = 1e3  # hartree, for amplitudes that break Pauli's principle, which rounding brings in


class _Cation:
    """The Hamiltonian exp(-T) H exp(T) between the states that lack an electron."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        t2 = cluster.t2
        b = cluster.b
        self.direct, self.exchange = cluster.rings(1)
        self.ooov = ooov = contract("Pki,Plc->kilc", b.oo, b.ov)
        shake_up = contract("Pki,Pbj->ijkb", b.oo, b.vo) + cluster.three_holes
        shake_up += contract("kilc,jlbc->ijkb", ooov, cluster.u2)
        shake_up -= contract("likc,ljcb->ijkb", ooov, t2) + contract("ljkc,ilcb->ijkb", ooov, t2)
        self.shake_up = shake_up + contract("ijcb,kc->ijkb", t2, cluster.fock.ov)

    def _antisymmetric(self, r2: SpinTensor) -> SpinTensor:
        return self.cluster.determinant.antisymmetric(r2.permuted(0, 3, 1, 2)).permuted(0, 2, 3, 1)

    def acting_on(self, r1: SpinTensor, r2: SpinTensor) -> Pair:
        cluster = self.cluster
        determinant = cluster.determinant
        forbidden = r2 - self._antisymmetric(r2)
        r2 -= forbidden
        u2 = determinant.spins * r2 - r2.permuted(0, 2, 1, 3)
        holes = contract("mikc,kc->mi", u2, cluster.fock.ov) - r1 @ cluster.f_oo
        holes -= contract("mklc,kilc->mi", u2, self.ooov)
        pairs = r2 @ cluster.f_vv.mT - contract("mk,ijkb->mijb", r1, self.shake_up)
        pairs -= contract("mkjb,ki->mijb", r2, cluster.f_oo) + cluster.f_oo.mT @ r2
        pairs += contract("mklb,ijkl->mijb", r2, cluster.hole_ladder)
        pairs += contract("mikc,jbkc->mijb", u2, self.direct)
        pairs -= contract("mikc,jbkc->mijb", r2, self.exchange)
        pairs -= contract("mkjc,ibkc->mijb", r2, self.exchange)
        pairs -= contract(
            "mc,ijcb->mijb", contract("mkld,kcld->mc", u2, determinant.ovov), cluster.t2
        )
        return holes, self._antisymmetric(pairs) + _FORBIDDEN * forbidden

    def least_energy(self, spin: int) -> float:
        """Return the least energy that removes an electron of this spin, or NaN if none can go."""
        determinant = self.cluster.determinant
        device = determinant.device
        holes = determinant.holes[spin]
        highest = np.flatnonzero(np.isfinite(holes.levels))[-_STATES:]
        if not highest.size:
            return np.nan
        gaps = {
            (0, spin, s, s): particles.levels - others.levels[:, None] - holes.levels[:, None, None]
            for s, (others, particles) in enumerate(
                zip(determinant.holes, determinant.particles, strict=True)
            )
            if others.levels.size and particles.levels.size
        }
        packing = Packing(
            {(0, spin): holes.levels.shape}, {s: gap.shape for s, gap in gaps.items()}
        )
        diagonal = np.concatenate([-holes.levels, *gaps.values()], axis=None)

        def acted_on(vectors: list[Array]) -> Array:
            images = packing.packed(*self.acting_on(*packing.unpacked(device.put(vectors))))
            return device.fetch(images) * np.isfinite(diagonal)

        guesses = [np.eye(1, len(diagonal), hole)[0] for hole in highest]
        is_converged, energies, _ = lib.davidson_nosym1(
            acted_on,
            guesses,
            diagonal,
            _TOLERANCE,
            _ITERATIONS,
            _SPACE,
            nroots=len(guesses),
            verbose=0,
        )
        lowest = np.argmin(energies)
        if not is_converged[lowest]:
            molecule = formula(determinant.repulsion.mol)
            raise RuntimeError(f"CCSD's equation of motion did not converge for {molecule}.")
        return float(energies[lowest])


@one_blas_thread()
def lowest_removal(cluster: Cluster) -> Array:
    """Return the ionization energy of each spin. A closed shell has one entry."""
    cation = _Cation(cluster)
    return np.array([cation.least_energy(spin) for spin in range(len(cluster.determinant.holes))])
