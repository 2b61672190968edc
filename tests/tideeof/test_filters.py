import doctest

import numpy as np
import pandas as pd
import pytest

import tideeof
from tideeof import eof, filters

BASIS = tideeof.builtin_basis()
START = pd.Timestamp("2020-01-01", tz="UTC")


def tide(minutes):
    return (
        5000 + np.cos(2 * np.pi * minutes / 745.236) + 0.4 * np.sin(2 * np.pi * minutes / 1436.0682)
    )


def test_the_examples_run():
    results = doctest.testmod(filters)
    assert results.attempted
    assert not results.failed


@pytest.mark.parametrize("number", [1, 50, 90, 99])
def test_a_sliding_row_gives_what_the_projection_gives_at_that_sample(number):
    series = np.random.default_rng(0).normal(size=200)
    projected = eof.projection_matrix(BASIS.one_day) @ series[40:139]
    slid = filters.projection_bank(BASIS.one_day).row(number).apply(series)
    assert slid[40 + number - 1] == pytest.approx(projected[number - 1])
    assert np.isnan(slid).sum() == 98


def test_a_sliding_predictor_equals_the_matrix_and_reads_only_the_past():
    series = tide(15.0 * np.arange(198))
    row = filters.predicting_bank(BASIS.three_day).row(80)
    slid = row.apply(np.append(series, np.full(99, np.nan)))
    assert np.flatnonzero(np.isfinite(slid)).tolist() == [197 + 80]
    assert slid[277] == pytest.approx(
        (eof.predicting_matrix(BASIS.three_day) @ series)[79], abs=1e-9
    )
    assert slid[277] == pytest.approx(tide(15.0 * 277), abs=0.06)


@pytest.mark.parametrize("frequency", [0.4, 1.0, 3.3])
def test_the_response_is_what_the_filter_does_to_a_sinusoid(frequency):
    row = filters.projection_bank(BASIS.one_day).row(99)
    angle = 2 * np.pi * frequency * np.arange(300) / 96
    expected = row.amplitude(frequency) * np.cos(angle + np.radians(row.phase_degrees(frequency)))
    np.testing.assert_allclose(row.apply(np.cos(angle))[98:], expected[98:], atol=1e-12)


def test_the_reference_filter_keeps_the_tide_and_stops_a_tsunami():
    low_pass = filters.cosine_lanczos()
    np.testing.assert_allclose(
        low_pass.response([0, 1, 1.93, 3.5, 24]), [1, 1, 1, 0.5, 0], atol=0.01
    )
    assert low_pass.lag_minutes[[0, -1]].tolist() == [-720, 720]


def test_k1_and_m2_are_recovered_through_a_gap():
    minutes = 15.0 * np.arange(99)
    heights = np.where((minutes > 300) & (minutes < 600), np.nan, tide(minutes))
    np.testing.assert_allclose(
        filters.fit_k1_m2(minutes, heights), tide(minutes), atol=1e-6, rtol=0
    )


def test_a_spectrum_reads_a_planted_amplitude_despite_a_gap():
    errors = 0.5 + 0.02 * np.sin(2 * np.pi * 2 * np.arange(960) / 96)
    errors[:96] = np.nan
    spectrum = filters.amplitude_spectrum(errors)
    assert spectrum.loc[spectrum["amplitude_m"].idxmax()].tolist() == pytest.approx([2, 0.02])


def flagged_record():
    minutes = np.append(np.arange(0, 2000, 15), np.arange(2010, 2300))
    return pd.DataFrame(
        {
            "time": START + pd.to_timedelta(minutes, "min"),
            "interval_s": np.where(minutes < 2000, 900, 60),
            "height_m": tide(minutes),
            "qc_flag": 1,
            "qc_reason": "",
            "segment": 0,
        }
    )


def test_a_replay_sees_neither_the_gap_nor_what_came_after_the_cut():
    record = flagged_record()
    first, last, cut = (START + pd.Timedelta(minutes=m) for m in (1770, 2010, 2100))
    unseen = record["time"].between(first, last, inclusive="neither") | (record["time"] > cut)
    record.loc[unseen, "height_m"] += 1
    replay = filters.replay_event(record, BASIS.one_day, cut, (first, last))
    assert replay["time"].iloc[-1] == cut
    assert replay["is_withheld"].sum() == 15
    np.testing.assert_allclose(replay["residual_m"], replay["is_withheld"], atol=0.005)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: filters.projection_bank(BASIS.one_day).row(0), "no row 0"),
        (lambda: filters.cosine_lanczos(900), "cutoff"),
        (lambda: filters.cosine_lanczos(step_minutes=0), "width_minutes"),
        (lambda: filters.cosine_lanczos().apply(np.zeros((2, 2))), "one series"),
        (lambda: filters.fit_k1_m2([0, 15], [1, 2]), "do not determine"),
        (lambda: filters.fit_k1_m2([0, 15], [1]), "each height"),
        (lambda: filters.amplitude_spectrum([np.nan, 1]), "two samples"),
        (lambda: filters.replay_event(flagged_record(), BASIS.one_day, "1999-01-01"), "no samples"),
        (lambda: filters.replay_event(flagged_record(), BASIS.one_day, "soon"), "not a time"),
    ],
)
def test_bad_input_gets_its_cause(call, cause):
    with pytest.raises(tideeof.TideeofError, match=cause):
        call()
