"""Say what a disturbed stretch of residual looks like, and measure it."""

from dataclasses import dataclass

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Bools, Floats, Ints, runs

ONSET_M = 0.015  # five times a quiet sea's RMS
SHORTEST_LOBE_S = 180  # half the period of the shortest tsunami; shaking turns back sooner
LOBE_SIGMAS = 5.0
FEWEST_SPARSE_SAMPLES = 3
NOISE_FACTOR = 6.0  # times the median size of the day before, which noise hardly passes
FEWEST_SHAKEN_TURNS = 2
OFFSET_SHARE = 0.8  # the steepest real crests rise by half their height in a minute
MOST_OFFSET_JUMPS = 2
STEADY_SHARE = 0.75
FIRST_CREST_SHARE = 0.5  # of the highest crest in the first hours; lower ones are forerunners
FORERUNNER_SHARE = 0.2  # of the whole event's largest height
FIRST_WAVES_S = 2 * HOUR_S
PERIOD_SPAN_S = 6 * HOUR_S
PERIODS_MINUTES = np.geomspace(4, 120, 200)
PERIOD_BAND = np.hanning(31)  # about a quarter of the period to each side


@dataclass(frozen=True, eq=False)
class Waveform:
    seconds: Ints
    interval_s: Ints
    residual_m: Floats

    def __getitem__(self, rows: slice | Bools) -> "Waveform":
        return Waveform(self.seconds[rows], self.interval_s[rows], self.residual_m[rows])

    def between(self, first_s: int, last_s: int) -> "Waveform":
        return self[slice(*np.searchsorted(self.seconds, [first_s, last_s + 1]))]


@dataclass(frozen=True)
class Description:
    first_crest_time: int | None
    first_crest_m: float
    largest_m: float
    period_minutes: float
    classification: str
    evidence: str
    arrival: int | None = None
    largest_time: int | None = None


def describe(sea: Waveform, onset: int, end: int) -> Description:
    around = sea.between(onset - SLOT_S, end + SLOT_S)
    inside = around.between(onset, end)
    strong = inside[np.abs(inside.residual_m) > ONSET_M]
    peaks = _lobe_peaks(around)
    before = np.abs(sea.between(onset - DAY_S, onset - 1).residual_m)
    limit = max(ONSET_M, NOISE_FACTOR * float(np.median(before)) if before.size else 0)
    sparse = strong[(strong.interval_s == SLOT_S) & (np.abs(strong.residual_m) > limit)]
    largest = float(inside.residual_m[np.abs(inside.residual_m).argmax()])
    if 0 < len(peaks) <= 2 and _is_offset(around, peaks):
        evidence = "the level jumps between two samples and stays, as at a sensor's offset"
        return Description(None, np.nan, largest, np.nan, "unclear", evidence)
    if peaks.size:
        lobes = "1 rise or fall" if len(peaks) == 1 else f"{len(peaks)} rises and falls"
        evidence = f"{lobes} of 3 minutes or more, clear of any shaking"
        return _wave(around, around.seconds[peaks], around.residual_m[peaks], evidence)
    if _is_steady(inside):
        evidence = "rough for over a day without dying away, as a noisy sensor would be"
        return Description(None, np.nan, largest, np.nan, "unclear", evidence)
    if len(sparse.seconds) >= FEWEST_SPARSE_SAMPLES and _turns(sparse.residual_m) >= 2:
        evidence = (
            f"{len(sparse.seconds)} 15-minute samples beyond {limit * 100:.2g} cm on both sides "
            "of the tide; so few samples may miss the crest and mistake the period"
        )
        return _wave(around, sparse.seconds, sparse.residual_m, evidence)

    lively = inside[(inside.interval_s < SLOT_S) & (np.abs(inside.residual_m) > ONSET_M / 2)]
    quick = np.diff(lively.seconds) <= 120
    turns = np.count_nonzero(quick & (np.diff(np.sign(lively.residual_m)) != 0))
    if turns >= FEWEST_SHAKEN_TURNS:
        evidence = f"changes sign {turns} times within two minutes, with no lasting rise or fall"
        return Description(None, np.nan, largest, np.nan, "shaking", evidence)
    count = len(strong.seconds)
    evidence = f"{count} sample{'s' * (count > 1)} beyond {ONSET_M * 100:g} cm: too little to tell"
    return Description(None, np.nan, largest, np.nan, "unclear", evidence)


