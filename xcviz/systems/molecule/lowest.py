"""Which state of a molecule or ion is the lowest, as calculations in double zeta find it.

Hartree-Fock's own order is often wrong, as in N2+. So it only names the contenders, which are the
determinants within reach of the lowest, and a correlated method ranks them. In a stretched bond the
right one lies far higher, so a small active space may name one more. Atomic units.
"""

import json
from collections.abc import Callable
from itertools import combinations
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from pyscf import cc, ci, gto, mcscf, mp

from xcviz.base.lazy import shared
from xcviz.base.threads import one_blas_thread
from xcviz.systems.molecule.calculation import active_space, as_ion, shell_counts, spin_square
from xcviz.systems.molecule.inputs import named_shells
from xcviz.systems.molecule.mean_field import held_hartree_fock
from xcviz.systems.molecule.stored import formula, shells_of
from xcviz.systems.molecule.xyz import MULTIPLETS

DEGENERATE = 1e-3  # hartree; the states of a broken bond are closer, and any of them will do
_REACH = 0.1  # hartree, by which correlation may favour one determinant; in N2+ it is 0.07
_CLOSE = 0.03  # hartree; a state that CCSD cannot describe is not known to lose by less
_RELAXATION = 0.1  # hartree, which a determinant may gain from orbitals of its own
_FRONTIER = 4  # full orbitals, and as many empty ones, between which electrons are moved
_ACTIVE = 3  # full orbitals, and as many empty ones, of the small active space
_ROOM = 36  # its orbitals times its electrons at least, which is as cheap
_LEADING = 0.25  # the least weight of a determinant in its own state; a broken bond leaves it half
ROOTS = 3  # of an active space, so that its solver starts in more than one symmetry
_REMEMBERED = 64  # searches; a path asks for each ion's twice
_CONTENDERS = 3  # of one multiplicity
_SAME_STATE = 1e-6  # hartree, between the components of a degenerate state
_SAME_ROOT = 1e-5  # hartree, between two solutions for one correlated state
_STRETCHED = 0.2  # MP2's largest amplitude, beyond which CCSD starts with plain steps
_PLAIN_STEPS = 30
_SHIFT = 0.2  # hartree, of the empty levels, which keeps those steps short
_LARGEST_AMPLITUDE = 0.3  # in a cation; N2+ has 0.11, and N2++ and beyond 0.4 to 0.5
_LEAST_AFFINITY = 1e-3  # hartree
_AFFINITY_DEFICIT = 7e-3  # hartree, which double zeta may miss of a small affinity


class Unbound(ValueError):
    """An anion does not bind its last electron."""


class Ranked(NamedTuple):
    """A determinant, and the energy of its state by the named method.

    `fault` says why that method cannot describe the state, and `note` which spin was taken.
    """

    mean_field: Any
    energy: float
    method: str
    fault: str = ""
    note: str = ""

    @property
    def multiplicity(self) -> int:
        return int(self.mean_field.mol.spin) + 1


Judge = Callable[[Any], Ranked]


def multiplet(multiplicity: int) -> str:
    """Return a word such as "triplet"."""
    return dict(enumerate(MULTIPLETS, 1)).get(multiplicity, f"multiplicity {multiplicity}")


def _uncorrelated(mean_field: Any) -> Ranked:
    return Ranked(mean_field, mean_field.e_tot, "Hartree-Fock")


def _frozen(mol: Any) -> int:
    """Return the number of cores, if they are full and there is a pair of electrons besides."""
    core = shell_counts(mol)[0]
    return core * (mol.nelectron >= 2 * core + 2 and mol.nelec[1] >= core)


def _start(mean_field: Any) -> tuple[Any, int]:
    """Return each spin's canonical orbitals, and how many of them to freeze."""
    spins = mean_field
    if mean_field.mol.spin:
        spins = mean_field.to_uhf()
        spins.mo_energy, spins.mo_coeff = spins.canonicalize(spins.mo_coeff, spins.mo_occ)
    return spins, _frozen(mean_field.mol)


def _largest(cluster: Any, *amplitudes: Any) -> float:
    return float(np.abs(cluster.amplitudes_to_vector(*amplitudes)).max(initial=0))


def _leading(mean_field: Any, state: Any, weight: float) -> Any:
    """Return the determinant that leads a correlated state, in which the given one has this weight.

    Configuration interaction reaches the lowest state even from an excited state's determinant.
    """
    if weight > _LEADING:
        return mean_field
    natural = mcscf.addons.make_natural_orbitals(state)[1][:, : len(mean_field.mo_occ)]
    return held_hartree_fock(mean_field.mol, mean_field.copy().set(mo_coeff=natural))


