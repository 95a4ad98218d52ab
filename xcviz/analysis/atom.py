"""One nucleus in one basis: its ions, and the inversion of any ensemble of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from xcviz.analysis import uncertainty
from xcviz.analysis.batches import CHUNK, assemble
from xcviz.analysis.observables import Batch, energies, observables
from xcviz.inversion.ensemble import Ensemble
from xcviz.inversion.methods import FINITE_ELEMENT, METHOD_VERSION, ORBITAL_AVERAGED, solve
from xcviz.inversion.neighbours import Neighbours
from xcviz.inversion.species import Species
from xcviz.radial.arrays import Device
from xcviz.radial.grid import Array, atomic_grid
from xcviz.radial.shells import ground_configuration, symbol
from xcviz.radial.variables import Values
from xcviz.wavefunction.extrapolation import DOUBT, corrections, density_errors

_FIELDS = ("pair_potential", "fock_energy_density", "tau", "rho_gradient")


@dataclass(frozen=True)
class _Ion:
    """E and T as they enter I, E_xc and T_c, and the two extrapolations that E includes."""

    energy: float
    kinetic: float
    corrections: Array


class Atom:
    """`load` gives the reference of N electrons, and `fingerprint` identifies those references.

    `best` is the same nucleus in the extended basis, from which all error bars come. `arrays` gives
    a reference's variables without the cost of a Dataset.
    """

    def __init__(
        self,
        charge: int,
        basis: str,
        load: Callable[[int], xr.Dataset],
        fingerprint: str,
        best: "Atom | None" = None,
        arrays: Callable[[int], Mapping[str, Array]] | None = None,
    ) -> None:
        self.charge, self.basis, self.grid, self.reference = (
            charge,
            basis,
            atomic_grid(charge),
            cache(load),
        )
        self.fingerprint = fingerprint
        self.arrays = arrays or (lambda electrons: Values(self.reference(electrons)))
        self.best = self if basis == "extended" else best
        self.ion, self.species, self._errors = (
            cache(self._ion),
            cache(self._species),
            cache(self._density_errors),
        )
        self._neighbours = lru_cache(32)(lambda *problem: Neighbours())

    def _ion(self, electrons: int) -> _Ion:
        if electrons == 0:
            return _Ion(0.0, 0.0, np.zeros(2))
        reference = self.arrays(electrons)
        if self.basis == "standard":
            return _Ion(float(reference["energy"]), float(reference["kinetic_energy"]), np.zeros(2))
        # In the limit that the estimate stands for, the virial theorem gives T = -E.
        estimate = float(reference["energy_estimate"])
        return _Ion(estimate, -estimate, np.array(corrections(reference)))

    def _species(self, electrons: int) -> Species:
        reference = self.arrays(electrons)
        return Species(
            self.grid,
            reference["rho"],
            ground_configuration(self.charge, electrons),
            self.ion(electrons - 1).energy - self.ion(electrons).energy,
            fields={name: reference[name] for name in _FIELDS},
        )

    def _density_errors(self, electrons: int) -> Array:
        if electrons < 2:
            return np.zeros((2, len(self.grid.r)))
        changes = density_errors(self.arrays(electrons))
        return np.array([self.species(electrons).continue_change(change) for change in changes])

    def ensemble(self, upper: int, share: Array) -> Ensemble:
        return Ensemble(self.species(upper - 1) if upper > 1 else None, self.species(upper), share)

    def provenance(self) -> dict[str, Any]:
        source = "extrapolated best estimate" if self.basis == "extended" else "variational CI"
        return {
            "element": symbol(self.charge),
            "Z": self.charge,
            "basis": self.basis,
            "energies": source,
        }

    def _ionization_uncertainty(self, electrons: int) -> float:
        change = self.ion(electrons).corrections - self.ion(max(electrons - 1, 0)).corrections
        return DOUBT * float(np.linalg.norm(change))

    def _best_batch(
        self, upper: int, share: Array, device: Device, warm: bool, whole: bool
    ) -> Batch:
        """The finite-element result with its error bars; unless `whole`, only what those cover."""
        ensemble, lower, ion = self.ensemble(upper, share), self.ion(upper - 1), self.ion(upper)
        changes = list(ensemble.mix(self._errors(upper - 1), self._errors(upper)).swapaxes(0, 1))
        solution = solve(
            FINITE_ELEMENT,
            ensemble,
            device,
            share,
            changes,
            self._neighbours(upper, FINITE_ELEMENT, device.name) if warm else None,
        )
        totals = ensemble.mix(lower.energy, ion.energy), ensemble.mix(lower.kinetic, ion.kinetic)
        if whole:
            batch = observables(ensemble, solution, totals)
        else:
            batch = {
                "v_xc": solution.v_xc,
                "eigenvalue": solution.eigenvalue,
                "converged": solution.converged,
            }
            batch["E_xc"] = totals[0] - energies(ensemble, solution)["classical"]
            batch["ionization_energy"] = np.full(len(share), ensemble.ionization_energy)
        parts = [*(DOUBT * ensemble.mix(lower.corrections, ion.corrections).T)]
        parts += [(solution.v_xc * change) @ self.grid.weight for change in changes]
        batch["E_xc_uncertainty"] = np.linalg.norm(parts, axis=0)
        doubts = self._ionization_uncertainty(upper), self._ionization_uncertainty(upper - 1)
        return batch | uncertainty.propagate(ensemble, solution, *doubts)

    def batch(
        self, upper: int, share: Array, method: str, lam: Array, device: Device, warm: bool = False
    ) -> Batch:
        """Invert N = upper - 1 + share, item by item with lam; if `warm`, from its neighbours."""
        if self.best is self and method == FINITE_ELEMENT:
            batch = self._best_batch(upper, share, device, warm, whole=True)
        else:
            ensemble, lower, ion = self.ensemble(upper, share), self.ion(upper - 1), self.ion(upper)
            totals = (
                ensemble.mix(lower.energy, ion.energy),
                ensemble.mix(lower.kinetic, ion.kinetic),
            )
            neighbours = self._neighbours(upper, method, device.name, lam[0]) if warm else None
            solution = solve(method, ensemble, device, lam, neighbours=neighbours)
            batch = observables(ensemble, solution, totals)
            if self.best:
                distinct, repeat = np.unique(share, return_inverse=True)
                best = self.best._best_batch(upper, distinct, device, warm, whole=False)
                batch |= uncertainty.widen(
                    batch, {name: values[repeat] for name, values in best.items()}
                )
                batch["converged"] = batch["converged"] & best["converged"][repeat]
        if method != ORBITAL_AVERAGED:
            batch.pop("residual", None)
        return batch

    def invert(
        self,
        electrons: Array,
        method: str,
        lam: Array,
        device: Device,
        mapper: Callable[..., Any] = map,
    ) -> xr.Dataset:
        """Invert every combination of electron count and lambda; each may be a number or a list.

        A single inversion starts from earlier ones nearby. A batch never does, so that what is
        cached does not depend on what ran before.
        """
        counts, lambdas = (table.ravel() for table in np.meshgrid(electrons, lam, indexing="ij"))
        uppers, single = np.ceil(counts).astype(int), not (electrons.ndim or lam.ndim)
        chunks: Sequence[Array] = [
            chunk
            for upper in np.unique(uppers)[::-1]  # the costly ones first
            for chunk in np.array_split(
                np.flatnonzero(uppers == upper), -(-np.sum(uppers == upper) // CHUNK)
            )
        ]

        def run(chunk: Array) -> Batch:
            upper = int(uppers[chunk[0]])
            share = counts[chunk] - (upper - 1)
            return self.batch(upper, share, method, lambdas[chunk], device, warm=single)

        return assemble(
            list(mapper(run, chunks)),
            np.concatenate(chunks),
            self.grid,
            list(ground_configuration(self.charge, int(uppers.max()))),
            {"electrons": electrons} | ({"lam": lam} if method == ORBITAL_AVERAGED else {}),
            method=method,
            method_version=METHOD_VERSION,
            device=device.name,
            **self.provenance(),
        )
