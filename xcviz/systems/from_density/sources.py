"""A user's density, read from its source and ready to invert.

Modules that need PySCF, which is slow to import, are imported where they are used.
"""

import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from xcviz.base.arrays import Array, Device
from xcviz.base.elements import symbol
from xcviz.base.errors import OptionError
from xcviz.base.lazy import cached_property
from xcviz.base.threads import one_blas_thread
from xcviz.core import system
from xcviz.storage.names import file_name
from xcviz.storage.upload import Upload
from xcviz.systems.atom.atlas.requests import check_options, single
from xcviz.systems.atom.inversion.methods import FINITE_ELEMENT, SLATER_RKS
from xcviz.systems.from_density import inversion
from xcviz.systems.from_density.evidence import Evidence, Report
from xcviz.systems.from_density.inversion import Inverted
from xcviz.systems.from_density.options import Options
from xcviz.systems.from_density.spins import examine_spins
from xcviz.systems.from_density.table import Table
from xcviz.systems.from_density.tables.from_table import from_table
from xcviz.systems.molecule.reference import SavedMolecule


@dataclass(frozen=True, eq=False)
class UserDensity(system.System):
    """What a file, arrays or a PySCF object holds, with what the user says about it.

    `neighbour` is the density of the same element with one electron more or fewer.
    """

    name: str
    content: Any  # a `Table` or a `GaussianDensity`
    options: Options
    neighbour: "UserDensity | None" = None

    @classmethod
    @np.errstate(all="ignore")  # a bad number is reported by the checks, and not by NumPy
    def read(
        cls, source: Any, options: Options, neighbour: "UserDensity | None" = None
    ) -> "UserDensity":
        """Read a path, an upload, arrays, a Dataset or a PySCF object."""
        from xcviz.systems.from_density import readers

        label = source.name if isinstance(source, Upload) else source
        name = file_name(label) if isinstance(label, os.PathLike | str) else "your density"
        return cls(name, readers.read(source), options, neighbour)

    @cached_property
    def kind(self) -> str:
        return (
            "atom"
            if isinstance(self.content, Table) or not self.content.is_molecule
            else "molecule"
        )

    @cached_property
    def electrons(self) -> float:
        """The electron count, which is known only once the source has been interpreted."""
        return float(self.invert().electrons)

    def _evidence(self, report: Report, spin: int | None = None) -> Evidence:
        if self.kind == "molecule":
            raise ValueError(
                "An ensemble with a neighbour needs two atoms or ions, not a molecule."
            )
        if isinstance(self.content, Table):
            return from_table(self.content, self.options, report, spin)
        from xcviz.systems.from_density.gaussians.from_gaussians import from_gaussians

        return from_gaussians(self.content, self.options, report, spin)

    def _both_spins(self, device: Device, **changed_options: Any) -> Inverted:
        density = replace(self, options=replace(self.options, **changed_options))
        report = Report()
        return inversion.examine(density._evidence(report), density.options, device, report)

    def _each_spin(self, device: Device, report: Report) -> list[Inverted]:
        options = self.options
        table = self.content
        if isinstance(table, Table) and table.values.shape[1] == 3 and not any(table.names):
            options = replace(options, columns=options.columns or (1, 2, 3))
        evidence = replace(self, options=options)._evidence
        return examine_spins(evidence(report), evidence, options, device, report)

    def _ensemble(self, neighbour: "UserDensity", device: Device) -> Inverted:
        """Invert the mixture of two ions that has the electron count of the options."""
        first = self._both_spins(device, electrons=None)
        charge = first.ensemble.grid.charge
        second = replace(neighbour, options=self.options)._both_spins(
            device,
            charge=charge,
            electrons=None,
            occupations=None,
            ionization_energy=neighbour.options.ionization_energy,
        )
        lower, upper = sorted((first.upper, second.upper), key=lambda ion: ion.species.electrons)
        fewer = lower.species.electrons
        more = upper.species.electrons
        if more - fewer != 1 or not float(more).is_integer():
            raise ValueError(
                "An ensemble needs one element at neighbouring whole electron counts, not "
                f"{fewer:g} and {more:g} electrons of {symbol(charge)}."
            )
        electrons = self.options.electrons
        if electrons is None or not fewer < electrons <= more:
            raise OptionError(
                f"Give the ensemble's electron count, with {fewer:g} < N <= {more:g}.", "electrons"
            )
        first.report.include(second.report, "Neighbour: ")
        return inversion.invert(upper, lower, electrons - fewer, device, first.report)

    def _atom(self, how: system.Options) -> xr.Dataset:
        device = how.device
        if self.options.spin_ionization_energies and not how.spin:
            raise OptionError(
                "An ionization energy for each spin needs spin=True.", "ionization_energy"
            )
        report = Report()
        if how.spin:
            channels = self._each_spin(device, report)
        elif self.neighbour:
            channels = [self._ensemble(self.neighbour, device)]
        else:
            channels = [self._both_spins(device)]
        charge = channels[0].ensemble.grid.charge  # on which the usual lambda depends
        return inversion.to_dataset(channels, report, check_options(charge, how))

    def counts(self, electrons: Any) -> Array:
        raise self.refusal("more than the potential of a density")

    @np.errstate(all="ignore")
    def invert(self, electrons: Any = None, options: system.Options = system.PLAIN) -> xr.Dataset:
        """Return v_xc and its band, with what was assumed and what to distrust as attributes."""
        if electrons is not None:
            return replace(self, options=replace(self.options, electrons=electrons)).invert(
                None, options
            )
        if options.decompose:
            raise self.refusal("the parts of v_xc, which need a wavefunction,")
        if options.method == SLATER_RKS:
            raise ValueError(
                f"{SLATER_RKS} needs a 2-RDM, which a density does not give. Choose another method."
            )
        method, lam, split, spin, _, device = check_options(1, options)
        single(lam, "lambda")
        if spin and self.neighbour:
            raise ValueError("spin=True takes one source, and not an ensemble with a neighbour.")
        if self.neighbour or self.kind == "atom":
            with one_blas_thread():
                result = self._atom(options)
        elif method == FINITE_ELEMENT:
            from xcviz.systems.from_density.molecules import invert_molecule

            result = invert_molecule(self.content, self.options, split, spin, device)
        else:
            raise OptionError("A molecule has one method of inversion: leave it unset.", "method")
        return result.assign_attrs(source=self.name)

    def with_orbitals(self, result: xr.Dataset, device: Device = system.HOST) -> xr.Dataset:
        if self.kind == "molecule" and result.converged:
            return SavedMolecule(result).with_orbitals(result, device)
        return result
