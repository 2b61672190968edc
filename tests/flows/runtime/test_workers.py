import os
import sys
import time

import psutil
import pytest

from flows.runtime.processes import ProcessPool, shared_pool
from flows.runtime.workers import open_workers
from tests.operations import eventually, started, survivors
from tideeof.errors import TideeofError


@pytest.fixture
def pool():
    pool = ProcessPool()
    yield pool
    pool.close()


@pytest.mark.parametrize(("jobs", "in_processes"), [(2, False), (6, True)])
def test_only_many_jobs_are_worth_processes(jobs, in_processes):
    with open_workers(2) as workers:
        workers.expect(jobs)
        assert (workers.submit(os.getpid).result() != os.getpid()) == in_processes


def test_runs_inside_a_shared_pool_keep_its_processes_and_replace_a_dead_one():
    def worker_ids():
        with open_workers(2) as workers:
            workers.expect(6)
            return {workers.submit(os.getpid).result() for _ in range(4)}

    with shared_pool() as pool:
        pool.warm_up(2, ())
        first = worker_ids()
        assert worker_ids() == first
        victim, survivor = map(psutil.Process, first)
        victim.kill()
        eventually(lambda: not survivors([victim]), "the worker's end")
        assert worker_ids() == {survivor.pid}
    assert not survivors([survivor])


def test_no_more_jobs_run_at_once_than_there_are_workers():
    active, peaks = set(), []

    def hold(number):
        active.add(number)
        peaks.append(len(active))
        time.sleep(0.02)
        active.remove(number)

    with open_workers(2) as workers:
        list(workers.map(hold, range(8)))
    assert (len(peaks), max(peaks)) == (8, 2)


def test_a_dead_process_fails_only_its_own_call(pool):
    with pytest.raises(TideeofError, match=r"worker process died \(status 3\)"):
        pool.call(os._exit, 3)
    assert pool.call(print, "stray output") is None
    assert pool.call(len, bytes(3_000_000)) == 3_000_000


def test_warmed_processes_have_imported_the_module_and_are_used(pool):
    before = set(psutil.Process().children())
    pool.warm_up(2, ("colorsys",))
    pool.warm_up(2, ("colorsys",))
    warmed = {child.pid for child in set(psutil.Process().children()) - before}
    answers = {pool.call(lambda: (os.getpid(), "colorsys" in sys.modules)) for _ in range(3)}
    assert len(warmed) == 2
    assert answers == {(pid, True) for pid in warmed}


def test_an_error_that_cannot_be_unpickled_keeps_its_words(pool):
    def fail():
        class AwkwardError(Exception):
            pass

        raise AwkwardError("no such buoy")

    with pytest.raises(RuntimeError, match="AwkwardError: no such buoy"):
        pool.call(fail)


def test_workers_use_one_blas_thread_and_ignore_a_stray_tasks_py(pool, tmp_path, monkeypatch):
    (tmp_path / "tasks.py").write_text("raise SystemExit(1)")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")

    def look():
        import numpy  # noqa: F401
        import threadpoolctl

        import tasks

        return tasks.__file__, {each["num_threads"] for each in threadpoolctl.threadpool_info()}

    module, threads = pool.call(look)
    assert module.endswith("__init__.py")
    assert threads == {1}


def test_a_busy_worker_dies_with_its_killed_parent(tmp_path):
    script = (
        "import os, time; from flows.runtime.processes import ProcessPool; "
        "ProcessPool().call(lambda: (print(os.getpid(), flush=True), time.sleep(600)))"
    )
    log = tmp_path / "log"
    with started(sys.executable, "-c", script, log=log) as parent:
        worker = psutil.Process(int(eventually(log.read_text, "the worker")))
        parent.kill()
        eventually(lambda: not survivors([worker]), "the worker's end")
