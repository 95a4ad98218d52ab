"""AIM's wavefunction files, wfn and wfx, which list orbitals in bare Cartesian primitives.

IOData takes them only in Gaussian's exact layout, which few other programs keep.
"""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import gto

from xcviz.base.arrays import Array
from xcviz.base.elements import symbol
from xcviz.systems.from_density.gaussians import basis
from xcviz.systems.from_density.gaussians.density import GaussianDensity, projected
from xcviz.systems.from_density.readers.molden import MOLDEN_MONOMIALS
from xcviz.systems.from_density.readers.orbitals import BOTH, DOWN, UP, ListedOrbitals
from xcviz.systems.molecule.sizes import check_size
from xcviz.systems.molecule.stored import shells_of

# The monomial of each type of primitive, from type 1 on. The order is Molden's, but for f and h.
_SHELLS = (*MOLDEN_MONOMIALS[:3], "xxx yyy zzz xxy xxz yyz xyy xzz yzz xyz", MOLDEN_MONOMIALS[4])
_TYPES = dict(enumerate(" ".join(_SHELLS).split(" ") + basis.monomials(5)[::-1], 1))
# The core-valence bases come last, since PySCF must ask Basis Set Exchange for many of them.
_COMMON_BASES = (
    *(f"def2-{size}" for size in ("SVP", "SVPD", "TZVP", "TZVPP", "TZVPPD", "QZVP", "QZVPP")),
    *(core + extra for core in ("6-31", "6-311") for extra in ("G", "G*", "G**", "+G*", "++G**")),
    *("def2-QZVPPD", "3-21G", "STO-3G"),
    *(f"{aug}cc-p{core}V{x}Z" for core in ("", "C", "wC") for aug in ("", "aug-") for x in "DTQ5"),
)
_OUTSIDE_BASIS = 1e-6  # electrons; a basis that misses more was not the calculation's
_REAL = r"-?\d{0,9}\.\d{1,30}(?:[DE][-+]?\d{1,3}|[-+]\d{3}(?![\d.]))?"
_HEADER = re.compile(r"MOL ORBITALS *+\d{1,7} *+PRIMITIVES *+(\d{1,7}) *+NUCLEI")
_NUCLEUS = re.compile(rf"(?m)^ *+([A-Z]{{1,2}})(.{{0,120}})CHARGE *+= *+({_REAL})")
_ORBITAL = re.compile(
    rf"MO *+(\d{{1,5}}).{{0,60}}?OCC NO *+= *+({_REAL}) *+ORB\. ENERGY *+= *+({_REAL})"
)
_SPINS = {"1": UP, "2": DOWN, "3": BOTH, "ALPHA": UP, "BETA": DOWN, "ALPHA AND BETA": BOTH}


def _numbers(*texts: str) -> Array:
    """Read Fortran's numbers: with D for E, no letter before three digits, or no space before -."""
    text = re.sub(r"(?<=\d)(?=[-+]\d{3}(?![\d.]))", "E", " ".join(texts).replace("D", "E"))
    return np.array(re.sub(r"(?<=\d)-", " -", text).split(), float)


def _primitives(shells: list[Any]) -> Array:
    """Label each different primitive by a number, in order, so that bases can be compared."""
    labels = np.sort([100 * shell[0] + np.log(row[0]) for shell in shells for row in shell[1:]])
    return labels[np.diff(labels, prepend=-np.inf) > 1e-4]


def _common_basis(mol: Any, centre: int) -> tuple[str, Any]:
    """Return the name and the shells of a common basis that has just this centre's primitives."""
    held = _primitives(shells_of(mol, centre))
    for name in _COMMON_BASES if mol.atom_charge(centre) else ():
        with suppress(RuntimeError, KeyError, OSError):  # it lacks the element
            shells = gto.basis.load(name, symbol(mol.atom_charge(centre)))
            known = _primitives(shells)
            if len(known) == len(held) and np.allclose(known, held, atol=1e-4, rtol=0):
                return name, shells
    return "", None


def _contracted(density: GaussianDensity, kind: str) -> GaussianDensity:
    """Put a density into the basis that it was solved in, if that is a common one."""
    mol = density.mol
    names, shells = zip(*(_common_basis(mol, centre) for centre in range(mol.natm)), strict=True)
    if all(names):
        smaller = basis.mole(mol.atom_charges(), mol.atom_coords(), shells, mol.cart)
        within = replace(density, mol=smaller, matrices=projected(density.matrices, mol, smaller))
        if abs(within.counts.sum() - density.counts.sum()) < _OUTSIDE_BASIS:
            listed = " and ".join(dict.fromkeys(names))
            density.report.assume(f"The primitives are contracted as in {listed}.")
            return within
    density.report.warn(
        f"A {kind} file keeps no contractions, and this basis was not recognised: it is treated as "
        "uncontracted, which makes v_xc less certain. Prefer a Molden or fchk file."
    )
    return replace(density, has_contractions=False)


