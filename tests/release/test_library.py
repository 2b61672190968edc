"""Programs written against the released library, with every argument given by name."""

import numpy as np
import pandas as pd
import pytest

import tideeof
from storage import Archive
from tests.release.fixtures import FOLDER, INTERFACE, unpack
from tideeof import eof, filters

CREST = pd.Timestamp("2023-12-30T20:45Z")


def has_columns_of(frame, table):
    return set(INTERFACE["columns"][table]) - {"station"} <= set(frame)


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    return Archive(root=unpack(tmp_path_factory.mktemp("release")).archive)


@pytest.fixture(scope="module")
def record(archive):
    rows = archive.read_observations(stations="99001", start="2023-12-18", end="2024-01-04")
    return rows[["time", "interval_s", "height_m"]]


def test_reading_with_every_option(tmp_path):
    path = tmp_path / "two.csv"
    rows = [
        f"{station},03/04/2011 {hour}:{minute:02},x,{500000 + hour + minute // 15},7"
        for station in ("A", "B")
        for hour in (9, 10)
        for minute in (0, 15, 30, 45)
    ]
    path.write_text("\n".join(["station,when,note,reading,other", *rows, "A,damaged"]))
    options = {
        "station": "A",
        "time_column": "when",
        "height_column": "reading",
        "height_unit": "cm",
        "time_zone": "Asia/Tokyo",
    }
    for order in ({"day_first": True}, {"time_format": "%d/%m/%Y %H:%M"}):
        with pytest.warns(tideeof.DamagedLinesWarning):
            record = tideeof.read_record(path=path, **options, **order)
        assert list(record) == ["time", "interval_s", "height_m"]
        assert record.iloc[0].tolist() == [pd.Timestamp("2011-04-03T00:00Z"), 900, 5000.09]
        assert (len(record), list(record.attrs["damaged_lines"])) == (8, [18])


def test_quality_control(record):
    settings = tideeof.QcSettings(
        gross_range_m=5,
        spike_min_m=0.03,
        spike_ratio=8,
        offset_max_hours=6,
        step_min_m=0.05,
        step_sigmas=6,
        flat_hours=2.5,
    )
    span = {"start": "2023-12-20", "end": "2023-12-20T06:00"}
    override = tideeof.FlagOverride(**span, flag=tideeof.Flag.FAIL, reason="sensor test")
    flagged = tideeof.quality_control(
        record=record, settings=settings, overrides=[override], now=pd.Timestamp("2024-02-01T00Z")
    )
    assert has_columns_of(flagged, "observations")
    assert flagged.qc_reason[flagged.qc_flag == 4].tolist() == ["operator: sensor test"] * 25
    gaps = tideeof.find_gaps(record=flagged)
    assert has_columns_of(gaps, "gaps")
    assert gaps[["missing_samples", "cause"]].to_numpy().tolist() == [[25, "failed_qc"]]
    flags = {"PASS": 1, "NOT_EVALUATED": 2, "SUSPECT": 3, "FAIL": 4, "MISSING": 9}
    assert {flag.name: flag.value for flag in tideeof.Flag} == flags


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("method", ["guarded", "eof"])
def test_detiding_and_events(record, method, realtime):
    days = record[record.time.between("2023-12-28", "2023-12-31T12:00")]
    basis = tideeof.builtin_basis()
    detided = tideeof.detide(record=days, method=method, realtime=realtime, basis=basis)
    assert has_columns_of(detided, "detided")
    events = tideeof.find_events(detided=detided)
    assert has_columns_of(events, "events")
    [wave] = events[events.classification == "wave"].itertuples()
    assert abs(wave.first_crest_time - CREST) < pd.Timedelta(minutes=3)
    assert wave.first_crest_m == pytest.approx(0.3, abs=0.06)


def test_eof_gives_the_released_tide_on_the_released_flags(archive):
    flagged = archive.read_observations("99003").drop(columns="station")
    released = pd.read_csv(FOLDER / "eof-tide.csv")
    tide = tideeof.detide(flagged, "eof").tide_m[released.row]
    np.testing.assert_allclose(tide, released.tide_m, rtol=0, atol=1e-7)


