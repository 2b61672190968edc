"""How soon a wave is told, and how small it can be, beside the buoy's own trigger."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.accuracy.corpus import HOUR, MINUTE, Corpus
from benchmarks.accuracy.polls import HISTORY, POLL_INTERVAL, buoy_triggers, detided_at, waves_in
from benchmarks.accuracy.recorders import as_transmitted
from benchmarks.accuracy.waves import damped_sine
from tideeof.disturbance.expected import measure_window

OURS = "tideeof"
BUOY = "buoy's trigger"
SHAKING_LASTS = 5 * HOUR  # before an arrival, in which a trigger is put down to the earthquake

HEIGHTS_MM = (0, 5, 10, 15, 20, 30, 50)
PERIODS_MINUTES = (12, 20, 32, 44, 60)
WAVES_A_HEIGHT = 40
FIRST_SHAKING = pd.Timestamp("2011-03-09T02:45Z")  # the recorders are quiet until this foreshock


def real_delays(corpus: Corpus) -> pd.DataFrame:
    """Real tsunamis in event mode, at 5-minute polls: minutes from the arrival to the notice."""
    rows = []
    for name, wave in corpus.tsunami_waves.items():
        record = corpus.tsunami_records[name]
        arrival, crest = wave["arrival"], wave["first_crest_time"]
        if pd.isna(crest) or not is_in_event_mode(record, crest):
            continue
        triggers = buoy_triggers(record, arrival - SHAKING_LASTS, crest + HOUR)
        told = {
            OURS: _first_notice(record, arrival, until=crest + HOUR),
            BUOY: triggers[triggers >= arrival].min().ceil(POLL_INTERVAL),
        }
        for method, time in told.items():
            is_early = method == BUOY and (triggers < arrival).any()
            after_crest = (time - crest) / MINUTE
            rows.append((method, (time - arrival) / MINUTE, after_crest, is_early))
    trials = pd.DataFrame(rows, columns=["method", "delay", "after_crest", "is_early"])
    by_method = trials.groupby("method", sort=False)
    table = {
        "waves": by_method.size(),
        "told by the first crest": by_method["after_crest"].agg(lambda late: (late <= 0).sum()),
        "by 5 minutes after it": by_method["after_crest"].agg(lambda late: (late <= 5).sum()),
        "by an hour after it": by_method["delay"].count(),
        "median delay": by_method["delay"].median(),
        "longest delay": by_method["delay"].max(),
        "already set off before the wave": by_method["is_early"].sum(),
    }
    return pd.DataFrame(table)


def is_in_event_mode(record: pd.DataFrame, time: pd.Timestamp) -> bool:
    near = record["time"].between(time - 2 * MINUTE, time + 2 * MINUTE)
    return bool((record["interval_s"][near] < 900).any())


def _first_notice(record: pd.DataFrame, arrival: pd.Timestamp, until: pd.Timestamp) -> pd.Timestamp:
    for time in pd.date_range(arrival.ceil(POLL_INTERVAL), until, freq=POLL_INTERVAL):
        if (waves_in(detided_at(record, time))["end"] >= arrival).any():
            return time
    return pd.NaT


def small_waves(corpus: Corpus) -> pd.DataFrame:
    """Waves added to real quiet water in event mode: % told, by their height in mm."""
    trials = [
        {"height": height_mm, **_who_tells(record, arrival, period, height_mm / 1000)}
        for record, arrival, period in _quiet_moments(corpus)
        for height_mm in HEIGHTS_MM
    ]
    return 100 * pd.DataFrame(trials).groupby("height").mean()


def _quiet_moments(corpus: Corpus) -> Iterator[tuple[pd.DataFrame, pd.Timestamp, int]]:
    """Give an arrival and a period, with the rows that a buoy in event mode would have sent."""
    rng = np.random.default_rng(0)
    recorders = list(corpus.recorders.values())
    for trial in range(WAVES_A_HEIGHT):
        stored = recorders[trial % len(recorders)]
        earliest = stored["time"].iloc[0] + HISTORY
        arrival = (earliest + rng.random() * (FIRST_SHAKING - 2 * HOUR - earliest)).floor("min")
        around = stored[stored["time"].between(arrival - HISTORY, arrival + 2 * HOUR)]
        record = as_transmitted(around, event_mode_from=arrival - 2 * HOUR)
        yield record, arrival, PERIODS_MINUTES[trial % len(PERIODS_MINUTES)]


def _who_tells(
    quiet: pd.DataFrame, arrival: pd.Timestamp, period_minutes: int, height_m: float
) -> dict[str, bool]:
    wave_m = damped_sine(quiet["time"], arrival, height_m, period_minutes)
    record = quiet.assign(height_m=(quiet["height_m"] + wave_m).round(3))
    crest = arrival + period_minutes / 4 * MINUTE
    told = {}
    for when, time in (("by the crest", crest), ("in an hour", arrival + HOUR)):
        detided = detided_at(record, time)
        expected = measure_window(detided, arrival - HOUR, arrival + HOUR)
        told[f"{when}: unprompted"] = not waves_in(detided).empty
        told[f"{when}: where expected"] = bool(expected and expected.seen)
        told[f"{when}: {BUOY}"] = not buoy_triggers(record, arrival, time).empty
    return told
