"""Sea-Bird's converted files (`.cnv`), whose header names each column on a line of its own.

# name 0 = timeS: Time, Elapsed [seconds]
# name 1 = prdM: Pressure, Strain Gauge [db]
# start_time = Jan 02 2020 03:00:00
*END*
      0.000   3010.120
"""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tideeof.core.arrays import DAY_S, HOUR_S, Floats, Ints
from tideeof.errors import TideeofError
from tideeof.records.columns.cells import parse_number, parse_numbers
from tideeof.records.columns.epochs import seconds_per
from tideeof.records.columns.units import unit_in_title
from tideeof.records.formats.data_frames import read_frame
from tideeof.records.options import ReadOptions
from tideeof.records.rows import Rows

_NAME = re.compile(r"^# *name +\d+ *= *([^:\n]+):(.*)", re.MULTILINE)
_END = re.compile(rb"^\*END\*.*\n?", re.MULTILINE)
_START_TIME = re.compile(r"[A-Za-z]{3} +\d\d? +\d{4} +\d\d:\d\d:\d\d")
_INTERVAL = re.compile(r"(\w+): *(\S+)")
_YEAR_2000_S = 946_684_800
# The columns of time, by the zero that they count from.
_EPOCHS_S = {"timek": _YEAR_2000_S, "timeq": _YEAR_2000_S, "timen": 0, "timey": 0}
_DAYS_OF_THE_YEAR = ("timejv2", "timej", "timescp")
_ELAPSED_UNITS_S = {"times": 1, "timem": 60, "timeh": HOUR_S}
_HALF_YEAR_DAYS = 183


def read_seabird(text: bytes, options: ReadOptions) -> Rows:
    """Read the file's pressure, or the column that the user named."""
    end = _END.search(text)
    if not end:
        raise TideeofError("the Sea-Bird header has no *END* line; convert the file again")
    header = text[: end.end()].decode()
    # In lower case, or the M of "prdM" would be taken for metres.
    titles = [(name.strip().lower(), title.strip()) for name, title in _NAME.findall(header)]
    table, line_numbers, damaged = _read_body(text[end.end() :], len(titles), header.count("\n"))
    if not len(table):
        raise TideeofError("there is a header and no rows; check the span it was saved for")

    frame = _frame_of(table, titles, header, scans=line_numbers - line_numbers[0])

    # A depth in the file is computed from its pressure.
    pressure = next((name for name, title in titles if re.match(r"Pressure(,| \[)", title)), None)
    options = replace(options, height_column=options.height_column or pressure, time_column=None)
    rows = read_frame(frame, options, line_numbers)
    return replace(
        rows,
        labels=replace(rows.labels, time="Sea-Bird's time"),
        damaged_lines=tuple(sorted([*damaged, *rows.damaged_lines])),
    )


def _frame_of(
    table: Floats, titles: list[tuple[str, str]], header: str, scans: Ints
) -> pd.DataFrame:
    """The numbers as a frame with one column of times, and with the header's units and flag.

    `titles` holds each column's short name and its description.
    """
    is_bad = table == parse_number(_setting(header, "bad_flag"))
    table[is_bad] = np.nan
    names = [name for name, _ in titles]
    columns = dict(zip(names, table.T, strict=True))
    seconds = _seconds(columns, header, scans)

    measured = {name: each for name, each in columns.items() if not name.startswith("time")}
    frame = pd.DataFrame({"time": seconds, **measured})
    frame.attrs["units"] = {name: unit_in_title(title) for name, title in titles}
    frame.attrs["units"]["time"] = "seconds since 1970-01-01"
    frame.attrs["standard_name"] = {name: title.partition("[")[0] for name, title in titles}
    if "flag" in names:  # it marks a whole scan as bad
        frame["flag"] = is_bad[:, names.index("flag")]
        frame.attrs["rejected_by"] = dict.fromkeys(measured, "flag")
    return frame


def _setting(header: str, key: str) -> str:
    line = re.search(rf"^# *{key} *= *(.*)", header, re.MULTILINE)
    return line[1].strip() if line else ""


def _read_body(body: bytes, width: int, lines_above: int) -> tuple[Floats, Ints, list[int]]:
    """The numbers (rows x `width`), each row's line number, and those of the damaged lines."""
    lines = pc.split_pattern(pa.array([body.decode()], pa.large_string()), "\n").values
    lines = pc.ascii_trim_whitespace(lines)
    is_filled = np.array(pc.binary_length(lines)) > 0
    cells = pc.ascii_split_whitespace(lines)
    is_row = is_filled & (np.array(pc.list_value_length(cells)) == width)
    table = parse_numbers(cells.filter(is_row).flatten()).reshape(-1, width)
    is_readable = ~np.isinf(table).any(axis=1)
    is_row[is_row] = is_readable
    line_numbers = lines_above + 1 + np.arange(len(lines))
    return table[is_readable], line_numbers[is_row], line_numbers[is_filled & ~is_row].tolist()


def _seconds(columns: dict[str, Floats], header: str, scans: Ints) -> Floats:
    """Seconds since 1970 on the instrument's clock, from the plainest source that there is."""
    for name, zero_s in _EPOCHS_S.items():
        if name in columns:
            return columns[name] + zero_s
    start = _start_time(header)
    for name in _DAYS_OF_THE_YEAR:
        if name in columns:
            return _from_days_of_the_year(columns[name], start)
    for name, unit_s in _ELAPSED_UNITS_S.items():
        if name in columns:
            return start.timestamp() + columns[name] * unit_s
    interval = _INTERVAL.fullmatch(_setting(header, "interval"))
    if interval and (interval_unit_s := seconds_per(interval[1])):
        return start.timestamp() + scans * parse_number(interval[2]) * interval_unit_s
    raise TideeofError("the Sea-Bird file has no column of time; convert it again with one")


def _start_time(header: str) -> pd.Timestamp:
    if stated := _START_TIME.match(_setting(header, "start_time")):
        with suppress(ValueError):
            return pd.Timestamp(stated[0], tz="UTC")
    raise TideeofError(
        "the Sea-Bird header has no start time; add a line like # start_time = May 14 2019 00:00:00"
    )


def _from_days_of_the_year(days: Floats, start: pd.Timestamp) -> Floats:
    """1 January is day 1. At New Year the count either goes on or begins again."""
    latest_days = pd.Series(np.r_[start.day_of_year, days]).ffill().to_numpy()
    years_passed = np.cumsum(np.diff(latest_days) < -_HALF_YEAR_DAYS)
    years = np.datetime64(f"{start.year:04}", "Y") + years_passed
    new_years_s = years.astype("datetime64[s]").astype(np.int64)
    return np.asarray(new_years_s + (days - 1) * DAY_S)
