"""What providers' text files leave unsaid: the titles of their columns, and their flags."""

import html
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tideeof.errors import TideeofError
from tideeof.records.columns.column import Column
from tideeof.records.options import ReadOptions

_NCEI_EVENT = ("yearday", "year", "month", "day", "hour", "minute", "second", "height (m)")
_PSMSL_HOURLY = ("count", "flag", "year", "yearday", "hour", "bottom pressure")
_PSMSL_WIDTH = 9
_PSMSL_INTERPOLATED = (2, 3)
_GESLA_NOT_MEASURED = (2, 4, 5)  # interpolated, wrong, missing
_ONC_FAILED = (3, 4, 9)
_SEA_BIRD_TIME = re.compile(r"\d\d/\d\d/\d{4} +\d\d:\d\d:\d\d")


def as_provider_means(
    columns: list[Column], notes: Sequence[str], options: ReadOptions
) -> tuple[list[Column], ReadOptions]:
    """The columns as their provider documents them, if the layout is one that is known."""
    names = [column.name for column in columns]
    has_header = not columns[0].is_untitled
    if len(columns) == 4 and any(re.match(r"# *FORMAT VERSION", line) for line in notes):
        return _gesla(columns), options
    if any(line.lstrip("# ").startswith("Recno") for line in (*notes, names[0])):
        return _psmsl(columns, [*notes, *names], options), options
    if not has_header and _is_ncei_event(columns):
        return _renamed(columns, _NCEI_EVENT), options
    if not has_header and _is_sea_bird_tide(columns):
        _ask_unit("a Sea-Bird .tid file", "psi", options)
        renamed = _renamed(columns, ("count", "time", "pressure", "temperature"))
        return renamed, replace(options, day_first=bool(options.day_first))
    titles = [name.partition(" (")[0] for name in names]
    if {"Pressure", "Sea pressure"} <= set(titles):  # RBR derives the others from the first
        options = replace(options, height_column=options.height_column or "Pressure")
    return [_with_onc_flag(column, names) for column in columns], options


def _with_onc_flag(column: Column, names: list[str]) -> Column:
    """Give a column "X (unit)" its flag, if Ocean Networks Canada's "X QC Flag" is beside it."""
    flag = f"{column.name.partition(' (')[0]} QC Flag"
    if flag not in names:
        return column
    return replace(column, rejected_by={names.index(flag): _ONC_FAILED})


def table_in_page(page: bytes) -> bytes | None:
    """The rows of the IOC sea level service's page, separated by tabs."""
    if b"Time (UTC)" not in page:
        return None
    rows = []
    for row in re.split(r"(?i)<tr\b", page.decode())[1:]:
        inside = re.split(r"(?i)</tr|</table", row)[0]
        cells = re.split(r"(?i)<t[dh]\b[^<>]*>", inside)[1:]
        untagged = (re.sub(r"<[^<>]*>", "", cell) for cell in cells)
        rows.append("\t".join(" ".join(cell.split()) for cell in untagged))
    return html.unescape("\n".join(rows)).encode() + b"\n"


def _renamed(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    """The columns with these names. Any past the last name are known by their numbers."""
    numbers = [str(column.position + 1) for column in columns[len(names) :]]
    return [
        replace(column, name=name, unit="")
        for column, name in zip(columns, [*names, *numbers], strict=True)
    ]


def _ask_unit(form: str, usual: str, options: ReadOptions) -> None:
    if not options.height_unit:
        raise TideeofError(
            f"this looks like {form}, which states no unit; if it is in {usual}, as is usual, "
            f"give {options.spell('height_unit', usual)}"
        )


def _gesla(columns: list[Column]) -> list[Column]:
    time, height, quality, use = _renamed(columns, ("time", "height (m)", "qc flag", "use flag"))
    rejected_by = {quality.position: _GESLA_NOT_MEASURED, use.position: (0,)}
    return [time, replace(height, rejected_by=rejected_by), quality, use]


def _psmsl(columns: list[Column], header: Sequence[str], options: ReadOptions) -> list[Column]:
    if len(columns) != _PSMSL_WIDTH:
        raise TideeofError("PSMSL's daily means hold no tide; use its hourly file, _hrp.txt")
    if not re.search(r"(?i)\b(millibars?|mbars?|mb|hPa)\b", " ".join(header)):
        _ask_unit("a file of PSMSL's", "mbar", options)
    columns = _renamed(columns, _PSMSL_HOURLY)
    columns[5] = replace(columns[5], unit="mbar", rejected_by={1: _PSMSL_INTERPOLATED})
    return columns


def _is_ncei_event(columns: Sequence[Column]) -> bool:
    """Whether the rows begin with the day of the year, and then the same time in six columns."""
    if len(columns) < len(_NCEI_EVENT) or len({len(c.numbers) for c in columns[:4]}) > 1:
        return False
    yearday, _, month, day = (column.numbers.clip(0, 400) for column in columns[:4])
    rough_yearday = 30.4 * (month - 1) + day
    return bool(len(day) and np.median(np.abs(yearday - rough_yearday)) < 4)


def _is_sea_bird_tide(columns: Sequence[Column]) -> bool:
    return (
        len(columns) == 4
        and columns[0].sample[0].isdigit()
        and len(set(columns[0].sample)) == len(columns[0].sample)
        and bool(_SEA_BIRD_TIME.fullmatch(columns[1].sample[0]))
    )
