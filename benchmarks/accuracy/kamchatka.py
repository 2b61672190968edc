"""The events of the Kamchatka tsunami of 2025, against labels made by a model from plots."""

import pandas as pd

import tideeof
from benchmarks.accuracy.corpus import Corpus

CREST_WITHIN = pd.Timedelta(minutes=10)
LARGEST_WITHIN_M = 0.01
LONGEST_RISE = pd.Timedelta(hours=1)


def judge(events: pd.DataFrame, label: dict) -> dict[str, int]:
    """Which of its label's terms one station's events meet. A crest may be unlabelled."""
    waves = events[events["classification"] == "wave"]
    wave = waves.iloc[0] if len(waves) == 1 else None
    has_crest = pd.notna(label["crest_time"])
    is_timed = has_crest and wave is not None and pd.notna(wave["first_crest_time"])
    return {
        "stations": 1,
        "with exactly one wave": wave is not None,
        "largest height as labelled": wave is not None
        and abs(wave["largest_m"]) <= label["largest_size_m"] + LARGEST_WITHIN_M,
        "with a labelled crest": has_crest,
        "first crest as labelled": is_timed
        and abs(wave["first_crest_time"] - label["crest_time"]) <= CREST_WITHIN
        and label["crest_low_m"] <= wave["first_crest_m"] <= label["crest_high_m"],
        "arrival in the hour before it": is_timed
        and pd.Timedelta(0) <= wave["first_crest_time"] - wave["arrival"] <= LONGEST_RISE,
        "unclear events": (events["classification"] == "unclear").sum(),
    }


def kamchatka(corpus: Corpus) -> pd.DataFrame:
    """Kamchatka 2025: counts of stations, for each half of them and each form of their records."""
    rows = {}
    for label in corpus.kamchatka_waves():
        half = "held out" if corpus.is_held_out(label["station"]) else "development"
        for form, as_feed in (("feed", True), ("as saved", False)):
            record = corpus.read(f"kamchatka/{label['station']}", as_feed)
            events = tideeof.find_events(tideeof.detide(record))
            rows[f"{half}, {form}", label["station"]] = judge(events, label)
    return pd.DataFrame(rows).T.astype(int).groupby(level=0).sum().T
