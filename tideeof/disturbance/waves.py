"""Find the waves among a residual's half-cycles.

The search goes forward in time, and each wave takes four steps:

1. Take the next *strong* half-cycle: one that is clear of any shaking and passes the limit, which
   is five times the noise of the day before.
2. Ask for evidence that it is a wave. Dense samples must show it rise and fall. Sparse samples
   cannot, so the sea must keep ringing after it.
3. Follow its coda to the end (`codas`), which may be the start of a second wave.
4. Measure it (`measuring`), and go on from the half-cycle after its last.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tideeof.core.arrays import Bools, Floats
from tideeof.disturbance import sensor
from tideeof.disturbance.codas import follow_coda
from tideeof.disturbance.event_table import Event
from tideeof.disturbance.half_cycles import HalfCycles
from tideeof.disturbance.measuring import FIRST_WAVES_S, measure_wave
from tideeof.disturbance.waveform import (
    RINGING_RATIO,
    RINGING_S,
    SUSTAIN_SHARE,
    beyond_drift,
    limit_of,
)
from tideeof.roughness.prediction import MEDIAN_TO_SIGMA, RECENT_SAMPLES

FEWEST_SPARSE_SAMPLES = 3  # beyond the limit; a glitch and the bend that it gives the tide are two
SLOW_FLANK_S = 1800  # the tide fit cannot follow a step sooner


class _Start(NamedTuple):
    """The half-cycle that gave a wave away, the limit that it passed, and the words for that."""

    cycle: int
    limit_m: float
    evidence: str


def find_waves(cycles: HalfCycles) -> Iterator[Event]:
    """Give each wave with its coda, oldest first.

    One that only sparse samples show, and that never dies away, is given as the sensor's.
    """
    sea = cycles.sea
    limits_m = limit_of(sea.noise_m[cycles.peaks])
    is_strong = cycles.is_clear & cycles.exceeds(limits_m, np.arange(len(limits_m)))
    start = _next_start(cycles, is_strong, limits_m, first_free=0)
    first_free = 0  # the half-cycles before this one belong to earlier waves
    free_from_s = int(sea.seconds[0])
    while start:
        coda = follow_coda(cycles, start.cycle, start.limit_m)
        among = np.arange(first_free, coda.last + 1)
        # The newest samples after a hole may be a fault that QC cannot judge yet.
        is_newest = coda.last == len(limits_m) - 1 and coda.last > start.cycle
        if is_newest and _is_offset_after_hole(cycles, coda.last):
            among = among[:-1]
        wave = measure_wave(cycles, among, start.cycle, start.limit_m, start.evidence)

        arrival_s = max(wave.onset, free_from_s)
        is_resolved = any(cycles.is_resolved(cycle) for cycle in among[is_strong[among]])
        if is_resolved or not sensor.is_steady(sea, cycles.visible_m, arrival_s, wave.end):
            yield replace(wave, onset=arrival_s, arrival=arrival_s)
        else:
            yield Event(arrival_s, wave.end, "sensor", sensor.STEADY_EVIDENCE, None, np.nan)

        first_free = coda.last + 1
        free_from_s = wave.end + 1
        if coda.next_wave is None:
            start = _next_start(cycles, is_strong, limits_m, first_free)
        else:
            start = _start_in_coda(coda.next_wave, coda.next_limit_m, limits_m[coda.next_wave])


def _next_start(
    cycles: HalfCycles, is_strong: Bools, limits_m: Floats, first_free: int
) -> _Start | None:
    """Find the first strong half-cycle from `first_free` on that has the evidence of a wave."""
    for cycle in (first_free + np.flatnonzero(is_strong[first_free:])).tolist():
        if evidence := _evidence(cycles, cycle, limits_m[cycle]):
            return _Start(cycle, limits_m[cycle], evidence)
    return None


def _start_in_coda(cycle: int, passed_m: float, usual_limit_m: float) -> _Start:
    """Begin a second wave. The day before holds the first, so the usual limit may be too high."""
    evidence = f"a rise or fall beyond {_cm(passed_m)}, clear of the coda of the wave before"
    return _Start(cycle, min(passed_m, usual_limit_m), evidence)


def _cm(metres: float) -> str:
    return f"{metres * 100:.1f} cm"


def _evidence(cycles: HalfCycles, first: int, limit_m: float) -> str:
    """Say why a strong half-cycle begins a wave; empty if nothing shows that it does."""
    beyond = f"beyond {_cm(limit_m)}"
    if _is_offset_after_hole(cycles, first) or _is_hump_or_step(cycles, first, limit_m):
        return ""
    if cycles.is_resolved(first):
        return f"a rise or fall of some minutes, {beyond} and clear of any shaking"
    # Dense samples would have resolved a wave, so what they leave unresolved is too brief for one.
    is_too_brief = cycles.sea.is_dense[cycles.peaks[first]]
    if is_too_brief or not _keeps_ringing(cycles, first, limit_m):
        return ""
    return (
        f"a sample {beyond}, after which the sea keeps ringing; "
        "such sparse samples may miss the crest and mistake the period"
    )


def _is_offset_after_hole(cycles: HalfCycles, cycle: int) -> bool:
    """Whether dense samples resume within a half-cycle, too late to show a wave's rise.

    Either they resume at its top, or they are still too few to show any shaking. If it is a wave's,
    later samples will give that wave away.
    """
    resumes = cycles.sea.resumes_dense
    resumes_at_top = resumes[cycles.top(cycle)[0]]
    stop = cycles.stops[cycle]
    has_just_resumed = resumes[max(stop - RECENT_SAMPLES, cycles.starts[cycle]) : stop].any()
    return bool(resumes_at_top or has_just_resumed)


def _keeps_ringing(cycles: HalfCycles, cycle: int, limit_m: float) -> bool:
    """Whether the sea swings to both sides in the hours from a sparse sample on.

    One such sample may be shaking or a glitch, but only a wave leaves the sea ringing. A few large
    swings show that, and so do hours of small ones.
    """
    sea = cycles.sea
    time_s = cycles.seconds[cycle]
    rows = sea.slots(time_s, time_s + RINGING_S)
    # Signed so that a negative value lies on the other side of the tide from the half-cycle.
    after_m = cycles.visible_m[rows] * np.sign(cycles.height_m[cycle])

    large_m = after_m[np.abs(after_m) > beyond_drift(limit_m, sea.drift_m[rows])]
    if len(large_m) >= FEWEST_SPARSE_SAMPLES and large_m.min() < 0:
        return True

    if len(rows) <= 2 * FEWEST_SPARSE_SAMPLES or sea.seconds[-1] < time_s + RINGING_S / 2:
        return False
    swings_back = after_m.min() < -limit_m / 3
    spread_m = MEDIAN_TO_SIGMA * np.median(np.abs(after_m))
    return bool(swings_back and spread_m > RINGING_RATIO * sea.noise_m[cycles.peaks[cycle]])


def _is_hump_or_step(cycles: HalfCycles, cycle: int, limit_m: float) -> bool:
    """Whether this is a low hump, or the trough and crest that the tide fit makes of a small step.

    Both have slow flanks and no coda, while a wave so long sets the whole sea ringing.
    """
    sea = cycles.sea
    time_s = cycles.seconds[cycle]
    near = cycles.between(time_s - FIRST_WAVES_S, time_s + RINGING_S)
    largest_m = cycles.size_m[near].max()
    tall = near[cycles.size_m[near] > max(largest_m / 2, SUSTAIN_SHARE * limit_m)]
    start_s = sea.seconds[cycles.starts[tall[0]]]
    end_s = sea.seconds[cycles.stops[tall[-1]] - 1]

    if len(tall) == 1:
        has_the_shape = largest_m < 2 * limit_m and end_s - start_s >= SLOW_FLANK_S
    elif len(tall) == 2:
        lead_s, middle_s, tail_s = np.diff([start_s, *cycles.seconds[tall], end_s])
        has_slow_flanks = min(lead_s, tail_s) >= max(middle_s / 2, SLOW_FLANK_S)
        has_the_shape = cycles.height_m[tall].prod() < 0 and has_slow_flanks
    else:
        return False
    return bool(has_the_shape and sea.roughening(start_s, end_s) < RINGING_RATIO)
