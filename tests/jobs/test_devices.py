from dataclasses import replace
from functools import partial

import array_api_strict as strict
import numpy as np
import pytest
from distributed import LocalCluster, get_worker
from pyscf import cc, gto, scf
from stand_in import HAS_GPU, OTHER_DEVICES, STRICT

import xcviz
from xcviz.base.arrays import CPU, worker_rank
from xcviz.base.runner import Runner, _on_worker
from xcviz.cli import main
from xcviz.jobs import devices
from xcviz.systems import agreement
from xcviz.systems.atom.atlas import library
from xcviz.systems.atom.inversion import finite_element, newton
from xcviz.systems.atom.inversion.methods import METHODS
from xcviz.systems.diatomic import bond_store
from xcviz.systems.diatomic.coordinates import Nuclei


@pytest.mark.parametrize("device", OTHER_DEVICES)
def test_a_bond_that_another_device_computes_is_the_shipped_one_and_is_cached(device):
    there, here = (xcviz.diatomic("H2", 0.4, device=one) for one in (device, "cpu"))
    assert there.device != here.device
    assert float(there.total_energy) == pytest.approx(float(here.total_energy), abs=1e-8)
    assert abs(there.v_xc - here.v_xc).where(here.rho > 1e-6).max() < agreement.AGREEMENT
    entry = bond_store.entry(Nuclei((1.0, 1.0), 0.4))
    shipped, cached = entry.shipped(), entry.stored(there.device)
    for name in ("coarse_energy", "fine_energy"):
        assert float(shipped[name]) == pytest.approx(float(cached[name]), abs=1e-7)


def test_the_stand_in_refuses_what_cupy_refuses():
    array = STRICT.put(np.ones(2))
    host = np.ones(2)
    for refused in (
        lambda: hash(STRICT.place),
        lambda: np.asarray(array),
        lambda: array + host,
        lambda: host @ array,
        lambda: np.exp(array),
    ):
        with pytest.raises((TypeError, RuntimeError, ValueError)):
            refused()


LIH = gto.M(atom="Li 0 0 0; H 0 0 1.6", basis="cc-pvdz", verbose=0)


def on_a_finished_calculation(device):
    solved = cc.CCSD(scf.RHF(LIH).run()).run()
    solved.solve_lambda()
    return xcviz.molecule(solved, device=device)


def on_a_molecules_density(device):
    matrix = cc.CCSD(scf.RHF(LIH).run()).run().make_rdm1(ao_repr=True)
    return xcviz.invert_density((LIH, matrix), split=True, device=device)


def on_a_table(device):
    r = np.geomspace(1e-4, 15, 300)
    return xcviz.invert_density((r, np.exp(-2 * r) / np.pi), element="H", device=device)


@pytest.mark.filterwarnings("ignore::xcviz.DensityWarning")
@pytest.mark.parametrize(
    "call",
    [
        lambda device: xcviz.invert("Li", 2.5, split=True, spin=True, device=device),
        lambda device: xcviz.invert("Be", decompose=True, device=device),
        lambda device: xcviz.step("He", 1, device=device),
        lambda device: xcviz.aufbau("He", device=device),
        lambda device: xcviz.diatomic("H2+", 2.0, functional="PBE", device=device),
        lambda device: xcviz.diatomic("H2", [0.4], 1.5, "PBE", device=device),
        lambda device: xcviz.atlas_dataset("He", device=device),
        on_a_table,
        lambda device: xcviz.molecule(LIH, functional="TPSSh", device=device),
        lambda device: xcviz.molecule(LIH, method="CASSCF", device=device),
        on_a_finished_calculation,
        on_a_molecules_density,
    ],
)
@pytest.mark.parametrize("device", OTHER_DEVICES)
def test_every_function_runs_on_another_device(call, device):
    there, here = call(device), call("cpu")
    for name in {"v_xc", "v_x", "v_xc_functional"} & {*here} or ["step_measured"]:
        assert abs(there[name] - here[name]).median() < agreement.AGREEMENT, name


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("device", OTHER_DEVICES)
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
    ensemble = library.open_atom("B").ensemble(5, np.array([0.2, 0.9]))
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


