import array_api_strict as strict
import numpy as np
import pytest

import xcviz
from xcviz import atlas
from xcviz.inversion import finite_element, newton
from xcviz.inversion.methods import METHODS
from xcviz.radial.arrays import CPU, Device, select_device

HOST = strict.Device("CPU_DEVICE")
STRICT = Device(
    "strict",
    strict,
    strict.Device("device1"),
    lambda array: np.from_dlpack(array.to_device(HOST)).copy(),
)
HAS_GPU = select_device("auto") is not CPU


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "device", [STRICT, pytest.param("gpu", marks=pytest.mark.skipif(not HAS_GPU, reason="no GPU"))]
)
def test_kernels_give_numpys_results_on_another_device(method, device):
    counts = [1.5, 2.1, 4.3, 4.9, 6]
    there, here = (xcviz.invert("C", counts, method, device=one) for one in (device, "cpu"))
    assert there.device != here.device
    for name in ("v_xc", "eigenvalue", "rho_ks", "v_xc_uncertainty"):
        np.testing.assert_allclose(there[name], here[name], atol=2e-5)


def test_the_inner_loop_transfers_only_its_convergence_test(monkeypatch):
    transfers, evaluations, kind = [], [], type(strict.asarray(0))
    for name in ("__bool__", "__float__", "__int__", "to_device"):
        original = getattr(kind, name)
        monkeypatch.setattr(
            kind,
            name,
            lambda *args, name=name, original=original: transfers.append(name) or original(*args),
        )
    ensemble = atlas.open_atom("B").ensemble(5, np.array([0.2, 0.9]))
    problem = finite_element._Problem(ensemble, STRICT)
    start = STRICT.put(np.zeros((2, len(problem.basis.values))))
    newton.newton(
        STRICT,
        lambda trial: evaluations.append(1) or finite_element._Point(problem, trial),
        start,
        50,
    )
    assert len(evaluations) > 2 and transfers == ["__bool__"] * len(evaluations)


@pytest.mark.skipif(HAS_GPU, reason="a GPU is present")
def test_without_a_gpu_auto_falls_back_and_gpu_explains(recwarn):
    assert xcviz.invert("He", device="auto").device == "cpu" and not recwarn
    with pytest.raises(RuntimeError, match="CuPy"):
        xcviz.invert("He", device="gpu")
