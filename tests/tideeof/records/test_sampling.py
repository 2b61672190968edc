"""Any sampling, from the file to the residual."""

import numpy as np
import pandas as pd
import pytest

import tideeof
from tests.tideeof.records.samples import HEIGHTS_M, TIMES, read, text
from tideeof.records import ReadOptions, as_record, parse_record
from tideeof.records.formats import delimited

START = TIMES[0]
# The four largest constituents: period in hours, amplitude in metres, and phase.
CONSTITUENTS = [(12.4206, 0.55, 0.3), (12.0, 0.17, 1.9), (23.9345, 0.35, 4.0), (25.8193, 0.22, 2.5)]


def sea(seconds, wave_m=0.0):
    """A tide with a millimetre of noise, and from hour 50 a wave of period 75 minutes."""
    hours = seconds / 3600
    heights = 2750 + sum(a * np.cos(2 * np.pi * hours / p + phase) for p, a, phase in CONSTITUENTS)
    since = np.maximum(hours - 50, 0)
    wave = np.sin(2 * np.pi * since / 1.25) * np.exp(-np.maximum(since - 1.25 / 4, 0) / 3)
    heights += wave_m * wave + np.random.default_rng(0).normal(0, 0.001, len(seconds))
    times = START + pd.to_timedelta(seconds, "s")
    return pd.DataFrame({"time": times, "level_m": heights.round(4)}), wave_m * wave


@pytest.mark.parametrize(
    "step_s", [pytest.param(1, marks=pytest.mark.exhaustive), 5, 20, 30, 120, 360, 600, 3600]
)
def test_a_quiet_record_and_a_wave_at_any_step(step_s):
    seconds = np.arange(0, (3 if step_s < 20 else 6) * 86_400, step_s)
    detided = tideeof.detide(quiet := sea(seconds)[0])
    assert detided.time.equals(quiet.time.dt.as_unit("us"))
    assert set(detided.interval_s) == {step_s}
    assert (detided.qc_flag >= tideeof.Flag.SUSPECT).mean() < 0.01
    assert detided.residual_m.notna().mean() > 0.99
    assert np.sqrt((detided.residual_m**2).mean()) < 0.004
    if step_s <= 600:
        record, wave = sea(seconds, 0.2)
        crest = wave.argmax()
        assert tideeof.detide(record).residual_m[crest] == pytest.approx(wave[crest], abs=0.015)


@pytest.mark.parametrize("step_s", [2, 15, 56.25, 60, 300, 1800])
def test_lost_samples_and_an_uneven_clock_leave_the_step(step_s):
    random = np.random.default_rng(1)
    seconds = np.arange(40_000) * step_s + random.uniform(-1, 1, 40_000) * step_s / 100
    record = as_record(sea(seconds[random.random(40_000) > 0.2])[0])
    assert set(record.interval_s) == {round(step_s)}


def test_the_step_may_change_along_a_record():
    seconds = np.r_[0:360_000:3600, 360_000:720_000:360]
    assert as_record(sea(seconds)[0]).interval_s.tolist() == [3600] * 100 + [360] * 1000


def test_a_stated_interval_is_kept():
    record = as_record(sea(np.arange(0, 3000, 30))[0])
    pd.testing.assert_frame_equal(read(record.to_csv(index=False).encode()), record)


@pytest.mark.parametrize("rate", [1.25, 2, 4, 20])
def test_faster_samples_are_averaged_aloud(rate, tmp_path):
    frame = sea(np.arange(0, 120, 1 / rate))[0]
    frame.loc[3, "level_m"] = np.nan
    frame.to_csv(tmp_path / "a.csv", index=False, date_format="%d %b %Y %T.%f")
    expected = frame.set_index("time").level_m.resample("s").mean()
    for source in (frame[::-1], tmp_path / "a.csv"):
        with pytest.warns(UserWarning, match=f"{rate} samples a second were averaged"):
            record = tideeof.read_record(source)
        assert set(record.interval_s) == {1}
        assert record.time.tolist() == expected.index.tolist()
        np.testing.assert_allclose(record.height_m, expected, rtol=0, atol=1e-9)


def test_samples_on_the_half_second_all_stay():
    assert len(as_record(sea(np.arange(100) + 0.5)[0])) == 100


def test_samples_hours_apart_are_refused():
    with pytest.raises(tideeof.TooFewSamplesError, match="3 hours apart"):
        as_record(sea(np.arange(0, 10**6, 10_800))[0])


def test_a_long_table_is_read_in_blocks_with_its_lines_numbered(monkeypatch):
    monkeypatch.setattr(delimited, "_BLOCK_BYTES", 500)
    rows = text("time,note,level", "{t:%FT%TZ},,{v:.3f}").splitlines()
    rows[40] = rows[40].replace(b",,", b',"a, b",')
    rows[90] = rows[90].replace(b"T", b" ").replace(b"Z", b" UTC")
    rows[150:150] = [b"", b"garbage", rows[0], b"# 2019-05-13T00:01:00Z,,1.000"]
    shares = []
    parsed = parse_record(b"\n".join(rows), ReadOptions(on_progress=shares.append))
    assert parsed.damaged_lines == (152,)
    assert parsed.record.time.tolist() == TIMES.tolist()
    assert parsed.record.height_m.tolist() == HEIGHTS_M.tolist()
    assert len(shares) > 10
    assert shares[-1] == 1
