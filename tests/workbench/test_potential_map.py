"""The linear map from a functional's derivatives to v_xc, against the functional's own v_xc."""

from functools import cache

import jax
import numpy as np
import pytest
from pyscf import gto, scf

import xcviz

jax.config.update("jax_enable_x64", True)


def gga(rho, gradient, strength=0.003):
    return -(0.93 * rho ** (4 / 3) + strength * gradient**2 / (rho ** (4 / 3) + 1e-3)).sum(0)


def meta_gga(rho, gradient, tau):
    return gga(rho, gradient) - (0.1 * rho ** (4 / 3) * tau / (tau + 4 * rho ** (5 / 3))).sum(0)


def potential(linear, function, **settings):
    derivatives = jax.jit(jax.grad(lambda given: function(*given, **settings).sum()))
    return jax.jit(type(linear).potential)(linear, derivatives(linear.ingredients))


def atom(name, spin=False):
    return (
        lambda: xcviz.invert(name, method="finite-element", spin=spin),
        lambda function: xcviz.functional(name, function, spin=spin).v_xc,
    )


@cache
def radical():
    mol = gto.M(atom="Be 0 0 0; H 0 0 1.3", basis="6-31G", spin=1, verbose=0)
    return xcviz.invert_density(scf.UHF(mol).run())


SYSTEMS = {
    "Be": atom("Be"),
    "Li by spin": atom("Li", spin=True),
    "H2": (
        lambda: xcviz.diatomic("H2", 2.0),
        lambda function: xcviz.diatomic("H2", 2.0, functional=function).v_xc_functional,
    ),
    "H2 by spin": (
        lambda: xcviz.invert("H2", 1.5, spin=True),
        lambda function: xcviz.functional("H2", function, 1.5).v_xc,
    ),
    "BeH by spin": (lambda: radical(), lambda function: xcviz.functional(radical(), function).v_xc),
    "LiH": (
        lambda: xcviz.molecule("LiH"),
        lambda function: xcviz.molecule("LiH", functional=function).v_xc_functional,
    ),
}


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize(
    ("function", "names"), [(gga, ("rho", "gradient")), (meta_gga, ("rho", "gradient", "tau"))]
)
def test_the_map_gives_the_functionals_own_potential(system, function, names):
    reference, own = SYSTEMS[system]
    linear = xcviz.potential_map(reference(), names)
    expected = own(function).values.reshape(len(linear.v_xc), -1)[:, linear.points]
    misfit = np.nan_to_num(abs(np.asarray(potential(linear, function)) - expected)) * linear.charge
    assert misfit.sum() / linear.charge.sum() < 1e-4


def test_jax_differentiates_through_it():
    linear = xcviz.potential_map(SYSTEMS["Be"][0](), ("rho", "gradient"))

    @jax.jit
    def loss(strength, system):
        return (
            system.charge * (potential(system, gga, strength=strength) - system.v_xc) ** 2
        ).sum()

    by_differences = (loss(0.004, linear) - loss(0.002, linear)) / 0.002
    assert float(jax.grad(loss)(0.003, linear)) == pytest.approx(float(by_differences), rel=1e-8)


def test_what_has_no_reference_potential_is_refused():
    with pytest.raises(ValueError, match="reference"):
        xcviz.potential_map(xcviz.kohn_sham("He", "LDA"))
    with pytest.raises(ValueError, match="ingredients are some of"):
        xcviz.potential_map(SYSTEMS["Be"][0](), ["sigma"])
