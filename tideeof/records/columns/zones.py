"""Time zones, as names, offsets and abbreviations. One with two meanings is never guessed."""

import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tideeof.errors import TideeofError
from tideeof.records.options import ReadOptions, quoted

_HOURS_EAST = {
    **dict.fromkeys(["Z", "UT", "UTC", "GMT", "ZULU", "WET"], 0),
    **{"HST": -10, "HDT": -9, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6},
    **{"EST": -5, "EDT": -4, "NDT": -2.5, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "SAST": 2},
    **{"MSK": 3, "WIB": 7, "WITA": 8, "WIT": 9, "AWST": 8, "HKT": 8, "SGT": 8, "JST": 9, "KST": 9},
    **{"ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "CHST": 10, "NZST": 12, "NZDT": 13},
}
# CST is both Chicago's and China's, IST both India's and Ireland's, and so on.
_AMBIGUOUS = ("CST", "CDT", "IST", "BST", "AST", "ADT", "SST", "NST", "GST", "LST", "LDT", "LOCAL")
_KNOWN = "|".join([*_HOURS_EAST, *_AMBIGUOUS])
ABBREVIATION = rf"(?:{_KNOWN}|(?-i:[A-Z]{{2,4}}T))"
_OFFSET = re.compile(r"(?:UTC?|GMT)? ?([+-]?)(\d\d?)(?::?([0-5]\d)(?::00)?|(\.\d+))?")
_NAME = (
    r"(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)/[\w/+-]+"
)
_STATED = re.compile(
    rf"(?<![a-z])(?:{_NAME}|(?:utc?|gmt)[ _]?[+-] ?\d[\d:.]*|(?!z\b)(?:{_KNOWN})(?![a-z]))"
    r"|(?<![\w-])[+-]\d\d:?\d\d\b",
    re.IGNORECASE,
)
# What else may stand in brackets after a time's title: its format or its unit.
_NO_ZONE = re.compile(
    r"yy|hh|dd|iso|%|since|after|unix|epoch|excel|matlab|datenum|^\W*(m?s|sec\w*|min\w*|h\w?|"
    r"hours?|d[ya]?|days?|mn|mo\w*|yr|years?|start|end|string|text)?\W*$",
    re.IGNORECASE,
)
_LARGEST_OFFSET_H = 14


def zone_in_title(title: str) -> str | None:
    """What the title of a time column gives as its zone, whether or not that is understood."""
    stated: list[str] = _STATED.findall(title)
    if stated:
        return next((zone for zone in stated if zone.upper() not in _AMBIGUOUS), stated[0])
    brackets: list[str] = re.findall(r"[(\[]([^()\[\]]*)", title)
    return next((text for text in brackets if not _NO_ZONE.search(text)), None)


def looks_like_zone(cell: str) -> bool:
    return bool(_STATED.fullmatch(cell))


def fixed_offset_s(stated: str, options: ReadOptions) -> float:
    """Seconds east of UTC of an offset or abbreviation that follows a clock."""
    offset = _zone_of(stated, options).utcoffset(None)
    return np.nan if offset is None else offset.total_seconds()


def offsets_s(
    wall_s: NDArray[np.float64], stated: str | None, options: ReadOptions
) -> NDArray[np.float64]:
    """Seconds east of UTC at each reading of a clock; NaN in an hour that the zone repeats."""
    zone = _zone_of(stated, options) if stated else _given_zone(options)
    if (offset := zone.utcoffset(None)) is not None:
        return np.broadcast_to(offset.total_seconds(), len(wall_s))
    wall = pd.to_datetime(np.floor(wall_s), unit="s")
    moments = wall.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").tz_convert(None)
    return np.array((wall - moments).total_seconds(), np.float64)


def _zone_of(stated: str, options: ReadOptions) -> tzinfo:
    """The zone that a file states. The user's option says what an ambiguous one means."""
    if zone := _parse_zone(stated):
        return zone
    if not options.time_zone:
        raise TideeofError(
            f"the time zone {quoted(stated)} is ambiguous or unknown; give "
            f"{options.spell('time_zone', 'ZONE')}, where ZONE is a name such as "
            "Pacific/Honolulu or an offset such as UTC-10"
        )
    given = _given_zone(options)
    for month in (1, 7):  # Chicago's CST stays six hours behind in summer too
        moment = datetime(2020, month, 1, tzinfo=given)
        if (moment.tzname() or "").upper() == stated.upper():
            return timezone(moment.utcoffset() or timedelta())
    return given


def _given_zone(options: ReadOptions) -> tzinfo:
    if not options.time_zone:
        return UTC
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(options.time_zone)  # first, so that CET has its summer time
    if zone := _parse_zone(options.time_zone):
        return zone
    raise TideeofError(
        f"unknown time zone {quoted(options.time_zone)}; "
        "use a name such as Pacific/Honolulu or an offset such as UTC-10"
    )


def _parse_zone(text: str) -> tzinfo | None:
    code = re.sub(r"[_ ]", "", text.upper())
    if code in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[code]))
    if offset := _OFFSET.fullmatch(code):
        hours = int(offset[2]) + int(offset[3] or 0) / 60 + float(offset[4] or 0)
        east = timedelta(hours=-hours if offset[1] == "-" else hours)
        return timezone(east) if hours <= _LARGEST_OFFSET_H else None
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(text) if "/" in text else None
    return None