def _is_offset(sea: Waveform, peaks: Ints) -> bool:
    """Whether one change between close samples makes most of the height, and few others count."""
    changes = np.abs(np.diff(sea.residual_m))[np.diff(sea.seconds) <= 60]
    height = np.abs(sea.residual_m[peaks]).max()
    lone = np.count_nonzero(changes > height / 3) <= MOST_OFFSET_JUMPS
    return bool(lone and changes.max(initial=0) > OFFSET_SHARE * height)


def _is_steady(sea: Waveform) -> bool:
    if sea.seconds[-1] - sea.seconds[0] <= DAY_S:
        return False
    early, late = (np.std(half) for half in np.array_split(sea.residual_m, 2))
    return bool(late > STEADY_SHARE * early)


def _turns(residual: Floats) -> int:
    return int(np.count_nonzero(np.diff(np.sign(residual))))


def _lobe_peaks(sea: Waveform) -> Ints:
    """The extreme sample of each event-mode rise or fall that stands clear of the shaking."""
    dense = np.flatnonzero(sea.interval_s < SLOT_S)
    seconds, residual = sea.seconds[dense], sea.residual_m[dense]
    peaks = []
    for sign in (1, -1):
        for start, stop in zip(*runs(sign * residual > ONSET_M / 3), strict=True):
            lobe = sign * residual[start:stop]
            if stop - start < 3 or seconds[stop - 1] - seconds[start] < SHORTEST_LOBE_S:
                continue
            # Third differences leave the shaking, and little of a wave.
            jitter = np.median(np.abs(np.diff(residual[max(start - 5, 0) : stop + 5], 3))) / 3
            clear = np.median(lobe) * np.sqrt(len(lobe)) > LOBE_SIGMAS * jitter
            if clear and np.sort(lobe)[-2] > ONSET_M:
                peaks.append(dense[start + lobe.argmax()])
    return np.sort(np.array(peaks, dtype=np.int64))


def _wave(sea: Waveform, times: Ints, heights: Floats, evidence: str) -> Description:
    main = times[np.abs(heights) >= FORERUNNER_SHARE * np.abs(heights).max()][0]
    early = (times >= main) & (times <= main + FIRST_WAVES_S) & (heights > 0)
    crest_time, crest = None, np.nan
    if early.any():
        first = np.flatnonzero(early & (heights >= FIRST_CREST_SHARE * heights[early].max()))[0]
        crest_time, crest = int(times[first]), float(heights[first])
    period = _dominant_period(sea.between(main - SLOT_S, main + PERIOD_SPAN_S))
    largest = float(heights[np.abs(heights).argmax()])
    first = sea.between(main - HOUR_S, main)
    level = np.abs(first.residual_m) < ONSET_M / 3
    arrival = int(first.seconds[level][-1] if level.any() else main)
    largest_time = int(times[np.abs(heights).argmax()])
    return Description(crest_time, crest, largest, period, "wave", evidence, arrival, largest_time)


def _dominant_period(sea: Waveform) -> float:
    minutes = (sea.seconds - sea.seconds[0]) / 60
    if len(minutes) < 4:
        return np.nan
    # A period shows only if it is sampled twice and has had time to pass once.
    shortest = 2 * np.median(np.diff(minutes))
    periods = PERIODS_MINUTES[(shortest < PERIODS_MINUTES) & (minutes[-1] >= PERIODS_MINUTES)]
    if not periods.size:
        return np.nan
    regular = np.arange(minutes[-1])
    waves = np.exp(2j * np.pi * regular / periods[:, None])
    # Energy by octave, not by hertz, or the longest period would nearly always win.
    energy = np.abs(waves @ np.interp(regular, minutes, sea.residual_m)) ** 2 / periods
    smooth = np.convolve(energy, PERIOD_BAND)[len(PERIOD_BAND) // 2 :][: len(energy)]
    return round(float(periods[smooth.argmax()]), 1)
