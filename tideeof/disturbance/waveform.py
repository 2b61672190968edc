"""A residual taken apart: long waves, the shaking that rides on them, and the calm sea's noise.

A tsunami has periods of five minutes and more. Shaking of the sea floor turns back within a minute
or two, so it nearly cancels in a three-minute mean. That gives three series, a value for each row:

- `long_wave_m`, the three-minute mean, in which waves are sought;
- `shaking_m`, the roughness of the samples, which says how much of that mean may be shaking;
- `noise_m`, the spread of the long waves over the day before, which says what is ordinary here.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints, within
from tideeof.roughness.prediction import ORDER, gaps, noise_level, roughness, running_rms

SMALLEST_M = 0.015  # the weather alone raises long waves of a centimetre at the quietest station
NOISE_SIGMAS = 5.0  # a calm sea's noise passes this less than once a year
SUSTAIN_SHARE = 0.5  # of the limit: a disturbance lasts while the residual keeps passing this
DRIFT_SIGMAS = 3.0  # after shaking, a forecast tide strays by 1 to 2 cm within the hour
NOISIEST_SEA_M = 0.008  # more noise than this in the deep ocean is the sensor's
FINEST_STEP_S = 15  # DART's. Faster samples are averaged, since they add only swell
DENSE_STEP_S = 120  # between samples further apart, shaking cannot be told from a wave
SMOOTHING_S = 90  # to each side: half a period of the shortest tsunami in all
LONGER_MEANS_S = (300, 600)  # to each side: the tops of waves of half an hour and an hour
CLEAR_RATIO = 4.0  # of the three-minute mean to the roughness; real shaking reaches three
# These weights cancel a level and a six-minute sinusoid, and keep the size of white noise.
SIX_MINUTES = np.array([1, -2, 2, -1]) / np.sqrt(10)
SHORTEST_HISTORY_S = 3 * HOUR_S  # fewer samples do not give the noise
RINGING_S = 6 * HOUR_S  # even a small tsunami leaves the sea rough for this long
RINGING_RATIO = 2.0  # to the noise before; real tsunamis of 2 cm give three or more


@dataclass(frozen=True, eq=False)
class Waveform:
    """The usable rows of a detided record, in time order.

    Attributes:
        drift_m: the tide's standard error where it is still a forecast, and 0 elsewhere.
    """

    seconds: Ints
    residual_m: Floats
    drift_m: Floats

    @classmethod
    def of(cls, seconds: Ints, residual_m: Floats, drift_m: Floats) -> "Waveform":
        """Build one from rows at any sampling, averaging those that come faster than DART's."""
        is_fast = _steps_s(seconds) < FINEST_STEP_S / 2
        starts = np.flatnonzero(~is_fast | _is_first_in(seconds, FINEST_STEP_S))
        return cls(seconds[starts], _means(residual_m, starts), drift_m[starts])

    def __len__(self) -> int:
        return len(self.seconds)

    def __getitem__(self, rows: slice | Bools) -> "Waveform":
        return Waveform(self.seconds[rows], self.residual_m[rows], self.drift_m[rows])

    def between(self, first_s: int, last_s: int) -> slice:
        """The rows from one time to another, both included."""
        return slice(*self.seconds.searchsorted((first_s, last_s + 1)))

    def slots(self, first_s: int, last_s: int) -> Ints:
        """One row for each quarter hour, so that dense samples do not outvote the rest."""
        rows = self.between(first_s, last_s)
        return np.arange(rows.start, rows.stop)[_is_first_in(self.seconds[rows], SLOT_S)]

    def largest(self, rows: slice | Ints) -> tuple[int, float]:
        """The time and the residual of the row that lies furthest from the tide."""
        row = np.abs(self.residual_m[rows]).argmax()
        return int(self.seconds[rows][row]), float(self.residual_m[rows][row])

    def roughening(self, start_s: int, end_s: int) -> float:
        """How many times rougher the hours after a span are than the day before it.

        A wave's coda raises the roughness from slot to slot, and a bent tide does not. The result
        is NaN if either side has too few samples.
        """
        before_m = self._slot_roughness(start_s - DAY_S, start_s)
        after_m = self._slot_roughness(end_s, end_s + RINGING_S)
        return after_m / before_m if before_m else np.inf

    def _slot_roughness(self, first_s: int, last_s: int) -> float:
        rows = self.slots(first_s, last_s)
        local_m = roughness(self.seconds[rows], self.residual_m[rows], centred=True)
        return float(np.median(local_m)) if local_m.any() else np.nan

    @cached_property
    def is_dense(self) -> Bools:
        """Which rows follow the one before closely enough to show a wave's shape."""
        return _steps_s(self.seconds) <= DENSE_STEP_S

    @cached_property
    def follows_gap(self) -> Bools:
        """Which rows begin the record, or come first after a hole."""
        follows = np.zeros(len(self), dtype=bool)
        follows[:1] = True
        follows[gaps(self.seconds)] = True
        return follows

    @cached_property
    def resumes_dense(self) -> Bools:
        """Which rows begin dense samples after a gap, or after a short hole among dense ones."""
        ends_short_hole = ~self.is_dense & np.roll(self.is_dense, 1)
        # The newest row has no next one, and is taken to go on as the rows before it did.
        next_is_dense = np.append(self.is_dense[1:], ends_short_hole[-1:])
        return np.asarray((self.follows_gap | ends_short_hole) & next_is_dense)

    @cached_property
    def long_wave_m(self) -> Floats:
        """The three-minute mean, which keeps a tsunami and loses most shaking and swell."""
        return self._running_mean(np.ones(len(self)), SMOOTHING_S)[0]

    @cached_property
    def is_clear(self) -> Bools:
        """Which rows hold a long wave that the shaking around them cannot have made.

        Shaking averages out, so a low wave can prove itself by lasting through a longer mean.
        """
        is_clear = np.abs(self.long_wave_m) > CLEAR_RATIO * self.shaking_m
        minutes = np.minimum(np.diff(self.seconds, prepend=0), 60) / 60
        smoothed_minutes = 2 * SMOOTHING_S / 60
        for reach_s in LONGER_MEANS_S:
            mean_m, mean_minutes = self._running_mean(minutes, reach_s)
            shaken_m = CLEAR_RATIO * self.shaking_m * np.sqrt(smoothed_minutes / mean_minutes)
            is_clear |= mean_m * np.sign(self.long_wave_m) > np.maximum(shaken_m, SMALLEST_M)
        return is_clear

    def _running_mean(self, weights: Floats, reach_s: int) -> tuple[Floats, Floats]:
        """The weighted mean of the residual within so long of each row, and its total weight."""
        starts = self.seconds.searchsorted(self.seconds - reach_s)
        stops = self.seconds.searchsorted(self.seconds + reach_s, "right")
        weight = range_totals(weights, starts, stops)
        return range_totals(self.residual_m * weights, starts, stops) / weight, weight

    @cached_property
    def shaking_m(self) -> Floats:
        """The roughness of the samples or of their 1-minute means; 0 between sparse samples."""
        dense_s = self.seconds[self.is_dense | np.roll(self.is_dense, -1)]
        # A 15-minute sample among shaken ones is shaken too.
        rows = np.flatnonzero(within(self.seconds, dense_s, SLOT_S // 2))
        seconds = self.seconds[rows]
        residual_m = self.residual_m[rows]
        of_samples_m = roughness(seconds, residual_m, centred=True)

        starts_minute = _is_first_in(seconds, 60)
        starts = np.flatnonzero(starts_minute)
        of_minutes_m = _roughness_of_minutes(seconds[starts], _means(residual_m, starts))
        minute_of_row = np.cumsum(starts_minute) - 1
        shares_its_minute = np.diff(starts, append=len(rows))[minute_of_row] > 1

        shaking_m = np.zeros(len(self))
        shaking_m[rows] = np.maximum(of_samples_m * shares_its_minute, of_minutes_m[minute_of_row])
        return shaking_m

    @cached_property
    def noise_m(self) -> Floats:
        """The spread of the long waves over the day before each row.

        A tsunami that grows for hours would raise its own limit, so the day that ended half a day
        earlier counts if it was calmer.
        """
        noise_m = self.noise_of(self.long_wave_m, DAY_S)
        earlier = self.seconds.searchsorted(self.seconds - DAY_S // 2)
        return np.asarray(np.minimum(noise_m, noise_m[earlier]))

    def noise_of(self, values: Floats, span_s: int) -> Floats:
        """The spread of the values over the span before each row.

        The first hours of the record, and those after an outage, have too little before them. They
        take the calmest value of the two spans that follow.
        """
        noise_m = noise_level(self.seconds, values, span_s)
        for start in np.flatnonzero(_steps_s(self.seconds) > span_s / 2):
            known = self.seconds.searchsorted(self.seconds[start] + SHORTEST_HISTORY_S)
            stop = self.seconds.searchsorted(self.seconds[start] + 2 * span_s)
            noise_m[start:known] = noise_m[known:stop].min(initial=NOISIEST_SEA_M)
        return noise_m


def limit_of(noise_m: Floats) -> Floats:
    """The size beyond which a long wave is no longer the noise."""
    return np.maximum(SMALLEST_M, NOISE_SIGMAS * noise_m)


def beyond_drift(limit_m: float | Floats, drift_m: Floats) -> Floats:
    """Widen a limit by what a tide with this standard error may have drifted."""
    return np.asarray(np.hypot(limit_m, DRIFT_SIGMAS * drift_m))


def range_totals(values: Floats, starts: Ints, stops: Ints) -> Floats:
    """The sum of the values in each range ``start:stop``."""
    running = np.concatenate([[0], np.cumsum(values)])
    return np.asarray(running[stops] - running[starts])


def _roughness_of_minutes(seconds: Ints, means_m: Floats) -> Floats:
    """The roughness of 1-minute means, less what the shortest tsunamis would give them.

    A wave of five or six minutes is rough at this step. So each mean is also predicted as part of a
    six-minute sinusoid, and the better of the two predictions counts.
    """
    as_parabola_m = roughness(seconds, means_m, centred=True)
    errors_m = np.full(len(seconds), np.nan)
    if len(seconds) > ORDER:
        is_even = seconds[ORDER:] // 60 - seconds[:-ORDER] // 60 == ORDER
        errors_m[ORDER:] = np.where(is_even, np.convolve(means_m, SIX_MINUTES, "valid"), np.nan)
    as_sinusoid_m = running_rms(errors_m, centred=True)
    return np.where(as_sinusoid_m > 0, np.minimum(as_parabola_m, as_sinusoid_m), as_parabola_m)


def _steps_s(seconds: Ints) -> Ints:
    """The time since the row before; a day for the first row."""
    return np.diff(seconds, prepend=seconds[:1] - DAY_S)


def _is_first_in(seconds: Ints, step_s: int) -> Bools:
    """Which rows are the first of their step of the clock."""
    return np.diff(seconds // step_s, prepend=seconds[:1] // step_s - 1) > 0


def _means(values: Floats, starts: Ints) -> Floats:
    """The mean of each group of consecutive values, given where the groups start."""
    return np.asarray(np.add.reduceat(values, starts) / np.diff(starts, append=len(values)))
