"""Each function measures one table of docs/accuracy.md. Errors are in millimetres."""

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy import rivals
from benchmarks.accuracy.contest import OURS, archived_tides, live_tides, rms
from benchmarks.accuracy.corpus import TOHOKU, Corpus
from benchmarks.accuracy.waves import AddedWave, added_waves
from tideeof.core.arrays import DAY_S, to_seconds

MM = 1000
HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
SCORED = 3 * HOUR
FORECAST_DAYS = range(15, 29)  # each runs into the next, so the last ends in day 30


def quiet_water(corpus: Corpus) -> pd.DataFrame:
    """Residual RMS in the quiet months (mm)."""
    flagged = {name: tideeof.quality_control(month) for name, month in corpus.quiet_months.items()}
    trained = bases_trained_elsewhere(flagged)
    scores = pd.DataFrame(
        {
            "guarded": rms(tideeof.detide(month)["residual_m"].dropna()),
            "eof": rms(tideeof.detide(month, "eof")["residual_m"].dropna()),
            "eof, trained on other stations": rms(
                tideeof.detide(month, "eof", basis=trained[name])["residual_m"].dropna()
            ),
        }
        for name, month in flagged.items()
    )
    return MM * scores.agg(["median", "min", "max"]).T


def bases_trained_elsewhere(flagged: dict[str, pd.DataFrame]) -> dict[str, tideeof.Basis]:
    """For each record, a basis from the two thirds of the stations that leave its own out."""
    stations = sorted({name[:5] for name in flagged})
    bases = {}
    for fold in range(3):
        own = [name for name in flagged if name[:5] in stations[fold::3]]
        basis = tideeof.train_basis({n: month for n, month in flagged.items() if n not in own})
        bases |= dict.fromkeys(own, basis)
    return bases


def forecasts(corpus: Corpus) -> pd.DataFrame:
    """Next-lunar-day forecasts, days 15 to 30 of the quiet months: RMSE by record (mm)."""
    flagged = {name: tideeof.quality_control(month) for name, month in corpus.quiet_months.items()}
    trained = bases_trained_elsewhere(flagged)
    errors = pd.concat(
        _forecast_errors(flagged[name], month["time"].iloc[0] + day * DAY, trained[name]).assign(
            record=name
        )
        for name, month in corpus.quiet_months.items()
        for day in FORECAST_DAYS
    )
    rmse = errors.groupby(["method", "record"], sort=False)["error"].agg(rms).unstack(sort=False)
    ratio = rmse / rmse.loc["eof"]
    stated = errors.dropna(subset="sigma")
    covered = (stated["error"].abs() <= 1.96 * stated["sigma"]).groupby(stated["method"]).mean()
    return pd.DataFrame(
        {
            "median": MM * rmse.median(axis=1),
            "worst": MM * rmse.max(axis=1),
            "% of eof, median": 100 * ratio.median(axis=1),
            "% of eof, worst": 100 * ratio.max(axis=1),
            "% inside the 95% interval": 100 * covered,
        },
        index=rmse.index,
    )


def _forecast_errors(
    flagged: pd.DataFrame, origin: pd.Timestamp, trained: tideeof.Basis
) -> pd.DataFrame:
    """Empty when `eof` has too little history, so that all are scored on the same days."""
    past = tideeof.quality_control(flagged.loc[flagged["time"] <= origin, ["time", "height_m"]])
    past = past[past["segment"] == past["segment"].iloc[-1]]
    last_two_days = past[past["time"] > origin - 49.5 * HOUR]
    try:
        made = {
            "wiener": tideeof.forecast(past, "wiener", origin),
            "wiener, trained on other stations": tideeof.forecast(past, "wiener", origin, trained),
            "wiener, 49.5 hours alone": tideeof.forecast(last_two_days, "wiener", origin),
            "eof": tideeof.forecast(past, "eof", origin),
            "eof, trained on other stations": tideeof.forecast(past, "eof", origin, trained),
        }
    except tideeof.TooFewSamplesError:
        return pd.DataFrame()
    if origin - past["time"].iloc[0] < 14 * DAY:  # after a step; too short for UTide
        return pd.DataFrame()
    times = made["eof"]["time"]
    series, at = rivals.Series.passed(past), to_seconds(times)
    made["UTide"] = pd.DataFrame({"tide_m": rivals.harmonic(series, at, at[0], DAY_S)})
    made["last lunar day"] = pd.DataFrame({"tide_m": rivals.last_lunar_day(series, at)})
    segment = flagged.loc[flagged["time"] <= origin, "segment"].iloc[-1]
    later = flagged[(flagged["qc_flag"] == 1) & (flagged["segment"] == segment)]
    observed = later.set_index("time")["height_m"].reindex(times).to_numpy()
    return pd.concat(
        pd.DataFrame({"method": name, "error": f["tide_m"] - observed, "sigma": f.get("sigma_m")})
        for name, f in made.items()
    ).dropna(subset="error")


