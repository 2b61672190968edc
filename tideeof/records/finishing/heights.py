"""From the numbers of a file to metres, refusing those that no sea could give."""

import math

import numpy as np
from numpy.typing import NDArray

from tideeof.errors import TideeofError
from tideeof.records.columns.units import COMMON_UNITS, metres_per
from tideeof.records.options import ReadOptions, quoted
from tideeof.records.rows import MISSING_HEIGHT, Rows

_DEEPEST_BUOY_M = 6500.0  # the instrument is rated to 6000 m
_DEEPEST_SEA_M = 11_000.0
_SHELF_M = 500.0
_LARGEST_RANGE_M = 12.0  # the mean range of the Bay of Fundy
_LARGEST_DEEP_RANGE_M = 8.0  # twice any beyond the shelf
_SMALLEST_RANGE_M = 0.03  # the weather alone moves a tideless sea by more
_OCEAN_IN_LARGE_UNITS = (0.5, 70.0)  # what the ocean's depths come to in km or MPa
_TYPICAL_RANGE_M, _TYPICAL_DEPTH_M = 1.2, 3500.0
_RANGE_PER_HOURLY_CHANGE = 5.65  # of a half-daily tide, whose median change in an hour is taken
_ROWS_TO_JUDGE = 20
_ROWS_JUDGED = 2000


def heights_in_metres(rows: Rows, options: ReadOptions) -> NDArray[np.float64]:
    """Convert from the unit that the user gave, or else the file's. Never guess one."""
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


def _check_plausible(rows: Rows, size: float, options: ReadOptions) -> None:
    measured = ~np.isnan(rows.heights)
    if not measured.any():
        return
    labels = rows.labels
    taken = slice(None) if measured.all() else measured
    level, tidal_range, spread = _describe(rows.seconds[taken], rows.heights[taken])
    depth_m, range_m = abs(level) * size, tidal_range * size
    unit = quoted(labels.unit) if size != 1 else "metres"
    lowest, highest = _OCEAN_IN_LARGE_UNITS
    if labels.is_pressure and not labels.unit:
        finding = "is a pressure with no unit"
    elif depth_m > (_DEEPEST_BUOY_M if size == 1 else _DEEPEST_SEA_M):
        finding = f"is near {level:.7g}, too deep for {unit}"
    elif range_m > (_LARGEST_DEEP_RANGE_M if depth_m > _SHELF_M else _LARGEST_RANGE_M):
        finding = f"in {unit} would give a tide of {range_m:.4g} m, which no sea has"
    elif not labels.unit and lowest < depth_m < highest and 0 < spread < _SMALLEST_RANGE_M:
        finding = f"in metres would move by {spread * 1000:.2g} mm in all, less than any sea"
    else:
        return
    likely = _likely_unit(abs(level), tidal_range, labels.is_pressure)
    advice = f"if it is in {likely}, give" if likely else "give its unit with"
    raise TideeofError(
        f"{labels.height} {finding}; {advice} {options.spell('height_unit', likely or 'UNIT')}. "
        f"A unit is {COMMON_UNITS}"
    )


def _describe(
    seconds: NDArray[np.int64] | NDArray[np.float64], heights: NDArray[np.float64]
) -> tuple[float, float, float]:
    """The level, the tide's range and the whole spread; zero where the rows are too few to tell.

    The range comes from the median change in an hour, which steps and glitches do not move.
    """
    if (seconds[1:] < seconds[:-1]).any():
        order = np.argsort(seconds, kind="stable")
        seconds, heights = seconds[order], heights[order]
    rows = np.arange(0, len(seconds), 1 + len(seconds) // _ROWS_JUDGED)
    low, level, high = np.quantile(heights[rows].clip(-1e30, 1e30), [0.01, 0.5, 0.99]).tolist()
    if len(rows) < _ROWS_TO_JUDGE:
        return level, 0.0, 0.0
    now, later = (np.searchsorted(seconds[:-1], seconds[rows] + lag) for lag in (0, 3600))
    change = float(np.median(np.abs(np.diff(heights[[now, later]].clip(-1e30, 1e30), axis=0))))
    spread = high - low if seconds[-1] - seconds[0] >= 86_400 else 0.0
    return level, _RANGE_PER_HOURLY_CHANGE * change, spread


def _likely_unit(level: float, tidal_range: float, is_pressure: bool) -> str | None:
    """The unit that makes the most ordinary sea of the numbers, if one stands out."""
    is_whole_column = level > 200 * tidal_range

    def oddness(unit: str) -> float:
        size = metres_per(unit) or 1.0
        ratios = [tidal_range * size / _TYPICAL_RANGE_M] if tidal_range else []
        ratios += [level * size / _TYPICAL_DEPTH_M] if is_whole_column else []
        too_deep = level * size > _DEEPEST_BUOY_M
        return math.inf if too_deep else sum(abs(math.log(ratio)) for ratio in ratios)

    units = ["mbar"] if is_pressure else ["cm", "mm"]
    if is_pressure or is_whole_column:
        units += ["psi", "kPa", "Pa", "bar", "MPa"]
    likely = min(units, key=oddness)
    could_be_dbar = likely == "psi" and level <= _DEEPEST_BUOY_M
    return None if could_be_dbar or oddness(likely) in (0, math.inf) else likely
