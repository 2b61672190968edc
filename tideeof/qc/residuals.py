"""The checks that need the tide taken out: glitches, bursts and level steps."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from tideeof.bases.basis import builtin_basis
from tideeof.core.arrays import DAY_S, SLOT_S, Floats, Ints, runs, within
from tideeof.core.grid import lay_out
from tideeof.core.samples import Samples
from tideeof.core.sliding import fit_sliding
from tideeof.qc.bursts import bursts
from tideeof.qc.glitches import STEP_SETTLES_S, judge_glitches
from tideeof.qc.reasons import FLAG_OF_REASON, Reason
from tideeof.qc.settings import QcSettings
from tideeof.qc.steps import LONGEST_OUTAGE_S, find_steps

# Each pass fits the tide without the faults found so far, which uncovers smaller ones.
PASSES = 3
# Keeps the fit tame where there are few samples, and is too weak to matter elsewhere.
FIT_NOISE_M = 0.003


def check_against_the_tide(sea: Samples, settings: QcSettings) -> tuple[Ints, Ints]:
    """A reason for each sample, and the samples that start a segment."""
    reason = np.zeros(len(sea), dtype=np.int64)
    residual = _residual(sea)
    burst = bursts(sea.seconds, sea.interval_s, residual, settings.gross_range_m / 2)
    reason[burst] = Reason.BURST
    _refit(sea, reason, sea.seconds[burst], residual)
    for remaining_passes in range(PASSES - 1, -1, -1):
        rows = np.flatnonzero(reason == Reason.NONE)
        verdicts = judge_glitches(sea.seconds[rows], sea.interval_s[rows], residual[rows], settings)
        reason[rows] = verdicts.reason
        found = sea.seconds[rows[verdicts.reason != Reason.NONE]]
        shifts = rows[verdicts.shifts]
        if not (found.size and remaining_passes):
            break
        _refit(sea, reason, found, residual)
        _acquit(sea.seconds, reason, residual, settings)
    return reason, _judge_levels(sea, reason, residual, shifts, settings)


def _residual(sea: Samples) -> Floats:
    modes = builtin_basis().one_day
    prior = np.r_[0, FIT_NOISE_M**2 / modes.variances[1:]]
    weights = sea.usable * sea.interval_s / SLOT_S
    tide, _ = fit_sliding(lay_out(sea), sea, modes, weights[sea.usable], prior)
    return np.nan_to_num(sea.height_m - tide)


def _refit(sea: Samples, reason: Ints, faults_s: Ints, residual: Floats) -> None:
    """Replace the residuals that some faults have bent, in place."""
    if faults_s.size:
        near, bent = (within(sea.seconds, faults_s, days * DAY_S) for days in (2, 1))
        judged = replace(sea[near], flag=FLAG_OF_REASON[reason[near]])
        residual[bent] = _residual(judged)[bent[near]]


def _acquit(seconds: Ints, reason: Ints, residual: Floats, settings: QcSettings) -> None:
    """A large fault puts kinks in the fit hours away. Clear the runs that only those condemned."""
    good = reason == Reason.NONE
    if good.any():
        off = np.abs(residual - np.interp(seconds, seconds[good], residual[good]))
        for start, stop in zip(*runs(reason == Reason.OFFSET_RUN), strict=True):
            if np.median(off[start:stop]) < settings.spike_min_m / 2:
                reason[start:stop] = Reason.NONE


def _judge_levels(
    sea: Samples, reason: Ints, residual: Floats, shifts: Ints, settings: QcSettings
) -> Ints:
    """The samples that start a segment. What is neither a step nor sound is marked in `reason`."""
    while True:
        rows = np.flatnonzero(reason == Reason.NONE)
        seconds, jumps = sea.seconds[rows], np.flatnonzero(np.isin(rows[1:], shifts)) + 1
        # A step within a sample's averaging time leaves that sample part of the way.
        halfway = jumps[:-1][np.diff(jumps) == 1]
        if halfway.size:
            reason[rows[halfway]] = Reason.RATE_OF_CHANGE
            continue
        steps, pending = find_steps(seconds, sea.height_m[rows], residual[rows], jumps, settings)
        # A level too brief to be one may be a glitch between two gaps, or a glimpse of a wave.
        brief = [
            rows[start:stop]
            for start, stop in pairwise(steps)
            if seconds[stop - 1] - seconds[start] < STEP_SETTLES_S
            and seconds[stop] - seconds[start - 1] <= LONGEST_OUTAGE_S
        ]
        if not brief:
            break
        reason[np.concatenate(brief)] = Reason.RATE_OF_CHANGE
        _refit(sea, reason, sea.seconds[np.concatenate(brief)], residual)
    abrupt = np.setdiff1d(jumps, steps)
    sizes = np.abs(residual[rows[abrupt]] - residual[rows[abrupt - 1]])
    reason[rows[abrupt[sizes > settings.step_min_m]]] = Reason.RATE_OF_CHANGE
    if pending.size:
        reason[rows[pending[0] :]] = Reason.PROVISIONAL
    return np.asarray(rows[steps])
