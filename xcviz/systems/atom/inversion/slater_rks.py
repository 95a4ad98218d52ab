"""The modified Ryabinkin-Kohut-Staroverov potential (Ryabinkin 2015; Ospadov 2017).

v_xc = v_hole + (e_KS - e_WF) + (tau_P / rho)_WF - (tau_P / rho)_KS, where e is the average local
energy and tau_P = tau - |grad rho|^2 / 8 rho. The wavefunction's terms are linear in its density
matrices, so an ensemble mixes them before dividing by rho. No density is fitted: the Kohn-Sham
terms are iterated to self-consistency, with Pulay's mixing.
"""

import numpy as np

from xcviz.base.arrays import TINY, Array, Device
from xcviz.base.mixing import Mixer
from xcviz.systems.atom.inversion import finite_element
from xcviz.systems.atom.inversion.ensemble import RadialEnsemble, Solution
from xcviz.systems.atom.inversion.plateau import with_tail
from xcviz.systems.atom.radial.shells import barriers
from xcviz.systems.atom.radial.states import States, hamiltonians_in
from xcviz.systems.atom.tail.law import potential_of

_HISTORY = 12
_ITERATIONS = 300
_TOLERANCE = 1e-6  # root mean square change of the potential, in hartree


def _wavefunction_terms(ensemble: RadialEnsemble) -> Array:
    """Return v_H + v_hole - e_WF + tau_P / rho.

    Exactly, that is lap(sqrt rho) / 2 sqrt(rho) + Z / r, which takes over in the continued tail.
    """
    grid = ensemble.grid
    rho = ensemble.rho + TINY
    local = ensemble.field("pair_potential") - ensemble.field("fock_energy_density")
    direct = (local + ensemble.field("tau")) / rho - (ensemble.field("rho_gradient") / rho) ** 2 / 8
    kappa = ensemble.local(lambda ion: ion.tail.kappa)
    weight = ensemble.local(lambda ion: ion.tail.weight)
    return direct + weight * (potential_of(grid, kappa) + grid.charge / grid.r - direct)


def solve(ensemble: RadialEnsemble, device: Device) -> Solution:
    """Iterate the batch's potentials to self-consistency, each item until it has converged."""
    xp = device.xp
    put = device.put
    grid = ensemble.grid
    elements = finite_element.elements_for(ensemble)
    # Beyond the last point the change from Fermi and Amaldi's potential is held constant.
    end = int(np.searchsorted(grid.r, ensemble.upper.tail.end))
    clamped = np.minimum(np.arange(len(grid.r)), end - 1)
    r = put(grid.r[:end])
    guide = ensemble.fermi_amaldi
    values = put(elements.values[:, :end])
    slopes = put(elements.slopes[:, :end])
    beyond = put(elements.matrix((grid.r >= grid.r[end]) * 1.0))
    bare = hamiltonians_in(elements, guide, ensemble.shells, device)
    amplitudes = put(np.sqrt(ensemble.occupation)[:, :, None])
    source = put((_wavefunction_terms(ensemble) - guide)[:, :end] - ensemble.ionization_energy)
    barrier = put(barriers(ensemble.shells)) / r**2
    # The upper ion counts in full, or a small share of it would never be converged.
    radial_density = ensemble.radial / ensemble.electrons[:, None]
    measure = (radial_density + np.exp(ensemble.upper.tail.log_radial)) * grid.dr
    weight = put(np.sqrt(measure[:, :end]))
    weighted_values = put((elements.values * grid.dr)[:, :end])

    correction = xp.zeros_like(source)
    # A barely occupied or barely bound shell needs a start that already binds it rightly.
    if ensemble.opens_shell or ensemble.is_anion:
        start = finite_element.solve(ensemble, device).v_xc + ensemble.v_hartree - guide
        correction = put(start[:, :end])
    mixer = Mixer(_HISTORY, device)
    for _ in range(_ITERATIONS):
        matrix = (weighted_values * correction[:, None, :]) @ values.T
        matrix = matrix + correction[:, -1:, None] * beyond
        hamiltonians = {n: operator + matrix for n, operator in bare.items()}
        levels, states = States(hamiltonians, device).of(ensemble.shells)
        roots = amplitudes * states
        orbital = roots @ values
        slope = roots @ slopes
        radial = xp.sum(orbital**2, axis=1, keepdims=True)
        # The part of each slope that the density's own slope does not explain gives tau_P.
        pauli = (slope - orbital * xp.sum(orbital * slope, axis=1, keepdims=True) / radial) ** 2
        energies = (levels - levels[:, -1:])[:, :, None] - barrier / 2
        change = source + xp.sum((energies * orbital**2 - pauli / 2) / radial, axis=1) - correction
        done = xp.sum((change * weight) ** 2, axis=1) < _TOLERANCE**2
        if bool(xp.all(done)):
            break
        mixed = mixer.mix(correction + change, change * weight)
        correction = xp.where(done[:, None], correction, mixed)

    correction, levels, states, done = map(device.fetch, (correction, levels, states, done))
    shift = -ensemble.ionization_energy - levels[:, -1:]
    orbital = states @ elements.values / grid.r
    v_xc = guide + correction[:, clamped] + shift - ensemble.v_hartree
    return Solution(
        v_xc=with_tail(ensemble, v_xc, levels, orbital),
        eigenvalue=levels + shift,
        orbital=orbital,
        slope=(states @ elements.slopes - orbital) / grid.r,
        converged=done,
        r_resolved=ensemble.r_resolved,
    )
