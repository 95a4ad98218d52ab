"""The optimised effective potential: dE / d(rho) of an energy of orbitals (Talman 1976).

Let dE = 2 sum over shells of the integral of (a dP + b dP') dr. The potential is the v for which
the integral of v d(rho) equals dE under every change of the Kohn-Sham potential. That is one linear
solve with the density response. Its constant follows from its mean in the highest shell.
"""

from collections.abc import Sequence

import numpy as np

from xcviz.base.arrays import CPU, Array, Device
from xcviz.systems.atom.inversion.newton import Occupied
from xcviz.systems.atom.inversion.response import Response, expansion, solve_pinned
from xcviz.systems.atom.radial.grid import Grid
from xcviz.systems.atom.radial.shells import Configuration, Shell
from xcviz.systems.atom.radial.splines import OrbitalElements, orbital_elements
from xcviz.systems.atom.radial.states import hamiltonians_in

# Where the response is weaker than this, in units of the outermost shell's occupation, v is held to
# its guide and a constant. That is some 1e-8 electrons out in the tail.
_FAINTEST_RESPONSE = 1e-9


class KohnShamOrbitals:
    """The orbitals of a batch of potentials v_H + v_xc: P and P' as [item, shell, r]."""

    def __init__(
        self,
        device: Device,
        elements: OrbitalElements,
        shells: Sequence[Shell],
        occupation: Array,
        screening: Array,
    ) -> None:
        self.device = device
        self.elements = elements
        self.shells = list(shells)
        self.occupation = occupation
        self.screening = screening
        self.basis = expansion(elements.grid, elements.panels, elements.panels, elements.doubled)
        self.response = Response(
            Occupied(device, shells, occupation),
            hamiltonians_in(elements, screening, shells, device),
            device.put(self.basis.triple),
        )
        self.levels, states = map(device.fetch, self.response.of(shells))
        self.values = states @ elements.values
        self.slopes = states @ elements.slopes
        self.radial = (occupation[:, None, :] @ self.values**2)[:, 0]

    @classmethod
    def of(cls, grid: Grid, configuration: Configuration, screening: Array) -> "KohnShamOrbitals":
        """Solve a single potential, on the whole grid."""
        occupation = np.array([[*configuration.values()]])
        elements = orbital_elements(grid, grid.panels)
        return cls(CPU, elements, [*configuration], occupation, screening[None])

    @property
    def bare_levels(self) -> Array:
        """Return each orbital's kinetic and nuclear energy."""
        return self.levels - (self.values**2 * self.screening[:, None]) @ self.elements.grid.dr

    def _stiffness(self) -> Array:
        differences = np.diff(np.eye(len(self.basis.values)), axis=0)
        floor = _FAINTEST_RESPONSE * self.occupation[:, -1, None, None]
        ties = floor * (differences.T @ differences)
        return self.basis.stiffness(self.elements.grid, self.radial) + ties

    def potential(
        self, by_value: Array, by_slope: Array | None, guide: Array, highest: int, mean: Array
    ) -> Array:
        """Return the OEP from the module's a and b, [item, shell, r]. `guide` has its tail.

        Its constant gives it this `mean` in the shell at the position `highest`.
        """
        xp = self.device.xp
        response = self.response
        elements = self.elements
        dr = elements.grid.dr
        unexplained = by_value - self.occupation[:, :, None] * guide[:, None, :] * self.values
        forces = (unexplained * dr) @ elements.values.T
        if by_slope is not None:
            forces += (by_slope * dr) @ elements.slopes.T
        on_device = self.device.put(forces)
        right = 0.0
        for index, shell in enumerate(self.shells):
            n = shell.angular
            on_states = on_device[:, index : index + 1, :] @ response.vectors[n]
            mixing = on_states * response.inverse_gaps(n)[:, shell.nodes : shell.nodes + 1, :]
            right = right - 2 * response.couplings[n][:, shell.nodes, :, :] @ mixing.mT
        matrix = response.susceptibility() + self.device.put(self._stiffness())
        moments = xp.sum(response.occupied.numbers[:, :, None] * response.shell_moments, axis=1)
        coefficients = self.device.fetch(solve_pinned(response.occupied, matrix, moments, right))
        potential = guide + coefficients[:, :, 0] @ self.basis.values
        return potential + (mean - (potential * self.values[:, highest] ** 2) @ dr)[:, None]
