"""Waves of known shape on real quiet water, detided by every method."""

import pandas as pd

from benchmarks.accuracy.contest import MM, OURS, SCORED, archived_tides, live_tides, rms
from benchmarks.accuracy.corpus import Corpus
from benchmarks.accuracy.waves import AddedWave, added_waves


def known_waves(corpus: Corpus) -> pd.DataFrame:
    """Added waves: median error at the first crest, and RMS over the three hours after (mm)."""
    scores = pd.concat(
        wave_scores(wave, event_mode)
        for wave in added_waves(corpus.quiet_months)
        for event_mode in (True, False)
    )
    keys = ["mode", "sampling", "method"]
    short = scores[scores["period"] <= 60].groupby(keys, sort=False)
    long = scores[scores["period"] > 60].groupby(keys, sort=False)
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


def wave_scores(wave: AddedWave, event_mode: bool) -> pd.DataFrame:
    """Score each method by its residual less the wave, which includes the real sea's noise."""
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
