"""A user's molecule: what its source says, checked against its density, and its inversion."""

from dataclasses import fields, replace

import numpy as np
import xarray as xr

from xcviz.base.arrays import Device
from xcviz.base.errors import OptionError
from xcviz.functionals.functional import Functional
from xcviz.functionals.in_pyscf import check_supported
from xcviz.systems.from_density import evidence
from xcviz.systems.from_density.evidence import Ionization, Report
from xcviz.systems.from_density.gaussians import source_method
from xcviz.systems.from_density.gaussians.density import OCCUPIED, GaussianDensity, projected
from xcviz.systems.from_density.gaussians.from_gaussians import one_spin_error
from xcviz.systems.from_density.gaussians.source_method import has_level, is_solved
from xcviz.systems.from_density.model_atom import HARTREE_FOCK
from xcviz.systems.from_density.options import Options
from xcviz.systems.molecule import stored
from xcviz.systems.molecule.bases import flexible_basis
from xcviz.systems.molecule.error_model import Bar, level_error
from xcviz.systems.molecule.from_density import GivenDensity, Match
from xcviz.systems.molecule.sizes import check_size

_OPTIONS = ("ionization_energy", "spin_ionization_energies", "electrons", "functional")
_WHOLE = 1e-3  # electrons; a rounded matrix or slight smearing moves an occupation by less
_NOTABLE_MISMATCH = 0.02  # of the electrons
_LEAST_PAIRING = 0.2  # electrons, by which a closed shell's last natural orbital exceeds the next
_ONLY_THE_SUM = "An open shell needs each spin's density, and this source has only their sum."


def _density(
    source: GaussianDensity, device: Device, stated: float | None = None, spin: bool = False
) -> GivenDensity:
    """Check the electrons of each spin, and give the molecule their charge and spin."""
    counts = source.counts
    electrons = round(counts.sum())
    if abs(counts.sum() - electrons) > OCCUPIED or stated not in (None, electrons):
        raise OptionError(
            f"The molecule's density holds {counts.sum():.3f} electrons. It must be a whole "
            "number, and the electron count if that is set. Is an orbital missing?",
            "electrons",
        )
    if np.abs(counts - np.rint(counts)).max() > OCCUPIED:
        raise ValueError(_ONLY_THE_SUM)
    matrices = source.matrices[np.argsort(-np.rint(counts), kind="stable")]
    matrices = matrices * electrons / counts.sum()
    charge = int(source.mol.atom_charges().sum() - electrons)
    # `build` takes a spin of 0 for "as before", so it is set here.
    mol = source.mol.copy().set(charge=charge, spin=round(np.ptp(counts)), verbose=0).build()
    if np.allclose(matrices[0], matrices[1], rtol=0, atol=1e-6):
        matrices = matrices.mean(axis=0, keepdims=True)
    is_whole = np.allclose(source.occupations, np.rint(source.occupations), rtol=0, atol=_WHOLE)
    is_determinant = source.is_determinant or (is_whole and not source.is_correlated)
    return GivenDensity(mol, matrices[[0, -1]] if spin else matrices, is_determinant, device)


