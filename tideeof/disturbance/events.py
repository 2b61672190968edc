"""List the disturbances in a detided record. A disturbance is a description, never a warning."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats, Ints, within
from tideeof.disturbance import sensor
from tideeof.disturbance.event_table import Event, event_table, optional_times
from tideeof.disturbance.level_changes import BENT_S, LevelChange, bent_sizes, find_level_changes
from tideeof.disturbance.lobes import Lobes
from tideeof.disturbance.rows import DetidedRows
from tideeof.disturbance.waveform import (
    DENSE_STEP_S,
    NOISE_SIGMAS,
    NOISIEST_SEA_M,
    SMALLEST_M,
    Waveform,
)
from tideeof.disturbance.waves import CODA_PAUSE_S, LONGEST_CODA_S, find_waves, measure

PAUSE_S = 3 * HOUR_S  # a calm this long ends any disturbance but a wave
SAMPLE_SIGMAS = 7.0  # single samples are many, and swell has longer tails than a normal variable
LARGEST_NOISE_M = NOISE_SIGMAS * NOISIEST_SEA_M
SUSTAIN_SHARE = 0.5  # of the limit: a disturbance lasts while the residual keeps passing this
FEWEST_SHAKEN_TURNS = 2


def find_events(detided: pd.DataFrame) -> pd.DataFrame:
    """List the disturbances in a detided record, one a row, oldest first.

    A wave is one row with its coda, and with any shaking that runs on into it. Its heights are
    those of samples that passed quality control and stand clear of the shaking.

    Parameters
    ----------
    detided : pandas.DataFrame
        The output of `detide`, or one station's rows of the detided table, at any sampling.

    Returns
    -------
    pandas.DataFrame
        The columns of the events table, less `station`. `classification` is "wave", "shaking",
        "glitch", "sensor", "level_change" or "unclear", and `evidence` says why. Only a level
        change can overlap another event.

    Examples
    --------
    >>> from datetime import datetime
    >>> import tideeof
    >>> from tideeof.simulation import SimulatedBuoy, Tsunami
    >>> tsunami = Tsunami(datetime(2020, 1, 3), height_m=0.3, travel_minutes=45)
    >>> buoy = SimulatedBuoy("99001").suffering(tsunami)
    >>> record = buoy.record(datetime(2020, 1, 1), datetime(2020, 1, 6))
    >>> (event,) = tideeof.find_events(tideeof.detide(record)).itertuples()
    >>> event.classification, f"{event.arrival:%H:%M}", round(event.first_crest_m, 1)
    ('wave', '00:46', 0.3)
    """
    rows = DetidedRows.of(detided)
    changes = find_level_changes(rows.seconds[rows.is_usable], rows.tide_m[rows.is_usable])
    events, levels = _sea_events(_disturbed_days(rows.waveform()), changes)
    events = _with_running_wave(_with_tails_joined(events), rows.newest_s)
    events = _with_glitches(events, rows.seconds[rows.is_failed], rows.residual_m[rows.is_failed])
    # The onset is the table's key.
    onsets = {event.onset for event in events}
    events += [replace(each, onset=each.onset - (each.onset in onsets)) for each in levels]
    settled = rows.seconds[rows.is_final]
    return event_table(events, settled.max(initial=0) - CODA_PAUSE_S)


@dataclass(frozen=True)
class WindowMeasure:
    """What one station shows while a wave is expected. Without `seen` there are no heights."""

    seen: bool
    noise_m: float
    arrival: pd.Timestamp | None = None
    first_crest_time: pd.Timestamp | None = None
    first_crest_m: float = np.nan
    largest_m: float = np.nan
    largest_time: pd.Timestamp | None = None


def measure_window(
    detided: pd.DataFrame, start: pd.Timestamp, end: pd.Timestamp
) -> WindowMeasure | None:
    """Look for a wave where one is expected, even if it is too small to be an event.

    The noise is that of the day before `start`. Gives None if no usable row lies in the window.
    """
    sea = DetidedRows.of(detided).waveform()
    window = int(start.timestamp()), int(end.timestamp())
    rows = sea.between(*window)
    if rows.start >= rows.stop:
        return None
    noise = float(sea.noise_m[rows.start])
    limit = max(NOISE_SIGMAS * noise, SMALLEST_M / 2)
    lobes = Lobes.of(sea, sensor.fault_sizes(sea))
    among = lobes.between(*window)
    strong = among[lobes.is_clear[among] & (np.abs(lobes.height_m[among]) > limit)]
    if not strong.size:
        return WindowMeasure(False, noise)
    wave = measure(lobes, among, strong[0], limit, "")
    times = optional_times([wave.arrival, wave.first_crest_time, wave.largest_time])
    arrival, crest, largest = (None if pd.isna(time) else time for time in times)
    return WindowMeasure(True, noise, arrival, crest, wave.first_crest_m, wave.largest_m, largest)


def _disturbed_days(sea: Waveform) -> Waveform:
    """Most days are calm. Keep those that may hold an event, and two before for the noise."""
    strong = sea.seconds[np.abs(sea.residual_m) > SMALLEST_M]
    reach_s = (LONGEST_CODA_S + 3 * DAY_S) // 2
    rows = within(sea.seconds, strong - 2 * DAY_S + reach_s, reach_s)
    return sea[rows]


def _sea_events(sea: Waveform, changes: list[LevelChange]) -> tuple[list[Event], list[Event]]:
    """The events of the residual in time order, and those of the level."""
    if not len(sea.seconds):
        return [], [_level_event(change, sea.seconds[:0]) for change in changes]
    faults, bent = sensor.fault_sizes(sea), bent_sizes(sea, changes)
    excess = _excess(sea, faults)
    is_bent = (bent > 0) & (np.abs(sea.residual_m) < np.maximum(bent, faults))
    levels = [_level_event(change, sea.seconds[is_bent & (excess > 1)]) for change in changes]
    excess[is_bent] = 0

    found = list(find_waves(Lobes.of(sea, np.maximum(faults, bent))))
    for event in found:
        # What began like a wave and proved to be noise joins any noise around it.
        excess[sea.between(event.onset, event.end)] = 0 if event.arrival else np.inf
    waves = [event for event in found if event.arrival]
    others = [
        _other_event(sea, rows[excess[rows] > 1], rows, faults)
        for rows in _clusters(sea.seconds, excess > SUSTAIN_SHARE, waves)
        if (excess[rows] > 1).any()
    ]
    return list(_joined(sorted(waves + others, key=lambda event: event.onset))), levels


def _excess(sea: Waveform, faults: Floats) -> Floats:
    """Each sample's size as a multiple of what the noise can reach."""
    # Swell builds over hours, so the last hours count as well as the last day.
    noise = np.maximum(*(sea.noise_of(sea.residual_m, span) for span in (DAY_S, PAUSE_S)))
    limit = np.clip(SAMPLE_SIGMAS * noise * (faults == 0), SMALLEST_M, LARGEST_NOISE_M)
    return np.asarray(np.abs(sea.residual_m) / limit)


