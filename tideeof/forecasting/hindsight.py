"""Take hindsight out of a flagged record, so that a hindcast knows only what was known then.

QC looks both ways, so the stored flags of the hours before an origin may rest on samples after it.
Running QC again for every origin would be exact, and slow. But its verdict can change only in the
hours after a flagged sample, a hole or a jump. So QC is run again only for origins in such a
span of doubt, and only on the last two days. Every other origin uses the stored flags.
"""

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, Ints, to_seconds
from tideeof.core.samples import Samples
from tideeof.forecasting.history import LOOK_BACK_S, History, Segment
from tideeof.qc import flagged_samples
from tideeof.qc.checks import run_checks
from tideeof.qc.replay import surprises
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import ORDER, prediction_errors

# A step is confirmed, and a run of offset values closed, within this time.
IN_DOUBT_S = 7 * HOUR_S


class Hindsight:
    """A flagged record, which can tell what was known of it at any origin."""

    def __init__(self, flagged: pd.DataFrame, settings: QcSettings) -> None:
        self._samples = flagged_samples(flagged)
        self._settings = settings
        self._segments: dict[int, Segment] = {}
        self._in_doubt = _spans_in_doubt(self._samples, settings)
        self._overridden_s = _overridden_seconds(flagged)

    def known_at(self, origin_s: int) -> History:
        """The history that a forecast issued at this origin would have had."""
        segment = self._segment_at(origin_s)
        stored = segment.samples.between(origin_s - LOOK_BACK_S, origin_s)
        if origin_s in self._in_doubt:
            afresh = History.before(self._judged_afresh(origin_s), origin_s)
            if not np.array_equal(afresh.samples.height_m, stored.height_m):
                return afresh
        return History(origin_s, stored, segment)

    def _segment_at(self, origin_s: int) -> Segment:
        samples = self._samples
        stop = int(samples.seconds.searchsorted(origin_s, "right"))
        number = int(samples.segment[stop - 1]) if stop else 0
        if number not in self._segments:
            self._segments[number] = Segment(samples[samples.usable & (samples.segment == number)])
        return self._segments[number]

    def _judged_afresh(self, origin_s: int) -> Samples:
        """Give the last day the flags and the segments that QC finds without the future."""
        past = self._samples.between(origin_s - LOOK_BACK_S, origin_s)
        last_day = int(past.seconds.searchsorted(origin_s - DAY_S))
        # QC needs a day of context before that, which may lie on the far side of an outage.
        usable_before = np.flatnonzero(past.usable[:last_day])
        context_end_s = past.seconds[usable_before[-1] if usable_before.size else 0]
        start = int(past.seconds.searchsorted(context_end_s - DAY_S))
        part = past[start:]
        fresh = run_checks(part.seconds, part.interval_s, part.height_m, self._settings).samples

        flag = past.flag.copy()
        is_overridden = np.isin(past.seconds[last_day:], self._overridden_s)
        flag[last_day:] = np.where(is_overridden, flag[last_day:], fresh.flag[last_day - start :])

        # The fresh segments are counted on from the last row that keeps its stored one.
        anchor = max(last_day - 1, start)
        steps_since = fresh.segment[anchor - start :] - fresh.segment[anchor - start]
        segment = past.segment.copy()
        segment[anchor:] = segment[anchor] + steps_since
        return replace(past, flag=flag, segment=segment)


@dataclass(frozen=True)
class _Spans:
    """Spans of time that include both their ends. The firsts are in order, and so are the lasts."""

    first_s: list[int]
    last_s: list[int]

    def __contains__(self, time_s: int) -> bool:
        begun = bisect_right(self.first_s, time_s)
        return begun > 0 and time_s <= self.last_s[begun - 1]


def _spans_in_doubt(samples: Samples, settings: QcSettings) -> _Spans:
    """Find the spans in which QC may judge otherwise than it does later."""
    measured = samples[~np.isnan(samples.height_m)]
    seconds = measured.seconds
    rows = np.flatnonzero(surprises(seconds, measured.height_m, settings) | ~measured.usable)
    last_s = seconds[rows] + IN_DOUBT_S

    # Once a fault shows in all its errors, one of them is over a third of its size. So a smaller
    # surprise is judged for good as soon as those few samples have come.
    errors = prediction_errors(seconds, measured.height_m)[rows]
    is_slight = (np.abs(errors) < settings.spike_min_m / 3) & measured.usable[rows]
    is_slight &= rows + ORDER < len(seconds)
    last_s[is_slight] = np.minimum(last_s[is_slight], seconds[rows[is_slight] + ORDER])
    return _Spans(seconds[rows].tolist(), np.maximum.accumulate(last_s).tolist())


def _overridden_seconds(flagged: pd.DataFrame) -> Ints:
    """The times of the rows that an operator flagged, which QC must leave as they are."""
    reasons = flagged.get("qc_reason", pd.Series(dtype="str"))
    return to_seconds(flagged["time"])[np.flatnonzero(reasons.str.startswith("operator"))]