def real_crests(corpus: Corpus) -> pd.DataFrame:
    """Real first crests: error in height (mm)."""
    live, archived = [], []
    for crest in corpus.crests():
        known = crest.as_known(crest.time)
        tide = known["height_m"].dropna().iloc[-1] - crest.height_m
        times = pd.Series([crest.time])
        live.append(live_tides(known, times, crest.gap[0]) - tide)
        archived.append(archived_tides(crest.record, times) - tide)
    return MM * pd.concat(
        {
            mode: pd.concat(errors).abs().agg(["median", "max"]).T
            for mode, errors in (("real time", live), ("archive", archived))
        }
    )


def tohoku(corpus: Corpus) -> pd.DataFrame:
    """Tohoku's first three hours: RMS difference from the polynomial references (mm)."""
    columns = {}
    for name, reference in corpus.tohoku_references().items():
        record = corpus.records[name]
        flagged = tideeof.quality_control(record).query("qc_flag == 1 and interval_s == 60")
        # A time that the reference holds twice is a 1-minute and a 15-second value.
        single = reference[~reference.index.duplicated(keep=False)]
        rows = flagged[flagged["time"].isin(single.index) & (flagged["time"] <= TOHOKU + SCORED)]
        tide = rows["height_m"].to_numpy() - single[rows["time"]].to_numpy()
        tides = {
            "real time": live_tides(record, rows["time"], TOHOKU),
            "archive": archived_tides(record, rows["time"]),
        }
        tides["archive"]["eof without QC"] = _without_qc(record, rows["time"])
        columns[name[:5]] = pd.concat({k: t.sub(tide, axis=0).apply(rms) for k, t in tides.items()})
    table = pd.DataFrame(columns)
    return MM * table.assign(together=table.apply(rms, axis=1))


def _without_qc(record: pd.DataFrame, times: pd.Series) -> np.ndarray:
    detided = tideeof.detide(record.dropna().assign(qc_flag=1), "eof")
    return detided.query("interval_s == 60").set_index("time")["tide_m"][times].to_numpy()


def known_waves(corpus: Corpus) -> pd.DataFrame:
    """Added waves: median error at the first crest, and RMS over the three hours after (mm)."""
    scores = pd.concat(
        wave_scores(wave, event_mode)
        for wave in added_waves(corpus.quiet_months)
        for event_mode in (True, False)
    )
    keys = ["mode", "sampling", "method"]
    short, long = (scores[rows].groupby(keys, sort=False) for rows in _by_period(scores))
    return pd.DataFrame(
        {
            "crest": MM * short["crest"].median(),
            "3 hours": MM * short["rms"].median(),
            "% of eof": 100 * short["ratio"].median(),
            "3 hours, worst": MM * short["rms"].max(),
            "3 hours, 90-minute waves": MM * long["rms"].median(),
            "3 hours, 2 cm waves": MM * scores.query("size < 0.03").groupby(keys)["rms"].median(),
        },
        index=short["rms"].median().index,
    ).sort_index(level=[0, 1], ascending=[False, True], sort_remaining=False)


def _by_period(scores: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    return scores["period"] <= 60, scores["period"] > 60


def wave_scores(wave: AddedWave, event_mode: bool) -> pd.DataFrame:
    """The error is the residual less the wave, so it includes the real sea's own noise."""
    record = wave.record(event_mode)
    rows = record[record["time"].between(wave.arrival, wave.arrival + SCORED)]
    added = wave.wave_m(rows["time"])
    truth = rows["height_m"].to_numpy() - added
    tides = {
        "real time": live_tides(record, rows["time"], wave.arrival),
        "archive": archived_tides(record, rows["time"]),
    }
    errors = pd.concat({mode: t.sub(truth, axis=0) for mode, t in tides.items()}, axis=1)
    crest = errors.iloc[added.argmax()].abs()
    # `eof` gives up amid many doubted samples. All are scored where every method has a value.
    scores = pd.DataFrame({"crest": crest, "rms": errors.dropna().apply(rms)})
    scores = scores.rename_axis(["mode", "method"])
    scores["ratio"] = scores["rms"] / scores["rms"].xs(OURS[1], level="method")
    sampling = "1 minute" if event_mode else "15 minutes"
    return scores.reset_index().assign(
        sampling=sampling, period=wave.period_minutes, size=abs(wave.height_m)
    )
