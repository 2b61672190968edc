"""The checks that judge a reading by its numbers: column, series, sign and clock."""

import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.tideeof.records.samples import (
    HEIGHTS_M,
    HOURS,
    TIDE_M,
    TIMES,
    advice_in,
    assert_is,
    read,
    refusal,
    remarks,
    text,
)
from tideeof.records import as_record, parse_record

NOISE = np.random.default_rng(0).normal(0.005, 0.002, len(TIMES)).round(4)
LOW_PASSED = (0.1 * np.sin(HOURS / 20)).round(4)
OTHER_TIDE_M = (0.5 * np.cos(HOURS / 1.9768) + 0.3).round(4)


def csv(frame):
    return frame.to_csv(index=False).encode()


def table(rows=None, **columns):
    return csv(pd.DataFrame({"time": TIMES, **columns})[:rows])


@pytest.mark.parametrize(
    ("decoy", "values", "real"),
    [
        ("a", NOISE, "b"),
        ("level", LOW_PASSED, "depth"),
        ("level", LOW_PASSED, "gauge (m)"),
        ("level", LOW_PASSED + 0.04 * TIDE_M, "gauge (m)"),
    ],
)
def test_the_column_with_the_tide_is_taken_and_both_are_named(decoy, values, real):
    data = table(**{decoy: values, real: HEIGHTS_M})
    assert_is(read(data))
    assert f"no tide in '{decoy}', and there is one in '{real}'" in remarks(data)


@pytest.mark.parametrize("other", ["x", "predicted"])
def test_a_plain_title_is_not_overruled_by_a_stranger(other):
    data = table(level=LOW_PASSED, **{other: TIDE_M})
    assert f"no tide in 'level', and there is one in '{other}'" in refusal(data)
    assert_is(read(data, height_column="level"), LOW_PASSED)


def test_a_guess_without_a_tide_is_refused_until_it_is_named():
    data = table(s=NOISE)
    assert_is(read(data, **advice_in(refusal(data))), NOISE)


def test_a_record_too_short_to_judge_says_what_was_taken():
    assert "too short to show a tide; column 'level'" in remarks(table(40, x=NOISE, level=TIDE_M))
    assert "several columns" in refusal(table(40, a=NOISE, b=TIDE_M))
    assert not remarks(table(40, level=TIDE_M, temperature=NOISE))


def test_a_wide_table_is_refused_with_all_its_titles():
    stations = [str(21401 + number) for number in range(9)]
    data = table(**{name: TIDE_M + number for number, name in enumerate(stations)})
    assert all(name in refusal(data) for name in stations)
    assert_is(read(data, height_column="21403"), TIDE_M + 2)
    assert_is(read(data, station="21409"), TIDE_M + 8)


def test_a_faint_tide_is_a_tide():
    assert_is(read(table(s=NOISE, x=0.05 * TIDE_M)), 0.05 * TIDE_M)


def test_a_burst_in_each_row_is_averaged():
    data = table(**{f"sample_{n}": HEIGHTS_M + 0.2 * (-1) ** n for n in range(4)})
    assert_is(read(data))
    assert "4 samples were taken for a burst" in remarks(data)


def two_series(title, names, delay, other=OTHER_TIDE_M):
    first = pd.DataFrame({"time": TIMES, title: names[0], "level": TIDE_M})
    second = pd.DataFrame({"time": TIMES + pd.Timedelta(delay), title: names[1], "level": other})
    return pd.concat([first, second])


@pytest.mark.parametrize("delay", ["0s", "1min", "450s"])
@pytest.mark.parametrize(
    ("title", "names"), [("sensor", ["prs", "rad"]), ("Kanal", [1, 2]), ("name", ["a", "b"])]
)
def test_series_that_take_turns_are_never_merged(title, names, delay):
    both = two_series(title, names, delay)
    for data in (csv(both), csv(both.sort_values("time"))):
        assert_is(read(data, **advice_in(refusal(data))), TIDE_M)


def test_two_sensors_that_agree_are_still_two():
    assert "'a', 'b'" in refusal(csv(two_series("sensor_id", "ab", "5s", TIDE_M)))


def test_a_station_and_a_sensor_are_chosen_together():
    both = two_series("sensor", ["prs", "rad"], "1min")
    data = csv(pd.concat([both.assign(station="A"), both.assign(station="B", level=1.0)]))
    advice = advice_in(refusal(data, **advice_in(refusal(data))))
    assert advice == {"station": "A,prs"}
    assert_is(read(data, **advice), TIDE_M)
    assert "no station 'B,prs'" in refusal(csv(both.assign(station="A")), station="B,prs")