@pytest.fixture
def pretend_gpu(monkeypatch):
    """NumPy under another name, whose results a test may spoil."""

    def install(fetch=np.asarray):
        gpu = replace(CPU, name="gpu", fetch=fetch, model="a mock")
        monkeypatch.setattr(devices, "find_gpu", lambda: gpu)

    return install


def test_auto_takes_a_gpu_for_molecules_alone(pretend_gpu):
    pretend_gpu()
    assert xcviz.invert("He").device == xcviz.diatomic("H2+", 2.0).device == "cpu"
    assert xcviz.molecule(LIH, method="HF").device == "gpu"
    assert xcviz.invert_density(scf.RHF(LIH).run()).device == "gpu"


def test_a_named_device_never_gets_anothers_cached_result(tmp_path, monkeypatch):
    monkeypatch.setenv("XCVIZ_CACHE", str(tmp_path))
    assert xcviz.aufbau("H", device=STRICT).device == "strict"
    assert xcviz.aufbau("H").device == "strict"
    assert xcviz.aufbau("H", device="cpu").device == "cpu"


def test_the_environment_overrides_auto_alone(pretend_gpu, monkeypatch):
    pretend_gpu()
    monkeypatch.setenv("XCVIZ_DEVICE", "GPU")
    assert [devices.select_device(name).name for name in ("auto", "cpu")] == ["gpu", "cpu"]
    monkeypatch.setenv("XCVIZ_DEVICE", "tpu")
    with pytest.raises(ValueError, match="XCVIZ_DEVICE 'tpu'"):
        xcviz.invert("He")


def inexact(array):
    return array * (1 + 1e-3) if array.dtype.kind == "f" else array


@pytest.mark.parametrize(("fetch", "status"), [(np.asarray, 0), (inexact, 1)])
def test_validate_compares_the_gpu_with_the_cpu(fetch, status, pretend_gpu, monkeypatch, capsys):
    pretend_gpu(fetch)
    monkeypatch.setattr(agreement, "CHUNK", 2)
    monkeypatch.setattr(agreement, "calculate_two", partial(agreement.calculate_two, finest=60))
    if status:
        monkeypatch.setattr(agreement, "TRIALS", dict([*agreement.TRIALS.items()][:1]))
    assert main(["validate", "H", "--basis", "extended", "--device", "gpu"]) == status
    first_lines = capsys.readouterr().out.splitlines()[: len(agreement.TRIALS)]
    for name, line in zip(agreement.TRIALS, first_lines, strict=True):
        assert line.startswith(f"{name} on a mock") and ("OUT OF BOUNDS" in line) == status


def rank_of_worker(_):
    return get_worker().address, worker_rank.get()


@pytest.fixture(scope="module")
def scheduler():
    """Two workers in this process, which therefore see its pretended GPU."""
    options = {"threads_per_worker": 1, "dashboard_address": None, "host": "127.0.0.1"}
    with LocalCluster(n_workers=2, processes=False, protocol="tcp", **options) as cluster:
        yield cluster.scheduler_address


def test_each_dask_worker_of_a_machine_has_its_own_rank_among_the_gpus(scheduler):
    ranks = set()
    with Runner(scheduler=scheduler) as runner:
        runner.run(rank_of_worker, range(8), lambda _, rank: ranks.add(rank), "job")
    assert sorted(rank for _, rank in ranks) == [0, 1]


def test_a_worker_with_its_own_list_of_gpus_takes_the_first(scheduler):
    with Runner(scheduler=scheduler) as runner:
        lists = dict.fromkeys(runner.client.nthreads(), "1,0")
        job = partial(_on_worker, lists, rank_of_worker, None)
        assert runner.client.submit(job, workers=max(lists)).result() == (max(lists), 0)


def test_precompute_fills_the_cache_from_a_gpu_once(scheduler, pretend_gpu, tmp_path, monkeypatch):
    pretend_gpu()
    monkeypatch.setenv("XCVIZ_CACHE", str(tmp_path))
    files = []
    for _ in range(2):
        assert main(["precompute", "H", "--device", "gpu", "--scheduler", scheduler]) == 0
        files.append({path: path.stat().st_ino for path in tmp_path.glob("*.nc")})
    assert files[0] == files[1] and xcviz.aufbau("H").device == "gpu"
