"""The starts and ends of flag overrides, as people and spreadsheets type them."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np
import pyarrow as pa

from tideeof.errors import TideeofError
from tideeof.records.options import ReadOptions, quoted

_DATE = re.compile(r"\d[-/.]\d\d?[-/.]\d|\d[- ][a-z]{3,9}[- ]\d|[a-z]{3} \d\d?,? \d{4}", re.I)
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)[-/.]\d\d")
_CLOCK = re.compile(r":|\d{8}[Tt ]\d|-\d\d[Tt ]\d")  # ISO 8601 may leave out the colon
_SERIAL_DAY = re.compile(r"\d{5}([.,]\d+)?")  # a spreadsheet's date without its format
_SERIAL_DAY_OF_1970 = 25_569
_SERIAL_DAYS = (29_221, 73_051)  # 1980 to 2099


def holds_date(cell: str) -> bool:
    return bool(_DATE.search(cell))


class TypedTimes:
    """Reads the times of one file. Any of its dates can show that the day comes first in all."""

    def __init__(self, cells: Sequence[str]) -> None:
        dates = [date for cell in cells if (date := _YEAR_LAST.match(cell))]
        # Nobody puts the month first between dots.
        self._some_have_day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates)
        self._some_have_month_first = any(int(date[3]) > 12 for date in dates)

    def start(self, cell: str) -> datetime:
        """The time in UTC, which is also the zone of a cell that states none."""
        if _SERIAL_DAY.fullmatch(cell):
            return _from_serial_day(cell)
        with suppress(ValueError):
            moment = datetime.fromisoformat(cell)
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        return _from_written_date(cell, self._is_day_first(cell))

    def end(self, cell: str) -> datetime:
        """As `start`, but a date with no time of day includes that day."""
        moment = self.start(cell)
        if _SERIAL_DAY.fullmatch(cell):
            is_whole_day = float(cell.replace(",", ".")).is_integer()
        else:
            is_whole_day = not _CLOCK.search(cell)
        return moment.replace(hour=23, minute=59, second=59) if is_whole_day else moment

    def _is_day_first(self, cell: str) -> bool:
        date = _YEAR_LAST.match(cell)
        if not date or int(date[1]) == int(date[3]):
            return True  # the order makes no difference
        if self._some_have_day_first and self._some_have_month_first:
            raise TideeofError(
                f"some dates have the day first and others the month, as {quoted(cell)}"
            )
        if not (self._some_have_day_first or self._some_have_month_first):
            raise TideeofError(f"the date {quoted(cell)} could have the day or the month first")
        return self._some_have_day_first


def _from_serial_day(cell: str) -> datetime:
    day = float(cell.replace(",", "."))
    if not _SERIAL_DAYS[0] <= day < _SERIAL_DAYS[1]:
        raise TideeofError(f"{quoted(cell)} is not a time")
    return datetime.fromtimestamp(round((day - _SERIAL_DAY_OF_1970) * 86_400), UTC)


def _from_written_date(cell: str, day_first: bool) -> datetime:
    # Imported only here: every run reads the overrides, and most are in ISO 8601.
    from tideeof.records.columns.times import parse_stamps

    try:
        wall_s, offset_s = parse_stamps(
            pa.chunked_array([[cell]]), ReadOptions(day_first=day_first)
        )
    except TideeofError:
        raise TideeofError(f"the time zone of {quoted(cell)} is ambiguous or unknown") from None
    if np.isnan(wall_s[0]):
        raise TideeofError(f"{quoted(cell)} is not a time")
    return datetime.fromtimestamp(wall_s[0] - np.nan_to_num(offset_s[0]), UTC)