@pytest.mark.parametrize(
    "column",
    [
        {"sensor": np.repeat([40, 41], 100)},
        {"minute": TIMES.minute},
        {"hour": TIMES.hour},
        {"stage": np.where(np.gradient(TIDE_M) > 0, "flood", "ebb")},
        {"band": (TIDE_M * 5).round()},
        {"checked": np.random.default_rng(1).choice(["yes", "no"], 200)},
    ],
    ids=lambda column: next(iter(column)),
)
def test_other_columns_of_few_values_split_nothing(column):
    assert_is(read(table(level=TIDE_M, **column)), TIDE_M)


@pytest.mark.parametrize("form", ["to_csv", "to_parquet"])
def test_our_own_output_is_one_series_and_keeps_its_segments(form):
    seconds = np.r_[0:90_000:900, 90_000:100_800:60, 100_800:300_000:900]
    heights = (2750 + 0.7 * np.sin(seconds / 7116) + 2.0 * (seconds > 200_000)).round(3)
    detided = tideeof.detide(pd.Series(heights, TIMES[0] + pd.to_timedelta(seconds, unit="s")))
    saved = getattr(detided, form)(index=False)
    parsed = parse_record(saved.encode() if form == "to_csv" else saved)
    assert not parsed.remarks()
    for record in (parsed.record, as_record(detided)):
        again = tideeof.detide(record)
        assert again.segment.nunique() == 2
        assert again.segment.tolist() == detided.segment.tolist()
        np.testing.assert_allclose(again.residual_m, detided.residual_m, atol=1e-6)


@pytest.mark.parametrize(
    ("title", "values", "heights"),
    [
        ("depth (m)", -HEIGHTS_M, HEIGHTS_M),
        ("z", -HEIGHTS_M, HEIGHTS_M),
        ("depth_cm", -100 * (TIDE_M + 1.2), TIDE_M + 1.2),
        ("level (m; positive down)", -TIDE_M, TIDE_M),
    ],
)
def test_a_crest_is_turned_upwards_aloud(title, values, heights):
    data = table(**{title: values})
    assert_is(read(data), heights)
    assert "sign was changed" in remarks(data)


def test_a_level_below_its_datum_keeps_its_sign():
    assert_is(read(table(level=TIDE_M - 30)), TIDE_M - 30)
    assert "below its datum" in remarks(table(level=TIDE_M - 30))
    assert not remarks(table(depth=TIDE_M - 0.1))


def on_the_wall(start, zone, step="15min"):
    times = pd.date_range(start, periods=200, freq=step, tz="UTC")
    heights = (2750 + 0.7 * np.sin((times - times[0]).total_seconds() / 7116)).round(3)
    return text("time,height", "{t:%F %T},{v:.3f}", heights, times.tz_convert(zone))


@pytest.mark.parametrize("step", ["15min", "1h"])
@pytest.mark.parametrize(
    ("start", "zone", "change"),
    [
        ("2019-03-09", "America/Los_Angeles", "skips"),
        ("2019-11-02", "America/New_York", "repeats"),
        ("2021-03-27", "Europe/Berlin", "skips"),
        ("2020-04-03 12:00", "Pacific/Auckland", "repeats"),
        ("2019-04-06", "America/Santiago", "repeats"),
    ],
)
def test_summer_time_without_a_zone_is_noticed(start, zone, change, step):
    data = on_the_wall(start, zone, step)
    assert f"the clock {change} an hour" in remarks(data)
    assert "--time-zone" in remarks(data)
    assert not remarks(data, time_zone=zone)


def test_a_lost_hour_is_no_summer_time():
    lines = on_the_wall("2019-03-09", "UTC").splitlines(keepends=True)
    assert not remarks(b"".join(line for line in lines if not line.startswith(b"2019-03-10 02")))


def test_an_empty_column_of_zones_is_not_utc():
    data = text("time,tz_cd,level", "{t:%F %T},,{v}")
    assert advice_in(refusal(data)) == {"time_zone": "ZONE"}
    assert_is(read(data, time_zone="UTC"))
    assert_is(read(text("time,tz_cd,level", "{t:%FT%TZ},,{v}")))
