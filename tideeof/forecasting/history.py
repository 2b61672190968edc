"""The samples that a forecast may use: usable, in the origin's segment, and known by then."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, to_seconds
from tideeof.core.samples import Flag, Samples
from tideeof.disturbance import energy
from tideeof.disturbance.roughness import ORDER, prediction_errors
from tideeof.forecasting.operator import HISTORY_S
from tideeof.qc import flagged_samples
from tideeof.qc.checks import run_checks
from tideeof.qc.replay import surprises
from tideeof.qc.settings import QcSettings
from tideeof.roughness.nodes import Nodes, to_nodes

# A step is confirmed, and a run of offset values closed, within this time.
UNSETTLED_S = 7 * HOUR_S
RHYTHM_S = 2 * DAY_S
REACH_S = HISTORY_S + energy.REACH_S
SUSPICION_LASTS_S = 2 * HOUR_S


@dataclass(frozen=True, eq=False)
class History:
    """`whole` is a longer stretch of the same segment, whose nodes many origins can share."""

    origin_s: int
    samples: Samples
    whole: "Segment | None" = None

    @classmethod
    def before(cls, samples: Samples, origin_s: int) -> "History":
        past = samples.between(origin_s - REACH_S, origin_s)
        # Among the newest samples, one that passed after a suspect one may be the same wave.
        suspect = (past.flag == Flag.SUSPECT) & (past.interval_s >= SLOT_S)
        after = np.logical_or.accumulate(suspect & (past.seconds > origin_s - SUSPICION_LASTS_S))
        return cls(origin_s, past[past.usable & ~after & (past.segment == past.segment[-1:])])

    @property
    def nodes(self) -> Nodes:
        newest_s = int(self.samples.seconds[-1])
        if self.whole and (nodes := self.whole.nodes_until(newest_s)):
            return nodes
        # The buoy's present rhythm, whatever it was before.
        return to_nodes(self.samples, self.samples.between(newest_s - RHYTHM_S, newest_s).phase_s)


class Segment:
    """The usable samples of one segment."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        off_beat = (samples.interval_s != SLOT_S) | (samples.seconds % SLOT_S != samples.phase_s)
        self._off_beat = samples.seconds[off_beat].tolist()

    @cached_property
    def _nodes(self) -> Nodes:
        return to_nodes(self.samples, self.samples.phase_s)

    def nodes_until(self, newest_s: int) -> Nodes | None:
        """The nodes up to a sample, if what follows it has left no trace in them."""
        since = bisect_left(self._off_beat, newest_s - RHYTHM_S)
        if since < bisect_right(self._off_beat, newest_s + SLOT_S):
            return None
        nodes = self._nodes
        stop = (newest_s - nodes.first_s) // SLOT_S + 1
        return Nodes(nodes.first_s, nodes.height_m[:stop], nodes.wave_variance[:stop])


class Hindsight:
    """A flagged record, from which the flags that later data decided can be taken back."""

    def __init__(self, flagged: pd.DataFrame, settings: QcSettings) -> None:
        self._samples = samples = flagged_samples(flagged)
        self._settings = settings
        self._segment = cache(lambda n: Segment(samples[samples.usable & (samples.segment == n)]))
        measured = samples[~np.isnan(samples.height_m)]
        self._unsettled_from_s, self._unsettled_until_s = _unsettled_spans(measured, settings)
        by_operator = flagged.get("qc_reason", pd.Series(dtype="str")).str.startswith("operator")
        self._overridden_s = to_seconds(flagged["time"])[np.flatnonzero(by_operator)]

    def known_at(self, origin_s: int) -> History:
        stop = int(self._samples.seconds.searchsorted(origin_s, "right"))
        whole = self._segment(int(self._samples.segment[stop - 1]) if stop else 0)
        known = whole.samples.between(origin_s - REACH_S, origin_s)
        begun = bisect_right(self._unsettled_from_s, origin_s)
        if begun and origin_s <= self._unsettled_until_s[begun - 1]:
            afresh = History.before(self._judged_afresh(origin_s), origin_s)
            if not np.array_equal(afresh.samples.height_m, known.height_m):
                return afresh
        return History(origin_s, known, whole)

    def _judged_afresh(self, origin_s: int) -> Samples:
        """Give the last day the flags and the segments that QC finds without the future."""
        past = self._samples.between(origin_s - REACH_S, origin_s)
        recent = int(np.searchsorted(past.seconds, origin_s - DAY_S))
        measured = np.flatnonzero(past.usable[:recent])
        edge_s = past.seconds[measured[-1] if measured.size else 0]
        start = int(np.searchsorted(past.seconds, edge_s - DAY_S))
        part = past[start:]
        fresh = run_checks(part.seconds, part.interval_s, part.height_m, self._settings).samples
        flag, segment = past.flag.copy(), past.segment.copy()
        kept = np.isin(past.seconds[recent:], self._overridden_s)
        flag[recent:] = np.where(kept, flag[recent:], fresh.flag[recent - start :])
        before = max(recent - 1, start)
        segment[before:] = (
            segment[before] + fresh.segment[before - start :] - fresh.segment[before - start]
        )
        return replace(past, flag=flag, segment=segment)


def _unsettled_spans(measured: Samples, settings: QcSettings) -> tuple[list[int], list[int]]:
    """The spans, in order of both ends, in which QC may judge otherwise than it does later."""
    seconds, heights = measured.seconds, measured.height_m
    rows = np.flatnonzero(surprises(seconds, heights, settings) | ~measured.usable)
    until_s = seconds[rows] + UNSETTLED_S
    # Once a fault shows in all its errors, one of them is over a third of its size.
    is_slight = np.abs(prediction_errors(seconds, heights)[rows]) < settings.spike_min_m / 3
    is_slight &= measured.usable[rows] & (rows + ORDER < len(seconds))
    until_s[is_slight] = np.minimum(until_s[is_slight], seconds[rows[is_slight] + ORDER])
    return seconds[rows].tolist(), np.maximum.accumulate(until_s).tolist()
