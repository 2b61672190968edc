import threading

import pytest

from storage import Archive, ArchiveBusyError
from storage.lock import writer_lock
from tests.archives import (
    assert_same_tables,
    at,
    changed_files,
    night,
    poll,
    snapshot,
    table,
)
from tests.loopback import simulated_server
from tideeof.simulation import SimulatedBuoy, Tsunami

BUOY = SimulatedBuoy("99001", deployed=at("2024-03-01")).suffering(Tsunami(at("2024-03-10T10:00")))


@pytest.fixture
def server(tmp_path):
    with simulated_server([BUOY]) as server:
        night(tmp_path / "a", server, "2024-03-10T03:00")
        yield server


def test_a_poll_that_finds_nothing_asks_once_and_writes_no_table(tmp_path, server):
    poll(tmp_path / "a", server, "2024-03-10T06:05")
    before = snapshot(tmp_path / "a")
    server.requests.clear()
    summary = poll(tmp_path / "a", server, "2024-03-10T06:40")
    assert [(r.path, r.status) for r in server.requests] == [("data/5day2/99001_5day.dart", 304)]
    assert changed_files(before, snapshot(tmp_path / "a")) == ["state/polls.json"]
    assert summary.stations[0].outcome == "unchanged"


def test_a_disturbance_is_published_provisionally_and_announced_once(tmp_path, server):
    forecasts = snapshot(tmp_path / "a", "forecasts")
    times = ("09:00", "10:20", "11:00", "11:30", "14:00")
    told = [len(poll(tmp_path / "a", server, f"2024-03-10T{time}").disturbances) for time in times]
    assert told == [0, 1, 0, 0, 0]
    wave = Archive(tmp_path / "a").read_detided(start="2024-03-10T10:40")
    assert wave["residual_m"].max() == pytest.approx(0.3, abs=0.02)
    assert not wave["is_final"].any()
    assert changed_files(forecasts, snapshot(tmp_path / "a", "forecasts")) == []

    night(tmp_path / "a", server, "2024-03-11T03:00")
    for as_of in ("2024-03-10T03:00", "2024-03-11T03:00"):
        night(tmp_path / "unwatched", server, as_of)
    assert_same_tables(tmp_path / "a", tmp_path / "unwatched")
    assert table(tmp_path / "a", "events")["classification"].tolist() == ["wave"]


def test_a_poll_gives_way_and_a_night_waits(tmp_path, server):
    summaries = []
    waiting = threading.Thread(
        target=lambda: summaries.append(night(tmp_path / "a", server, "2024-03-11T03:00"))
    )
    with writer_lock(Archive(tmp_path / "a").folder, "watch"):
        skipped = poll(tmp_path / "a", server, "2024-03-10T11:00")
        assert skipped.ok
        assert "another run is writing" in skipped.notes[0]
        with pytest.raises(ArchiveBusyError, match=r"another run \(watch, process"):
            night(tmp_path / "a", server, "2024-03-11T03:00", lock_wait_s=0)
        waiting.start()
        waiting.join(0.3)
        assert not summaries
    waiting.join()
    assert summaries[0].stations[0].outcome == "updated"
