"""PySCF's calculations, its chk files, and pairs of a Mole and a density matrix."""

import io
import json
from contextlib import suppress
from dataclasses import replace
from typing import Any

import h5py
import numpy as np
from pyscf import dft, gto, scf, x2c

from xcviz.base.arrays import Array
from xcviz.functionals.formulas import as_pyscf_reads
from xcviz.functionals.in_pyscf import functional_of
from xcviz.functionals.kinds import find_functional
from xcviz.storage import upload
from xcviz.systems.from_density.gaussians import basis
from xcviz.systems.from_density.gaussians.density import GaussianDensity
from xcviz.systems.from_density.model_atom import HARTREE_FOCK
from xcviz.systems.from_density.readers.orbitals import BOTH, DOWN, UP, ListedOrbitals

_ORBITAL_ARRAYS = ("mo_coeff", "mo_occ", "mo_energy")


def is_pyscf(source: Any) -> bool:
    first = source[0] if isinstance(source, tuple | list) and len(source) == 2 else source
    return any(kind.__module__.startswith("pyscf.") for kind in type(first).__mro__)


def _listed(coefficients: Any, occupations: Any, energies: Any) -> ListedOrbitals:
    """Read PySCF's coefficients, occupations and levels, which may come for each spin."""
    if np.ndim(occupations[0]) == 0:
        return ListedOrbitals(coefficients, occupations, energies, np.full(len(energies), BOTH))
    spins = np.repeat([UP, DOWN], list(map(len, occupations)))
    return ListedOrbitals(
        np.hstack(coefficients), np.hstack(occupations), np.hstack(energies), spins
    )


def _calculated_matrix(source: Any) -> Array:
    """Return the density matrix in the atomic-orbital basis, by spin if the method has two."""
    name = type(source).__name__
    no_density = f"A PySCF {name} gives no density. Give a calculation, or (Mole, density matrix)."
    if not hasattr(source, "make_rdm1"):
        raise ValueError(no_density)
    # A calculation restored from a chk file has its results, but no record of having run.
    results = next((field for field in ("t2", "ci", "mo_occ") if hasattr(source, field)), "")
    is_restored = getattr(source, results, None) is not None and not getattr(source, "cycles", 1)
    if not np.all(getattr(source, "converged", True)) and not is_restored:
        raise ValueError(f"The PySCF {name} calculation has not been run, or has not converged.")
    roots = getattr(source, "ci", None)
    if isinstance(roots, list | tuple) and len(roots) > 1:
        raise ValueError(
            f"The calculation has {len(roots)} roots. Choose the root, and give (Mole, density "
            "matrix), as in (mc.mol, mc.make_rdm1(ci=mc.ci[0])) for CASCI."
        )
    if hasattr(source, "ncas"):
        return source.make_rdm1s()
    try:
        return source.make_rdm1(**({} if isinstance(source, scf.hf.SCF) else {"ao_repr": True}))
    except TypeError:
        raise ValueError(no_density) from None


def _by_spin(matrix: Array, mol: Any) -> Array:
    """Check a density matrix, and return that of each spin."""
    size = mol.nao
    if matrix.shape == (2 * size, 2 * size):
        matrix = np.array([matrix[:size, :size], matrix[size:, size:]])
    if matrix.shape not in ((size, size), (2, size, size)) or not np.isfinite(matrix).all():
        raise ValueError(
            f"The density matrix must be finite, of shape ({size}, {size}) or (2, {size}, {size}), "
            "in the atomic-orbital basis."
        )
    matrices = matrix if matrix.ndim == 3 else np.array([matrix / 2, matrix / 2])
    # Only in an orthonormal basis is the plain trace the electron count.
    has_plain_trace = abs(np.trace(matrices.sum(axis=0)) - mol.nelectron) < 1e-6
    if has_plain_trace and not np.allclose(mol.intor("int1e_ovlp"), np.eye(size), atol=1e-6):
        raise ValueError(
            "The density matrix is in the molecular-orbital (MO) basis. Give it in the "
            "atomic-orbital basis, as make_rdm1(ao_repr=True) does, or give the calculation itself."
        )
    return (matrices + matrices.mT) / 2  # a response density's other part holds no electrons


def _describe_mean_field(density: GaussianDensity, source: Any) -> None:
    """Add the levels, the electron count and the functional of a self-consistent calculation."""
    # The levels of a restricted open shell, or of generalised orbitals, are not those of a spin.
    if not isinstance(source, scf.ghf.GHF | scf.rohf.ROHF):
        orbitals = _listed(source.mo_coeff, source.mo_occ, source.mo_energy)
        density.highest_levels = orbitals.highest_levels
    density.is_correlated = False
    density.electrons = float(sum(map(np.sum, source.mo_occ)))
    if isinstance(source, dft.KohnShamDFT):  # only long-range exact exchange reaches infinity
        density.method = None
        with suppress(ValueError):
            density.method = find_functional(as_pyscf_reads(str(source.xc)))
        density.tail_charge = float(dft.numint.NumInt().rsh_and_hybrid_coeff(source.xc)[1])
        if functional := functional_of(source):  # from `pyscf_solver`, whose xc is a placeholder
            density.method = functional
            density.tail_charge = functional.exact_exchange.long_range


