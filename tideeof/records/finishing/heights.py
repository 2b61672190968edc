"""From the numbers of a file to metres, refusing those that no sea could give."""

import math
from typing import NamedTuple

import numpy as np

from tideeof.core.arrays import DAY_S, HOUR_S, Floats
from tideeof.errors import TideeofError
from tideeof.records.columns.sea import HUGE, measured_in_order
from tideeof.records.columns.units import COMMON_UNITS, metres_per
from tideeof.records.options import ReadOptions, quoted
from tideeof.records.rows import MISSING_HEIGHT, Labels, Rows

_DEEPEST_BUOY_M = 6500.0  # the instrument is rated to 6000 m
_DEEPEST_SEA_M = 11_000.0
_SHELF_M = 500.0
_LARGEST_RANGE_M = 12.0  # the mean range of the Bay of Fundy
_LARGEST_DEEP_RANGE_M = 8.0  # twice any beyond the shelf
_SMALLEST_RANGE_M = 0.03  # the weather alone moves a tideless sea by more
_OCEAN_IN_LARGE_UNITS = (0.5, 70.0)  # what the ocean's depths come to in km or MPa
_TYPICAL_RANGE_M = 1.2
_TYPICAL_DEPTH_M = 3500.0
_RANGES_IN_A_COLUMN = 200  # a level of more tidal ranges than this is the whole water column
_RANGE_PER_HOURLY_CHANGE = 5.65  # of a half-daily tide, whose median change in an hour is taken
_ROWS_TO_JUDGE = 20
_ROWS_JUDGED = 2000


class _Sizes(NamedTuple):
    """A record's sizes in its own unit. The last two are zero if the rows are too few to tell."""

    level: float
    tidal_range: float
    spread: float


def heights_in_metres(rows: Rows, options: ReadOptions) -> Floats:
    """The heights in metres, from the unit that the user gave or else from the file's."""
    unit = options.height_unit or rows.labels.unit
    size = metres_per(unit or "m")
    if size is None:
        raise TideeofError(
            f"the unit {quoted(unit)} of {rows.labels.height} is not understood; "
            f"give {COMMON_UNITS} with {options.spell('height_unit', 'UNIT')}"
        )
    if not options.height_unit:
        _check_plausible(rows, size, options)
    heights = rows.heights
    if size != 1:
        # To a nanometre, so that 5806902 mm is the same float as 5806.902 m.
        with np.errstate(over="ignore"):
            heights = np.round(heights * size, 9)
    missing = (heights == MISSING_HEIGHT) | (heights == -MISSING_HEIGHT) | np.isinf(heights)
    return np.where(missing, np.nan, heights) if missing.any() else heights


def _check_plausible(rows: Rows, unit_m: float, options: ReadOptions) -> None:
    """Refuse heights that no sea gives in their unit, and suggest the unit that would."""
    seconds, heights = measured_in_order(rows.seconds, rows.heights)
    if not len(heights):
        return
    sizes = _measure(seconds, heights)
    finding = _what_is_implausible(sizes, unit_m, rows.labels)
    if not finding:
        return
    likely = _likely_unit(sizes, rows.labels.is_pressure)
    advice = f"if it is in {likely}, give" if likely else "give its unit with"
    raise TideeofError(
        f"{rows.labels.height} {finding}; {advice} "
        f"{options.spell('height_unit', likely or 'UNIT')}. A unit is {COMMON_UNITS}"
    )


def _what_is_implausible(sizes: _Sizes, unit_m: float, labels: Labels) -> str | None:
    depth_m = abs(sizes.level) * unit_m
    range_m = sizes.tidal_range * unit_m
    unit = quoted(labels.unit) if unit_m != 1 else "metres"
    if labels.is_pressure and not labels.unit:
        return "is a pressure with no unit"
    if depth_m > (_DEEPEST_BUOY_M if unit_m == 1 else _DEEPEST_SEA_M):
        return f"is near {sizes.level:.7g}, too deep for {unit}"
    if range_m > (_LARGEST_DEEP_RANGE_M if depth_m > _SHELF_M else _LARGEST_RANGE_M):
        return f"in {unit} would give a tide of {range_m:.4g} m, which no sea has"
    lowest, highest = _OCEAN_IN_LARGE_UNITS
    if not labels.unit and lowest < depth_m < highest and 0 < sizes.spread < _SMALLEST_RANGE_M:
        return f"in metres would move by {sizes.spread * 1000:.2g} mm in all, less than any sea"
    return None


def _measure(seconds: Floats, heights: Floats) -> _Sizes:
    """Measure a sample of the rows.

    The range comes from the median change in an hour. Steps and glitches do not move that, and
    unlike a fit it needs only a few hours of rows.
    """
    rows = np.arange(0, len(seconds), 1 + len(seconds) // _ROWS_JUDGED)
    low, level, high = np.quantile(heights[rows].clip(-HUGE, HUGE), [0.01, 0.5, 0.99]).tolist()
    if len(rows) < _ROWS_TO_JUDGE:
        return _Sizes(level, 0.0, 0.0)

    def heights_after(lag_s: int) -> Floats:
        later_rows = np.searchsorted(seconds[:-1], seconds[rows] + lag_s)
        return heights[later_rows].clip(-HUGE, HUGE)

    hourly_change = float(np.median(np.abs(heights_after(HOUR_S) - heights_after(0))))
    spread = high - low if seconds[-1] - seconds[0] >= DAY_S else 0.0
    return _Sizes(level, _RANGE_PER_HOURLY_CHANGE * hourly_change, spread)


def _likely_unit(sizes: _Sizes, is_pressure: bool) -> str | None:
    """The unit that makes the most ordinary sea of the numbers, if one stands out."""
    level = abs(sizes.level)
    is_whole_column = level > _RANGES_IN_A_COLUMN * sizes.tidal_range

    def oddness(unit: str) -> float:
        """How far the range and the depth would be from typical ones, on a log scale."""
        unit_m = metres_per(unit) or 1.0
        if level * unit_m > _DEEPEST_BUOY_M:
            return math.inf
        ratios = [sizes.tidal_range * unit_m / _TYPICAL_RANGE_M] if sizes.tidal_range else []
        ratios += [level * unit_m / _TYPICAL_DEPTH_M] if is_whole_column else []
        return sum(abs(math.log(ratio)) for ratio in ratios)

    units = ["mbar"] if is_pressure else ["cm", "mm"]
    if is_pressure or is_whole_column:
        units += ["psi", "kPa", "Pa", "bar", "MPa"]
    likely = min(units, key=oddness)
    could_be_dbar = likely == "psi" and level <= _DEEPEST_BUOY_M
    return None if could_be_dbar or oddness(likely) in (0, math.inf) else likely
