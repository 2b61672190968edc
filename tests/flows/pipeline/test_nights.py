import shutil
from datetime import date

import duckdb
import pandas as pd
import pyarrow.parquet as pq
import pytest

import tideeof
from flows.settings import SettingError
from storage import FORMAT_VERSION, Archive
from tasks.maintenance.verify import verify
from tests.archives import (
    TABLES,
    assert_same_tables,
    at,
    backfill,
    changed_files,
    night,
    snapshot,
    table,
)
from tests.loopback import Fault, simulated_server, write_site
from tideeof.errors import TideeofError
from tideeof.simulation import (
    Degradation,
    Glitch,
    LevelStep,
    Outage,
    SimulatedBuoy,
    Tsunami,
    ndbc_text,
)

FIRST = "2023-12-28T03:00"
SECOND = "2023-12-29T03:00"
BUOYS = (
    SimulatedBuoy("99001", deployed=at("2023-12-17")).suffering(Glitch(at("2023-12-20T05:00"))),
    SimulatedBuoy("99002", deployed=at("2023-12-21")),
)


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("night") / "archive"
    with simulated_server(BUOYS) as server:
        assert night(folder, server, FIRST).ok
        yield folder, server


@pytest.fixture
def server(first_night):
    server = first_night[1]
    server.buoys = list(BUOYS)
    server.requests.clear()
    server.heal()
    return server


@pytest.fixture
def archive(first_night, tmp_path):
    return shutil.copytree(first_night[0], tmp_path / "archive")


def live(archive):
    return table(archive, "forecasts").query("not is_hindcast").reset_index(drop=True)


def test_running_again_touches_no_file(archive, server):
    before = snapshot(archive)
    summary = night(archive, server, FIRST)
    assert changed_files(before, snapshot(archive)) == []
    assert [result.outcome for result in summary.stations] == ["unchanged", "unchanged"]


def test_a_night_rewrites_only_the_days_that_new_rows_reach(archive, server):
    before = snapshot(archive, "detided")
    summary = night(archive, server, SECOND)
    assert summary.days_published == tuple(date(2023, 12, day) for day in range(26, 30))
    assert len(changed_files(before, snapshot(archive, "detided"))) == 4
    assert [result.new_rows for result in summary.stations] == [96, 96]


def test_the_archive_equals_the_library_on_the_whole_record(archive, server):
    night(archive, server, SECOND, stations=["99001"])
    record = BUOYS[0].record(at("2023-12-01"), at(SECOND), known_at=at(SECOND))
    stored = Archive(archive).read_detided("99001")
    expected = tideeof.detide(record)
    pd.testing.assert_frame_equal(stored[expected.columns], expected, rtol=0, atol=1e-8)
    issued = live(archive).query("station == '99001' and method == 'wiener'").tail(99)
    assert issued["tide_m"].tolist() == pytest.approx(tideeof.forecast(record)["tide_m"], abs=1e-8)


def test_ten_nights_equal_one_backfill(tmp_path):
    buoy = SimulatedBuoy("99001", deployed=at("2023-12-22")).suffering(
        Tsunami(at("2023-12-29T22:00")),
        Glitch(at("2023-12-28T00:00")),  # The newest sample of one night.
        Outage(at("2024-01-01T05:00"), at("2024-01-02T09:00")),
        LevelStep(at("2024-01-02T09:00")),
    )
    with simulated_server([buoy]) as server:
        for day in pd.date_range("2023-12-27", periods=10):
            last = f"{day:%Y-%m-%d}T03:00"
            assert night(tmp_path / "nights", server, last).ok
        assert backfill(tmp_path / "backfill", server, "2023-12-01", last[:10], as_of=last).ok
    assert_same_tables(tmp_path / "nights", tmp_path / "backfill", ["detided", "gaps", "events"])
    assert "wave" in set(table(tmp_path / "nights", "events")["classification"])
    assert table(tmp_path / "nights", "observations")["segment"].max() == 1


def test_a_disturbance_of_weeks_is_listed_whole(tmp_path):
    noisy = Degradation(at("2023-12-12"), noise_m=0.03), Degradation(at("2024-01-08"), 0.002)
    buoy = SimulatedBuoy("99001", deployed=at("2023-12-08")).suffering(*noisy)
    with simulated_server([buoy]) as server:
        for day in ("2023-12-14", "2024-01-04", "2024-01-06", "2024-01-14"):
            assert night(tmp_path, server, f"{day}T03:00").ok
    record = buoy.record(at("2023-12-01"), at("2024-01-14T00:01"))
    expected = tideeof.find_events(tideeof.detide(record))
    assert (expected["end"] - expected["onset"]).max().days > 20
    stored = table(tmp_path, "events").drop(columns="station")
    pd.testing.assert_frame_equal(stored, expected, rtol=0, atol=1e-8)


