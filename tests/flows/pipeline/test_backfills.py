from dataclasses import replace
from datetime import date

import pandas as pd
import pytest

import tideeof
from flows.settings import SettingError
from storage import Archive
from tasks.maintenance.status import station_statuses
from tasks.maintenance.verify import verify
from tasks.products import publishing, station_year
from tests.archives import (
    assert_same_tables,
    at,
    backfill,
    changed_files,
    night,
    snapshot,
    table,
)
from tests.loopback import Fault, simulated_server
from tideeof.simulation import Glitch, LevelStep, Outage, SimulatedBuoy

BUOYS = tuple(
    SimulatedBuoy(station, deployed=at("2021-12-01"), retired=at("2022-02-20"))
    for station in ("99001", "99002")
)


@pytest.fixture
def server():
    with simulated_server(BUOYS) as server:
        yield server


def downloads(server):
    return [r.path for r in server.requests if r.status == 200 and not r.path.endswith(".xml")]


def test_it_publishes_its_days_and_no_others(tmp_path, server):
    assert backfill(tmp_path, server, "2021-12-28", "2022-01-03").ok
    days = [day.date() for day in pd.date_range("2021-12-28", "2022-01-03")]
    for name in ("detided", "forecasts", "metrics"):
        assert Archive(tmp_path).days(name) == days
    assert len(table(tmp_path, "detided")) == 2 * 7 * 96
    assert table(tmp_path, "forecasts")["is_hindcast"].all()


@pytest.mark.parametrize("order", [1, -1])
def test_an_old_backfill_is_dated_beside_a_recent_night(tmp_path, server, order):
    def only(station):
        return {"stations": [station], "report": True}

    server.buoys = [BUOYS[0], replace(BUOYS[1], deployed=at("2022-02-06"))]
    runs = [
        lambda: backfill(tmp_path, server, "2021-12-20", "2021-12-24", **only("99001")),
        lambda: night(tmp_path, server, "2022-02-10T06:30", **only("99002")),
    ]
    assert all(run().ok for run in runs[::order])
    assert [s.reason for s in station_statuses(Archive(tmp_path), None)] == ["as of 2021-12-24", ""]
    assert "as of 2021-12-24" in (tmp_path / "reports/index.html").read_text()


def test_the_order_of_spans_does_not_matter(tmp_path, server):
    buoy = BUOYS[0].suffering(
        LevelStep(at("2021-12-09T07:00")),
        Outage(at("2021-12-18"), at("2021-12-22")),
        LevelStep(at("2021-12-20"), 0.4),
        Outage(at("2022-01-08"), at("2022-01-31")),
        LevelStep(at("2022-02-10T11:00")),
    )
    server.buoys = [buoy]
    spans = [
        ("2022-01-20", "2022-02-19"),
        ("2021-12-01", "2021-12-19"),
        ("2021-12-20", "2022-01-19"),
    ]
    for start, end in spans:
        assert backfill(tmp_path / "pieces", server, start, end).ok
    backfill(tmp_path / "whole", server, "2021-12-01", "2022-02-19")
    assert_same_tables(tmp_path / "pieces", tmp_path / "whole")

    whole = tideeof.quality_control(buoy.record(at("2021-12-01"), at("2022-02-20"))).dropna()
    stored = table(tmp_path / "pieces", "observations").dropna()
    assert stored["segment"].tolist() == whole["segment"].tolist()
    assert stored["segment"].max() == 4


def test_an_earlier_year_renumbers_the_later_ones(tmp_path, server):
    server.buoys = [SimulatedBuoy("99001")]
    backfill(tmp_path, server, "2022-06-01", "2022-06-02")
    backfill(tmp_path, server, "2019-06-01", "2019-06-02")
    rows = table(tmp_path, "observations")
    assert rows.groupby(rows["time"].dt.year)["segment"].unique().map(list).to_dict() == {
        2019: [0],
        2022: [1],
    }
    assert len(Archive(tmp_path).days()) == 4
    assert table(tmp_path, "gaps")[["start", "end"]].to_numpy().tolist() == [
        [at("2019-06-03"), at("2022-05-24T23:45")]
    ]


def test_only_short_outages_get_gap_rows(tmp_path):
    record = BUOYS[0].record(at("2022-01-01"), at("2022-02-20"))
    day = record["time"].dt.day_of_year
    feed = tmp_path / "site" / "data" / "historical" / "dart" / "99001t2022.txt.gz"
    feed.parent.mkdir(parents=True)
    kept = record[~day.between(5, 8) & ~day.between(15, 44)]
    feed.write_bytes(tideeof.simulation.ndbc_text(kept))
    assert backfill(tmp_path / "a", tmp_path / "site", "2021-06-01", "2022-12-31").ok
    assert len(Archive(tmp_path / "a").days()) == 50 - 30
    assert table(tmp_path / "a", "detided")["is_gap"].sum() == 4 * 96
    assert table(tmp_path / "a", "gaps")["missing_samples"].tolist() == [4 * 96, 30 * 96]


