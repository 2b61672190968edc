"""The samples that a forecast may use: usable, in the origin's segment, and known by then."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S
from tideeof.core.samples import Flag, Samples
from tideeof.forecasting.operator import HISTORY_S
from tideeof.roughness import energy
from tideeof.roughness.nodes import Nodes, to_nodes

# The oldest node needs some samples before it, to tell whether it lies in a wave.
LOOK_BACK_S = HISTORY_S + energy.REACH_S
RHYTHM_S = 2 * DAY_S  # the nodes keep the rhythm that the buoy had over this last span
SUSPICION_LASTS_S = 2 * HOUR_S


@dataclass(frozen=True, eq=False)
class History:
    """The usable samples before one origin.

    Attributes:
        segment: the whole segment that they come from, if many origins can share its nodes.
    """

    origin_s: int
    samples: Samples
    segment: "Segment | None" = None

    @classmethod
    def before(cls, samples: Samples, origin_s: int) -> "History":
        """Take the history of an origin from a flagged record."""
        past = samples.between(origin_s - LOOK_BACK_S, origin_s)
        # Among the newest samples, one that passed after a suspect one may be the same wave.
        is_suspect = (past.flag == Flag.SUSPECT) & (past.interval_s >= SLOT_S)
        is_recent = past.seconds > origin_s - SUSPICION_LASTS_S
        follows_a_suspect = np.logical_or.accumulate(is_suspect & is_recent)
        in_last_segment = past.segment == past.segment[-1:]
        return cls(origin_s, past[past.usable & in_last_segment & ~follows_a_suspect])

    @property
    def nodes(self) -> Nodes:
        """One height for each quarter hour, up to the newest sample."""
        newest_s = int(self.samples.seconds[-1])
        if self.segment and (nodes := self.segment.nodes_until(newest_s)):
            return nodes
        phase_s = self.samples.between(newest_s - RHYTHM_S, newest_s).phase_s
        return to_nodes(self.samples, phase_s)


class Segment:
    """The usable samples of one segment, whose nodes are made once for all origins in it."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        is_on_beat = (samples.interval_s == SLOT_S) & (samples.seconds % SLOT_S == samples.phase_s)
        self._off_beat_s = samples.seconds[~is_on_beat].tolist()

    def nodes_until(self, newest_s: int) -> Nodes | None:
        """The nodes up to a sample, or None if later samples may have left a trace in them.

        That can happen only near a sample off the segment's beat, which is averaged or
        interpolated together with its neighbours.
        """
        first_nearby = bisect_left(self._off_beat_s, newest_s - RHYTHM_S)
        stop_nearby = bisect_right(self._off_beat_s, newest_s + SLOT_S)
        if first_nearby < stop_nearby:
            return None
        nodes = self._nodes
        stop = (newest_s - nodes.first_s) // SLOT_S + 1
        return Nodes(nodes.first_s, nodes.height_m[:stop], nodes.wave_variance[:stop])

    @cached_property
    def _nodes(self) -> Nodes:
        return to_nodes(self.samples, self.samples.phase_s)
