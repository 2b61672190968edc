"""The pipeline records and announces its own failures, and their end."""

import errno
import json
import shutil
import socket
from http import HTTPStatus

import pytest

from flows.nightly import nightly
from flows.outcome import Attempt, attempted
from flows.run import Plan, start_run
from storage import Archive, ArchiveBusyError
from storage.files import Folder, cannot_write
from storage.lock import writer_lock
from storage.runs import FILE_SIZE, load_runs, save_run
from tests.archives import night, poll, settings_for
from tests.loopback import Fault, Response, simulated_server
from tests.operations import NOW, ask, eventually, latest_run, write_small_site
from tests.webhook import TOKEN
from tideeof.errors import TideeofError

NIGHT = "2024-03-10T06:30"


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("failures")
    site = write_small_site(folder / "site", count=1, days=2)
    night(folder / "archive", site, "2024-03-09T06:30", report=True)
    return folder


@pytest.fixture
def site(first_night):
    return first_night / "site"


@pytest.fixture
def archive(first_night, tmp_path):
    return shutil.copytree(first_night / "archive", tmp_path / "archive")


@pytest.fixture
def refusing_source():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{closed.getsockname()[1]}"


def last_run(archive, flow="nightly"):
    return load_runs(Archive(archive))[flow]


def fill_the_disk(patch):
    """No new file finds room. What is overwritten in place does."""

    def full(folder, contents, **options):
        raise cannot_write(folder.root, OSError(errno.ENOSPC, "No space left on device"))

    patch.setattr(Folder, "replace", full)


def test_a_refused_night_is_told_everywhere_and_the_next_good_one_clears_it(
    prefect_server, cli, archive, site, refusing_source, webhook
):
    def run(source):
        place = ("--archive", archive, "--source", source, "--notify", webhook.url)
        return cli("run", *place, "--as-of", NOW, "--refresh-days", 0, "--workers", 1)

    failed = run(refusing_source)
    assert failed.status == 1
    [payload] = webhook.payloads("run.failed")
    assert "cannot reach" in payload["cause"]
    assert "cannot reach" in cli("status", "--archive", archive).out
    assert cli("status", "--archive", archive, "--check").status == 1
    assert "cannot reach" in (archive / "reports/index.html").read_text()
    assert TOKEN not in failed.err + json.dumps(latest_run(prefect_server))
    wanted = {"filter": {"resource": {"id": ["tideeof.flow.nightly"]}}}
    eventually(lambda: ask(prefect_server, "events/filter", wanted)["events"], "Prefect's event")

    assert run(site).status == 0
    assert webhook.events("run") == ["run.failed", "run.recovered"]
    assert last_run(archive).outcome == "good"
    assert "cannot reach" not in (archive / "reports/index.html").read_text()


def test_a_failure_before_the_flow_starts_is_told_too(
    cli, archive, refusing_source, webhook, monkeypatch
):
    monkeypatch.setenv("PREFECT_API_URL", f"{refusing_source}/api")
    result = cli("run", "--archive", archive, "--source", archive, "--notify", webhook.url)
    assert result.status == 1
    assert "no Prefect API answers" in last_run(archive).cause
    assert webhook.events() == ["run.failed"]


def test_a_source_that_has_vanished_fails_the_run(archive, tmp_path, webhook):
    with pytest.raises(TideeofError):
        night(archive, tmp_path / "unmounted", NIGHT, notify=webhook.url)
    assert "unmounted" in webhook.payloads("run.failed")[0]["cause"]


def test_polls_on_a_full_disk_say_so_once(archive, site, webhook, monkeypatch):
    with monkeypatch.context() as patch:
        fill_the_disk(patch)
        for _ in range(3):
            with pytest.raises(TideeofError, match="No space"):
                raise_if_failed(poll(archive, site, NIGHT, notify=webhook.url))
    assert "No space" in last_run(archive, "watch").cause
    for _ in range(2):
        poll(archive, site, NIGHT, notify=webhook.url)
    assert webhook.events("run") == ["run.failed", "run.recovered"]


def raise_if_failed(summary):
    for cause in (*summary.problems, *(result.error for result in summary.failed)):
        raise TideeofError(cause)


def test_each_failed_night_is_told(archive, refusing_source, webhook):
    for _ in range(2):
        with pytest.raises(TideeofError):
            raise_if_failed(night(archive, refusing_source, NIGHT, notify=webhook.url))
    assert webhook.events("run") == ["run.failed"] * 2


@pytest.mark.parametrize("refusal", [Response(HTTPStatus.FORBIDDEN), Fault.TOO_MANY_REQUESTS])
def test_a_poll_that_may_not_ask_is_no_recovery(archive, site, webhook, refusal):
    with simulated_server(site) as source:
        source.inject("99001", refusal, retry_after=3600)
        for minute in (30, 35, 40):
            poll(archive, source.url, f"2024-03-10T06:{minute}", notify=webhook.url)
    assert webhook.events("run") == ["run.failed"]
    assert last_run(archive, "watch").outcome == "failed"


def test_a_poll_that_gives_way_is_no_run(archive, site, webhook):
    with writer_lock(Archive(archive).folder, "nightly"):
        poll(archive, site, NIGHT, notify=webhook.url)
    assert "watch" not in load_runs(Archive(archive))
    assert webhook.events() == []


def test_a_killed_run_stays_unfinished_and_the_second_is_told(archive, site, webhook, monkeypatch):
    def killed(*arguments):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr("flows.nightly.list_stations", killed)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                night(archive, site, NIGHT, notify=webhook.url)
    assert (last_run(archive).outcome, webhook.events()) == ("unfinished", [])
    night(archive, site, NIGHT, notify=webhook.url)
    assert webhook.events("run") == ["run.failed", "run.recovered"]


def test_a_night_that_gave_up_waiting_is_cleared_by_the_one_it_waited_for(archive, site, webhook):
    settings = settings_for(archive, site, NIGHT, notify=webhook.url)
    with attempted(Attempt("nightly", settings, NOW)) as first, start_run(first, Plan()):
        with pytest.raises(ArchiveBusyError):
            night(archive, site, NIGHT, notify=webhook.url, lock_wait_s=0)
        assert last_run(archive).outcome == "failed"
    assert webhook.events("run") == ["run.failed", "run.recovered"]
    assert last_run(archive).outcome == "good"


def test_the_longest_cause_fits_the_record(archive):
    record = last_run(archive).model_copy(update={"cause": "\x01" * 9000})
    save_run(Archive(archive), record)
    assert (archive / "state/runs/nightly.json").stat().st_size == FILE_SIZE
    assert last_run(archive).cause.startswith("\x01" * 400)


def test_a_flow_called_from_python_stores_no_token(webhook):
    for given in (webhook.url, [webhook.url]):
        assert TOKEN not in str(nightly.serialize_parameters({"notify": given}))
