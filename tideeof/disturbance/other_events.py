"""The disturbances that are no wave: shaking, a sensor's faults, glitches and the unclear."""

from dataclasses import replace

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Bools, Floats, Ints
from tideeof.disturbance import sensor
from tideeof.disturbance.event_table import Event
from tideeof.disturbance.waveform import (
    DENSE_STEP_S,
    NOISE_SIGMAS,
    NOISIEST_SEA_M,
    SMALLEST_M,
    SUSTAIN_SHARE,
    Waveform,
)

PAUSE_S = 3 * HOUR_S  # a calm this long ends any disturbance but a wave
SAMPLE_SIGMAS = 7.0  # single samples are many, and swell has longer tails than a normal variable
LARGEST_NOISE_M = NOISE_SIGMAS * NOISIEST_SEA_M  # so that a noisy sensor cannot excuse itself
FEWEST_SHAKEN_TURNS = 2  # one turn is a single spike and its way back


def excess_over_noise(sea: Waveform, faults_m: Floats) -> Floats:
    """Give each sample's size as a multiple of what the noise can reach."""
    # Swell builds over hours, so the last hours count as well as the last day.
    noise_m = np.maximum(sea.noise_of(sea.residual_m, DAY_S), sea.noise_of(sea.residual_m, PAUSE_S))
    # A fault raises the noise around it, and would hide behind that.
    noise_m[faults_m > 0] = 0
    limit_m = np.clip(SAMPLE_SIGMAS * noise_m, SMALLEST_M, LARGEST_NOISE_M)
    return np.asarray(np.abs(sea.residual_m) / limit_m)


def find_other_events(
    sea: Waveform, excess: Floats, faults_m: Floats, waves: list[Event]
) -> list[Event]:
    """Group the samples beyond the noise into events, and class each. None spans a wave."""
    events = []
    for rows in _clusters(sea.seconds, excess > SUSTAIN_SHARE, waves):
        strong = rows[excess[rows] > 1]
        if not strong.size:
            continue
        times_s = sea.seconds[rows]
        onset_s = int(times_s[times_s >= sea.seconds[strong[0]] - HOUR_S][0])
        end_s = int(times_s[-1])
        classification, evidence = _classify(sea, onset_s, end_s, strong, faults_m)
        largest = sea.largest(sea.between(onset_s, end_s))
        events.append(Event(onset_s, end_s, classification, evidence, *largest))
    return events


def _classify(
    sea: Waveform, onset_s: int, end_s: int, strong: Ints, faults_m: Floats
) -> tuple[str, str]:
    """Give the class and the evidence of a span, whose `strong` rows lie beyond the noise."""
    if sensor.is_steady(sea, sea.residual_m, onset_s, end_s):
        return "sensor", sensor.STEADY_EVIDENCE
    is_explained = np.abs(sea.residual_m[strong]) < faults_m[strong]
    if is_explained.mean() > 0.5:
        return "sensor", "the level jumps between two samples, or dips every few minutes"
    turns = _quick_turns(sea[sea.between(onset_s, end_s)])
    if turns >= FEWEST_SHAKEN_TURNS:
        return "shaking", f"changes sign {turns} times within two minutes, with no lasting wave"
    return "unclear", f"{_samples(len(strong))} beyond the noise, with no wave's shape or coda"


def _quick_turns(sea: Waveform) -> int:
    """Count how often the residual swings from well on one side of the tide to the other."""
    far = sea[np.abs(sea.residual_m) > SUSTAIN_SHARE * SMALLEST_M]
    is_quick = np.diff(far.seconds) <= DENSE_STEP_S
    changes_side = np.diff(far.residual_m > 0)
    return int(np.count_nonzero(is_quick & changes_side))


def with_glitches(events: list[Event], failed_s: Ints, offsets_m: Floats) -> list[Event]:
    """Count failed samples in the event that they fall in, and list the rest as glitches."""
    is_alone = np.ones(len(failed_s), dtype=bool)
    listed = []
    for event in events:
        start, stop = failed_s.searchsorted((event.onset, event.end + 1))
        is_alone[start:stop] = False
        left_out = f"; {_samples(stop - start, 'failed ')} left out" if stop > start else ""
        listed.append(replace(event, evidence=event.evidence + left_out))
    for rows in _clusters(failed_s, is_alone, events):
        listed.append(_glitch(failed_s[rows], offsets_m[rows]))
    return listed


def _glitch(seconds: Ints, offsets_m: Floats) -> Event:
    # An offset is NaN where the row has no tide.
    worst = np.nan_to_num(np.abs(offsets_m), nan=-1).argmax()
    return Event(
        onset=int(seconds[0]),
        end=int(seconds[-1]),
        classification="glitch",
        evidence=f"{_samples(len(seconds))} failed QC in an undisturbed sea",
        largest_time=None if np.isnan(offsets_m[worst]) else int(seconds[worst]),
        largest_m=offsets_m[worst],
    )


def _clusters(seconds: Ints, is_chosen: Bools, events: list[Event]) -> list[Ints]:
    """Split the chosen rows at each calm, and wherever one of the events lies between them."""
    rows = np.flatnonzero(is_chosen)
    if not rows.size:
        return []
    events_before = np.searchsorted([event.onset for event in events], seconds[rows])
    is_parted = (np.diff(seconds[rows]) > PAUSE_S) | (np.diff(events_before) > 0)
    return np.split(rows, np.flatnonzero(is_parted) + 1)


def _samples(count: int, kind: str = "") -> str:
    return f"{count} {kind}sample{'s' if count > 1 else ''}"