def _clusters(seconds: Ints, chosen: Bools, events: list[Event]) -> list[Ints]:
    """The chosen rows, split at each calm and wherever one of the events lies between them."""
    rows = np.flatnonzero(chosen)
    after = np.searchsorted([event.onset for event in events], seconds[rows])
    splits = np.flatnonzero((np.diff(seconds[rows]) > PAUSE_S) | (np.diff(after) > 0)) + 1
    return np.split(rows, splits) if rows.size else []


def _other_event(sea: Waveform, strong: Ints, rows: Ints, faults: Floats) -> Event:
    """A disturbance that is no wave, from its rows and those of them beyond the limit."""
    onset = int(sea.seconds[rows][within(sea.seconds[rows], sea.seconds[strong[:1]], HOUR_S)][0])
    end = int(sea.seconds[rows[-1]])
    span = sea.between(onset, end)
    lively = span.start + np.flatnonzero(np.abs(sea.residual_m[span]) > SMALLEST_M / 2)
    quick = np.diff(sea.seconds[lively]) <= DENSE_STEP_S
    turns = np.count_nonzero(quick & np.diff(sea.residual_m[lively] > 0))
    if sensor.is_steady(sea, sea.residual_m, onset, end):
        found = "sensor", sensor.STEADY_EVIDENCE
    elif (np.abs(sea.residual_m[strong]) < faults[strong]).mean() > 0.5:
        found = "sensor", "the level jumps between two samples, or dips every few minutes"
    elif turns >= FEWEST_SHAKEN_TURNS:
        found = "shaking", f"changes sign {turns} times within two minutes, with no lasting wave"
    else:
        found = "unclear", f"{_samples(len(strong))} beyond the noise, with no wave's shape or coda"
    return Event(onset, end, *found, *sea.largest(span))


