"""List the runs that could explain a record's sharp jumps, each with its cost.

A jump does not say which of its sides is the true one. Three kinds of run can explain it:

    closed       ___/‾‾‾\\___     two to four jumps that leave the level and return to it
    hidden edge  ___  ‾‾‾\\___    the same, but a hole or a wave hides the first or the last edge
    copy         ___/~~~~____    rows beside the jump that copy the day before or after

Or nothing does, and the jump stays open: it is a level step, or the sea's own doing.

A cost is the negative log of a probability, so a difference of 2.3 is a factor of ten. A run costs
more the longer it is, far more in a ringing sea, and more the worse its edges match. A group is a
range of neighbouring jumps. `offsets` weighs the runs against each other.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, SLOT_S, Floats, Ints, within
from tideeof.qc.copies import copy_beside
from tideeof.qc.edges import MeasuredJumps, measure_jumps, surprise
from tideeof.qc.levels import WAVE_REACH_S, rows_at
from tideeof.qc.outliers import Outliers
from tideeof.qc.reasons import Reason
from tideeof.qc.settings import QcSettings
from tideeof.roughness.prediction import RESOLUTION_M, prediction_errors, spread

# The costs were set on faults added to real tsunamis. Each is the cost of the claim ...
RUN_COST = 10.0  # that a run of a given size starts at a given row
STEP_COST = 19.0  # that a level step does, which is far rarer
UNMATCHED_COST = 8.0  # that a run's edges differ, by any amount
COPY_COST = 8.0  # that a run is of another day, on top of RUN_COST
SHARP_COST = 18.0  # that the sea makes a jump of sharpness 1; it grows with the square
HOLE_CREDIT = 4.0  # faults come by the transmission, so their edges favour holes
RINGING_COST_PER_HOUR = 8.0  # beyond a typical run, in a sea whose waves rival the offset
NEGLIGIBLE_COST = 5.0  # a run that costs this much more than open jumps changes no probability

CLEAR_EVIDENCE = 2.0  # a hidden edge needs this much for it; in a hole, less than this against it
TYPICAL_RUN_S = HOUR_S // 2  # seven runs in eight are taken to be shorter
MOST_EDGES = 4  # of one run; blocks overlap, or come side by side
UNMISTAKABLE = 2.0  # the sharpness that both ends of a run of over an hour need
CLOSURE = 0.35  # a level within this share of the run's offset is back at the sea's
DRIFT = 0.1  # the share of its offset by which a run may drift from one edge to the other
STUB_SAMPLES = 8  # so few before the first jump of a record vouch for no level
HIDDEN_REACH_S = HOUR_S  # how far from a jump its hidden partner is looked for


@dataclass(frozen=True)
class Run:
    """One way to explain some neighbouring jumps. One that leaves a jump open has no rows."""

    jumps: range
    rows: range
    cost: float
    reason: Reason = Reason.NONE
    offset_m: float = 0.0


@dataclass(frozen=True, eq=False)
class Explanations:
    """The jumps of some rows, whose `heights` are with the spikes taken out."""

    seconds: Ints
    heights: Floats
    spike_rows: Ints
    jumps: Outliers
    settings: QcSettings

    def all(self) -> Iterator[Run]:
        """Every run that is worth weighing, and each jump left open."""
        count = len(self.jumps)
        for first in range(count):
            yield Run(range(first, first + 1), range(0), self._open_costs[first])
            yield from self._copies(first)
            for stop in range(first + 1, min(first + MOST_EDGES, count) + 1):
                group = range(first, stop)
                if self._duration_s(group) > self._longest_s:
                    break
                if len(group) > 1:
                    yield from self._closed(group)
                if len(group) < MOST_EDGES:
                    yield from self._with_hidden_edge(group, is_after=False)
                    yield from self._with_hidden_edge(group, is_after=True)

    def _closed(self, group: range) -> Iterator[Run]:
        """The run from the group's first jump to its last, if the level is away all that time."""
        edges = self.jumps[group.start : group.stop]
        levels_m = np.cumsum(edges.size_m)
        offset_m = np.abs(levels_m[:-1]).max()
        is_back = np.abs(levels_m) < CLOSURE * max(offset_m, abs(edges.size_m[-1]))
        is_matched = bool(is_back[-1])
        if is_matched and is_back[:-1].any():
            return
        if self._duration_s(group) > HOUR_S and edges.sharpness[[0, -1]].min() <= UNMISTAKABLE:
            return
        is_there_and_back = len(group) == 2 and edges.size_m.prod() < 0
        is_plain = edges.sharpness.min() > 1 or self._duration_s(group) <= TYPICAL_RUN_S
        if not is_matched and not (is_there_and_back and is_plain):
            return

        edge_errors_m = edges.size_m / (self.settings.spike_ratio * edges.sharpness)
        error_m = np.hypot(np.linalg.norm(edge_errors_m), DRIFT * offset_m)
        first, stop = edges.row[[0, -1]]
        shortest_s, longest_s = self.seconds[[stop - 1, stop]] - self.seconds[first]
        cost = (
            RUN_COST * len(group) / 2
            + np.minimum(surprise(levels_m[-1] / error_m), UNMATCHED_COST)
            + _length_cost(shortest_s, longest_s)
            + self._ringing_cost(first, offset_m, shortest_s)
        )
        is_certain = is_matched and edges.sharpness[[0, -1]].mean() > 1
        reason = Reason.OFFSET_RUN if is_certain else Reason.POSSIBLE_OFFSET
        yield Run(group, range(first, stop), float(cost), reason, offset_m)

    def _with_hidden_edge(self, group: range, *, is_after: bool) -> Iterator[Run]:
        """A run for each row, before the group or after it, that may hold the missing edge."""
        edges = self.jumps[group.start : group.stop]
        levels_m = np.abs(np.cumsum(edges.size_m if is_after else edges.size_m[::-1]))
        offset_m = levels_m.max()
        if (levels_m < CLOSURE * offset_m).any() or self._duration_s(group) > HIDDEN_REACH_S:
            return

        # The edge lies between the group and the neighbouring jump on that side, if there is one.
        sharp_edge = edges.row[0 if is_after else -1]
        neighbour = group.stop if is_after else group.start - 1
        hidden = self._measured_before(neighbour if is_after else group.start)
        shortest_s, longest_s = self._times_from(sharp_edge, hidden.row)
        longest_s[hidden.is_hole] = np.inf  # A hole ends a run, however long it would have lasted.

        neighbours_m = self._edge_that_may_share(hidden, neighbour, is_after=is_after)
        evidence = hidden.evidence_for(-edges.size_m.sum(), beside_m=neighbours_m)
        costs = (
            RUN_COST * (len(group) + 1) / 2
            + _length_cost(shortest_s, longest_s)
            + self._ringing_cost(sharp_edge, offset_m, shortest_s)
            - evidence
            - HOLE_CREDIT * hidden.is_hole
        )
        is_worth = costs < self._open_costs[group].sum() + NEGLIGIBLE_COST
        is_worth &= shortest_s <= HIDDEN_REACH_S
        is_worth &= (hidden.row > 0) | (sharp_edge <= STUB_SAMPLES)
        is_shown = evidence > np.where(hidden.is_hole, -CLEAR_EVIDENCE, CLEAR_EVIDENCE)
        for index in np.flatnonzero(is_worth):
            # A run whose edge does not show flags nothing, but still competes with the others.
            rows = range(*sorted([hidden.row[index], sharp_edge])) if is_shown[index] else range(0)
            yield Run(group, rows, costs[index], Reason.POSSIBLE_OFFSET, offset_m)

    def _edge_that_may_share(
        self, hidden: MeasuredJumps, neighbour: int, *, is_after: bool
    ) -> Floats:
        """For each row, the size of an edge of the neighbour's run that it may hide too, or 0."""
        if not 0 <= neighbour < len(self.jumps):
            return np.zeros(len(hidden.row))
        first = neighbour if is_after else max(neighbour - 1, 0)
        pair = self.jumps[first : neighbour + 1 + is_after]  # the neighbour, and the jump beyond it
        is_closed = abs(pair.size_m.sum()) < CLOSURE * np.abs(pair.size_m).max()
        if is_closed and np.ptp(self.seconds[pair.row]) <= TYPICAL_RUN_S:
            return np.zeros(len(hidden.row))
        to_neighbour_s, _ = self._times_from(self.jumps.row[neighbour], hidden.row)
        is_in_reach = hidden.is_hole & (to_neighbour_s <= TYPICAL_RUN_S)
        return np.where(is_in_reach, -self.jumps.size_m[neighbour], 0)

    def _measured_before(self, index: int) -> MeasuredJumps:
        """The rows between the jump of that number and the one before, or the record's end."""
        first = self.jumps.row[index - 1] + 1 if index > 0 else 0
        stop = self.jumps.row[index] if index < len(self.jumps) else len(self.seconds)
        return self._measured.between(first, stop)

    def _times_from(self, row: int, edges: Ints) -> tuple[Floats, Floats]:
        """The least and the most time from a row to an edge just before each of some others."""
        earliest_s = np.where(edges > 0, self.seconds[edges - 1], -np.inf)
        to_earliest_s = np.abs(earliest_s - self.seconds[row])
        to_latest_s = np.abs(self.seconds[edges] - self.seconds[row])
        return np.minimum(to_earliest_s, to_latest_s), np.maximum(to_earliest_s, to_latest_s)

    def _copies(self, index: int) -> Iterator[Run]:
        """The runs on either side of a jump that copy another day. They explain all they touch."""
        edge = self.jumps.row[index]
        jump_m = self.jumps.size_m[index]
        for reach_s in (-self._longest_s, self._longest_s):
            for shift_s in (-DAY_S, DAY_S):
                copy = copy_beside(self.seconds, self.heights, edge, jump_m, reach_s, shift_s)
                if copy:
                    touched = range(*self.jumps.row.searchsorted([copy.first, copy.stop + 1]))
                    cost = max(RUN_COST + COPY_COST - copy.evidence, 0)
                    run = Run(touched, range(copy.first, copy.stop), cost, Reason.WRONG_DAY)
                    yield run
                    yield from self._with_run_cut_short(run)

    def _with_run_cut_short(self, copy: Run) -> Iterator[Run]:
        """Extend a copy to explain the jump before it, or the one after it.

        That jump may be one edge of an offset run whose other edge lies under the copy.
        """
        first = copy.jumps.start
        stop = copy.jumps.stop
        sides = (
            (first - 1, copy.rows.start, range(first - 1, stop)),
            (stop, copy.rows.stop, range(first, stop + 1)),
        )
        for neighbour, end, group in sides:
            if 0 <= neighbour < len(self.jumps):
                shortest_s, _ = self._times_from(self.jumps.row[neighbour], np.array([end]))
                cost = RUN_COST + _length_cost(shortest_s, np.inf)[0] - HOLE_CREDIT
                yield replace(copy, jumps=group, cost=copy.cost + cost)

    def _duration_s(self, group: range) -> int:
        """The time from the first row after the group's first jump to the last before its last."""
        first, stop = self.jumps.row[[group[0], group[-1]]]
        return int(self.seconds[stop - 1] - self.seconds[first])

    def _ringing_cost(self, row: int, offset_m: float, duration_s: Floats) -> Floats:
        """The cost of a long run near this row, where waves hide whether the level stays away."""
        long_hours = np.maximum(duration_s - TYPICAL_RUN_S, 0) / HOUR_S
        if not long_hours.any():
            return np.asarray(long_hours)
        slots_s = self.seconds[row] + np.arange(-WAVE_REACH_S, WAVE_REACH_S, SLOT_S)
        rows = rows_at(self.seconds, slots_s)
        errors = prediction_errors(self.seconds[rows], self._mended[rows])
        waves_m = np.fmax(spread(errors[None])[0], RESOLUTION_M)
        share = min(self.settings.spike_ratio * waves_m / offset_m, 1)
        return np.asarray(RINGING_COST_PER_HOUR * long_hours * share**2)

    @property
    def _longest_s(self) -> float:
        return self.settings.offset_max_hours * HOUR_S

    @cached_property
    def _open_costs(self) -> Floats:
        """An open jump is the sea's doing or a level step, whichever is likelier."""
        return np.minimum(SHARP_COST * self.jumps.sharpness**2, STEP_COST)

    @cached_property
    def _mended(self) -> Floats:
        """The heights with every jump taken out."""
        return self.jumps.taken_from(self.heights)

    @cached_property
    def _measured(self) -> MeasuredJumps:
        """The rows within reach of a jump, and the row beyond them, which may follow a hole."""
        is_near = within(self.seconds, self.seconds[self.jumps.row], HIDDEN_REACH_S)
        is_near[1:] |= is_near[:-1].copy()
        return measure_jumps(self.seconds, self._mended, self.spike_rows, np.flatnonzero(is_near))


def _length_cost(shortest_s: Floats, longest_s: Floats | float) -> Floats:
    """The cost of a run whose length lies between two durations."""

    def share_longer_than(duration_s: Floats | float) -> Floats | float:
        return (1 + duration_s / TYPICAL_RUN_S) ** -3

    probability = share_longer_than(shortest_s) - share_longer_than(longest_s)
    return np.asarray(-np.log(np.maximum(probability, 1e-12)))
