"""Judging a reply by its content, whatever its status and headers claim."""

import re
from datetime import datetime
from enum import Enum
from http import HTTPStatus

import pandas as pd

from storage.spans import Span
from tasks.sources.errors import DownloadError, OutageError, TransientError
from tasks.sources.transport import Reply
from tideeof.errors import TideeofError
from tideeof.records import ParsedRecord, ReadOptions, parse_record
from tideeof.records.containers.decoding import unpack
from tideeof.records.limits import MEBIBYTE, TooLargeError

MAX_UNPACKED_BYTES = 64 * MEBIBYTE  # a whole year of 15-second values

_IN_METRES = ReadOptions(height_unit="m")  # absurd heights are for quality control to flag
_SAYS_MISSING = re.compile(rb"unable to access|not found|no data", re.IGNORECASE)
_PREAMBLE = rb"(?:\s*(?:station|start[a-z]*|end[a-z]*) +[\w-]+(?![\w-]))*\s*"
_PREAMBLE_ONLY = re.compile(_PREAMBLE)
# Column names and units, however they are spelled, and not one number.
_HEADER_ONLY = re.compile(_PREAMBLE + rb"[^\d<]*\bT\s+HEIGHT\b[^\d<]*", re.IGNORECASE)
_LONGEST_HEADER = 1000
_TEXT_AREA = re.compile(rb"<(textarea|pre)\b[^<>]{0,500}>", re.IGNORECASE)
_SNIFFED_BYTES = 2**16


class NoRows(Enum):
    """The ways in which a reply brings no rows."""

    UNCHANGED = "unchanged since it was last fetched"
    NOT_FOUND = "no such file"
    EMPTY = "a script's header with no rows"
    DOUBTFUL = "a notice, an empty file or another time's rows"


def parse_download(body: bytes, span: tuple[datetime, datetime] | None = None) -> pd.DataFrame:
    """Parse a stored download again, and keep the rows of the span."""
    record = parse_record(_without_page(unpack(body, MAX_UNPACKED_BYTES)), _IN_METRES).record
    return rows_within(record, Span(*span)) if span else record


def rows_within(record: pd.DataFrame, span: Span) -> pd.DataFrame:
    times = record["time"]
    inside = (times >= span.start) & (times < span.end)
    return record if inside.all() else record[inside].reset_index(drop=True)


def unpacked(reply: Reply) -> bytes:
    """The body without its compression. The reader's remedies, meant for files, are left out."""
    try:
        return unpack(reply.body, MAX_UNPACKED_BYTES)
    except TooLargeError as error:
        raise DownloadError(error.cause) from error
    except TideeofError as error:
        raise TransientError(error.cause) from error


def judge_rows(reply: Reply, station: str, from_script: bool) -> ParsedRecord | NoRows:
    """The reply's rows, or the way in which it has none. A spoilt reply raises a DownloadError."""
    if reply.status != HTTPStatus.OK:
        return NoRows.NOT_FOUND if reply.status == HTTPStatus.NOT_FOUND else NoRows.UNCHANGED
    text = _without_page(unpacked(reply))
    head = text[:_SNIFFED_BYTES].strip()
    # A header alone is a script's ordinary way to say "nothing". A file should not exist at all.
    empty = NoRows.EMPTY if from_script else NoRows.DOUBTFUL
    if len(head) < _LONGEST_HEADER:
        if _PREAMBLE_ONLY.fullmatch(head):
            return NoRows.DOUBTFUL
        if _HEADER_ONLY.fullmatch(head):
            return NoRows.DOUBTFUL if _SAYS_MISSING.search(head) else empty

    try:
        parsed = parse_record(text, _IN_METRES)
    except TooLargeError as error:
        raise DownloadError(error.cause) from error
    except TideeofError as error:
        return _judge_other_text(head, from_script, error)

    if parsed.station not in (None, station.upper()):
        raise TransientError("the reply is another station's")
    if parsed.record.empty and parsed.damaged_lines:
        if _SAYS_MISSING.search(head):
            return NoRows.DOUBTFUL
        raise TransientError("no row of it can be read")
    if _ends_in_half_a_line(text, parsed):
        raise TransientError("the reply was cut off")
    return empty if parsed.record.empty else parsed


def _judge_other_text(head: bytes, from_script: bool, error: TideeofError) -> NoRows:
    """Judge a reply that is no record: it either says that there is no data, or is a fault."""
    is_page = head.startswith(b"<")
    # A script has pages for "nothing here". In a file's place, a page is an outage's.
    if _SAYS_MISSING.search(head) or (is_page and from_script):
        return NoRows.DOUBTFUL
    if is_page:
        raise OutageError("a web page instead of data") from error
    raise TransientError("not DART data") from error


def _ends_in_half_a_line(text: bytes, parsed: ParsedRecord) -> bool:
    if text.endswith(b"\n"):
        return False
    last_line = text.count(b"\n") + 1
    return last_line in parsed.damaged_lines[-1:]


def _without_page(text: bytes) -> bytes:
    """Take the rows out of a web page, if a script has set them in one."""
    if text[:_SNIFFED_BYTES].lstrip().startswith(b"<") and (area := _TEXT_AREA.search(text)):
        inner, closed, _ = text[area.end() :].partition(b"</")
        if closed and b"HEIGHT" in inner:
            return inner + b"\n"
    return text
