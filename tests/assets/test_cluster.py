"""A real Dask scheduler and workers, on loopback."""

import os
import subprocess
import sys

import pytest

from revprod_assets.pipeline.run import open_run
from revprod_assets.stages.bootstrap import BOOTSTRAP_FITTED
from revprod_assets.stages.graph import STAGES
from tests.assets.studies import ROOT, Folder, free_port, revprod, two_industries

distributed = pytest.importorskip("distributed", reason="needs the extra `dask`")


@pytest.fixture
def cluster(tmp_path):
    port = free_port()
    address, shared = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, *shared]
        return subprocess.Popen(
            command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT)}, stderr=subprocess.DEVNULL
        )

    processes = [dask("scheduler", "--port", str(port), "--dashboard-address", "127.0.0.1:0")]
    worker = ["worker", address, "--nthreads", "1", "--no-nanny", "--dashboard-address", "127.0.0.1:0"]
    processes += [dask(*worker) for _ in range(2)]
    try:
        with distributed.Client(address, timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
            yield address, client, processes[1:]
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_same_store(cluster, tmp_path):
    address, client, workers = cluster
    local = Folder(tmp_path / "local", two_industries(years=4))
    local.run(draws=24)

    def kill_a_worker(stage, done, total):
        if stage is BOOTSTRAP_FITTED and 0 < done < total and workers[0].poll() is None:
            workers[0].kill()
            workers[0].wait()

    remote = Folder(tmp_path / "remote", local.panel)
    with open_run(remote.study(draws=24, scheduler=address), STAGES) as run:
        run.progress = kill_a_worker
        for stage in STAGES:
            run.materialize(stage)
    assert workers[0].poll() is not None
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 10
    assert remote.contents() == local.contents()

    assert revprod("run", "--config", remote.config, "--draws", 26, "--scheduler", address) == 0
    local.run(draws=26)
    assert remote.contents() == local.contents()


def test_an_unreachable_scheduler_is_a_clear_error_that_touches_nothing(tmp_path, capsys):
    folder = Folder(tmp_path, two_industries(years=4))
    assert revprod("run", "--config", folder.config, "--scheduler", f"tcp://127.0.0.1:{free_port()}") == 2
    assert "No Dask scheduler answers" in capsys.readouterr().err
    assert not folder.out.exists()