def _joined(events: list[Event]) -> Iterator[Event]:
    """Shaking that runs on into a wave becomes its onset."""
    while events:
        event = events.pop(0)
        leads = events and events[0].arrival and events[0].onset - event.end <= PAUSE_S
        if leads and event.classification in ("shaking", "unclear"):
            event = replace(events.pop(0), onset=event.onset)
        yield event


def _with_tails_joined(events: list[Event]) -> list[Event]:
    """Make what follows a wave, with no calm between them, part of its coda."""
    joined: list[Event] = []
    for event in events:
        if joined and _is_tail(event, of=joined[-1]):
            joined[-1] = replace(joined[-1], end=event.end)
        else:
            joined.append(event)
    return joined


def _is_tail(event: Event, of: Event) -> bool:
    pause_s = event.onset - of.end
    if of.classification != "wave":
        return False
    if event.classification == "unclear":
        return pause_s <= CODA_PAUSE_S
    return event.classification == "shaking" and pause_s <= PAUSE_S


def _with_running_wave(events: list[Event], newest_s: int | None) -> list[Event]:
    """Extend a wave that is still running to the newest sample."""
    if newest_s is None or not events:
        return events
    last = events[-1]
    if last.classification != "wave" or newest_s - last.end > PAUSE_S:
        return events
    return [*events[:-1], replace(last, end=newest_s)]


def _level_event(change: LevelChange, bent_seconds: Ints) -> Event:
    """The residual shows where a change begins more sharply than daily means do."""
    onset = int(
        bent_seconds[bent_seconds >= change.fastest_time - BENT_S].min(initial=change.onset)
    )
    evidence = (
        f"the daily mean {'rises' if change.size_m > 0 else 'falls'} by {abs(change.size_m):.2f} m"
        ", as when the sea floor moves or the instrument slips or is replaced"
    )
    return Event(onset, change.end, "level_change", evidence, change.fastest_time, change.size_m)


def _with_glitches(events: list[Event], seconds: Ints, offsets: Floats) -> list[Event]:
    """Failed samples are counted in the event that they fall in, or are an event of their own."""
    alone = np.ones(len(seconds), dtype=bool)
    listed = []
    for event in events:
        start, stop = seconds.searchsorted((event.onset, event.end + 1))
        alone[start:stop] = False
        left_out = f"; {_samples(stop - start, 'failed ')} left out" if stop > start else ""
        listed.append(replace(event, evidence=event.evidence + left_out))
    for rows in _clusters(seconds, alone, events):
        worst = rows[np.nan_to_num(np.abs(offsets[rows]), nan=-1).argmax()]
        time = None if np.isnan(offsets[worst]) else int(seconds[worst])
        evidence = f"{_samples(len(rows))} failed QC in an undisturbed sea"
        first, last = seconds[rows[[0, -1]]].tolist()
        listed.append(Event(first, last, "glitch", evidence, time, offsets[worst]))
    return listed


def _samples(count: int, kind: str = "") -> str:
    return f"{count} {kind}sample{'s' * int(count > 1)}"
