"""CODATA conversion factors, from SciPy."""

from scipy.constants import physical_constants

BOHR: float = physical_constants["Bohr radius"][0] * 1e10  # in angstrom
HARTREE: float = physical_constants["Hartree energy in eV"][0]
