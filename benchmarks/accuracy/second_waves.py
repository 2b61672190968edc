"""Second waves, added to the codas of real tsunamis."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.accuracy.corpus import HOUR, Corpus
from benchmarks.accuracy.polls import waves_in
from benchmarks.accuracy.waves import damped_sine
from tideeof.disturbance.expected import measure_new_wave

TIMES_THE_CODA = (0, 4, 6, 10)  # a wave's height over the RMS of the six hours before it
PERIODS_MINUTES = (12, 20, 32, 44)
EVERY = 5 * HOUR
CODA = (8 * HOUR, 48 * HOUR)  # after the first wave's arrival
WINDOW = (-HOUR / 2, 1.5 * HOUR)  # around the second's, as for an earthquake some 1,000 km away


def second_waves(corpus: Corpus) -> pd.DataFrame:
    """Waves added to real codas: % found, by sampling and by height over the coda's RMS."""
    rng = np.random.default_rng(0)
    trials = []
    for detided, arrival, sampling, rms_m in _coda_moments(corpus):
        period = rng.choice(PERIODS_MINUTES)
        start, end = (arrival + offset for offset in WINDOW)
        for times in TIMES_THE_CODA:
            wave_m = damped_sine(detided["time"], arrival, times * rms_m, period)
            with_wave = detided.assign(height_m=detided["height_m"] + wave_m)
            expected = measure_new_wave(with_wave, start, end)
            is_event = waves_in(with_wave)["arrival"].between(arrival - HOUR, end).any()
            trials.append((sampling, times, bool(expected and expected.seen), is_event))
    columns = ["sampling", "times", "where expected", "unprompted"]
    groups = pd.DataFrame(trials, columns=columns).groupby(columns[:2])
    return pd.concat([groups.size().rename("trials"), 100 * groups.mean()], axis=1)


def _coda_moments(corpus: Corpus) -> Iterator[tuple[pd.DataFrame, pd.Timestamp, str, float]]:
    """Give times in a coda, each with the detided rows around it, their sampling and their RMS."""
    for name, wave in corpus.tsunami_waves.items():
        detided = corpus.detided(name)
        usable = detided[detided["qc_flag"] == 1].set_index("time")["residual_m"]
        first, last = (wave["arrival"] + offset for offset in CODA)
        for time in pd.date_range(first, min(last, wave["end"] - 4 * HOUR), freq=EVERY):
            before = usable[time - 6 * HOUR : time].resample("15min").first().dropna()
            samples_after = len(usable[time : time + HOUR])
            if len(before) < 20 or samples_after < 4:
                continue
            sampling = "event mode" if samples_after >= 50 else "15 minutes"
            span = detided["time"].between(wave["arrival"] - 36 * HOUR, time + 6 * HOUR)
            rms_m = float(np.sqrt(np.mean(before**2)))
            yield detided[span].assign(is_final=True), time, sampling, rms_m
