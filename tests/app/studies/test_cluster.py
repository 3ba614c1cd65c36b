"""A real Dask scheduler and workers, on loopback only."""

import subprocess
import sys

import pytest
from distributed import LocalCluster

from bzloop.app.studies import jobs
from bzloop.app.studies.jobs import Mapper
from bzloop.app.studies.sweep import sweep
from bzloop.protocols.errors import InputError
from bzloop.protocols.library import load_protocol
from support.tools import wait_for

HOST = "127.0.0.1"
# The dashboard is off, but Dask still serves its health pages: those stay on loopback too.
PAGES = f"{HOST}:0"


def start_scheduler():
    return LocalCluster(
        n_workers=0,
        host=HOST,
        scheduler_port=0,
        dashboard_address=PAGES,
        scheduler_kwargs={"dashboard": False},
    )


@pytest.fixture
def cluster(tmp_path):
    with start_scheduler() as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", HOST, "--no-dashboard", "--dashboard-address", PAGES, "--no-nanny"]
        command += ["--nthreads", "1", "--local-directory", str(tmp_path)]
        workers = {name: subprocess.Popen([*command, "--name", name]) for name in ("one", "two")}
        try:
            wait_for(lambda: len(cluster.scheduler.workers) == 2, "two workers")
            yield cluster, workers
        finally:
            for worker in workers.values():
                worker.kill()
                worker.wait()


def test_a_sweep_survives_a_killed_worker_with_the_same_results(cluster, monkeypatch):
    cluster, workers = cluster
    protocols, seeds = [load_protocol("demo", ["timing.duration_s=3 h"])], range(1, 81)
    expected = sweep(protocols, seeds, Mapper(1))[0].outcomes
    monkeypatch.setattr(jobs, "_CLUSTER_WINDOW", 16)
    killed_at = []

    def kill_a_busy_worker(share):
        busy = [
            state.name for state in list(cluster.scheduler.workers.values()) if state.processing
        ]
        if share > 0.3 and busy and not killed_at:
            workers[busy[0]].kill()
            killed_at.append(share)

    with Mapper(scheduler=cluster.scheduler_address) as mapper:
        assert sweep(protocols, seeds, mapper, kill_a_busy_worker)[0].outcomes == expected
        assert killed_at[0] < 0.9
        assert len(cluster.scheduler.workers) == 1

        # Bad input that only a worker can find reads as it would locally.
        with pytest.raises(InputError, match="names bead 99"):
            sweep([load_protocol("demo", ["stimuli=[{beads: [99]}]"])], seeds[:1], mapper)

        # When the scheduler goes, the user is told, and is not left waiting.
        with pytest.raises(InputError, match="repeat the command"):
            sweep(protocols, range(100, 200), mapper, lambda share: cluster.close())


def test_a_scheduler_that_is_gone_is_named(monkeypatch):
    with start_scheduler() as cluster:
        address = cluster.scheduler_address
    monkeypatch.setattr(jobs, "_CONNECT_TIMEOUT_S", 0.3)
    with Mapper(scheduler=address) as mapper, pytest.raises(InputError, match="no Dask scheduler"):
        mapper.map(abs, [1])
