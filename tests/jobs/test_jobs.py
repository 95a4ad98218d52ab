import os
import subprocess
import sys
import threading
import time

import pytest
import xarray as xr
from distributed import Client, LocalCluster
from fatal_job import die_if_marked

import xcviz
from xcviz.base.memory import free_memory
from xcviz.base.runner import Runner
from xcviz.cli import main
from xcviz.figures.selection import Selection
from xcviz.storage import netcdf
from xcviz.systems.atom.atlas import library, references
from xcviz.systems.atom.atlas.requests import LAMBDA_SWEEP

IONS = ["ci", "Li", "Be", "B", "Mg", "--electrons", "1", "2", "--basis", "standard"]


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert main([*IONS, "--output", str(folder), "--workers", "1"]) == 0
    return folder


def test_ci_resumes_and_repairs(local, capsys):
    kept, broken = local / "standard" / "Li-2.nc", local / "standard" / "Li-1.nc"
    before = kept.stat().st_mtime_ns
    broken.write_bytes(broken.read_bytes()[:500])
    assert main([*IONS, "--output", str(local)]) == 0
    assert "Computed 1 ions; 7 were already" in capsys.readouterr().out
    assert kept.stat().st_mtime_ns == before and netcdf.read(broken).energy == -4.5


def test_a_heavier_nucleus_follows_the_1_over_z_expansion(local):
    series = -144 + 5 / 8 * 12 - 0.157666 + 0.008699 / 12  # Hylleraas's expansion for two electrons
    assert 0 < netcdf.read(local / "standard" / "Mg-2.nc").energy - series < 1.5e-3
    assert len(references.read_exponents(local, "standard")["Mg-2"]) == 4


def test_a_finished_heavy_nucleus_is_offered(local, monkeypatch):
    monkeypatch.setenv("XCVIZ_DATA", str(local))
    assert 12 not in library.charges("standard")
    monkeypatch.setattr(references, "STANDARD_ELECTRONS", 2)  # ten would take minutes
    assert 12 in library.charges("standard")
    assert Selection().changed(atom="mg", basis="standard").electrons == 2
    result = xcviz.invert("Mg", method="finite-element", basis="standard")
    assert float(result.E_xc) == pytest.approx(-7.32, abs=0.02)


def test_ci_refuses_what_will_not_fit(tmp_path, capsys):
    assert main(["ci", "Ne", "--memory", "2", "--output", str(tmp_path / "new")]) == 2
    assert "--basis standard" in capsys.readouterr().err and not (tmp_path / "new").exists()


def test_a_failed_job_loses_no_other():
    saved = {}
    with pytest.raises(RuntimeError, match="1 of 3 jobs failed"), Runner(1) as runner:
        runner.run(int, ["1", "x", "3"], saved.__setitem__, "job")
    assert saved == {"1": 1, "3": 3}


def test_the_job_of_a_killed_worker_runs_again_and_one_that_always_kills_stops_no_other(tmp_path):
    jobs = [tmp_path / name for name in ("once", "always", "a", "b")]
    jobs[0].touch()
    jobs[1].touch()
    saved = {}
    with pytest.raises(RuntimeError, match="1 of 4 jobs failed.*\\n.*always: its worker died 3"):
        Runner(2).run(die_if_marked, jobs, saved.__setitem__, "job")
    assert sorted(saved.values()) == ["a", "b", "once"]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="no CPU affinity")
def test_workers_follow_the_cpu_affinity():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert Runner().workers == 1
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    ("membership", "mount", "limit", "usage", "unlimited"),
    [
        ("0::", "", "memory.max", "anon", "max"),
        ("4:cpu:/\n7:memory:", "memory", "memory.limit_in_bytes", "total_rss", str(2**63)),
    ],
    ids=["cgroup 2", "cgroup 1"],
)
def test_the_memory_limit_of_a_slurm_job_binds_its_tasks(
    tmp_path, membership, mount, limit, usage, unlimited
):
    job = tmp_path / "sys/fs/cgroup" / mount / "slurm/job_7"
    (job / "step_0/task_0").mkdir(parents=True)
    (job / "step_0/task_0" / limit).write_text(f"{unlimited}\n")
    (job / limit).write_text("9000000\n")
    (job / "memory.stat").write_text(f"file 5000000\n{usage} 1000000\n")
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"{membership}/slurm/job_7/step_0/task_0\n")
    assert free_memory(tmp_path) == 8e6


