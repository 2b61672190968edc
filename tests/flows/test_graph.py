"""What Prefect's API, and so its UI, shows of a night."""

from itertools import pairwise

import pytest

from flows.nightly import nightly
from flows.runtime.api import flush_to_api
from tasks import check
from tasks.common.summary import RunFailedError
from tests.loopback import Fault, simulated_server
from tests.operations import NOW, ask, eventually, latest_run, write_small_site

STATIONS = ("99001", "99002")
LAST_STEPS = (
    *("publish", "match tsunamis", "assess health", "write manifest"),
    *("find news", "report", "send news", "copy", "announce"),
)


class Night:
    """99002 cannot be downloaded, the check of 99001 fails once, and the copy has nowhere to go."""

    def __init__(self, api_url, folder):
        (folder / "file").touch()
        with simulated_server(write_small_site(folder / "site", days=4)) as source:
            source.inject("99002", Fault.HTML)
            with pytest.raises(RunFailedError) as failure:
                nightly(folder / "a", source.url, as_of=NOW, publish_to=folder / "file" / "copy")
        flush_to_api()
        self.summary, self.run = failure.value.summary, latest_run(api_url)
        self.tasks = eventually(lambda: self._tasks(api_url), "the task runs")
        logs = ask(api_url, "logs/filter", {"logs": {"flow_run_id": {"any_": [self.run["id"]]}}})
        self.logs = [(self.name(log["task_run_id"]), log["message"]) for log in logs]

    def _tasks(self, api_url):
        found = ask(api_url, "task_runs/filter", {"flow_runs": {"id": {"any_": [self.run["id"]]}}})
        tasks = {task["name"]: task for task in found}
        return "announce" in tasks and all(task["end_time"] for task in found) and tasks

    def name(self, task_run_id):
        return next((name for name, task in self.tasks.items() if task["id"] == task_run_id), None)

    def parents(self, name):
        inputs = self.tasks[name]["task_inputs"].values()
        return {self.name(each["id"]) for results in inputs for each in results}


@pytest.fixture(scope="module")
def night(prefect_server, tmp_path_factory):
    ingest, hiccups = check.ingest, [OSError("a stale handle")]

    def fail_once(run, station, overrides):
        if station == "99001" and hiccups:
            raise hiccups.pop()
        return ingest(run, station, overrides)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(check, "ingest", fail_once)
        return Night(prefect_server, tmp_path_factory.mktemp("graph"))


def test_the_run_is_named_for_its_night(night):
    assert night.run["name"] == "night of 2024-03-10"


def test_the_edges_are_the_nights_sequence_whatever_fails(night):
    expected = {"list stations": set(), "refresh basis": {f"check {s}" for s in STATIONS}}
    for station in STATIONS:
        expected[f"download {station}"] = {"list stations"}
        expected[f"check {station}"] = {f"download {station}"}
        expected[f"detide {station}"] = {f"check {station}", "refresh basis"}
    expected["publish"] = {"refresh basis", *(f"detide {s}" for s in STATIONS)}
    expected |= {step: {before} for before, step in pairwise(LAST_STEPS)}
    assert {name: night.parents(name) for name in night.tasks} == expected


def test_only_the_tasks_that_failed_are_failed(night):
    failed = {name for name, task in night.tasks.items() if task["state_type"] != "COMPLETED"}
    assert failed == {"download 99002", "copy"}
    assert [result.outcome for result in night.summary.stations] == ["updated", "failed"]
    assert len(night.summary.problems) == 1
    assert night.summary.report.exists()


def test_a_hiccup_is_retried(night):
    assert night.tasks["check 99001"]["run_count"] == 2


def test_each_task_of_a_station_logs_what_it_did(night):
    rows = night.summary.stations[0].new_rows
    assert ("download 99001", "99001: 1 new or changed files fetched") in night.logs
    assert ("check 99001", f"99001: {rows} new rows, 0 flagged suspect or failed") in night.logs
    detided = "99001: 5 days detided, 5 scored, and a live forecast issued"
    assert ("detide 99001", detided) in night.logs
    assert ("download 99002", f"99002: {night.summary.failed[0].error}") in night.logs
