"""Error bars from the response of the finite-element inversion to the density's own errors."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from xcviz.analysis.observables import Batch
from xcviz.inversion.ensemble import Ensemble, Solution
from xcviz.radial.grid import ORDER


def propagate(
    ensemble: Ensemble, solution: Solution, ionization: float, lower_ionization: float
) -> Batch:
    """Add the responses and the uncertainty of I in quadrature.

    A response crosses zero where the error need not, so its square is smoothed over a panel or two.
    In the analytic tail the band falls as 1 / r^2, but for the height of a plateau.
    """
    r, zero = ensemble.grid.r, np.zeros_like(solution.v_xc)
    variance = sum((potential**2 for potential, _ in solution.responses), zero) + ionization**2
    analytic = ensemble.upper.analytic > 0.5
    last = np.argmax(analytic)
    at_edge = variance[:, last, None] * np.minimum(r[last] / r, 1) ** 4
    tail = at_edge + ensemble.lower_weight**2 * (ionization**2 + lower_ionization**2)
    variance = gaussian_filter1d(np.where(analytic, tail, variance), ORDER, mode="nearest")
    levels = sum((levels**2 for _, levels in solution.responses), 0 * solution.eigenvalue)
    return {
        "v_xc_uncertainty": np.sqrt(variance),
        "eigenvalue_uncertainty": np.sqrt(levels + ionization**2),
        "ionization_energy_uncertainty": np.full(len(zero), ionization),
    }


def widen(batch: Batch, best: Batch) -> Batch:
    """Error bars of a cruder result: the best one's, and in quadrature the distance from it."""
    names = [name.removesuffix("_uncertainty") for name in best if name.endswith("_uncertainty")]
    return {
        f"{name}_uncertainty": np.hypot(best[f"{name}_uncertainty"], batch[name] - best[name])
        for name in names
    }
