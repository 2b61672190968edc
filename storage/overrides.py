"""flag_overrides.csv, the one file of the archive that an operator edits.

It is often typed in a spreadsheet, so it is read as one saves it: in any usual encoding, with
commas, semicolons or tabs, with its columns in the header's order, and with the sheet's dates.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from storage.archive import Archive, check_station
from storage.typed_times import TypedTimes, holds_date
from tideeof import FlagOverride
from tideeof.errors import TideeofError
from tideeof.records.containers.decoding import plain_text
from tideeof.records.containers.signatures import OLD_EXCEL_MAGIC, ZIP_MAGIC
from tideeof.records.rows import is_blank_or_comment

FILE_NAME = "flag_overrides.csv"
_COLUMNS = ("station", "start", "end", "flag", "reason")
_REQUIRED = _COLUMNS[:4]
_TITLES = {
    "station": r"(station|buoy)( (id|no|number))?",
    "start": r"(start|begin|from)( ?(time|date|utc|gmt))*",
    "end": r"(end|stop|to|until)( ?(time|date|utc|gmt))*",
    "flag": r"(qc )?flag",
    "reason": r"reasons?|comments?|notes?",
}
_ABOUT_TIME = re.compile(r"\b(start|end|time|timezone|zone|tz)\b")
_FLAGS = {"1": 1, "2": 2, "3": 3, "4": 4, "pass": 1, "not evaluated": 2, "suspect": 3, "fail": 4}
_SEPARATORS = "\t;,|"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[\t;,]*', re.IGNORECASE)  # Excel's hint
_QUOTED = re.compile(r'"[^"]*"')
# Spreadsheets keep a value as text by writing ="value" or 'value.
_KEPT_AS_TEXT = re.compile(r"""^="(.*)"$|^'(?=\d)""")
_WHOLE_NUMBER = re.compile(r"(\d+)[.,]0{1,2}|(\d{1,3}(?:[ ,.']\d{3})+)(?:[.,]0{1,2})?")
_UNIT = re.compile(r"\W*(utc|gmt|text|id|[ymdhst:/. -]+)?\W*", re.IGNORECASE)
_EXAMPLE = "46404,2015-03-01T06:00,2015-03-01T09:00,4,sensor swap"


@dataclass(frozen=True)
class _Line:
    number: int
    cells: dict[str, str]  # by the name of their column


def read_overrides(archive: Archive) -> dict[str, list[FlagOverride]]:
    """Each station's overrides in the file's order. One bad line refuses the whole file."""
    path = archive.root / FILE_NAME
    if not path.exists():
        return {}
    try:
        return _parse_file(path.read_bytes())
    except TideeofError as error:
        raise TideeofError(
            f"{path} {error}",
            f"write lines like {_EXAMPLE} (until then the overrides last applied stay in force)",
        ) from None


def _parse_file(content: bytes) -> dict[str, list[FlagOverride]]:
    if content.startswith((*ZIP_MAGIC, OLD_EXCEL_MAGIC)):
        raise TideeofError("is a workbook", "save it as CSV")
    lines = list(_named_lines(plain_text(content).decode().split("\n")))
    times = TypedTimes([line.cells[name] for line in lines for name in ("start", "end")])
    overrides: dict[str, list[FlagOverride]] = {}
    for line in lines:
        with _naming_line(line.number):
            station = check_station(_whole_number(line.cells["station"]).upper())
            overrides.setdefault(station, []).append(_parse_override(line.cells, times))
    return overrides


@contextmanager
def _naming_line(number: int) -> Iterator[None]:
    try:
        yield
    except (ValueError, OverflowError, csv.Error) as error:
        raise TideeofError(f"line {number}: {error}") from None


def _named_lines(lines: Sequence[str]) -> Iterator[_Line]:
    """The lines that should hold an override, with their cells named by the header above."""
    rows = list(_split_lines(lines))
    first_header = next((number for number, cells in rows if _is_header(cells)), 0)
    columns: Sequence[str] = _COLUMNS
    for number, cells in rows:
        with _naming_line(number):
            if _is_header(cells):
                columns = _header_columns(cells)
            elif not _is_caption(cells, number - first_header):
                yield _Line(number, _named_cells(cells, columns))