@pytest.mark.parametrize("method", ["wiener", "eof"])
def test_forecasting(record, method):
    ahead = tideeof.forecast(record=record, method=method, origin="2023-12-28", basis=None)
    assert has_columns_of(ahead, "forecasts")
    assert ahead.lead_minutes.tolist() == list(range(15, 1486, 15))
    both = ahead.merge(record, on="time")
    assert (both.tide_m - both.height_m).abs().max() < 0.1
    with pytest.raises(tideeof.TooFewSamplesError):
        tideeof.forecast(record.head(5), method)
    assert issubclass(tideeof.TooFewSamplesError, tideeof.TideeofError)


def test_bases(record):
    trained = tideeof.train_basis(records={"99001": record}, seed=0)
    basis = tideeof.Basis.from_json(text=trained.to_json())
    assert basis.id == trained.id != tideeof.builtin_basis().id
    assert isinstance(basis.one_day, tideeof.Modes)
    assert (basis.one_day.vectors.shape, basis.three_day.vectors.shape) == ((99, 8), (297, 10))
    assert basis.one_day.first(n_eofs=4).at(minutes=[0, 7.5]).shape == (2, 5)
    assert basis.one_day.variances[1] > basis.one_day.variances[-1] > 0


def test_the_method_on_arrays(record):
    fragments = eof.sample_fragments(record=record, length=99, count=100, seed=1)
    covariance = eof.fragment_covariance(fragments=fragments, symmetric=True, preassigned=None)
    np.testing.assert_allclose(covariance, covariance[::-1, ::-1], atol=1e-12)
    modes = eof.train_modes(fragments=fragments, n_eofs=7, symmetric=True, trend=False)
    minutes, heights = 15 * np.arange(99), record.height_m[:99].to_numpy()
    tide = modes.at(minutes) @ eof.fit_fragment(modes=modes, minutes=minutes, heights=heights)
    np.testing.assert_allclose(tide, eof.projection_matrix(modes=modes) @ heights, atol=1e-6)
    assert np.std(heights - tide) < 0.005
    three_day = tideeof.builtin_basis().three_day
    assert eof.predicting_matrix(modes=three_day, known=198).shape == (99, 198)


def test_filters(record):
    basis, heights = tideeof.builtin_basis(), record.height_m[:400].to_numpy()
    bank = filters.projection_bank(modes=basis.one_day)
    centre = bank.row(number=50)
    assert isinstance(bank, filters.FilterBank)
    assert isinstance(centre, filters.SlidingFilter)
    assert len(centre.weights) == len(centre.lag_minutes) == 99
    assert centre.amplitude(cycles_per_day=2) == pytest.approx(1, abs=0.02)
    assert centre.response(cycles_per_day=2) == pytest.approx(1, abs=0.02)
    assert centre.phase_degrees(cycles_per_day=2) == pytest.approx(0, abs=0.01)
    assert np.nanstd(centre.apply(heights=heights) - heights) < 0.005
    assert filters.predicting_bank(modes=basis.three_day, known=198).row(80).lead_minutes == 1200
    low_pass = filters.cosine_lanczos(cutoff_cycles_per_day=3.5, width_minutes=1440, step_minutes=1)
    assert low_pass.amplitude(24) < 0.01
    minutes = 15.0 * np.arange(96)
    m2 = np.cos(2 * np.pi * minutes / (12.4206 * 60))
    np.testing.assert_allclose(filters.fit_k1_m2(minutes=minutes, heights=m2), m2, atol=1e-6)
    spectrum = filters.amplitude_spectrum(errors=np.sin(np.pi * minutes / 360), step_minutes=15)
    assert spectrum.set_index("cycles_per_day").amplitude_m[2.0] == pytest.approx(1)
    gap = ("2023-12-30T14:00", "2023-12-30T18:00")
    replayed = filters.replay_event(record=record, modes=basis.one_day, cut=CREST, gap=gap)
    assert 0.15 < replayed.residual_m.iloc[-1] < 0.3
