"""LibXC through pylibxc where it is installed, and else through the copy inside PySCF."""

import ctypes
from functools import cache
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from xcviz.radial.grid import Array

FAMILIES = {1: "lda", 2: "gga", 4: "mgga"}
KINETIC = 3
HAS_ENERGY, HAS_POTENTIAL, HAS_KERNEL, THREE_DIMENSIONAL, NONLOCAL = (
    1 << n for n in (0, 1, 2, 7, 10)
)
_INPUTS = {"lda": ("rho",), "gga": ("rho", "sigma"), "mgga": ("rho", "sigma", "lapl", "tau")}
_OUTPUTS: dict[str, dict[str, tuple[str, ...]]] = {
    "exc": {family: ("zk",) for family in _INPUTS},
    "vxc": {"lda": ("vrho",), "gga": ("vrho", "vsigma")},
    "fxc": {"gga": ("v2rho2", "v2rhosigma", "v2sigma2")},
}


class Description(NamedTuple):
    name: str
    family: int
    kind: int
    flags: int


def default_backend() -> str:
    return "pylibxc" if find_spec("pylibxc") else "pyscf"


@cache
def _library() -> Any:
    from pyscf.dft import libxc

    library = ctypes.CDLL(libxc._itrf._name)  # a handle of our own, so that PySCF's types stay
    library.xc_func_alloc.restype = library.xc_func_get_info.restype = ctypes.c_void_p
    library.xc_functional_get_name.restype = ctypes.c_char_p
    return library


@cache
def _handle(number: int, spins: int) -> ctypes.c_void_p:
    handle = ctypes.c_void_p(_library().xc_func_alloc())
    if _library().xc_func_init(handle, number, spins):
        raise KeyError(number)
    return handle


@cache
def describe(number: int) -> Description:
    library = _library()
    info = ctypes.c_void_p(library.xc_func_get_info(_handle(number, 1)))
    facts = (
        getattr(library, f"xc_func_info_get_{fact}")(info) for fact in ("family", "kind", "flags")
    )
    return Description(library.xc_functional_get_name(number).decode().upper(), *facts)


def evaluate(number: int, order: str, inputs: dict[str, Array], backend: str) -> dict[str, Array]:
    """One order ("exc", "vxc" or "fxc") of one functional; only "exc" takes two spins.

    LibXC ends the process when asked for an order that it lacks: check the flags first.
    """
    family, points, spins = (
        FAMILIES[describe(number).family],
        len(inputs["rho"]),
        inputs["rho"].ndim,
    )
    given = {name: np.ascontiguousarray(inputs[name], dtype=float) for name in _INPUTS[family]}
    names = _OUTPUTS[order][family]
    if backend == "pylibxc":
        import pylibxc

        wanted = {f"do_{name}": name == order for name in _OUTPUTS}
        computed = pylibxc.LibXCFunctional(number, spins).compute(given, **wanted)
        return {name: computed[name].ravel() for name in names}
    outputs = {name: np.zeros(points) for name in names}
    pointers = [
        array.ctypes.data_as(ctypes.c_void_p) for array in (*given.values(), *outputs.values())
    ]
    getattr(_library(), f"xc_{family}_{order}")(
        _handle(number, spins), ctypes.c_size_t(points), *pointers
    )
    return outputs