def test_long_jobs_start_where_no_compiled_code_can_be_kept(tmp_path):
    # Permissions do not bind root, so the test by which Numba finds a folder is made to fail.
    script = f"""
import tempfile, xcviz.cli
def refuse(*_, **__):
    raise PermissionError(30, "Read-only file system")
allowed, tempfile.TemporaryFile = tempfile.TemporaryFile, refuse
import xcviz.systems.atom.production, xcviz.jobs.precomputing
tempfile.TemporaryFile = allowed
raise SystemExit(xcviz.cli.main(["ci", "He", "-n", "1", "-o", {str(tmp_path)!r}]))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert netcdf.read(tmp_path / "extended" / "He-1.nc").energy == -2


@pytest.mark.parametrize(("command", "variable"), [("ci", "DATA"), ("precompute", "CACHE")])
def test_a_folder_that_cannot_be_written_is_named_before_any_work(
    command, variable, tmp_path, monkeypatch, capsys
):
    (tmp_path / "a file").touch()
    monkeypatch.setenv(f"XCVIZ_{variable}", str(tmp_path / "a file" / "folder"))
    assert main([command, "He"]) == 2
    assert f"XCVIZ_{variable}" in capsys.readouterr().err


def test_a_cluster_that_loses_a_worker_gives_the_local_results(local, tmp_path, monkeypatch):
    with (
        LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        command = [
            sys.executable,
            "-m",
            "distributed.cli.dask_worker",
            cluster.scheduler_address,
            "--nthreads=1",
            "--no-nanny",
            "--no-dashboard",
            "--host=127.0.0.1",
            "--memory-limit=4GB",
        ]
        monkeypatch.setenv("XCVIZ_CACHE", str(tmp_path / "workers-cache"))
        workers = [
            subprocess.Popen([*command, f"--name=w{index}"], stderr=subprocess.DEVNULL)
            for index in range(2)
        ]
        interrupted = []

        def kill_one_at_work():
            while not list(tmp_path.glob("standard/*.nc")):
                time.sleep(0.02)
            victim = next(one for one in cluster.scheduler.workers.values() if one.name == "w0")
            interrupted.extend(victim.processing)
            workers[0].kill()

        try:
            client.wait_for_workers(2, timeout=120)
            threading.Thread(target=kill_one_at_work, daemon=True).start()
            assert (
                main([*IONS, "--output", str(tmp_path), "--scheduler", cluster.scheduler_address])
                == 0
            )
            assert interrupted and workers[0].wait(5)
            monkeypatch.setenv("XCVIZ_CACHE", str(tmp_path / "cache"))
            assert (
                main(
                    [
                        "precompute",
                        "He",
                        "--basis",
                        "standard",
                        "--scheduler",
                        cluster.scheduler_address,
                    ]
                )
                == 0
            )
        finally:
            for worker in workers:
                worker.kill()
    for path in local.glob("standard/*.nc"):
        xr.testing.assert_identical(
            netcdf.read(tmp_path / "standard" / path.name), netcdf.read(path)
        )
    entries = set((tmp_path / "cache").iterdir())
    remote = xcviz.aufbau("He", "slater-rks", "standard")
    xcviz.invert("He", basis="standard", lam=LAMBDA_SWEEP)
    assert (
        set((tmp_path / "cache").iterdir()) == entries and not (tmp_path / "workers-cache").exists()
    )
    xr.testing.assert_allclose(
        remote.v_xc[-1], xcviz.invert("He", 2, "slater-rks", "standard").v_xc, atol=1e-7
    )
