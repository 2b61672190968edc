"""Tohoku as two recorders stored it, against NCEI's own detiding of them."""

import pandas as pd

import tideeof
from benchmarks.accuracy.contest import MM, OURS, SCORED, rms
from benchmarks.accuracy.corpus import MINUTE, TRANSMITTED, Corpus

# NCEI's residual keeps the weather, so it is levelled on this span before the arrival.
LEVELLED = (150 * MINUTE, 30 * MINUTE)
ARRIVALS = {"21416": pd.Timestamp("2011-03-11T08:00Z"), "46402": pd.Timestamp("2011-03-11T10:53Z")}
FIRST_CREST_WITHIN = 20 * MINUTE
LIVE_HISTORY = pd.Timedelta(days=3)
STAMP_TO_CENTRE = pd.Timedelta(seconds=22)  # of a 1-minute row: 22.5 s, and times are whole seconds


def against_ncei(corpus: Corpus) -> pd.DataFrame:
    """Tohoku against NCEI's residual: RMS difference over three hours, and at the crest (mm)."""
    columns = {}
    for station, stored in corpus.recorders.items():
        arrival = ARRIVALS[station]
        reference = _levelled(stored, arrival)
        # A 1-minute row is the mean of the value at its time and the three after it.
        minute_means = reference.rolling(4).mean().shift(-3)
        recorder = stored[["time", "interval_s", "height_m"]]
        sent = corpus.read(TRANSMITTED[station])
        recent = sent[sent["time"].between(arrival - LIVE_HISTORY, arrival + SCORED)]

        scores = {}
        for method in OURS:
            residuals = {
                "recorder, archive": _residual(recorder, method, 15),
                "transmitted, archive": _residual(sent, method, 60),
                "transmitted, real time": _residual(recent, method, 60, realtime=True),
            }
            for rows, residual in residuals.items():
                truth = reference if rows.startswith("recorder") else minute_means
                scores[rows, method] = _score(residual, truth, arrival)
        centred = _residual_with_centred_minutes(sent)
        scores["transmitted, archive", "guarded, minutes centred"] = _score(
            centred, minute_means, arrival
        )
        columns[station] = pd.DataFrame(scores).T.add_prefix(f"{station}, ")
    return MM * pd.concat(columns.values(), axis=1).sort_index()


def as_transmitted(stored: pd.DataFrame, event_mode_from: pd.Timestamp) -> pd.DataFrame:
    """The rows that a buoy would send: a value every 15 minutes, and then 1-minute means."""
    heights = stored.set_index("time")["height_m"]
    is_quiet = heights.index < event_mode_from
    quarters = heights[is_quiet & (heights.index == heights.index.floor("15min"))]
    minutes = heights[~is_quiet].resample("min").mean()
    parts = [
        quarters.reset_index().assign(interval_s=900),
        minutes.reset_index().assign(interval_s=60),
    ]
    return pd.concat(parts, ignore_index=True).round({"height_m": 3})


def _levelled(stored: pd.DataFrame, arrival: pd.Timestamp) -> pd.Series:
    residual = stored.set_index("time")["ncei_residual_m"]
    return residual - residual[arrival - LEVELLED[0] : arrival - LEVELLED[1]].mean()


def _residual(
    record: pd.DataFrame, method: str, interval_s: int, realtime: bool = False
) -> pd.Series:
    """The residuals of one interval's rows that passed QC, by time."""
    detided = tideeof.detide(record, method, realtime=realtime)
    rows = detided[(detided["qc_flag"] == 1) & (detided["interval_s"] == interval_s)]
    return rows.set_index("time")["residual_m"].dropna()


def _residual_with_centred_minutes(sent: pd.DataFrame) -> pd.Series:
    """Detide with each 1-minute row moved to its centre, and give the rows their stamps back."""
    flagged = tideeof.quality_control(sent)
    flagged.loc[flagged["interval_s"] == 60, "time"] += STAMP_TO_CENTRE
    residual = _residual(flagged.sort_values("time", ignore_index=True), "guarded", 60)
    return residual.set_axis(residual.index - STAMP_TO_CENTRE)


def _score(residual: pd.Series, truth: pd.Series, arrival: pd.Timestamp) -> dict[str, float]:
    difference = (residual - truth).dropna()[arrival : arrival + SCORED]
    crest = truth[difference[: arrival + FIRST_CREST_WITHIN].index].idxmax()
    return {"3 hours": rms(difference), "crest": difference[crest]}
