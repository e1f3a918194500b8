"""Several processes, and a Dask cluster on the loopback address, give the bytes of one process."""

import os
import signal

import pytest

import bbcompiler
from tests.lots.bench import contents, folder_of, random_rows, rows_of, run_lot
from tests.support import ROOT, python


def serial_run(locked, units):
    rows = rows_of("weak", gain_db=-9) + random_rows(units - 2) + rows_of("short")[:2]
    assert run_lot(locked, rows).status == 1
    return contents(folder_of(locked))


def test_processes_need_no_guard_in_the_script(locked):
    expected = serial_run(locked, 50)
    script = "import bbcompiler\nprint(bbcompiler.lot('demo.yaml', 'units.csv', 'two', {}).units)"
    (locked.folder / "line.py").write_text(script.format("jobs=2, report=False"))
    run = python("line.py", cwd=locked.folder)
    assert (run.out, run.err) == ("50\n", "")
    assert contents(folder_of(locked, "two")) == expected


def test_a_cluster_loses_a_worker_and_no_unit(locked, monkeypatch):
    distributed = pytest.importorskip("distributed", reason="needs the extra 'cluster'")
    expected = serial_run(locked, 24)
    monkeypatch.setattr("bbcompiler.lots.workers.UNITS_IN_A_BATCH", 2)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    quiet = {"dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", **quiet
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        pids, killed = client.run(os.getpid), []

        def kill_one(step, done):
            if step.startswith("Refitting") and done > 0.2 and not killed:
                held = client.has_what()
                killed.append(max(pids, key=lambda worker: len(held[worker])))
                os.kill(pids[killed[0]], getattr(signal, "SIGKILL", signal.SIGTERM))

        result = bbcompiler.lot(
            locked.path,
            locked.folder / "units.csv",
            locked.folder / "dask",
            scheduler=cluster.scheduler_address,
            report=False,
            progress=kill_one,
        )
        assert killed[0] not in client.nthreads()
        assert not [name for name in cluster.scheduler.worker_plugins if "bbcompile" in name]
    assert (result.units, result.failed, result.malformed) == (24, 1, 1)
    assert contents(folder_of(locked, "dask")) == expected
