"""Choose the column of heights: first by its title, then by whether it holds a tide.

Titles put the columns in ranks. The best rank is read first. If just one of its columns holds a
tide, that one is taken. If none does, the lower ranks are searched for one that does. Whenever the
titles and the sea disagree, the user is told of both columns, in a remark or a refusal.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from functools import lru_cache

import numpy as np

from tideeof.errors import TideeofError
from tideeof.records.columns.cells import is_marker
from tideeof.records.columns.column import Column
from tideeof.records.columns.sea import tidal_range
from tideeof.records.columns.titles import (
    HEIGHT_WORDS,
    NEVER_HEIGHT_WORDS,
    PRESSURE_WORDS,
    SEA_FLOOR_WORDS,
    words_of,
)
from tideeof.records.columns.units import metres_per, unit_in_title
from tideeof.records.options import TITLES_LISTED, ReadOptions, listed
from tideeof.records.rows import Rows

_ROWS_TO_JUDGE_SAMPLE = 10
_ROWS_PER_SETTING = 50  # a nominal depth changes only with the deployment
# A low-pass filter leaks a little of the tide. So a faint tide counts only if no other column
# has a far larger one.
_FAINT_TIDE_M = 0.3
_LEAKED_SHARE = 0.1
_SAMPLE_TITLE = re.compile(r"(sample|scan)[ _#]*\d", re.IGNORECASE)
# What follows these in a long name qualifies its subject: "pressure, not corrected for air".
_QUALIFIER = re.compile(
    r"[,;(]|\b(?:not|with\w*|[ie][nx]clud\w+|(?:un)?corrected|minus|plus|less|before|after)\b", re.I
)


class Rank(IntEnum):
    """How plainly a column's title makes it the height. The lowest number is the plainest."""

    BOTTOM_PRESSURE = 1
    HEIGHT = 2
    TIDE_HEIGHT = 3  # which may be a prediction
    LENGTH = 4  # only its unit, or the word "tide", speaks for it
    EMPTY_HEIGHT = 5  # an empty height is better reported than replaced by a stranger
    UNKNOWN = 6
    DOUBTFUL = 7  # a counter, a strange unit, or a long name that speaks of something else
    SOMETHING_ELSE = 8  # never taken, but named if it alone holds a tide


def rank_columns(columns: Sequence[Column], options: ReadOptions) -> dict[Column, Rank]:
    """The columns of varying numbers, the likeliest height first."""
    if not columns:
        raise TideeofError("no column holds heights; add them beside the times")
    # Beside a residual or an error bar, a tide is a model's.
    tide_is_modelled = any({"residual", "sigma"}.intersection(column.words) for column in columns)
    ranks = {column: rank for column in columns if (rank := _rank(column, tide_is_modelled))}
    if all(rank == Rank.SOMETHING_ELSE for rank in ranks.values()):
        titles = [f"{c.name}, constant" if _is_constant(c) else c.name for c in columns]
        raise _refusal(f"no column holds heights ({listed(titles, TITLES_LISTED)})", options)
    return dict(sorted(ranks.items(), key=lambda item: item[1]))


class _Tides:
    """Which columns hold a tide. Each is read only when that is asked of it."""

    def __init__(self, ranks: Mapping[Column, Rank], read: Callable[[Column], Rows]) -> None:
        self._rivals = [column for column in ranks if ranks[column] < Rank.SOMETHING_ELSE]
        self._ranges_m: dict[Column, float | None] = {}
        self.read = lru_cache(maxsize=2)(read)

    def is_in(self, column: Column) -> bool | None:
        """Whether a column holds a tide, or None if it is too short to tell."""
        range_m = self._range_m(column)
        if range_m is None:
            return None
        if 0 < range_m < _FAINT_TIDE_M:
            largest_m = max(self._range_m(rival) or 0.0 for rival in self._rivals)
            return range_m > _LEAKED_SHARE * largest_m
        return range_m > 0

    def _range_m(self, column: Column) -> float | None:
        if column not in self._ranges_m:
            rows = self.read(column)
            size = tidal_range(rows.seconds, rows.heights)
            unit_m = metres_per(rows.labels.unit or "m") or 1.0
            self._ranges_m[column] = None if size is None else size * unit_m
        return self._ranges_m[column]


def read_height_column(
    ranks: Mapping[Column, Rank], read: Callable[[Column], Rows], options: ReadOptions
) -> Rows:
    """The rows of the column that title and tide agree on. `read` gives any column's rows."""
    best_rank = min(ranks.values())
    favourites = [column for column in ranks if ranks[column] == best_rank]
    first = favourites[0]
    if len(ranks) == 1 and best_rank < Rank.UNKNOWN:
        return read(first)  # nothing was guessed
    if len(favourites) > 1 and all(_SAMPLE_TITLE.search(column.name) for column in favourites):
        return _burst_means(favourites, read, options)

    tides = _Tides(ranks, read)
    if len(favourites) == 1 and tides.is_in(first):
        return tides.read(first)
    if len(favourites) == 1 and tides.is_in(first) is None:
        return _taken_on_trust(tides.read(first), ranks, options)
    tidal = _tidal_favourite(favourites, tides, options) or _tidal_in_lower_ranks(ranks, tides)
    if not tidal:
        return _without_any_tide(tides.read(first), favourites, best_rank, options)
    remark = _check_replacement(favourites, tidal, ranks, options)
    return _with_remark(tides.read(tidal[0]), remark, options)


def _tidal_favourite(
    favourites: Sequence[Column], tides: _Tides, options: ReadOptions
) -> list[Column]:
    """The one favourite with a tide, if there is one. Refuses if two could have one."""
    tidal: list[Column] = []
    for column in favourites:
        has_tide = tides.is_in(column)
        if has_tide is None or (has_tide and tidal):
            raise _tie(favourites, options)
        if has_tide:
            tidal.append(column)
    return tidal


