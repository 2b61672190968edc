"""List the disturbances in a detided record. A disturbance is a description, never a warning.

The causes are taken in turn, and each explains rows that the later ones then leave alone: changes
of level, a sensor's jumps and dips, waves with their codas, whatever else passes the noise, and
last the samples that failed QC.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, Ints, within
from tideeof.disturbance import sensor
from tideeof.disturbance.codas import CODA_PAUSE_S, LONGEST_CODA_S
from tideeof.disturbance.event_table import Event, event_table
from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.level_changes import LevelChange, bent_sizes, find_level_changes
from tideeof.disturbance.other_events import (
    PAUSE_S,
    excess_over_noise,
    find_other_events,
    with_glitches,
)
from tideeof.disturbance.rows import DetidedRows
from tideeof.disturbance.waveform import SMALLEST_M, Waveform
from tideeof.disturbance.waves import find_waves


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
    events, bent_s = _events_of_residual(_disturbed_days(rows.waveform()), changes)
    events = _with_leads_joined(events)
    events = _with_tails_joined(events)
    events = _with_running_wave(events, rows.newest_s)
    is_glitch = rows.is_failed & ~rows.is_off_sea_floor
    events = with_glitches(events, rows.seconds[is_glitch], rows.residual_m[is_glitch])
    events = _with_level_changes(events, [change.as_event(bent_s) for change in changes])

    last_final_s = rows.seconds[rows.is_final].max(initial=0)
    return event_table(events, final_until_s=last_final_s - CODA_PAUSE_S)


def _disturbed_days(sea: Waveform) -> Waveform:
    """Keep the days that may hold an event or its coda, and the two before them for the noise."""
    before_s = 2 * DAY_S
    after_s = LONGEST_CODA_S + DAY_S
    large_s = sea.seconds[np.abs(sea.residual_m) > SMALLEST_M]
    middles_s = large_s + (after_s - before_s) // 2
    return sea[within(sea.seconds, middles_s, (before_s + after_s) // 2)]


def _events_of_residual(sea: Waveform, changes: list[LevelChange]) -> tuple[list[Event], Ints]:
    """Give the residual's events in time order, and the times at which `changes` bend it."""
    if not len(sea):
        return [], sea.seconds
    faults_m = sensor.fault_sizes(sea)
    bent_m = bent_sizes(sea, changes)
    explained_m = np.maximum(faults_m, bent_m)

    excess = excess_over_noise(sea, faults_m)
    is_bent = (bent_m > 0) & (np.abs(sea.residual_m) < explained_m)
    bent_s = sea.seconds[is_bent & (excess > 1)]
    excess[is_bent] = 0

    waves = []
    for event in find_waves(HalfCycles.of(sea, explained_m)):
        rows = sea.between(event.onset, event.end)
        if event.is_wave:
            waves.append(event)
            excess[rows] = 0
        else:
            # What began like a wave and proved to be noise joins any noise around it.
            excess[rows] = np.inf
    others = find_other_events(sea, excess, faults_m, waves)
    return sorted(waves + others, key=lambda event: event.onset), bent_s


def _with_leads_joined(events: list[Event]) -> list[Event]:
    """Make shaking that runs on into a wave that wave's onset."""
    joined: list[Event] = []
    for event in events:
        if joined and _is_lead(joined[-1], of=event):
            joined[-1] = replace(event, onset=joined[-1].onset)
        else:
            joined.append(event)
    return joined


def _is_lead(event: Event, of: Event) -> bool:
    is_just_before = of.is_wave and of.onset - event.end <= PAUSE_S
    return is_just_before and event.classification in ("shaking", "unclear")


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
    if not of.is_wave or event.onset - of.onset > LONGEST_CODA_S + CODA_PAUSE_S:
        return False
    pause_s = event.onset - of.end
    if event.classification == "unclear":
        return pause_s <= CODA_PAUSE_S
    return event.classification == "shaking" and pause_s <= PAUSE_S


def _with_running_wave(events: list[Event], newest_s: int | None) -> list[Event]:
    """Extend a wave that is still running to the newest sample."""
    if newest_s is None or not events:
        return events
    last = events[-1]
    if not last.is_wave or newest_s - last.end > PAUSE_S:
        return events
    return [*events[:-1], replace(last, end=newest_s)]


def _with_level_changes(events: list[Event], changes: list[Event]) -> list[Event]:
    """Add the changes of level. The onset is the table's key, so a taken one yields a second."""
    taken = {event.onset for event in events}
    return events + [
        replace(change, onset=change.onset - 1) if change.onset in taken else change
        for change in changes
    ]
