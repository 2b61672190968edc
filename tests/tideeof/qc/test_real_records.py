from functools import cache
from itertools import product

import pandas as pd
import pytest

import tideeof
from benchmarks.accuracy import faults
from benchmarks.accuracy.qc_recorders import qc_against_recorders
from tests.seas import rms

FAULTS, CRESTS = 22, 8


def failed_times(checked):
    return checked["time"][checked["qc_flag"] == 4]


@pytest.mark.parametrize("number", range(FAULTS))
def test_each_listed_fault(real, flagged, number):
    assert len(real.faults()) == FAULTS
    fault = real.faults()[number]
    checked = flagged.get(f"{fault['station']}t{fault['first'].year}")
    if fault["first"] > checked["time"].iloc[-1]:
        path = real.folder / "files" / f"{fault['station']}_2011_june.csv"
        checked = tideeof.quality_control(tideeof.read_record(path))
    rows = checked[checked["time"].between(fault["first"], fault["last"])].dropna(subset="height_m")
    assert len(rows)
    if fault["kind"] == "step":
        assert rows["segment"].iloc[-1] == rows["segment"].iloc[0] + 1
    elif fault["kind"] == "real":
        assert set(rows["qc_flag"]) == {1}
    elif fault["kind"] == "burst":
        garbage = (
            rows["height_m"] - checked["height_m"].iloc[: rows.index[0]].dropna().iloc[-1]
        ).abs() > 1
        assert rows["qc_flag"][garbage].tolist() == [4] * 21
    else:
        assert set(rows["qc_flag"]) == {4}


@pytest.mark.parametrize("number", range(CRESTS))
def test_each_first_crest_passes(real, flagged, number):
    crest = list(real.crests())[number]
    checked = flagged[crest.name].dropna(subset="height_m")
    near = (checked["time"] - crest.time).abs() <= pd.Timedelta(minutes=5)
    assert set(checked["qc_flag"][near]) == {1}


@pytest.mark.parametrize("lost_minutes", [(-360, 0), (-60, 0), (0, 60), (30, 90), (0, 720)])
def test_a_gap_in_a_tsunami_is_no_step_and_costs_no_crest(real, lost_minutes):
    for crest in real.crests():
        minutes = (crest.record["time"] - crest.time) / pd.Timedelta(minutes=1)
        kept = ~minutes.between(*lost_minutes, inclusive="neither") & (minutes.abs() < 5000)
        checked = tideeof.quality_control(crest.record[kept])
        assert checked["segment"].max() == 0, crest.name
        detided = tideeof.detide(checked).dropna(subset="height_m").set_index("time")
        (height,) = detided.query("interval_s == 60")["residual_m"][[crest.time]]
        assert height == pytest.approx(crest.height_m, abs=0.04)


def test_the_quiet_months_lose_only_their_listed_fault(quiet_months):
    doubted = {name: m["qc_flag"].isin([3, 4]).sum() for name, m in quiet_months.items()}
    assert {name: count for name, count in doubted.items() if count} == {"46411t2009": 4}


def test_no_other_excerpt_has_a_step(flagged):
    assert [name for name, checked in flagged.items() if checked["segment"].any()] == ["54401t2009"]


def test_qc_is_what_lets_46411_fit(real):
    month = real.quiet_months["46411t2009"].dropna()
    assert rms(tideeof.detide(month, "eof")["residual_m"].dropna()) < 0.004
    assert rms(tideeof.detide(month.assign(qc_flag=1), "eof")["residual_m"].dropna()) > 0.04


def test_an_offset_run_on_the_crest_of_a_wave_fails(flagged):
    failed = failed_times(flagged["21413t2010"]).dt.strftime("%d %H:%M:%S")
    assert (failed.iloc[0], failed.iloc[-1]) == ("28 04:18:00", "28 04:19:15")


def test_a_wave_is_recovered_from_among_garbage(real):
    detided = tideeof.detide(tideeof.read_record(real.folder / "files/21416_2011_5day.txt"))
    assert 0.3 < detided["residual_m"].abs().max() < 0.4