def test_running_again_downloads_and_changes_nothing(tmp_path, server):
    backfill(tmp_path, server, "2022-01-10", "2022-01-20", refresh_days=7)
    before = snapshot(tmp_path)
    server.requests.clear()
    assert backfill(tmp_path, server, "2022-01-10", "2022-01-20", refresh_days=7).ok
    assert downloads(server) == []
    changed = changed_files(before, snapshot(tmp_path))
    assert [name for name in changed if not name.startswith("state")] == []


def test_a_reissued_year_wins(tmp_path, server):
    backfill(tmp_path / "a", server, "2022-01-10", "2022-01-20")
    server.buoys = [BUOYS[0].suffering(Glitch(at("2022-01-15T06:00"))), BUOYS[1]]
    summary = backfill(tmp_path / "a", server, "2022-01-10", "2022-01-20")
    assert [result.outcome for result in summary.stations] == ["updated", "unchanged"]
    backfill(tmp_path / "fresh", server, "2022-01-10", "2022-01-20")
    assert_same_tables(tmp_path / "a", tmp_path / "fresh")


def test_an_interrupted_backfill_repeats_no_finished_work(tmp_path, server, monkeypatch):
    def interrupted_in_2022(run, year, *arguments, publish=publishing._publish_month):
        if year == 2022:
            raise KeyboardInterrupt
        return publish(run, year, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(publishing, "_publish_month", interrupted_in_2022)
        with pytest.raises(KeyboardInterrupt):
            backfill(tmp_path / "a", server, "2021-12-20", "2022-01-10")
    server.requests.clear()
    with monkeypatch.context() as patch:
        patch.setattr(station_year, "_compute", None)
        patch.setattr("tasks.observations.merge.quality_control", None)
        assert backfill(tmp_path / "a", server, "2021-12-20", "2022-01-10").ok
    assert [r.path for r in server.requests if not r.path.endswith(".xml")] == []
    backfill(tmp_path / "whole", server, "2021-12-20", "2022-01-10")
    assert_same_tables(tmp_path / "a", tmp_path / "whole")


def test_a_year_that_fails_holds_back_no_other(tmp_path, server, monkeypatch):
    def fail_in_2021(run, station, year, basis_id):
        if (station, year) == ("99001", 2021):
            raise MemoryError
        return station_year.stage_year(run, station, year, basis_id)

    with monkeypatch.context() as patch:
        patch.setattr("tasks.detide.stage_year", fail_in_2021)
        summary = backfill(tmp_path, server, "2021-12-30", "2022-01-02")
    assert [result.outcome for result in summary.stations] == ["failed", "updated"]
    assert set(Archive(tmp_path).read_detided("99001")["time"].dt.year) == {2022}
    assert backfill(tmp_path, server, "2021-12-30", "2022-01-02").ok
    assert len(table(tmp_path, "detided")) == 2 * 4 * 96


def test_a_later_night_fetches_what_a_backfill_could_not(tmp_path, server):
    server.inject("99002", Fault.HTML)
    summary = backfill(tmp_path, server, "2022-01-10", "2022-01-20")
    assert [result.outcome for result in summary.stations] == ["updated", "failed"]
    server.heal()
    server.buoys.append(SimulatedBuoy("99003", deployed=at("2024-05-30")))
    assert night(tmp_path, server, "2024-06-02").ok
    assert len(Archive(tmp_path).read_detided("99002")) == 11 * 96
    assert verify(Archive(tmp_path)) == []


def test_a_first_night_joins_a_recent_backfill(tmp_path, server):
    server.buoys = [SimulatedBuoy("99001")]
    backfill(tmp_path, server, "2024-04-08", "2024-04-10")
    night(tmp_path, server, "2024-06-01T03:00")
    days = Archive(tmp_path).days()
    assert len(days) == (date(2024, 6, 1) - date(2024, 4, 8)).days + 1


@pytest.mark.parametrize(
    "span",
    [("2022-02-01", "2022-01-01"), ("2030-01-01", "2030-02-01"), ("1970-01-01", "1971-01-01")],
)
def test_an_impossible_span_is_refused_before_anything_is_written(tmp_path, span):
    with pytest.raises(SettingError):
        backfill(tmp_path / "a", tmp_path, *span)
    assert not (tmp_path / "a").exists()
