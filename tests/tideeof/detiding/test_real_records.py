import numpy as np
import pandas as pd
import pytest

import tideeof
from benchmarks.accuracy.corpus import TOHOKU
from benchmarks.accuracy.quiet import bases_trained_elsewhere
from benchmarks.accuracy.waves import added_waves
from tests.seas import rms

HOUR = pd.Timedelta(hours=1)


def test_every_quiet_month_fits_to_4_mm_and_guarded_is_no_worse(quiet_months):
    trained = bases_trained_elsewhere(quiet_months)
    assert len(quiet_months) == 21
    for name, month in quiet_months.items():
        guarded, plain, foreign = (
            rms(tideeof.detide(month, method, basis=basis)["residual_m"].dropna())
            for method, basis in (("guarded", None), ("eof", None), ("eof", trained[name]))
        )
        assert guarded <= plain <= 0.004, name
        assert foreign <= 0.004, name


@pytest.mark.parametrize("method", ["eof", "guarded"])
def test_tohoku_crests_at_21418_on_time(real, flagged, method):
    crest = next(crest for crest in real.crests() if crest.name == "21418t2011")
    detided = tideeof.detide(flagged[crest.name], method)
    highest = detided.loc[detided["residual_m"].idxmax()]
    assert highest["time"] == crest.time
    assert highest["residual_m"] == pytest.approx(crest.height_m, rel=0.05)


@pytest.mark.parametrize("realtime", [True, False])
def test_first_crests_are_kept_at_the_live_edge(real, realtime):
    errors = []
    for crest in real.crests():
        known = crest.as_known(crest.time)
        known = known[known["time"] > crest.time - 168 * HOUR]
        newest = tideeof.detide(known, realtime=realtime).dropna(subset="height_m").iloc[-1]
        errors.append(abs(newest["residual_m"] - crest.height_m))
        assert errors[-1] <= max(0.01, 0.02 * crest.height_m), crest.name
    assert np.median(errors) <= 0.0025


def test_archived_tohoku_agrees_with_the_references(real, flagged):
    differences = {}
    for name, reference in real.tohoku_references().items():
        detided = tideeof.detide(flagged[name]).query("interval_s == 60 and qc_flag == 1")
        single = reference[~reference.index.duplicated(keep=False)]
        apart = (detided.set_index("time")["residual_m"] - single).dropna()
        differences[name] = rms(apart[: TOHOKU + 3 * HOUR])
    assert rms(list(differences.values())) <= 0.015
    # This reference was fitted through the record's glitches; see docs/accuracy.md.
    assert differences.pop("21418t2011") <= 0.025
    assert max(differences.values()) <= 0.015


# The ratio depends on the height, so the sample has every height and sign, at the middle period.
@pytest.mark.parametrize(
    "periods", [{30}, pytest.param({10, 20, 30, 45, 60}, id="all", marks=pytest.mark.exhaustive)]
)
@pytest.mark.parametrize("event_mode", [True, False])
def test_added_waves_come_out_with_a_third_of_the_plain_error(real, event_mode, periods):
    waves = [wave for wave in added_waves(real.quiet_months) if wave.period_minutes in periods]
    ratios = []
    for wave in waves:
        record = wave.record(event_mode)
        record = record[record["time"].between(wave.arrival - 168 * HOUR, wave.arrival + 3 * HOUR)]
        errors = {}
        for method in ("guarded", "eof"):
            rows = tideeof.detide(record, method, realtime=True).query("time >= @wave.arrival")
            errors[method] = rows["residual_m"] - wave.wave_m(rows["time"])
        assert errors["guarded"].notna().all()
        both = pd.DataFrame(errors).dropna()  # `eof` gives up amid many doubted samples.
        ratios.append(rms(both["guarded"]) / rms(both["eof"]))
    assert np.median(ratios) <= 1 / 3
