"""Judging a reply by its content, whatever its status and headers claim."""

import re
from dataclasses import dataclass
from datetime import datetime
from enum import Enum
from http import HTTPStatus

import pandas as pd

from tasks.sources.ndbc.spans import Span
from tasks.sources.ndbc.transport import CouldNotAskError, PassingError, Reply
from tideeof.errors import TideeofError
from tideeof.records import ParsedRecord, ReadOptions, parse_record
from tideeof.records.decoding import unpack
from tideeof.records.limits import MEBIBYTE, TooLargeError

MAX_UNPACKED_BYTES = 64 * MEBIBYTE  # a whole year of 15-second values

_IN_METRES = ReadOptions(height_unit="m")  # absurd heights are for quality control to flag
_SAYS_MISSING = re.compile(rb"unable to access|not found|no data", re.IGNORECASE)
_PREAMBLE_ONLY = re.compile(rb"(?:\s*(?:station|start[a-z]+|end[a-z]+) +\w+\b)+\s*")
_TEXT_AREA = re.compile(rb"<(textarea|pre)\b[^<>]{0,500}>", re.IGNORECASE)
_SNIFFED_BYTES = 2**16


class Nothing(Enum):
    """The ways in which a reply brings no rows."""

    UNCHANGED = "unchanged since it was last fetched"
    NOT_FOUND = "no such file"
    NO_ROWS = "a script's header with no rows"
    DOUBTFUL = "a notice, an empty file or another time's rows"


@dataclass(frozen=True)
class Download:
    address: str
    fetched_at: datetime
    body: bytes  # as received, so perhaps gzip
    span: Span  # the part that was asked for and may be believed
    record: pd.DataFrame  # equal to parse_download(body, span)
    damaged_lines: tuple[int, ...] = ()


def parse_download(body: bytes, span: tuple[datetime, datetime] | None = None) -> pd.DataFrame:
    """The rows of a stored download again."""
    record = parse_record(_without_page(unpack(body, MAX_UNPACKED_BYTES)), _IN_METRES).record
    return rows_within(record, Span(*span)) if span else record


def rows_within(record: pd.DataFrame, span: Span) -> pd.DataFrame:
    times = record["time"]
    inside = (times >= span.start) & (times < span.end)
    return record if inside.all() else record[inside].reset_index(drop=True)


def unpacked(reply: Reply) -> bytes:
    try:
        return unpack(reply.body, MAX_UNPACKED_BYTES)
    except TooLargeError as error:
        raise CouldNotAskError(_cause(error)) from error
    except TideeofError as error:
        raise PassingError(_cause(error)) from error


def judge_rows(reply: Reply, station: str, from_script: bool) -> ParsedRecord | Nothing:
    if reply.status != HTTPStatus.OK:
        return Nothing.NOT_FOUND if reply.status == HTTPStatus.NOT_FOUND else Nothing.UNCHANGED
    text = _without_page(unpacked(reply))
    head = text[:_SNIFFED_BYTES].strip()
    if not head or (len(head) < 200 and _PREAMBLE_ONLY.fullmatch(head)):
        return Nothing.DOUBTFUL
    try:
        parsed = parse_record(text, _IN_METRES)
    except TooLargeError as error:
        raise CouldNotAskError(_cause(error)) from error
    except TideeofError as error:
        is_page = head.startswith(b"<")
        # A script has pages for "nothing here". In a file's place, a page is an outage's.
        if _SAYS_MISSING.search(head) or (is_page and from_script):
            return Nothing.DOUBTFUL
        raise PassingError("a web page instead of data" if is_page else "not DART data") from error

    if parsed.station not in (None, station.upper()):
        raise PassingError("the reply is another station's")
    if parsed.record.empty and parsed.damaged_lines:
        if _SAYS_MISSING.search(head):
            return Nothing.DOUBTFUL
        raise PassingError("no row of it can be read")
    if not text.endswith(b"\n") and text.count(b"\n") + 1 in parsed.damaged_lines[-1:]:
        raise PassingError("the reply was cut off")
    if parsed.record.empty:  # a script's ordinary way to say it; a file should not exist at all
        return Nothing.NO_ROWS if from_script else Nothing.DOUBTFUL
    return parsed


def _without_page(text: bytes) -> bytes:
    """A script may set its rows in a page."""
    if text[:_SNIFFED_BYTES].lstrip().startswith(b"<") and (area := _TEXT_AREA.search(text)):
        inner, closed, _ = text[area.end() :].partition(b"</")
        if closed and b"HEIGHT" in inner:
            return inner + b"\n"
    return text


def _cause(error: TideeofError) -> str:
    """The reader's remedy is meant for a person with a file."""
    return str(error).partition(";")[0]