def from_pyscf(source: Any) -> GaussianDensity:
    is_pair = isinstance(source, tuple | list)
    mol = source[0] if is_pair else getattr(source, "mol", source)
    if not hasattr(mol, "atom_charges") or hasattr(mol, "lattice_vectors"):
        raise ValueError("Give a calculation of an atom or molecule, or (Mole, density matrix).")
    basis.refuse_pseudopotential(mol.has_ecp())
    momenta = [list(map(mol.bas_angular, mol.atom_shell_ids(index))) for index in range(mol.natm)]
    basis.check_basis(mol.atom_charges(), mol.atom_coords(), momenta)
    mean_field = getattr(source, "_scf", source)
    if isinstance(mean_field, x2c.x2c.SCF | scf.dhf.DHF):
        raise ValueError(
            "This is a relativistic calculation in a basis of spinors, and xcviz inverts only the "
            "Schroedinger equation. Run it without relativity."
        )
    matrix = np.real(np.asarray(source[1] if is_pair else _calculated_matrix(source)))
    density = GaussianDensity(
        mol,
        _by_spin(matrix, mol),
        f"the PySCF {'density matrix' if is_pair else type(source).__name__}",
        electrons=None if is_pair else float(mol.nelectron),
        method=None if is_pair else HARTREE_FOCK,
        has_spin=matrix.shape != (mol.nao, mol.nao) or not mol.spin,
        is_correlated=not is_pair,
        is_relativistic=getattr(mean_field, "with_x2c", None) is not None,
    )
    if isinstance(source, scf.hf.SCF):
        _describe_mean_field(density, source)
    return density.without_ghosts()


def _stored(group: Any, name: str) -> Any:
    """Return a group or an array of a chk file, unless it lies in another file."""
    if f"{name}__from_list__" in group:  # one array for each spin
        listed = _stored(group, f"{name}__from_list__")
        return [_stored(listed, key) for key in sorted(listed)[:2]]
    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        raise KeyError(name)
    member = group[name]
    if isinstance(member, h5py.Group):
        return member
    if member.external or member.is_virtual:
        raise KeyError(name)
    upload.check_size(member.nbytes, "Unpacked, the file has")
    return member[()]


def _stored_basis(molecule: dict[str, Any]) -> tuple[Any, Array]:
    """Return what `in_pyscf` does, from libcint's tables. Their coefficients hold the norms."""
    numbers = np.array(molecule["_env"], dtype=float)
    functions = []
    for centre, angular, primitives, columns, _, exponents_at, columns_at, _ in molecule["_bas"]:
        exponents = numbers[exponents_at:][:primitives]
        table = numbers[columns_at:][: primitives * columns].reshape(columns, primitives)
        shapes: dict[Any, float] = dict.fromkeys(range(-angular, angular + 1), 1.0)
        if angular < 2:
            shapes = dict.fromkeys(basis.monomials(angular), 1.0)
        elif molecule.get("cart"):  # from d on, they are bare monomials
            sphere = np.sqrt(4 * np.pi) / basis.monomial_size("x" * (angular + 1))
            shapes = {name: sphere * basis.monomial_size(name) for name in basis.monomials(angular)}
        for column in table / gto.gto_norm(angular, exponents):
            contraction = basis.Contraction(centre, angular, tuple(exponents), tuple(column))
            functions += [basis.BasisFunction(contraction, *shape) for shape in shapes.items()]
    positions = np.array([numbers[start : start + 3] for _, start, *_ in molecule["_atm"]])
    return basis.in_pyscf([charge for charge, *_ in molecule["_atm"]], positions, functions)


def _stored_density(file: Any) -> GaussianDensity:
    molecule = json.loads(_stored(file, "mol"))
    basis.refuse_pseudopotential(bool(molecule.get("_ecpbas") or molecule.get("_pseudo")))
    mol, columns = _stored_basis(molecule)
    orbitals = _listed(*(_stored(_stored(file, "scf"), name) for name in _ORBITAL_ARRAYS))
    if len(orbitals.coefficients) != columns.shape[1]:
        raise ValueError("The chk file holds spinors or generalised orbitals, which are not read.")
    if "mcscf" not in file:
        return orbitals.density(mol, columns, "chk")
    active_space = _stored(file, "mcscf")
    active_matrix = _stored(active_space, "casdm1")
    edges = int(_stored(active_space, "ncore")) + np.array([0, len(active_matrix)])
    core, active, _ = np.split(columns @ _stored(active_space, "mo_coeff"), edges, axis=1)
    matrices = np.array([core @ core.T + active @ active_matrix @ active.T / 2] * 2)
    density = GaussianDensity(mol, matrices, "the CASSCF density of the chk file")
    return replace(density, is_correlated=True, has_spin=not molecule.get("spin"))


def read_checkpoint(content: bytes) -> GaussianDensity:
    """Read a chk file. PySCF's own loader evaluates text from the file, so it is not used."""
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            return _stored_density(file).simplified()
    except (OSError, LookupError, TypeError, AttributeError, json.JSONDecodeError):
        raise ValueError(
            "The file is HDF5, but not a PySCF chk file with a finished mean field. "
            "For a density in netCDF-4 or HDF5, pass its arrays (r, rho)."
        ) from None
