"""The verdict on the pipeline itself, as `status`, `verify` and the network page give it."""

import shutil
from datetime import UTC, datetime, timedelta

import pytest

from flows.cli.main import main
from storage import Archive
from storage.backfills import begin_backfill
from storage.ledger import load_ledger, save_ledger
from storage.lock import writer_lock, writing_flow
from storage.runs import RunRecord, save_run
from tasks.products.run_health import judge_runs
from tasks.reporting.banner import update_banner
from tests.archives import at, changed_files, night, snapshot
from tests.loopback import simulated_server
from tideeof.simulation import SimulatedBuoy

AS_OF = at("2024-03-10T06:00")
ALL_IS_OK = "The one reporting station is ok"


def record(archive, flow, outcome, hours_ago=0.0, **fields):
    started_at = datetime.now(UTC) - timedelta(hours=hours_ago)
    if outcome == "good":
        fields |= {"last_good_at": started_at, "last_good_as_of": AS_OF}
    run = RunRecord(flow=flow, as_of=AS_OF, started_at=started_at, outcome=outcome, **fields)
    save_run(archive, run)


def states(archive):
    return [(finding.flow, finding.state) for finding in judge_runs(archive).findings]


def network_page(archive):
    update_banner(archive, AS_OF)
    return (archive.reports / "index.html").read_text("utf-8")


@pytest.fixture(scope="module")
def good_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("good")
    with simulated_server([SimulatedBuoy("99001", deployed=at("2024-03-06"))]) as server:
        assert night(folder, server, "2024-03-10T06:00", report=True).ok
    return folder


@pytest.fixture
def archive(good_night, tmp_path):
    archive = Archive(shutil.copytree(good_night, tmp_path / "archive"))
    record(archive, "nightly", "good", hours_ago=3)
    return archive


@pytest.fixture
def command(archive, capsys):
    """Runs a command, and gives its exit status and all that it printed."""

    def command(*arguments):
        status = main([*arguments, "--archive", str(archive.root)])
        return status, " ".join(" ".join(capsys.readouterr()).split())

    return command


def test_a_good_night_comes_first_and_passes_the_check(archive, command):
    status, text = command("status", "--check")
    assert status == 0
    good = "Good The night as of 2024-03-10 06:00 UTC was good. This run began 3 hours ago."
    assert text.index(good) < text.index("Station")
    assert ALL_IS_OK in network_page(archive)
    assert "unfinished" not in command("verify")[1]


@pytest.mark.parametrize(
    ("flow", "outcome", "hours_ago", "words"),
    [
        ("nightly", "failed", 1, "night as of 2024-03-10 06:00 UTC failed: no room."),
        ("nightly", "unfinished", 1, "is unfinished: it was killed or interrupted"),
        ("nightly", "good", 27, "A night is overdue: none has started for 27 hours"),
        ("watch", "failed", 1, "poll as of 2024-03-10 06:00 UTC failed: no room."),
        ("backfill", "unfinished", 1, "backfill as of 2024-03-10 06:00 UTC is unfinished"),
    ],
)
def test_trouble_is_told_everywhere_until_a_good_night(
    archive, command, flow, outcome, hours_ago, words
):
    before = network_page(archive)
    record(archive, flow, outcome, hours_ago, cause="no room")
    status, text = command("status")
    assert status == 0
    assert text.index(words) < text.index("Station")
    assert command("status", "--check")[0] == 1
    page = network_page(archive)
    assert page.index(words) < page.index("<h1>")
    assert ALL_IS_OK not in page

    record(archive, "nightly", "good")
    assert command("status", "--check")[0] == 0
    assert network_page(archive) == before


def test_a_good_poll_or_backfill_does_not_clear_a_failed_night(archive):
    record(archive, "nightly", "failed", hours_ago=30)
    record(archive, "watch", "good")
    record(archive, "backfill", "good")
    assert states(archive)[:2] == [("nightly", "failed"), ("nightly", "overdue")]


def test_an_archive_of_backfills_is_never_overdue(archive):
    shutil.rmtree(archive.root / "state" / "runs")
    record(archive, "backfill", "good", hours_ago=1000)
    assert states(archive) == [("backfill", "good")]


def test_an_archive_with_no_record_is_judged_by_its_tables(archive, command):
    shutil.rmtree(archive.root / "state" / "runs")
    status, text = command("status", "--check")
    assert status == 1
    assert "last judged at 2024-03-10 06:00 UTC, so a night is overdue" in text


def test_a_run_that_holds_the_lock_is_running(archive):
    record(archive, "nightly", "unfinished")
    with writer_lock(archive.folder, "nightly"):
        assert states(archive) == [("nightly", "running")]
        record(archive, "nightly", "unfinished", failing_since=AS_OF)
        assert states(archive) == [("nightly", "failed")]
    assert writing_flow(archive.folder) is None
    with writer_lock(archive.folder, "watch"):
        assert states(archive) == [("nightly", "unfinished")]


def test_a_station_that_needs_attention_fails_the_check(archive, command):
    with simulated_server([SimulatedBuoy("99001", deployed=at("2024-03-06"))]) as server:
        night(archive.root, server, "2024-03-10T06:00", health={"residual_warning_m": 1e-5})
    status, text = command("status", "--check")
    assert (status, "attention is needed at 99001" in text) == (1, True)


def test_verify_mentions_unfinished_work_which_is_no_damage(archive, command):
    record(archive, "backfill", "unfinished")
    begin_backfill(archive, "2011-01-01_2011-12-31")
    ledger = load_ledger(archive, "99001")
    ledger.redo({AS_OF.date()})
    save_ledger(archive, ledger)
    status, text = command("verify")
    assert status == 0
    for words in ("killed", "2011-01-01 to 2011-12-31", "pending at 99001", "is sound, but"):
        assert words in text


def test_the_banner_is_written_only_if_it_changes(archive):
    update_banner(archive, AS_OF)
    before = snapshot(archive.root, "reports")
    record(archive, "watch", "good")
    update_banner(archive, AS_OF + timedelta(minutes=5))
    assert changed_files(before, snapshot(archive.root, "reports")) == []


@pytest.mark.parametrize("page", [None, b"", b"\xff<main>\ncut off"])
def test_a_failure_gets_a_page_where_there_is_none_and_its_cause_stays_text(archive, page):
    shutil.rmtree(archive.reports)
    if page is not None:
        archive.folder.write(archive.reports / "index.html", page)
    record(archive, "nightly", "failed", cause=r"<!-- /banner --><img src=x> \1")
    text = network_page(archive)
    assert r"&lt;img src=x&gt; \1" in text
    assert "<title>Simulated: A run failed" in text
    assert network_page(archive) == text
