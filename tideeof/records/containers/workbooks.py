"""Workbooks. A sheet becomes text, so that its titles and units are found as in any table."""

import io
import re
from datetime import date, datetime

from tideeof.errors import TideeofError
from tideeof.records.containers.decoding import read_within_limits
from tideeof.records.containers.extras import import_extra
from tideeof.records.containers.signatures import OLD_EXCEL_MAGIC, ZIP_MAGIC
from tideeof.records.containers.zips import opened_zip
from tideeof.records.limits import MAX_OBJECT_BYTES, check_table_size, check_unpacked_size
from tideeof.records.options import ReadOptions, listed

_MAIN_PARTS = {"xl/workbook.xml", "content.xml"}  # of Excel's and of OpenDocument's
_SHARE_OF_A_RECORD = 0.1  # a sheet with fewer rows than this share of the longest holds notes


def is_workbook(data: bytes) -> bool:
    if not data.startswith(ZIP_MAGIC):
        return data.startswith(OLD_EXCEL_MAGIC)
    with opened_zip(data) as archive:
        return bool(_MAIN_PARTS.intersection(archive.namelist()))


def workbook_text(data: bytes, options: ReadOptions) -> bytes:
    """The sheet that holds the record, with tabs between its cells."""
    calamine = import_extra("python_calamine", "a workbook")
    if data.startswith(ZIP_MAGIC):
        _check_size(data)
    try:
        workbook = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: workbook.get_sheet_by_name(name) for name in workbook.sheet_names}
    except calamine.CalamineError as error:
        raise TideeofError("the workbook is damaged or locked; save it again, or as CSV") from error
    longest = max((sheet.height for sheet in sheets.values()), default=0)
    names = [name for name in sheets if sheets[name].height > _SHARE_OF_A_RECORD * longest]
    picked = options.pick(list(sheets))
    chosen = [picked] if picked else names
    if len(chosen) > 1:
        raise TideeofError(
            f"several sheets could hold the record ({listed(chosen)}); "
            f"name one with {options.spell('station', chosen[0])}"
        )
    rows = sheets[chosen[0]].to_python(skip_empty_area=False) if chosen else []
    return "".join("\t".join(map(_as_typed, row)) + "\n" for row in rows).encode()


def _check_size(data: bytes) -> None:
    """Refuse a sheet that is too large. It is loaded as a rectangle out to its farthest cell."""
    with opened_zip(data) as archive:
        size = sum(part.file_size for part in archive.infolist())
        check_unpacked_size(size, len(data), MAX_OBJECT_BYTES)
        for part in archive.infolist():
            with archive.open(part) as stream:
                content = read_within_limits(stream, lambda: len(data))
            if letters := set(re.findall(rb"""\br=["']([A-Z]{1,3})\d""", content)):
                width = max(map(_column_number, letters))
                height = max(map(int, re.findall(rb"""\br=["'][A-Z]+(\d{1,12})""", content)))
                check_table_size(height, width, len(data))


def _column_number(letters: bytes) -> int:
    """A is 1, Z is 26 and AA is 27."""
    return sum((code - ord("A") + 1) * 26**place for place, code in enumerate(reversed(letters)))


def _as_typed(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"  # all the digits that a workbook keeps
    if isinstance(cell, date) and not isinstance(cell, datetime):
        return f"{cell} 00:00:00"
    return " ".join(str(cell).split())
