"""A functional of one's own: a Python function of the spin densities, gradients and tau.

It takes `rho`, `gradient` and `tau`, each of shape (2, points) with spin up first; the last one or
two may be left out. `gradient` is d rho / dr, so |grad rho| is its absolute value. It returns the
energy per volume at each point, or a tuple of that and its derivative by each of its arguments.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from xcviz.base.arrays import Array
from xcviz.base.lazy import cached_property
from xcviz.functionals.functional import Functional
from xcviz.functionals.ingredients import (
    GGA,
    LDA,
    META_GGA,
    Derivatives,
    Ingredients,
    Part,
    sample_ingredients,
)

SOURCE = "a Python function"
_FAINTEST = 1e-14  # a density below this has no energy, as in LibXC
# An empty spin is given this part of the other's density: its potential would be lost in rounding.
_LEAST_SPIN = 1e-9
# Central differences of fourth order: the steps, in parts of each argument, and their weights.
_STEP = 1e-3
_OFFSETS = np.array([-2.0, -1.0, 1.0, 2.0])
_WEIGHTS = np.array([1.0, -8.0, 8.0, -1.0]) / 12


def _arguments(function: Callable[..., Any]) -> int:
    """As many of the three as it requires."""
    parameters = inspect.signature(function).parameters.values()
    if any(parameter.kind == parameter.VAR_POSITIONAL for parameter in parameters):
        return 3
    required = [
        parameter.name
        for parameter in parameters
        if parameter.kind not in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD)
        and (parameter.default is parameter.empty or parameter.name in ("gradient", "tau"))
    ]
    if not 1 <= len(required) <= 3:
        raise ValueError(
            "A functional of your own takes (rho, gradient, tau), each of shape (2, points), or "
            f"the first one or two of them; this one takes {len(required)} arguments."
        )
    return len(required)


@dataclass(frozen=True)
class PythonTerm:
    function: Callable[..., Any]
    name: str
    part: Part = "both"
    has_energy: bool = True

    @cached_property
    def rung(self) -> int:
        """By what its value depends on."""
        sample = self.evaluate(sample_ingredients())
        return META_GGA if sample.by_tau.any() else GGA if sample.by_gradient.any() else LDA

    def pieces(self) -> Sequence[tuple["PythonTerm", float]]:
        return [(self, 1.0)]

    def _call(self, inputs: Array) -> list[Array]:
        """The energy, and whatever derivatives the function supplies."""
        try:
            with np.errstate(all="ignore"):
                returned = self.function(*inputs.copy())
            is_tuple = isinstance(returned, tuple)
            outputs = [
                np.asarray(value, dtype=float) for value in (returned if is_tuple else [returned])
            ]
        except Exception as error:  # whatever the user's code raises
            raise ValueError(f"{self.name} raised {type(error).__name__}: {error}") from error
        shapes = [inputs.shape[2:], *[inputs.shape[1:]] * len(inputs) * (len(outputs) > 1)]
        if [output.shape for output in outputs] != shapes:
            raise ValueError(
                f"{self.name} must return the energy per volume, of shape (points,), or a tuple of "
                "that and its derivative by each argument, of shape (2, points)."
            )
        if not all(np.isfinite(output).all() for output in outputs):
            raise ValueError(
                f"{self.name} returned NaN or infinity. To be differentiated, it must also take a "
                "tau slightly below von Weizsaecker's."
            )
        return outputs

    def _differences(self, inputs: Array) -> Array:
        """All shifted points go to the function in one call."""
        sizes = np.abs(inputs)
        sizes[1:2] = np.maximum(sizes[1:2], inputs[0] ** (4 / 3) / 10)  # a gradient passes zero
        steps = _STEP * sizes
        directions = np.eye(2 * len(inputs)).reshape(len(inputs), 2, -1)
        shifts = directions[:, :, :, None, None] * _OFFSETS[:, None] * steps[:, :, None, None, :]
        shifted = (inputs[:, :, None, None, :] + shifts).reshape(len(inputs), 2, -1)
        energies = self._call(shifted)[0].reshape(len(inputs), 2, len(_OFFSETS), -1)
        # Differences first, so that an argument which is not used gives exactly zero.
        return _WEIGHTS @ (energies - energies[:, :, :1]) / steps

    def evaluate(self, ingredients: Ingredients) -> Derivatives:
        inputs = np.array([ingredients.rho, ingredients.gradient, ingredients.tau])
        total = inputs.sum(axis=1, keepdims=True)
        inputs = np.where(inputs[0] < _LEAST_SPIN * total[0], _LEAST_SPIN * total, inputs)
        inputs[2] = np.maximum(inputs[2], _FAINTEST * inputs[0])
        present = total[0, 0] > _FAINTEST
        given = inputs[: _arguments(self.function), :, present]
        energy = np.zeros(len(present))
        derivatives = np.zeros_like(inputs)
        energy[present], *supplied = self._call(given)
        derivatives[: len(given), :, present] = supplied or self._differences(given)
        by_rho, by_gradient, by_tau = derivatives
        return Derivatives(energy, by_rho, by_gradient, 0 * by_rho, by_tau)


def from_function(function: Callable[..., Any]) -> Functional:
    name = str(getattr(function, "__name__", type(function).__name__)).strip("<>")
    term = PythonTerm(function, name)
    term.evaluate(sample_ingredients())  # a mistake in it shows now, and not in some later figure
    return Functional(name, ((term, 1.0),), SOURCE)
