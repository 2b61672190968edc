"""The samples that a forecast may use: usable, in the origin's segment, and known by then."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, to_seconds
from tideeof.core.nodes import Nodes, to_nodes
from tideeof.core.samples import Flag, Samples
from tideeof.disturbance import energy
from tideeof.forecasting.operator import HISTORY_S
from tideeof.qc import flagged_samples
from tideeof.qc.checks import run_checks
from tideeof.qc.replay import surprises
from tideeof.qc.settings import QcSettings

# A step is confirmed, and a run of offset values closed, within this time.
UNSETTLED_S = 7 * HOUR_S
RHYTHM_S = 2 * DAY_S
LOOK_AHEAD_S = (energy.LEAD_SLOTS + 3) * SLOT_S  # a node depends on no later sample
SUSPICION_LASTS_S = 2 * HOUR_S


@dataclass(frozen=True, eq=False)
class History:
    """`whole` is a longer stretch of the same segment, whose nodes many origins can share."""

    origin_s: int
    samples: Samples
    whole: "Segment | None" = None

    @classmethod
    def before(cls, samples: Samples, origin_s: int) -> "History":
        past = samples.between(origin_s - HISTORY_S - energy.REACH_S, origin_s)
        # Among the newest samples, one that passed after a suspect one may be the same wave.
        suspect = (past.flag == Flag.SUSPECT) & (past.interval_s >= SLOT_S)
        after = np.logical_or.accumulate(suspect & (past.seconds > origin_s - SUSPICION_LASTS_S))
        return cls(origin_s, past[past.usable & ~after & (past.segment == past.segment[-1:])])

    @property
    def nodes(self) -> Nodes:
        newest_s = int(self.samples.seconds[-1])
        if self.whole and (nodes := self.whole.calm_nodes(newest_s)):
            return nodes
        # The buoy's present rhythm, whatever it was before.
        return to_nodes(self.samples, self.samples.between(newest_s - RHYTHM_S, newest_s).phase_s)


class Segment:
    """The usable samples of one segment."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self._nodes = to_nodes(samples, samples.phase_s) if len(samples) else None
        off_beat = (samples.interval_s != SLOT_S) | (samples.seconds % SLOT_S != samples.phase_s)
        self._off_beat = samples.seconds[off_beat].tolist()

    def calm_nodes(self, newest_s: int) -> Nodes | None:
        """The nodes up to a sample, if what follows it has left no trace in them."""
        since = bisect_left(self._off_beat, newest_s - RHYTHM_S)
        if not self._nodes or since < bisect_right(self._off_beat, newest_s + LOOK_AHEAD_S):
            return None
        nodes = self._nodes
        stop = (newest_s - nodes.first_s) // SLOT_S + 1
        # Later samples can only add to a node's variance, so where it is zero they have not.
        if nodes.wave_variance[max(stop - LOOK_AHEAD_S // SLOT_S, 0) : stop].any():
            return None
        return Nodes(nodes.first_s, nodes.height_m[:stop], nodes.wave_variance[:stop])


class Hindsight:
    """A flagged record, from which the flags that later data decided can be taken back."""

    def __init__(self, flagged: pd.DataFrame, settings: QcSettings) -> None:
        self._samples = samples = flagged_samples(flagged)
        self._settings = settings
        self._segments: dict[int, Segment] = {}
        measured = samples[~np.isnan(samples.height_m)]
        doubted = surprises(measured.seconds, measured.height_m, settings) | ~measured.usable
        self._doubts = measured.seconds[doubted]
        by_operator = flagged.get("qc_reason", pd.Series(dtype="str")).str.startswith("operator")
        self._ordered = to_seconds(flagged["time"])[np.flatnonzero(by_operator)]

    def known_at(self, origin_s: int) -> History:
        past = self._samples.between(origin_s - HISTORY_S - energy.REACH_S, origin_s)
        since, until = self._doubts.searchsorted([origin_s - UNSETTLED_S, origin_s + 1])
        if not len(past):
            return History(origin_s, past)
        if until > since:
            return History.before(self._judged_afresh(past, origin_s), origin_s)
        whole = self._segment(int(past.segment[-1]))
        known = whole.samples.between(origin_s - HISTORY_S - energy.REACH_S, origin_s)
        return History(origin_s, known, whole)

    def _segment(self, number: int) -> Segment:
        if number not in self._segments:
            samples = self._samples
            self._segments[number] = Segment(samples[samples.usable & (samples.segment == number)])
        return self._segments[number]

    def _judged_afresh(self, past: Samples, origin_s: int) -> Samples:
        """Give the last day the flags and the segments that QC finds without the future."""
        recent = int(np.searchsorted(past.seconds, origin_s - DAY_S))
        measured = np.flatnonzero(past.usable[:recent])
        edge_s = past.seconds[measured[-1] if measured.size else 0]
        start = int(np.searchsorted(past.seconds, edge_s - DAY_S))
        part = past[start:]
        fresh = run_checks(part.seconds, part.interval_s, part.height_m, self._settings).samples
        flag, segment = past.flag.copy(), past.segment.copy()
        kept = np.isin(past.seconds[recent:], self._ordered)
        flag[recent:] = np.where(kept, flag[recent:], fresh.flag[recent - start :])
        before = max(recent - 1, start)
        segment[before:] = (
            segment[before] + fresh.segment[before - start :] - fresh.segment[before - start]
        )
        return replace(past, flag=flag, segment=segment)