def _check_closed_shell(density: GivenDensity) -> None:
    """Refuse a sum of both spins with singly occupied orbitals, which may be a triplet's."""
    frontier = 2 * density.occupations[0, density.mol.nelectron // 2 - 1 :][:2]
    if len(frontier) == 2 and np.ptp(frontier) < _LEAST_PAIRING:
        raise ValueError(
            f"{_ONLY_THE_SUM} Two of its natural orbitals hold {frontier[0]:.2f} and "
            f"{frontier[1]:.2f} electrons, as in a triplet. Write the orbitals of each spin. If it "
            "is a singlet, give a source that says so: fchk, wfx or (Mole, density matrix)."
        )


def _nearest(density: GivenDensity, source: GaussianDensity, given: Functional | None) -> Match:
    """Return the method whose equations a determinant comes nearest to solving."""
    for functional in filter(None, (given, source.method)):
        check_supported(functional)
    methods = source_method.candidates(given, source.method)
    matches = (density.match(method, density.matrices) for method in methods)
    return source_method.nearest(matches, source.highest_level)


def _with_both_spins(source: GaussianDensity, options: Options, device: Device) -> GaussianDensity:
    """Read orbitals with one electron each as a closed shell, or as all that there is.

    CFOUR and Q-Chem write H2 just as other programs write H2+. The right reading solves its
    equations, with the level that the file lists.
    """
    listed = round(source.counts[0])
    doubled = replace(source, matrices=source.matrices[[0, 0]], report=Report())
    doubled.report.include(source.report)
    doubled.report.assume("The file lists one spin's orbitals, which both spins are given.")
    if options.electrons:
        return doubled if options.electrons == 2 * listed else source
    solved = []
    for reading in (doubled, source):
        match = _nearest(_density(reading, device), source, options.functional)
        if is_solved(match) and has_level(match, source.highest_level):
            return reading
        if is_solved(match):
            solved.append(reading)
    if len(solved) != 1:
        raise one_spin_error(listed)
    return solved[0]


def _model(
    density: GivenDensity, source: GaussianDensity, given: Functional | None, report: Report
) -> tuple[Match, float | None]:
    """Return the model to invert beside the density, and the source's highest level if known."""
    source_method.report_labels(source, not density.is_determinant, given, report)
    if not density.is_determinant:
        report.assume("The density is a correlated one, so Hartree-Fock is the guide.")
        return density.solved(HARTREE_FOCK), None
    match = _nearest(density, source, given)
    if is_solved(match):
        source_method.report_solved(match.functional, given, report)
        return match, match.highest_levels.max()
    report.warn(
        f"The orbitals solve the equations of no method that xcviz tries. {match.functional} is "
        "the nearest, and is the guide. Set the functional, and check that the calculation has "
        "converged, with no field, solvent or relativity.",
        "functional",
    )
    return density.solved(match.functional), source.highest_level


def _basis_error(density: GivenDensity, model: Match) -> float:
    """Return by how much a larger basis would move the highest level.

    An anion's depends on diffuse functions, not on the cardinal number, so they are tried.
    """
    level = model.highest_levels.max()
    error = level_error(level, density.cardinal)
    if density.mol.charge >= 0 or level >= 0:
        return float(error)
    mol = flexible_basis(density.mol).set(charge=density.mol.charge, spin=density.mol.spin)
    diffuse = replace(density, mol=mol, matrices=projected(density.matrices, density.mol, mol))
    return float(np.hypot(error, diffuse.solved(model.functional).highest_levels.max() - level))


def _ionizations(
    density: GivenDensity, model: Match, true_level: float | None, options: Options, report: Report
) -> list[Ionization]:
    """Return each spin's I: the user's, or minus a mean field's highest level, or an estimate.

    `true_level` is the highest level of the mean field that made the density, if that is known.
    """
    levels = model.highest_levels
    basis_error = 0.0
    if true_level is not None:
        levels = levels + true_level - levels.max()
        basis_error = _basis_error(density, model)
    if levels.max() >= 0:
        report.warn(evidence.unbound_warning(levels.max()))
    ionizations = []
    for spin, level in enumerate(levels):
        if level >= 0:
            koopmans = -density.match(HARTREE_FOCK, density.matrices).highest_levels[spin]
            ionization = Ionization.from_model(koopmans, HARTREE_FOCK.name)
        elif true_level is None:
            # Koopmans's theorem needs full orbitals, which a stretched bond lacks.
            depletion = np.abs(density.occupations - np.rint(density.occupations)).max()
            error = evidence.koopmans_error(-level) - depletion * level
            ionization = Ionization.estimated(-level, error, model.functional.name)
        else:
            ionization = Ionization.from_level(level, basis_error)
        given = options.ionization_energy if np.isclose(level, levels.max()) else None
        if options.spin_ionization_energies:
            given = options.spin_ionization_energies[spin]
        if given:
            ionization = Ionization(given, 0.0).checked(ionization, report)
        ionization.add_to(report)
        ionizations.append(ionization)
    return ionizations


def invert_molecule(
    source: GaussianDensity, options: Options, split: bool, spin: bool, device: Device
) -> xr.Dataset:
    """Return the result at all points. An open shell always has a potential for each spin."""
    for option in fields(options):
        if option.name not in _OPTIONS and getattr(options, option.name) != option.default:
            name = "element" if option.name == "charge" else option.name
            raise OptionError(f"The option {name} applies to an atom, not to a molecule.", name)
    if source.is_relativistic:
        raise ValueError("This calculation is relativistic. Run the molecule without relativity.")
    check_size(source.mol.natm, source.mol.nao)
    source.check()
    if source.lone_spin_attraction:
        source = _with_both_spins(source, options, device)
    report = Report([f"Read {source.description}."])
    report.include(source.report)
    density = _density(source, device, options.electrons, spin)
    if not source.has_spin:
        _check_closed_shell(density)
    if density.is_averaged:
        raise ValueError(
            "The density is an average over a degenerate state, which no determinant can guide. "
            "Give the density of one component, with whole occupations and no averaging of states."
        )
    model, true_level = _model(density, source, options.functional, report)
    ionizations = _ionizations(density, model, true_level, options, report)
    channels = [
        density.variables(guided, Bar(ionization.energy, ionization.uncertainty), split)
        for guided, ionization in zip(density.fitted(model), ionizations, strict=True)
    ]
    variables = stored.by_spin(channels) if len(density.matrices) > 1 else channels[0]
    if (missed := variables["density_error"]) > _NOTABLE_MISMATCH:
        report.warn(
            f"The orbitals miss {missed:.1%} of the density. Either the basis is too small, or "
            "this is an excited state, for which v_xc is wrong."
        )
    compact = stored.compact(
        density.basis.grid,
        variables,
        method=f"modified RKS of {model.functional}" + ", and Wu-Yang" * ("lam" in variables),
        basis=f"{source.mol.nao} Gaussian functions",
        device=device.name,
        ionization_energy_source=ionizations[np.argmax(model.highest_levels)].source,
        **report.attributes,
    )
    return stored.expanded(compact)