def test_outside_readers_need_no_options(archive):
    for name in TABLES:
        path = archive / name if (archive / name).is_dir() else archive / f"{name}.parquet"
        files = sorted(path.rglob("*.parquet")) or [path]
        pattern = path.joinpath(*["*"] * (len(files[0].parts) - len(path.parts)))
        pattern = pattern if path.is_file() else f"{pattern}.parquet"
        rows = len(table(archive, name))
        assert len(pd.read_parquet(path)) == rows
        assert duckdb.sql(f"from '{pattern}'").to_arrow_table().num_rows == rows
        for file in files:
            notes = pq.read_metadata(file).metadata
            assert (notes[b"tideeof.format_version"], notes[b"tideeof.simulated"]) == (
                b"%d" % FORMAT_VERSION,
                b"true",
            )


def test_a_run_for_one_station_keeps_the_rows_of_the_others(archive, server):
    def other():
        return [table(archive, name).query("station == '99002'") for name in TABLES]

    before = other()
    night(archive, server, SECOND, stations=["99001"])
    for old, new in zip(before, other(), strict=True):
        pd.testing.assert_frame_equal(old.reset_index(drop=True), new.reset_index(drop=True))
    assert Archive(archive).read_detided("99001")["time"].max() == at("2023-12-29")


def test_as_of_holds_rows_back_without_losing_them(archive, tmp_path):
    write_site(BUOYS, tmp_path / "site", at("2023-12-01"), at(FIRST))
    replay = tmp_path / "replay"
    night(replay, tmp_path / "site", "2023-12-25T10:00")
    assert table(replay, "observations")["time"].max() == at("2023-12-25T10:00")
    night(replay, tmp_path / "site", FIRST)
    assert_same_tables(replay, archive, ["observations", "detided"])


def test_an_earlier_as_of_rolls_nothing_back(archive, server):
    before = snapshot(archive, *TABLES), table(archive, "health")
    assert night(archive, server, "2023-12-22T03:00").ok
    assert changed_files(before[0], snapshot(archive, *TABLES)) == []
    pd.testing.assert_frame_equal(table(archive, "health"), before[1])


def test_a_mistyped_year_is_refused_untouched(archive, server):
    before = snapshot(archive)
    with pytest.raises(SettingError, match="lies in the future"):
        night(archive, server, "2123-12-29T03:00")
    assert changed_files(before, snapshot(archive)) == []


def test_a_correction_wins_and_leaves_the_live_forecast_alone(archive, server):
    issued = live(archive)
    server.buoys[0] = BUOYS[0].suffering(Glitch(at("2023-12-27T20:00"), offset_m=0.004))

    def height():
        rows = Archive(archive).read_detided("99001", "2023-12-27T20:00", "2023-12-27T20:01")
        return rows["height_m"].item()

    before = height()
    night(archive, server, "2023-12-28T04:00")
    assert height() - before == pytest.approx(0.004)
    backfill(archive, server, "2023-12-20", "2023-12-28", "2023-12-28T05:00", reprocess=True)
    pd.testing.assert_frame_equal(live(archive), issued, check_exact=True)


def test_each_day_has_a_live_forecast_or_else_a_hindcast(archive, server):
    night(archive, server, "2023-12-30T03:00", stations=["99001"])
    issues = (
        Archive(archive).read_forecasts("99001", "2023-12-27").groupby(["origin", "is_hindcast"])
    )
    assert issues.size().to_dict() == {
        (at("2023-12-27"), True): 198,
        (at("2023-12-28"), False): 198,
        (at("2023-12-29"), True): 198,
        (at("2023-12-30"), False): 198,
    }


def test_a_stale_station_gets_no_live_forecast(tmp_path, server):
    server.buoys = [BUOYS[1].suffering(Outage(at("2023-12-25")))]
    (result,) = night(tmp_path, server, FIRST).stations
    assert (result.outcome, result.forecast_origin) == ("updated", None)
    assert table(tmp_path, "forecasts")["is_hindcast"].all()


def test_a_failed_station_keeps_its_rows_and_is_finished_later(archive, server, tmp_path):
    undisturbed = shutil.copytree(archive, tmp_path / "undisturbed")
    kept = Archive(archive).read_detided("99001")
    server.inject("99001", Fault.HTML)
    summary = night(archive, server, SECOND)
    assert [result.outcome for result in summary.stations] == ["failed", "updated"]
    assert "99001.dart: a web page instead of data" in summary.failed[0].error
    assert [(c.station, c.status) for c in summary.health_changes] == [("99001", "failing")]
    pd.testing.assert_frame_equal(Archive(archive).read_detided("99001"), kept)

    server.heal()
    summary = night(archive, server, "2023-12-30T03:00")
    assert [(c.previous, c.status) for c in summary.health_changes] == [("failing", "ok")]
    night(undisturbed, server, "2023-12-30T03:00")
    assert_same_tables(archive, undisturbed, ["observations", "detided", "gaps"])


