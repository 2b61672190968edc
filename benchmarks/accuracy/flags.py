"""What QC and the list of disturbances make of the real records."""

import pandas as pd

import tideeof
from benchmarks.accuracy.corpus import Corpus


def flags(corpus: Corpus) -> pd.DataFrame:
    """Flags and disturbances on the real records."""
    flagged = {name: tideeof.quality_control(record) for name, record in corpus.records.items()}
    events = {name: tideeof.find_events(tideeof.detide(each)) for name, each in flagged.items()}
    waves = {name: each[each["classification"] == "wave"] for name, each in events.items()}
    quiet = pd.concat(map(tideeof.quality_control, corpus.quiet_months.values())).dropna()

    def flags_of(fault: dict) -> pd.Series:
        rows = flagged[f"{fault['station']}t{fault['first'].year}"].dropna()
        return rows["qc_flag"][rows["time"].between(fault["first"], fault["last"])]

    glitches = pd.concat(flags_of(each) for each in corpus.faults() if each["kind"] == "glitch")
    real = pd.concat(flags_of(each) for each in corpus.faults() if each["kind"] == "real")
    crests = [
        ((waves[c.name]["onset"] <= c.time) & (c.time <= waves[c.name]["end"])).any()
        for c in corpus.crests()
    ]
    early = [
        (waves[name]["onset"] <= month["time"].max()).any()
        for name, month in corpus.first_months.items()
    ]
    tests = {
        "listed glitch samples flagged 4": glitches == 4,
        "samples of the listed real wave flagged 3 or 4": real.isin([3, 4]),
        "quiet-month samples flagged 3 or 4": quiet["qc_flag"].isin([3, 4]),
        "first crests inside a wave": crests,
        "quiet months with a wave": early,
    }
    return pd.DataFrame({k: {"count": sum(v), "out of": len(v)} for k, v in tests.items()}).T