@pytest.mark.parametrize("as_feed", [True, False])
@pytest.mark.parametrize("kind", ["glitch", "wrong_day", "offset_block", "wave", "shaking", "calm"])
def test_the_hard_cases_get_the_flags_that_their_kind_must(real, checked_file, kind, as_feed):
    cases = [case for case in real.hard_cases() if case["kind"] == kind]
    assert cases
    for case in cases:
        checked = checked_file(case["record"], as_feed and case["record"].startswith("kamchatka"))
        span = case["first"], case["last"]
        rows = checked[checked["time"].between(*span) & (checked["qc_reason"] != "echo")].dropna()
        doubted = rows["qc_flag"] > 2
        if kind == "glitch":
            assert doubted.tolist() == [True], case
        elif kind == "wrong_day":
            assert doubted.mean() > 0.95, case
        elif kind == "offset_block" and "5501002" in case["record"]:
            assert doubted.all(), case
        elif kind == "offset_block":
            # The true rows were in the file for the first part of each block.
            assert doubted.is_monotonic_increasing, case
            assert 0.3 < doubted.mean() < 0.7, case
            passed = tideeof.detide(checked).query("qc_flag == 1")
            assert passed["residual_m"][passed["time"].between(*span)].abs().max() < 0.03, case
        elif kind == "shaking":
            assert doubted.mean() < 0.01, case
        elif "5501002" in case["record"]:
            # Its only faults under the wave are two blocks of three minutes that start on the hour.
            assert doubted.sum() == 26, case
            assert (rows["time"][doubted].dt.minute <= 3).all(), case
        else:
            assert doubted.sum() <= (30 if "46412" in case["record"] else 0), case


@pytest.fixture(scope="module")
def checked_file(real):
    return cache(lambda name, as_feed: tideeof.quality_control(real.read(name, as_feed)))


@pytest.fixture(scope="module")
def tsunamis(real):
    return list(faults.tsunamis(real))


@pytest.mark.parametrize(
    ("kind", "share"),
    [
        ("ten drops", 0.9),
        ("25 drops of 5 to 13 cm", 0.5),
        ("a block", 0.95),
        ("a block beside a hole", 0.9),
        ("two blocks", 0.95),
        ("two blocks, beside holes or not", 0.9),
        ("rows of another day", 0.75),
    ],
)
def test_faults_added_to_real_tsunamis_are_found_and_cost_no_wave(tsunamis, kind, share):
    trials = faults.trials(tsunamis, kind, 50)
    assert trials["found"].sum() >= share * trials["added"].sum()
    assert trials["lost"].max() <= faults.MOST_LOST


@pytest.mark.parametrize(
    ("kind", "number"),
    [
        *product(["25 drops of 5 to 13 cm"], [63, 132, 370, 506, 738, 782]),  # spikes as edges
        ("two blocks", 763),  # an edge that looks like a spike
        ("two blocks, beside holes or not", 804),
        ("any two faults", 1022),  # a block that rows of another day cut short
        ("any two faults", 1204),  # a copy of the next day, whose end lies between its rows
        ("any two faults", 2473),  # real sea between two copies
    ],
)
def test_the_hardest_trials_cost_no_wave(tsunamis, kind, number):
    assert faults.trials(tsunamis, kind, 1, first=number)["lost"].item() <= faults.MOST_LOST


def test_a_block_behind_a_short_hole_is_flagged_and_the_true_row_after_it_passes(checked_file):
    checked = checked_file("hard/5501002_2025.csv.gz", False).set_index("time")
    assert checked["qc_flag"]["2025-07-30 17:50":"2025-07-30 17:59"].eq(1).all()
    assert checked["qc_flag"]["2025-07-30 18:00":"2025-07-30 18:03:00"].tolist() == [4] * 13
    assert checked["qc_flag"]["2025-07-30 18:03:15":"2025-07-30 18:30"].eq(1).all()


def test_a_jump_in_heavy_shaking_does_not_make_the_next_hours_provisional(real):
    record = real.read("kamchatka/46403", as_feed=True)
    checked = tideeof.quality_control(record[record["time"] <= "2025-07-30 03:30Z"])
    assert "provisional" not in set(checked["qc_reason"])


def test_the_verdicts_agree_with_the_recovered_recorders(real):
    table = qc_against_recorders(real)
    assert table.loc[[("21416", "sound"), ("46402", "sound")], "pass"].tolist() == [1617, 3934]
    assert table.xs("sound", level=1)[["suspect", "fail"]].to_numpy().sum() == 0
    assert table.loc[("21416", "not stored"), ["pass", "fail"]].tolist() == [0, 142]
    assert table.loc[("46402", "wrong"), "fail"] == 2


def test_weather_starts_no_segment(real):
    checked = tideeof.quality_control(real.recorders["21416"])
    assert set(checked["qc_flag"]) == {1}
    assert set(checked["segment"]) == {0}