def by_cluster(mean_field: Any) -> Ranked:
    """Judge a determinant's state by CCSD(T)."""
    mol = mean_field.mol
    if mol.nelectron < 2 or {*mol.nelec} <= {0, len(mean_field.mo_occ)}:  # nothing can move
        return _uncorrelated(mean_field)
    spins, frozen = _start(mean_field)
    correlated = mol.nelectron - 2 * frozen
    if correlated == 2:  # CISD equals CCSD then, and from the determinant it can only go down
        pair = ci.CISD(spins, frozen)
        pair.run(np.eye(1, pair.vector_size())[0], conv_tol=1e-6)
        return Ranked(_leading(mean_field, pair, pair.ci[0] ** 2), pair.e_tot, "CCSD")
    cluster = cc.CCSD(spins, frozen).set(conv_tol=1e-5, conv_tol_normt=1e-3)
    if _largest(cluster, *cluster.init_amps()[1:]) > _STRETCHED:
        # Mixing might end on an excited root, and short plain steps lead down to the lowest.
        cluster.set(level_shift=_SHIFT, diis_start_cycle=_PLAIN_STEPS, max_cycle=3 * _PLAIN_STEPS)
    cluster.run()
    fault = "" if cluster.converged else "CCSD does not converge"
    largest = _largest(cluster, cluster.t1, cluster.t2)
    if mol.charge > 0 and correlated > 3 and largest > _LARGEST_AMPLITUDE:
        fault = f"no one determinant leads, as CCSD's amplitude of {largest:.2f} shows"
    fault = fault and f"For the {multiplet(mol.spin + 1)} of {formula(mol)}, {fault}."
    has_room = mol.nelec[0] < len(mean_field.mo_occ)  # PySCF's triples need an empty orbital
    energy = cluster.e_tot + (has_room and cluster.ccsd_t())
    if not (cluster.converged or energy < mean_field.e_tot):
        energy = -np.inf  # it has diverged, so nothing is known to lie below this state
    return Ranked(mean_field, energy, "CCSD(T)", fault)


def _by_active_space(mean_field: Any) -> Ranked:
    calculation = active_space(mean_field, "CASSCF").run(conv_tol=1e-6)
    return Ranked(mean_field, calculation.e_tot, "CASSCF")


def _moves(mean_field: Any, ceiling: float) -> list[Any]:
    """Return the lowest determinants in which two frontier orbitals have swapped occupations."""
    up, down = mean_field.mol.nelec
    moved = []
    for pair in combinations(range(len(mean_field.mo_occ))[max(down - _FRONTIER, 0) :], 2):
        occupations = mean_field.mo_occ.copy()
        if pair[1] < up + _FRONTIER and np.ptp(occupations[[*pair]]):
            occupations[[*pair]] = occupations[[*pair[::-1]]]
            energy = mean_field.energy_tot(mean_field.make_rdm1(mo_occ=occupations))
            moved.append(mean_field.copy().set(mo_occ=occupations, e_tot=energy))
    moved.sort(key=attrgetter("e_tot"))
    return [guide for guide in moved[: _CONTENDERS + 1] if guide.e_tot < ceiling + _RELAXATION]


