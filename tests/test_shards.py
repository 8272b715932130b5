"""A search gives the same result wherever its shards run, and keeps what it has if it is cut short."""

import os
import signal
import subprocess
import sys
import time
from functools import partial

import pytest

import pfscheck
from pfscheck.core import cluster as cluster_module
from pfscheck.core.errors import WorkerLostError
from pfscheck.core.workers import MAX_PENDING_SHARDS_PER_WORKER, Workers
from tests.commandline import PFSCHECK, parse_strict_json, start_process

SEARCH = {"ids": ["lemma-5", "corollary-3.regret"], "cases": 200, "profile": "quick"}


def kill_worker_unless_file_exists(path, creates):
    if not path.exists():
        if creates:
            path.touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "again"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_shards_are_retried_after_worker_death(tmp_path, caplog):
    others = [partial(abs, -k) for k in range(20)]
    with Workers(2) as workers:
        assert workers.map([partial(kill_worker_unless_file_exists, tmp_path / "once", True), *others]) == [
            "again",
            *range(20),
        ]
        assert "run again: a worker was killed by SIGKILL" in caplog.text
        with pytest.raises(WorkerLostError, match="SIGKILL"):
            workers.map([partial(kill_worker_unless_file_exists, tmp_path / "always", False), *others])


COUNT_THREADS_AT_FORK = """
import _thread, os, time
from functools import partial
import psutil
from pfscheck.core.workers import Workers

thread_counts = set()
os.register_at_fork(before=lambda: thread_counts.add(psutil.Process().num_threads()))
for has_other_thread in (False, False, True):
    if has_other_thread:
        # Like a native library's thread, this one is unknown to the threading module.
        _thread.start_new_thread(time.sleep, (600,))
    with Workers(2) as workers:
        assert workers.map([partial(abs, -k) for k in range(6)]) == list(range(6))
print(thread_counts)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked on Linux only")
def test_multi_threaded_process_is_not_forked():
    process = subprocess.run([sys.executable, "-c", COUNT_THREADS_AT_FORK], capture_output=True, text=True)
    assert (process.stdout, process.stderr) == ("{1}\n", "")


def test_worker_starts_with_non_file_stderr():
    code = "import io, sys; from pfscheck.core.processes import run_isolated; sys.stderr = io.StringIO()"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}; print(run_isolated(int, 60))"], capture_output=True, text=True
    )
    assert done.stdout == "0\n"


@pytest.mark.slow
@pytest.mark.parametrize("jobs", [1, 2])
def test_interrupt_keeps_finished_shards(jobs):
    def raise_interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    result = pfscheck.audit("lemma-5", cases=400, profile="quick", jobs=jobs, progress=raise_interrupt)
    assert (result.to_json()["partial"], result.exit_status) == (True, 3)
    assert 0 < result["lemma-5"].tally.cases < 400


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
@pytest.mark.parametrize(("number", "whole_group"), [(signal.SIGINT, True), (signal.SIGTERM, False)])
def test_signal_writes_partial_result_and_ends_workers(tmp_path, number, whole_group):
    psutil = pytest.importorskip("psutil")
    command = [*PFSCHECK, "audit", "lemma-5", "--cases", "10000000", "-j", "2", "--json", "result.json"]
    audit = start_process(command, cwd=tmp_path)
    workers = []
    while audit.poll() is None and sum(worker.cpu_times().user for worker in workers) < 0.5:
        time.sleep(0.1)
        workers = psutil.Process(audit.pid).children()
    (os.killpg if whole_group else os.kill)(audit.pid, number)
    shown, errors = audit.communicate()
    assert (audit.returncode, errors) == (3, "")
    assert "Partial" in shown
    assert "Every verdict" not in shown
    assert parse_strict_json((tmp_path / "result.json").read_text())["partial"] is True
    _, alive = psutil.wait_procs(workers, timeout=30)
    assert [worker for worker in alive if worker.status() != psutil.STATUS_ZOMBIE] == []


def test_interrupt_during_merge_gives_partial_result(monkeypatch):
    def raise_interrupt(archive, other):
        raise KeyboardInterrupt

    monkeypatch.setattr("pfscheck.search.archive.Archive.merge", raise_interrupt)
    result = pfscheck.audit("lemma-5", profile="quick", jobs=1)
    assert result.partial
    assert result["lemma-5"].tally.cases > 0


# The cluster comes last: Dask leaves threads behind, after which workers cannot be forked and start slowly.
@pytest.fixture
def scheduler():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 0, "host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    # Even without a dashboard, the scheduler would take port 8787.
    options["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(processes=False, **options) as cluster:
        yield cluster


@pytest.fixture
def cluster(scheduler, tmp_path):
    """A Dask scheduler and two workers on loopback, each in a process of its own."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "cwd": tmp_path}
    command = [sys.executable, "-m", "distributed.cli.dask_worker", scheduler.scheduler_address]
    command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
    workers = [subprocess.Popen([*command, "--local-directory", str(tmp_path)], **quiet) for _ in range(2)]
    try:
        scheduler.wait_for_workers(2, timeout=120)
        yield scheduler, workers
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()


