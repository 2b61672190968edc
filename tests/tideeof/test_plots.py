import matplotlib.dates
import numpy as np
import pandas as pd
import pytest

from tideeof.plots import detided_figure, picture

TIMES = pd.date_range("2020-01-01", periods=288, freq="15min", tz="UTC")


def detided(crest_m=0.0):
    residual = np.where(np.arange(len(TIMES)) == 100, crest_m, 0.002)
    columns = {"height_m": 5000 + residual, "tide_m": 5000.0, "residual_m": residual}
    return pd.DataFrame({"time": TIMES, **columns}).assign(
        tide_sigma_m=0.002, qc_flag=1, method="eof"
    )


@pytest.mark.parametrize(("realtime", "rows"), [(False, (88, 112)), (True, (275, 287))])
def test_the_close_up_shows_the_largest_wave_or_the_end_of_a_replay(realtime, rows):
    close_up = detided_figure(detided(0.5), realtime=realtime).axes[2]
    shown = close_up.lines[0].get_xydata()[[0, -1], 0]
    assert matplotlib.dates.num2date(shown) == list(TIMES[list(rows)])


def test_a_failed_sample_sets_no_scale_and_gets_no_close_up():
    table = detided(45.0)
    table.loc[100, ["qc_flag", "residual_m"]] = [4, np.nan]
    upper, lower = detided_figure(table).axes
    assert upper.get_ylim()[1] < 5001
    assert lower.lines[-1].get_label() == "Failed quality control (1)"


@pytest.mark.parametrize("rows", [0, 1, 288])
def test_a_record_without_a_tide_is_still_drawn(rows):
    table = detided()[:rows].assign(tide_m=np.nan, residual_m=np.nan, tide_sigma_m=np.nan)
    assert picture(detided_figure(table, realtime=True), ".png").startswith(b"\x89PNG")


def test_an_hourly_record_is_a_line_that_breaks_only_at_a_gap():
    table = detided()[::4].drop(range(120, 160, 4))
    assert np.isnan(detided_figure(table).axes[1].lines[0].get_ydata()).sum() == 1
