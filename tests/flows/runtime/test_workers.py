import os
import signal
import sys
import threading
import time

import psutil
import pytest
from prefect import flow, task

from flows.runtime.processes import ProcessPool
from flows.runtime.workers import station_workers
from tests.operations import ask, eventually, latest_run, started, survivors
from tideeof.errors import TideeofError


@pytest.fixture
def pool():
    pool = ProcessPool()
    yield pool
    pool.close()


@pytest.mark.parametrize("in_processes", [False, True])
def test_one_failure_stops_no_other_station(prefect_server, in_processes):
    @task
    def invert(number):
        return 1 / number, os.getpid()

    @flow
    def many():
        with station_workers(2, in_processes=in_processes) as workers:
            return dict(workers.map(invert, {f"9900{n}": (n,) for n in range(7)}))

    outcomes = many()
    assert isinstance(outcomes.pop("99000"), ZeroDivisionError)
    assert {label: value for label, (value, _) in outcomes.items()} == {
        f"9900{n}": 1 / n for n in range(1, 7)
    }
    assert all((pid != os.getpid()) == in_processes for _, pid in outcomes.values())

    of_run = {"flow_runs": {"id": {"any_": [latest_run(prefect_server)["id"]]}}}
    expected = {f"invert 9900{n}": "COMPLETED" if n else "FAILED" for n in range(7)}

    def task_states():
        return {t["name"]: t["state_type"] for t in ask(prefect_server, "task_runs/filter", of_run)}

    eventually(lambda: task_states() == expected, "task runs named for their stations")


def test_a_task_whose_process_is_killed_is_retried(prefect_server, tmp_path):
    @task(retries=1)
    def die_once(marker):
        if not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return "survived"

    @flow
    def one():
        with station_workers(2, in_processes=True) as workers:
            return list(workers.map(die_once, {"99001": (tmp_path / "died",)}))

    assert one() == [("99001", "survived")]


def test_at_once_limits_the_calls_in_progress(prefect_server):
    lock, active, peaks = threading.Lock(), set(), []

    @task
    def hold(number):
        with lock:
            active.add(number)
            peaks.append(len(active))
        time.sleep(0.05)
        active.remove(number)

    @flow
    def limited():
        with station_workers(8, in_processes=True) as workers:
            list(workers.map(hold, {str(n): (n,) for n in range(8)}, local=True, at_once=2))

    limited()
    assert len(peaks) == 8
    assert max(peaks) <= 2


def test_a_dead_process_fails_only_its_own_call(pool):
    with pytest.raises(TideeofError, match=r"worker process died \(status 3\)"):
        pool.call(os._exit, 3)
    assert pool.call(print, "stray output") is None
    assert pool.call(len, bytes(3_000_000)) == 3_000_000


def test_warmed_processes_have_imported_the_module_and_are_used(pool):
    before = set(psutil.Process().children())
    pool.warm_up(2, "colorsys")
    pool.warm_up(2, "colorsys")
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