def test_a_silent_buoy_is_announced_once(archive, server):
    server.buoys[1] = BUOYS[1].suffering(Outage(at(FIRST)))
    told = [
        [
            change.status
            for change in night(archive, server, as_of, stations=["99002"]).health_changes
        ]
        for as_of in ("2024-01-06T03:00", "2024-01-07T03:00")
    ]
    assert told == [["silent"], []]


def test_two_months_off_leave_no_hole(archive, server):
    assert night(archive, server, "2024-02-25T03:00", stations=["99002"]).ok
    times = Archive(archive).read_detided("99002").dropna(subset="residual_m")["time"]
    assert (
        times.tolist() == pd.date_range("2023-12-21", "2024-02-25", freq="15min", tz="UTC").tolist()
    )


def test_a_first_night_asks_for_the_feed_only(tmp_path, server):
    server.buoys = [SimulatedBuoy("99003")]
    night(tmp_path, server, FIRST)
    asked = [request.path for request in server.requests if "99003" in request.path]
    assert asked == ["data/realtime2/99003.dart"]
    assert len(Archive(tmp_path).days()) == 46


def test_stray_dates_stay_in_raw_only(archive, server):
    rows = ndbc_text(BUOYS[0].record(at("2023-12-24"), at("2023-12-29T00:01")))
    strays = b"1970 01 01 00 00 00 1 5000.000\n2099 01 01 00 00 00 1 5000.000\n"
    server.inject("99001", rows + strays)
    assert night(archive, server, SECOND).ok
    assert Archive(archive).years("99001") == [2023]
    assert Archive(archive).days()[-1] == date(2023, 12, 29)
    assert verify(Archive(archive)) == []


def test_simulated_and_real_data_never_mix(archive, tmp_path):
    feed = tmp_path / "real" / "data" / "realtime2" / "99001.dart"
    feed.parent.mkdir(parents=True)
    feed.write_bytes(ndbc_text(BUOYS[0].record(at("2023-12-24"), at(SECOND))))
    before = snapshot(archive, "raw", "observations")
    summary = night(archive, tmp_path / "real", SECOND)
    assert "holds simulated data and the source is real" in summary.failed[0].error
    assert changed_files(before, snapshot(archive, "raw", "observations")) == []

    assert night(tmp_path / "other", tmp_path / "real", SECOND).simulated is False
    with simulated_server(BUOYS) as server, pytest.raises(TideeofError, match="holds real data"):
        night(tmp_path / "other", server, SECOND)


def test_an_override_is_applied_survives_and_can_be_withdrawn(archive, server, tmp_path):
    untouched = shutil.copytree(archive, tmp_path / "untouched")
    overrides = archive / "flag_overrides.csv"
    overrides.write_text(
        "99001,2023-12-19T06:00,2023-12-19T07:00,4,diver\n9900,2023-12-19,2023-12-19,4\n"
    )

    def failed():
        rows = Archive(archive).read_detided("99001", "2023-12-19", "2023-12-20")
        return rows.query("qc_flag == 4 and residual_m.isna() and height_m.notna()")

    summary = night(archive, server, FIRST)
    assert summary.ok
    assert summary.notes == ("flag_overrides.csv names 9900, of which there is no data",)
    assert len(failed()) == 5
    assert "failed_qc" in set(Archive(archive).read_gaps("99001", end="2023-12-20")["cause"])

    overrides.write_text("99001,yesterday,today,4\n")
    summary = backfill(archive, server, "2023-12-18", "2023-12-20", FIRST, reprocess=True)
    assert "flag_overrides.csv line 1" in summary.problems[0]
    assert len(failed()) == 5

    overrides.unlink()
    night(archive, server, FIRST)
    assert_same_tables(archive, untouched)


def test_thresholds_and_limits_are_settings(tmp_path, server):
    limits = {"residual_warning_m": 1e-5, "residual_failing_m": 1e-4}
    loose = {"spike_min_m": 2.0, "step_min_m": 2.0}
    night(tmp_path, server, FIRST, stations=["99001"], method="eof", health=limits, qc=loose)
    assert table(tmp_path, "health")["status"].tolist() == ["failing"]
    assert set(table(tmp_path, "detided")["method"]) == {"eof"}
    assert 4 not in set(table(tmp_path, "observations")["qc_flag"])
