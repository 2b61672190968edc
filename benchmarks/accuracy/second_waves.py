"""Second waves, added to the codas of real tsunamis."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.corpus import HOUR, MINUTE, Corpus
from benchmarks.accuracy.waves import damped_sine
from tideeof.disturbance.tsunamis.describing import Observed, describe_tsunamis
from tideeof.disturbance.tsunamis.sources import Earthquake

TIMES_THE_CODA = (0, 4, 8)  # a wave's height over the RMS of the six hours before it
PERIODS_MINUTES = (12, 20, 32, 44)
EVERY = 2.5 * HOUR
CODA = (8 * HOUR, 48 * HOUR)  # after the first wave's arrival

# Only the distance matters, so every record is put at one place, 860 km from the aftershock.
PLACE = (-23.0, -173.0)
EPICENTRE = (-29.7, -177.3)
MAGNITUDE = 7.6  # predicts a wave of 7 cm there
GREAT_MAGNITUDE = 8.2  # predicts 29 cm, for the codas in which 7 cm would be lost
HIGH_CODA_M = 0.025
TRAVEL = 65 * MINUTE


@dataclass(frozen=True, eq=False)
class Moment:
    """A time in a real coda, with the record around it and the RMS of the hours before it."""

    record: pd.DataFrame
    time: pd.Timestamp
    sampling: str
    rms_m: float


def second_waves(corpus: Corpus) -> pd.DataFrame:
    """Waves added to real codas: % found, by sampling and by height over the coda's RMS."""
    rng = np.random.default_rng(0)
    trials = []
    for moment in _coda_moments(corpus):
        record = moment.record
        period = rng.choice(PERIODS_MINUTES)
        for times in TIMES_THE_CODA:
            wave_m = damped_sine(record["time"], moment.time, times * moment.rms_m, period)
            detided = tideeof.detide(record.assign(height_m=(record["height_m"] + wave_m).round(3)))
            found = _who_finds(detided, moment)
            trials.append({"sampling": moment.sampling, "height": times, **found})
    groups = pd.DataFrame(trials).groupby(["sampling", "height"])
    return pd.concat([groups.size().rename("trials"), 100 * groups.mean()], axis=1)


def _who_finds(detided: pd.DataFrame, moment: Moment) -> dict[str, bool]:
    """Whether an earthquake that fits the arrival gets a tsunami, and whether it is an event."""
    detided = detided.assign(station="buoy")
    events = tideeof.find_events(detided).assign(station="buoy")
    waves = events[events["classification"] == "wave"]
    observed = Observed(
        events,
        read_detided=lambda start, end: detided[detided["time"].between(start, end)],
        places_on=lambda day: {"buoy": np.array(PLACE)},
    )
    arrival = moment.time
    magnitude = GREAT_MAGNITUDE if moment.rms_m > HIGH_CODA_M else MAGNITUDE
    aftershock = Earthquake("aftershock", arrival - TRAVEL, *EPICENTRE, 25.0, magnitude, "")
    placed = waves.assign(latitude=PLACE[0], longitude=PLACE[1])
    return {
        "with the earthquake listed": bool(describe_tsunamis(placed, [aftershock], observed)),
        "unprompted": waves["arrival"].between(arrival - HOUR, arrival + 1.5 * HOUR).any(),
    }


def _coda_moments(corpus: Corpus) -> Iterator[Moment]:
    for name, wave in corpus.tsunami_waves.items():
        record = corpus.tsunami_records[name]
        detided = corpus.detided(name)
        usable = detided[detided["qc_flag"] == 1].set_index("time")["residual_m"]
        first, last = (wave["arrival"] + offset for offset in CODA)
        for time in pd.date_range(first, min(last, wave["end"] - 4 * HOUR), freq=EVERY):
            before = usable[time - 6 * HOUR : time].resample("15min").first().dropna()
            samples_after = len(usable[time : time + HOUR])
            if len(before) < 20 or samples_after < 4:
                continue
            sampling = "event mode" if samples_after >= 50 else "15 minutes"
            span = record["time"].between(wave["arrival"] - 36 * HOUR, time + 24 * HOUR)
            yield Moment(record[span], time, sampling, float(np.sqrt(np.mean(before**2))))