@pytest.mark.slow
def test_cluster_result_equals_local_after_worker_loss(cluster):
    scheduler, workers = cluster
    killed_at = []

    def kill_worker(done, total):
        if done == total // 2:
            workers[0].kill()
            killed_at.append(done)

    remote = pfscheck.audit(**SEARCH, scheduler=scheduler.scheduler_address, progress=kill_worker)
    assert killed_at
    assert remote.exit_status == 0
    assert remote.to_json() == pfscheck.audit(**SEARCH, jobs=1).to_json()


def test_cluster_loss_gives_partial_result(scheduler, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_TIMEOUT_SECONDS", 2)
    scheduler.scale(1)

    def close_scheduler(done, total):
        if done == total // 2:
            scheduler.close()

    result = pfscheck.audit(**SEARCH, scheduler=scheduler.scheduler_address, progress=close_scheduler)
    assert (result.partial, result.exit_status) == (True, 3)
    assert result["lemma-5"].tally.cases > 0


def test_scheduler_without_workers_raises_usage_error(scheduler, monkeypatch, caplog):
    monkeypatch.setattr(cluster_module, "WORKER_TIMEOUT_SECONDS", 0.1)
    with pytest.raises(pfscheck.UsageError, match="has no workers; start one"):
        pfscheck.audit("lemma-5", scheduler=scheduler.scheduler_address)
    assert "has no workers; waiting" in caplog.text


def test_worker_version_mismatch_is_rejected(scheduler, monkeypatch):
    # The worker is a thread of this process, and answers with the thread's name.
    scheduler.scale(1)
    monkeypatch.setattr(cluster_module, "compute_fingerprint", lambda: __import__("threading").current_thread().name)
    with pytest.raises(pfscheck.UsageError, match=r"a worker has pfscheck .* this machine has MainThread"):
        pfscheck.audit("lemma-5", scheduler=scheduler.scheduler_address)
    with pytest.raises(pfscheck.UsageError, match="install the same one"):
        cluster_module._run_on_worker(int, "the version of the machine that asked before this worker joined")


def test_pending_shard_count_is_bounded(scheduler):
    scheduler.scale(1)
    taken = []

    class Shards:
        def __len__(self):
            return 100_000

        def __getitem__(self, index):
            taken.append(index)
            return int

    with Workers(scheduler=scheduler.scheduler_address) as workers:
        assert next(workers.map_unordered(Shards()))[1] == 0
    assert 0 < len(taken) <= MAX_PENDING_SHARDS_PER_WORKER * os.cpu_count()


def test_invalid_scheduler_address_is_rejected():
    pytest.importorskip("distributed")
    with pytest.raises(pfscheck.UsageError, match="no Dask scheduler"):
        pfscheck.audit("lemma-5", scheduler="nonsense://127.0.0.1")


@pytest.mark.slow
@pytest.mark.parametrize("command", [["audit", "lemma-5"], ["falsify", "dist_t <= 2*R"]], ids=lambda words: words[0])
def test_killed_scheduler_gives_partial_result_without_traceback(command, tmp_path):
    distributed = pytest.importorskip("distributed")
    scheduler_file = tmp_path / "scheduler.json"
    shared_options = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared_options += ["--scheduler-file", str(scheduler_file)]
    scheduler, worker = (
        subprocess.Popen([sys.executable, "-m", *words, *shared_options], stderr=subprocess.DEVNULL, cwd=tmp_path)
        for words in (
            ["distributed.cli.dask_scheduler", "--port", "0"],
            ["distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path)],
        )
    )
    try:
        with distributed.Client(scheduler_file=str(scheduler_file), set_as_default=False) as client:
            client.wait_for_workers(1, timeout=120)
            options = ["--cases", "1000000", "--json", "-", "--scheduler", client.scheduler.address]
            process = start_process([*PFSCHECK, *command, *options])
            while process.poll() is None and not any(client.processing().values()):
                time.sleep(0.1)
        scheduler.kill()
        stdout, stderr = process.communicate(timeout=120)
    finally:
        for server in (scheduler, worker):
            server.kill()
            server.wait()
    assert (process.returncode, parse_strict_json(stdout)["partial"]) == (3, True)
    assert "the connection to the scheduler" in stderr
    assert "Traceback" not in stderr, stderr
