"""Real tsunamis, detided by every method, against their references."""

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.contest import MM, SCORED, archived_tides, live_tides, rms
from benchmarks.accuracy.corpus import TOHOKU, Corpus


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