def _split_lines(lines: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
    """The number and the cells of each line that is not blank or a comment."""
    separator = ""
    index = 0
    while index < len(lines):
        number = index + 1
        count = _lines_in_row(lines, index)
        text = " ".join(lines[index : index + count])
        index += count
        if hint := _SEPARATOR_LINE.fullmatch(text.strip(" ")):
            separator = hint[1]
        elif not is_blank_or_comment(text):
            with _naming_line(number):
                separator = _separator_of(text, separator)
                cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            yield number, [_KEPT_AS_TEXT.sub(r"\1", cell.strip()) for cell in cells]


def _lines_in_row(lines: Sequence[str], first: int) -> int:
    """How many lines the row that begins at `first` takes up.

    That is more than one where a quoted reason holds line breaks. A stray quote swallows nothing.
    """
    if lines[first].count('"') % 2 == 0 or lines[first].lstrip().startswith("#"):
        return 1
    for index in range(first + 1, len(lines)):
        separator = _separator_of(lines[index], "")
        before_quote = lines[index].partition('"')[0].split(separator)
        if len(before_quote) >= len(_REQUIRED) - 1 and any(map(holds_date, before_quote)):
            break
        if lines[index].count('"') % 2:
            return index - first + 1
    return 1


def _separator_of(line: str, so_far: str) -> str:
    """A line's separator: `so_far` if that fits, and else the first that parts enough cells."""
    unquoted = _QUOTED.sub("", line)
    fitting = [each for each in _SEPARATORS if unquoted.count(each) >= len(_REQUIRED) - 1]
    if so_far and unquoted.count(so_far) >= len(_REQUIRED) - 1:
        return so_far
    return min(fitting, key=unquoted.index, default=so_far or ",")


def _plain_title(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", cell.lower()))


def _column_titled(cell: str) -> str:
    """Which of our columns a title names; empty if none."""
    title = _plain_title(cell)
    return next((name for name, pattern in _TITLES.items() if re.fullmatch(pattern, title)), "")


def _is_header(cells: Sequence[str]) -> bool:
    title_count = sum(bool(_column_titled(cell)) for cell in cells)
    return title_count >= 2 and not any(map(holds_date, cells))


def _is_caption(cells: Sequence[str], lines_below_header: int) -> bool:
    """Whether a line is a title above the header or a row of units below it, and no override."""
    if lines_below_header < 0:
        return sum(map(bool, cells)) < len(_REQUIRED) - 1
    return lines_below_header == 1 and all(_UNIT.fullmatch(cell) for cell in cells)


def _header_columns(cells: Sequence[str]) -> list[str]:
    """Our name for each of a header's columns; empty for one that is not ours."""
    columns = [_column_titled(cell) for cell in cells]
    for cell, column in zip(cells, columns, strict=True):
        if not column and _ABOUT_TIME.search(_plain_title(cell)):
            raise TideeofError(
                f"the column {cell[:40]!r} is not understood",
                "give start and end one column each, in UTC or with an offset in every cell",
            )
    for name in _REQUIRED:
        if columns.count(name) != 1:
            raise TideeofError(f"the header needs one column {name}, not {columns.count(name)}")
    if "reason" not in columns:  # it may have any other title after these, or none
        after_last = 1 + max(map(columns.index, _REQUIRED))
        columns[after_last:] = ["reason"]
    return columns


def _named_cells(cells: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    if len(cells) <= max(map(columns.index, _REQUIRED)):
        raise TideeofError(f"it needs the columns {','.join(filter(None, columns))}")
    named = dict(zip(columns, cells, strict=False))
    # A reason that is not quoted may hold the separator, and so run on past the last column.
    reasons = [cell for cell, name in zip(cells, columns, strict=False) if name == "reason"]
    named["reason"] = ", ".join(filter(None, [*reasons, *cells[len(columns) :]]))
    return named


def _parse_override(cells: dict[str, str], times: TypedTimes) -> FlagOverride:
    start = times.start(cells["start"])
    end = times.end(cells["end"])
    if end < start:
        raise TideeofError("it ends before it starts")
    flag = _FLAGS.get(_whole_number(cells["flag"]).lower().replace("_", " "))
    if flag is None:
        raise TideeofError("the flag is not one of 1, 2, 3, 4")
    return FlagOverride(start=start, end=end, flag=flag, reason=cells["reason"])


def _whole_number(cell: str) -> str:
    """A whole number without what a spreadsheet adds to it, as in 4.0 or 46,404."""
    number = _WHOLE_NUMBER.fullmatch(cell)
    return re.sub(r"\D", "", number[1] or number[2]) if number else cell
