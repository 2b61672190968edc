"""A residual taken apart: long waves, the shaking that rides on them, and the calm sea's noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints, within
from tideeof.roughness.prediction import gaps, noise_level, roughness

SMALLEST_M = 0.015  # the weather alone raises long waves of a centimetre at the quietest station
NOISE_SIGMAS = 5.0  # a calm sea's noise passes this less than once a year
DRIFT_SIGMAS = 3.0  # after shaking, a forecast tide strays by 1 to 2 cm within the hour
NOISIEST_SEA_M = 0.008  # more noise than this in the deep ocean is the sensor's
FINEST_STEP_S = 15  # DART's. Faster samples are averaged, since they add only swell
DENSE_STEP_S = 120  # between samples further apart, shaking cannot be told from a wave
SMOOTHING_S = 90  # to each side: half a period of the shortest tsunami in all
LONGER_MEANS_S = (300, 600)  # to each side
CLEAR_RATIO = 4.0  # of the three-minute mean to the roughness; real shaking reaches three
SHORTEST_HISTORY_S = 3 * HOUR_S  # fewer samples do not give the noise


@dataclass(frozen=True, eq=False)
class Waveform:
    """The usable rows of a detided record, in time order."""

    seconds: Ints
    residual_m: Floats
    drift_m: Floats  # the tide's standard error where it is still a forecast, and 0 elsewhere

    @classmethod
    def of(cls, seconds: Ints, residual_m: Floats, drift_m: Floats) -> "Waveform":
        is_fast = np.diff(seconds, prepend=seconds[:1] - DAY_S) < FINEST_STEP_S / 2
        starts = np.flatnonzero(~is_fast | _is_first_in(seconds, FINEST_STEP_S))
        return cls(seconds[starts], _means(residual_m, starts), drift_m[starts])

    def __getitem__(self, rows: slice | Bools) -> "Waveform":
        return Waveform(self.seconds[rows], self.residual_m[rows], self.drift_m[rows])

    def between(self, first_s: int, last_s: int) -> slice:
        """The rows from one time to another, both included."""
        return slice(*self.seconds.searchsorted((first_s, last_s + 1)))

    def slots(self, first_s: int, last_s: int) -> Ints:
        """One row for each quarter hour, so that dense samples do not outvote the rest."""
        rows = self.between(first_s, last_s)
        return np.arange(rows.start, rows.stop)[_is_first_in(self.seconds[rows], SLOT_S)]

    def slot_roughness(self, first_s: int, last_s: int) -> float:
        """The typical roughness from slot to slot, which a coda raises and a bent tide does not."""
        rows = self.slots(first_s, last_s)
        local = roughness(self.seconds[rows], self.residual_m[rows], centred=True)
        return float(np.median(local)) if local.any() else np.nan

    def largest(self, rows: slice | Ints) -> tuple[int, float]:
        """The time and the residual of the row that lies furthest from the tide."""
        row = np.abs(self.residual_m[rows]).argmax()
        return int(self.seconds[rows][row]), float(self.residual_m[rows][row])

    @cached_property
    def is_close(self) -> Bools:
        """Which rows follow the one before closely enough to show a wave's shape."""
        return np.diff(self.seconds, prepend=self.seconds[:1] - DAY_S) <= DENSE_STEP_S

    @cached_property
    def follows_gap(self) -> Bools:
        return np.isin(np.arange(len(self.seconds)), np.r_[0, gaps(self.seconds)])

    def total_within(self, values: Floats, reach_s: int) -> Floats:
        """The sum of the values within so long of each row."""
        total = np.r_[0, np.cumsum(values)]
        stops = self.seconds.searchsorted(self.seconds + reach_s, "right")
        return np.asarray(total[stops] - total[self.seconds.searchsorted(self.seconds - reach_s)])

    @cached_property
    def long_wave_m(self) -> Floats:
        """The three-minute mean, which keeps a tsunami and loses most shaking and swell."""
        count = self.total_within(np.ones(len(self.seconds)), SMOOTHING_S)
        return self.total_within(self.residual_m, SMOOTHING_S) / count

    @cached_property
    def is_clear(self) -> Bools:
        """Which rows hold a long wave that the shaking around them cannot have made.

        Shaking averages out, so a low wave can prove itself by lasting.
        """
        clear = np.abs(self.long_wave_m) > CLEAR_RATIO * self.shaking_m
        minutes = np.minimum(np.diff(self.seconds, prepend=0), 60) / 60
        for reach_s in LONGER_MEANS_S:
            count = self.total_within(minutes, reach_s)
            mean = self.total_within(self.residual_m * minutes, reach_s) / count
            shaking = CLEAR_RATIO * self.shaking_m * np.sqrt(2 * SMOOTHING_S / 60 / count)
            clear |= mean * np.sign(self.long_wave_m) > np.maximum(shaking, SMALLEST_M)
        return clear

    @cached_property
    def shaking_m(self) -> Floats:
        """The roughness of the samples or of their 1-minute means; 0 between sparse samples."""
        shaking = np.zeros(len(self.seconds))
        # A 15-minute sample among shaken ones is shaken too.
        rows = np.flatnonzero(self.is_close | np.roll(self.is_close, -1))
        rows = np.flatnonzero(within(self.seconds, self.seconds[rows], SLOT_S // 2))
        seconds, residual = self.seconds[rows], self.residual_m[rows]
        is_first = _is_first_in(seconds, 60)
        minutes = np.flatnonzero(is_first)
        slow = roughness(seconds[minutes], _means(residual, minutes), centred=True)
        fast = roughness(seconds, residual, centred=True)
        shaking[rows] = np.maximum(fast, slow[np.cumsum(is_first) - 1])
        return shaking

    @cached_property
    def noise_m(self) -> Floats:
        """The spread of the long waves over the day before each row."""
        return self.noise_of(self.long_wave_m, DAY_S)

    def noise_of(self, values: Floats, span_s: int) -> Floats:
        """`noise_level`, but a row with too little before it takes the calmest value after."""
        noise = noise_level(self.seconds, values, span_s)
        resumed = np.diff(self.seconds, prepend=self.seconds[:1] - DAY_S) > span_s / 2
        for start in np.flatnonzero(resumed):
            stop = self.seconds.searchsorted(self.seconds[start] + SHORTEST_HISTORY_S)
            later = noise[stop : self.seconds.searchsorted(self.seconds[start] + 2 * span_s)]
            noise[start:stop] = later.min(initial=NOISIEST_SEA_M)
        return noise

    def beyond_drift(self, limit_m: float | Floats, rows: Ints) -> Floats:
        """Widen a limit by what the tide may have drifted at those rows."""
        return np.asarray(np.hypot(limit_m, DRIFT_SIGMAS * self.drift_m[rows]))


def limit_of(noise_m: Floats) -> Floats:
    """The size beyond which a residual is no longer the noise."""
    return np.maximum(SMALLEST_M, NOISE_SIGMAS * noise_m)


def _is_first_in(seconds: Ints, step_s: int) -> Bools:
    return np.diff(seconds // step_s, prepend=seconds[:1] // step_s - 1) > 0


def _means(values: Floats, starts: Ints) -> Floats:
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))