def _density(
    charges: Array, positions: Array, primitives: list[Array], orbitals: ListedOrbitals, kind: str
) -> GaussianDensity:
    """Sum the orbitals' density. `primitives` lists their centres, types and exponents."""
    counts = {len(orbitals.occupations), len(orbitals.energies), len(orbitals.spins)}
    sizes = set(map(len, primitives))
    if len(counts) + len(sizes) > 2 or orbitals.coefficients.shape != (*sizes, *counts):
        raise ValueError("Its lists of primitives or of orbitals differ in length.")
    functions = []
    for centre, number, exponent in zip(*primitives, strict=True):
        shape = _TYPES[number]
        norm = basis.monomial_size(shape) * (np.pi / 2 / exponent) ** 0.75
        norm /= (4 * exponent) ** (len(shape) / 2)
        contraction = basis.Contraction(int(centre) - 1, len(shape), (exponent,), (1.0,))
        functions.append(basis.BasisFunction(contraction, shape, norm))
    mol, columns = basis.in_pyscf(charges, positions.reshape(len(charges), 3), functions)
    return _contracted(orbitals.density(mol, columns, kind).simplified(), kind)


def _wfn_spins(appendix: str, numbers: Array, occupations: Array, energies: Array) -> Array:
    """Read the orbitals' spins from the section $MOSPIN, which Multiwfn and Molden2AIM append.

    Without it, spin down starts where the orbitals' numbers, levels or occupations start anew.
    """
    if labels := re.findall(r"\d", appendix.partition("$MOSPIN")[2][: 10 * (len(numbers) + 10)]):
        if len(labels) != len(numbers) or set(labels) - _SPINS.keys():
            raise ValueError("$MOSPIN must give each orbital 1, 2 or 3.")
        return np.array([_SPINS[label] for label in labels])
    starts_anew = (np.diff(numbers) != 1) | (np.diff(occupations) > 0) | (np.diff(energies) < 0)
    spins = np.where(np.cumsum([False, *starts_anew]), DOWN, UP)
    return np.where(occupations.max() > 1, BOTH, spins)


def read_wfn(text: str) -> GaussianDensity:
    header = _HEADER.split(text.upper(), 1)
    body, end, appendix = header[2].partition("END DATA")
    heading, *fields = _ORBITAL.split(body, 2 * basis.MOST_FUNCTIONS)
    nuclei = _NUCLEUS.findall(heading)
    if not (end and fields and len(nuclei) == int(header[1]) > 0):
        raise ValueError("It is damaged or cut short.")
    check_size(len(nuclei), 0)
    names, places, stated = zip(*nuclei, strict=True)
    charges = _numbers(*stated)
    basis.refuse_pseudopotential((charges > 0) & (charges < list(map(gto.charge, names))))
    positions = _numbers(*(word for place in places for word in re.findall(_REAL, place)[-3:]))
    labels = ("CENTRE ASSIGNMENTS", "TYPE ASSIGNMENTS", "EXPONENTS")
    primitives = [_numbers(*re.findall(rf"{label}(.*)", heading)) for label in labels]
    numbers, occupations, energies = (_numbers(*fields[start::4]) for start in range(3))
    coefficients = np.column_stack(list(map(_numbers, fields[3::4])))
    spins = _wfn_spins(appendix, numbers, occupations, energies)
    orbitals = ListedOrbitals(coefficients, occupations, energies, spins)
    return _density(charges, positions, primitives, orbitals, "wfn")


def read_wfx(text: str) -> GaussianDensity:
    text = " ".join(text.upper().split())

    def section(name: str) -> str:
        if not (match := re.search(rf"< ?{name.upper()} ?>([^<]*+)<", text)):
            raise ValueError(f"It has no whole section <{name}>.")
        return match[1]

    charges = _numbers(section("Nuclear Charges"))
    basis.refuse_pseudopotential((charges > 0) & (charges < _numbers(section("Atomic Numbers"))))
    positions = _numbers(section("Nuclear Cartesian Coordinates"))
    names = ("Primitive Centers", "Primitive Types", "Primitive Exponents")
    primitives = [_numbers(section(name)) for name in names]
    occupations = _numbers(section("Molecular Orbital Occupation Numbers"))
    energies = _numbers(section("Molecular Orbital Energies"))
    labels = re.findall("ALPHA AND BETA|ALPHA|BETA", section("Molecular Orbital Spin Types"))
    # NWChem fills up spin down with as many orbitals as spin up has, out of stray memory.
    blocks = re.findall(r"< ?/ ?MO NUMBER ?>([^<]*+)<", text)[: len(occupations)]
    coefficients = np.column_stack(list(map(_numbers, blocks)))
    spins = np.array([_SPINS[label] for label in labels])
    orbitals = ListedOrbitals(coefficients, occupations, energies, spins)
    density = _density(charges, positions, primitives, orbitals, "wfx")
    density.has_spin |= bool(re.search(r"SPIN MULTIPLICITY ?> ?1 ?<", text))
    return density
