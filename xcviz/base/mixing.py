"""Pulay's mixing, which speeds up a self-consistent loop (Pulay 1980)."""

import numpy as np

from xcviz.base.arrays import Array


def pulay_weights(residuals: Array) -> Array:
    """The combination of the rows, with weights that sum to 1, whose norm is least."""
    weights = np.linalg.lstsq((residuals[:-1] - residuals[-1]).T, -residuals[-1], rcond=1e-10)[0]
    return np.append(weights, 1 - weights.sum())


class Mixer:
    """Remembers the last few trials of a loop, and gives the mixture with the least residual."""

    def __init__(self, history: int) -> None:
        self.history = history
        self.trials: list[Array] = []
        self.residuals: list[Array] = []

    def mix(self, trial: Array, residual: Array) -> Array:
        self.trials = [*self.trials[-self.history :], trial]
        self.residuals = [*self.residuals[-self.history :], residual.ravel()]
        return np.tensordot(pulay_weights(np.array(self.residuals)), self.trials, 1)