def _leading_the_frontier(mean_field: Any) -> Any:
    """Return the determinant that leads the lowest state of this spin in the frontier orbitals."""
    mol = mean_field.mol
    up, down = mol.nelec
    core = max(down - _ACTIVE, _frozen(mol))
    size = max(up - core + _ACTIVE, _ROOM // (mol.nelectron - 2 * core))
    space = mcscf.CASCI(
        mean_field, min(size, len(mean_field.mo_occ) - core), (up - core, down - core)
    )
    space.fix_spin_(ss=spin_square(mol.spin)).set(canonicalization=False)
    space.fcisolver.set(nroots=ROOTS, conv_tol=DEGENERATE / 100)
    space.ci = space.run().ci[0]
    return _leading(mean_field, space, np.ravel(space.ci)[0] ** 2)


def _is_new(determinant: Any, known: list[Any]) -> bool:
    return determinant.converged and all(
        abs(determinant.e_tot - other.e_tot) > _SAME_STATE for other in known
    )


def _contenders(mol: Any, ceiling: float = np.inf) -> list[Any]:
    """Return the lowest determinants of one spin. Others are sought only below the `ceiling`."""
    solved = [held_hartree_fock(mol)]
    searched = None
    while searched is not (lowest := solved[0]):
        searched = lowest
        for guide in _moves(lowest, min(lowest.e_tot + _REACH, ceiling)):
            other = held_hartree_fock(mol, guide)
            if _is_new(other, solved):
                solved.append(other)
        solved.sort(key=lambda determinant: (not determinant.converged, determinant.e_tot))
    near = [other for other in solved[:_CONTENDERS] if other.e_tot < solved[0].e_tot + _REACH]
    if near[0].e_tot < ceiling and _is_new(leader := _leading_the_frontier(near[0]), near):
        near.append(leader)
    return sorted(near, key=attrgetter("e_tot"))


def _winner(contenders: list[Any], judge: Judge) -> Ranked:
    """Return the lowest state, from the first contender that leads to it."""
    states = [*map(judge, contenders)]
    least = min(state.energy for state in states)
    return next(state for state in states if state.energy <= least + _SAME_ROOT)


def _lowest(mol: Any, multiplicity: int | None, judge: Judge, is_energy_needed: bool) -> Ranked:
    """Return the lowest state in this basis. The spin rises for as long as the energy falls.

    Correlation favours the lower spin, so Hartree-Fock is believed where it does so too.
    """
    unpaired = multiplicity - 1 if multiplicity else mol.nelectron % 2
    contenders = _contenders(as_ion(mol, mol.charge, unpaired))
    best = _winner(contenders, judge if contenders[1:] or is_energy_needed else _uncorrelated)
    most = min(mol.nelectron, 2 * mol.nao - mol.nelectron)
    rivals = []
    while not multiplicity and best.multiplicity < most:
        floor = contenders[0].e_tot
        contenders = _contenders(as_ion(mol, mol.charge, best.multiplicity + 1), floor)
        if contenders[0].e_tot > floor:
            rivals.append((contenders[0].e_tot - floor, _uncorrelated(contenders[0])))
            break
        best = best if best.method != "Hartree-Fock" else judge(best.mean_field)
        higher = _winner(contenders, judge)
        if higher.energy > best.energy - DEGENERATE:
            rivals.append((higher.energy - best.energy, higher))
            break
        rivals = [(best.energy - higher.energy, best)]
        is_in_doubt = best.fault and best.energy < higher.energy + _CLOSE
        best = higher._replace(fault=best.fault) if is_in_doubt else higher
    gaps = " and ".join(
        f"the {multiplet(rival.multiplicity)} lies {1e3 * abs(gap):.1f} mHa "
        f"{'higher' if gap > 0 else 'lower, which counts as degenerate,'} by {rival.method}"
        for gap, rival in rivals
    )
    note = f"The {multiplet(best.multiplicity)} was taken: in a small basis {gaps}."
    return best._replace(note=note * bool(rivals))


@shared(_REMEMBERED)
def _lowest_of(description: str, *question: Any) -> Ranked:
    best = _lowest(gto.M(**json.loads(description), unit="bohr", spin=None, verbose=0), *question)
    best.mean_field.reset()  # which frees its integrals
    return best


def _remembered(mol: Any, *question: Any) -> Ranked:
    """Return what `_lowest` does, without repeating a search."""
    labels = [mol.atom_symbol(centre) for centre in range(mol.natm)]
    description = {
        "atom": list(zip(labels, mol.atom_coords().tolist(), strict=True)),
        "basis": {label: shells_of(mol, centre) for centre, label in enumerate(labels)},
        "cart": bool(mol.cart),
        "charge": int(mol.charge),
    }
    return _lowest_of(json.dumps(description), *question)


def _in_basis(mol: Any, name: str) -> Any:
    centres = np.flatnonzero(mol.atom_charges())
    nuclei = [(mol.atom_pure_symbol(centre), mol.atom_coord(centre)) for centre in centres]
    basis = {element: named_shells(name, element) for element, _ in nuclei}
    return gto.M(atom=nuclei, unit="bohr", basis=basis, charge=mol.charge, spin=None, verbose=0)


def _gain_in_triple_zeta(state: Ranked) -> float:
    """Return by how much a state's energy changes from double to triple zeta, by MP2."""
    small = state.mean_field
    mol = as_ion(_in_basis(small.mol, "aug-cc-pVTZ"), small.mol.charge, small.mol.spin)
    before, after = (
        mp.MP2(*_start(mean_field)).run().e_tot if mol.nelectron > 1 else mean_field.e_tot
        for mean_field in (small, held_hartree_fock(mol, small))
    )
    return float(after - before)


def _check_affinity(anion: Ranked) -> None:
    """Raise Unbound unless an anion lies below its parent. Triple zeta decides a close case."""
    mol = anion.mean_field.mol
    parent = _remembered(as_ion(mol, mol.charge + 1), None, by_cluster, True)
    affinity = parent.energy - anion.energy
    if -_AFFINITY_DEFICIT < affinity < _LEAST_AFFINITY:
        affinity += _gain_in_triple_zeta(parent) - _gain_in_triple_zeta(anion)
    if affinity < _LEAST_AFFINITY:
        raise Unbound(
            f"The last electron of {formula(mol)} is not bound: with diffuse functions and "
            f"correlation, removing it takes {1e3 * affinity:.1f} mHa, which is under "
            f"{1e3 * _LEAST_AFFINITY:g}."
        )


@one_blas_thread()
def lowest_state(mol: Any, multiplicity: int | None = None, method: str = "CCSD") -> Ranked:
    """Return the determinant of the lowest state of a molecule's count, of one or of any spin.

    The search runs in double zeta, or in the molecule's own basis if that is smaller. An anion's
    always has diffuse functions. CCSD(T) is the judge, but for a `method` with an active space.
    """
    small = _in_basis(mol, "aug-cc-pVDZ" if mol.charge < 0 else "cc-pVDZ")
    if mol.nao < small.nao and mol.charge >= 0:
        small = mol
    if method in ("CASSCF", "FCI") and mol.nelectron > 1:
        return _remembered(small, multiplicity, _by_active_space, False)
    best = _remembered(small, multiplicity, by_cluster, mol.charge != 0)
    if mol.charge < 0:
        _check_affinity(best)
    if best.fault and method == "CCSD":
        raise RuntimeError(f"{best.fault} Try CASSCF.")
    return best
