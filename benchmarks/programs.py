"""Other programs' files against known potentials: python benchmarks/programs.py [FOLDER]

Psi4 and NWChem compute atoms, and write each format that they offer. Both are in conda-forge, and
must be on the PATH. Files that are already in FOLDER are not computed again.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

import xcviz

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from known_potentials import compared

# Hartree-Fock's and a hybrid's density are not quite those of the local potential that we know.
NONLOCAL_GAP = 2e-3  # hartree


class Case(NamedTuple):
    element: str
    unpaired: int
    reference: str
    method: str
    basis: str = "cc-pvqz"

    @property
    def name(self):
        return f"{self.element}-{self.reference}-{self.method}"

    @property
    def is_correlated(self):
        return self.method in ("mp2", "ccsd")

    @property
    def by_spin(self):
        return self.reference.startswith("u")


CASES = [
    Case("Ne", 0, "rhf", "hf"),
    Case("N", 3, "uhf", "hf"),
    Case("N", 3, "rohf", "hf"),
    Case("O", 2, "rohf", "hf"),
    Case("H", 1, "rohf", "hf"),
    Case("Ar", 0, "rks", "pbe", "def2-qzvp"),
    Case("N", 3, "uks", "blyp"),
    Case("Ne", 0, "rks", "b3lyp"),
    Case("P", 3, "uks", "pbe0", "def2-qzvp"),
    Case("He", 0, "rhf", "mp2"),
    Case("Be", 0, "rhf", "ccsd", "cc-pcvtz"),
]
NWCHEM_FUNCTIONALS = {"pbe": "xpbe96 cpbe96", "blyp": "becke88 lyp"}


def psi4(case):
    task = "gradient" if case.is_correlated else "energy"  # only that leaves the density
    exact_integrals = "set scf_type pk\nset mp2_type conv\n" if case.is_correlated else ""
    natural = ", use_natural=True" if case.is_correlated else ""
    return f"""molecule {{\n0 {case.unpaired + 1}\n{case.element}\n}}
set basis {case.basis}\nset reference {case.reference}\n{exact_integrals}
_, result = {task}("{case.method}", return_wfn=True)
fchk(result, "psi4.fchk")
result.write_molden("psi4.molden"{natural})
"""


def nwchem(case):
    if case.method == "ccsd":  # of the correlated methods, only MP2 writes natural orbitals
        return None
    theory = "dft" if case.reference.endswith("ks") else "scf"
    functional = NWCHEM_FUNCTIONALS.get(case.method, case.method)
    settings = {
        "dft": f"xc {functional}; mult {case.unpaired + 1}; grid fine",
        "scf": f"{case.reference}; nopen {case.unpaired}",
    }
    first = "task mp2 gradient" if case.method == "mp2" else ""
    vectors = "vectors nwchem.mp2nos;" if first else ""
    return f"""start nwchem\ngeometry; {case.element} 0 0 0; symmetry d2h; end
basis spherical; * library {case.basis}; end
{theory}; {settings[theory]}; end\n{first}
property; {vectors} moldenfile; molden_norm janpa; aimfile; end
task {theory} property
set prop:nowfx F
task {theory} property
"""


def written(folder, program, case):
    folder = folder / case.name
    folder.mkdir(parents=True, exist_ok=True)
    job = folder / f"{program.__name__}.in"
    if not job.exists() and (text := program(case)):
        job.write_text(text)
        with job.with_suffix(".log").open("w") as log:
            subprocess.run([program.__name__, job.name], cwd=folder, stdout=log, check=True)
    suffixes = [".molden", ".fchk"]
    suffixes += [] if case.is_correlated else [".wfn", ".wfx"]  # NWChem's hold the mean field alone
    paths = (job.with_suffix(suffix) for suffix in suffixes)
    return [path for path in paths if path.exists()]


def check(path, case):
    if case.is_correlated:
        known = xcviz.invert(case.element, method="finite-element")
        options = {"ionization_energy": float(known.ionization_energy)}
    else:
        known = xcviz.kohn_sham(case.element, case.method, spin=case.by_spin)
        options = {"spin": case.by_spin}
    result = xcviz.invert_density(path, **options)
    pairs = [(result, known)]
    if case.by_spin:
        pairs = [(result.isel(spin=spin), known.isel(spin=spin)) for spin in (0, 1)]
    gap = NONLOCAL_GAP * (case.method in ("hf", "b3lyp", "pbe0"))
    covered, error, band = np.mean([compared(*pair, gap) for pair in pairs], axis=0)
    print(
        f"{case.name:14}{path.name:14}{covered:5.0%} within three bands;",
        f"{1e3 * error:5.1f} mHa off, band {1e3 * band:5.1f}",
        *(f"\n    {line[:90]}" for line in result.warnings.splitlines()),
        flush=True,
    )
    return covered >= 0.9


def main(folder):
    warnings.simplefilter("ignore", xcviz.DensityWarning)
    files = [(path, c) for c in CASES for one in (psi4, nwchem) for path in written(folder, one, c)]
    passed = sum(check(*file) for file in files)
    print(f"{passed} of {len(files)} files are covered over 90% of their resolved density.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if sys.argv[1:] else temporary))