def _tidal_in_lower_ranks(ranks: Mapping[Column, Rank], tides: _Tides) -> list[Column]:
    """The columns with a tide, from the first rank below the best that has any."""
    for rank in sorted(set(ranks.values()))[1:]:
        tidal = [column for column in ranks if ranks[column] == rank and tides.is_in(column)]
        if tidal:
            return tidal
    return []


def _burst_means(
    samples: Sequence[Column], read: Callable[[Column], Rows], options: ReadOptions
) -> Rows:
    """The mean of each row of a table that has a burst in a row: sample 1, sample 2 and so on."""
    rows = read(samples[0])
    totals = np.zeros(len(rows.seconds))
    counts = np.zeros(len(rows.seconds))
    for sample in map(read, samples):
        if not np.array_equal(sample.seconds, rows.seconds):
            raise _tie(samples, options)
        totals += np.nan_to_num(sample.heights)
        counts += ~np.isnan(sample.heights)
    means = totals / np.where(counts, counts, np.nan)
    remark = f"each row's {len(samples)} samples were taken for a burst, and averaged"
    return _with_remark(replace(rows, heights=means), remark, options)


def _check_replacement(
    favourites: Sequence[Column],
    tidal: Sequence[Column],
    ranks: Mapping[Column, Rank],
    options: ReadOptions,
) -> str:
    """Refuse unless one column with a tide may replace the others; give the remark on it."""
    tideless = [column for column in favourites if column not in tidal]
    finding = (
        f"there is no tide in {listed(column.name for column in tideless)}, "
        f"and there is one in {listed(column.name for column in tidal)}"
    )
    column, *others = tidal
    has_plain_title = ranks[tideless[0]] < Rank.UNKNOWN
    is_stranger = ranks[column] >= Rank.UNKNOWN and HEIGHT_WORDS.isdisjoint(column.words)
    if others or ranks[column] == Rank.SOMETHING_ELSE or (has_plain_title and is_stranger):
        raise _refusal(finding, options)
    return f"{finding}, which was taken"


def _without_any_tide(
    rows: Rows, favourites: Sequence[Column], rank: Rank, options: ReadOptions
) -> Rows:
    """Take the one column with a plain title, although it has no tide. Refuse any other."""
    if len(favourites) > 1:
        raise _tie(favourites, options)
    finding = f"{rows.labels.height} holds no tide, nor does any other"
    if rank >= Rank.UNKNOWN:
        raise TideeofError(
            f"{finding}; if it is the height all the same, "
            f"give {options.spell('height_column', favourites[0].name[:40])}"
        )
    return _with_remark(rows, f"{finding}; it was taken for its title", options)


def _taken_on_trust(rows: Rows, ranks: Mapping[Column, Rank], options: ReadOptions) -> Rows:
    """Say which column was taken from a record that is too short to judge, if it was in doubt."""
    best, *others = ranks.values()
    is_in_doubt = bool(others) and (best >= Rank.UNKNOWN or others[0] < Rank.SOMETHING_ELSE)
    remark = f"the record is too short to show a tide; {rows.labels.height} was taken"
    return _with_remark(rows, remark, options) if is_in_doubt else rows


def _with_remark(rows: Rows, remark: str, options: ReadOptions) -> Rows:
    advice = f"to choose for yourself, give {options.spell('height_column', 'NAME')}"
    return replace(rows, remarks=(*rows.remarks, f"{remark}; {advice}"))


def _tie(columns: Sequence[Column], options: ReadOptions) -> TideeofError:
    titles = listed((column.name for column in columns), TITLES_LISTED)
    return _refusal(f"several columns could be the height ({titles})", options)


def _refusal(finding: str, options: ReadOptions) -> TideeofError:
    return TideeofError(f"{finding}; choose one with {options.spell('height_column', 'NAME')}")


def _rank(column: Column, tide_is_modelled: bool) -> Rank | None:
    """A column's rank by its title, or None if it holds no varying numbers."""
    named = {*column.words, *words_of(column.standard_name)}
    described = set(words_of(_QUALIFIER.split(column.long_name)[0]))
    words = named | described
    is_other = not named or named & NEVER_HEIGHT_WORDS or (tide_is_modelled and "tide" in named)
    if column.kind is None:
        return Rank.EMPTY_HEIGHT if words & HEIGHT_WORDS and not is_other else None
    if column.kind != "number" or _is_constant(column):
        return None
    if is_other:
        return Rank.SOMETHING_ELSE
    if described & NEVER_HEIGHT_WORDS and not column.standard_name:
        return Rank.DOUBTFUL
    if words & PRESSURE_WORDS and words & SEA_FLOOR_WORDS:
        return Rank.BOTTOM_PRESSURE
    if words & HEIGHT_WORDS:
        return Rank.TIDE_HEIGHT if "tide" in column.words else Rank.HEIGHT
    unit = unit_in_title(column.title)
    if words & {"tide", "tides"} or (unit and metres_per(unit)):
        return Rank.LENGTH
    return Rank.DOUBTFUL if unit or _is_counter(column) else Rank.UNKNOWN


def _is_constant(column: Column) -> bool:
    numbers = column.numbers[~is_marker(column.numbers)]
    settings = max(1, len(numbers) // _ROWS_PER_SETTING)
    return len(numbers) >= _ROWS_TO_JUDGE_SAMPLE and len(set(numbers)) <= settings


def _is_counter(column: Column) -> bool:
    numbers = column.numbers
    is_long = len(numbers) >= _ROWS_TO_JUDGE_SAMPLE
    return bool(is_long and not (numbers % 1).any() and (numbers[1:] > numbers[:-1]).all())
