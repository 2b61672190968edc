"""What the lines above a table say of its unit, its time zone and its mark for a missing value."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from tideeof.records.columns.units import metres_per, unit_in_title
from tideeof.records.columns.zones import zone_in_title
from tideeof.records.limits import MAX_LINE_LENGTH

_IS = r"""[\s:=,;"']+"""
_HEIGHTS = r"(?:height|level|pressure|elevation|value|data)s?"
# "Units: dbar", "Pressure units are psi"
_UNIT_KEY = re.compile(
    rf"\W*(?:(?:\w+[ _])?{_HEIGHTS}[ _:])?units?(?: of \w+)?(?: are| is)?{_IS}(.*\w[)\]]?)", re.I
)
# "Pressures are in millibars", "Sea level (m)"
_ABOUT_HEIGHTS = re.compile(rf"{_HEIGHTS}(?![a-z])((?:[^,;.]|\.\d)*)", re.I)
# A number after the unit makes the line a fact of the site, as in "Sensor height (cm): 50".
_UNIT_PHRASE = re.compile(r"(?:\bin |[(\[_])((?:\d\S* )?[^\W\d_]++)(?!\W*\d)", re.I)
_OTHER_THAN_SEA_LEVEL = re.compile(r"\b(air|atmospheric|barometric|wave)", re.I)
# "TIME ZONE HOURS 9", "tz = HST"
_ZONE_KEY = re.compile(
    rf"\W*(?:time[ _]?zone(?: hours)?|tz|time system|utc[ _]offset){_IS}([^\s,;\"']+)", re.I
)
# "Times are in UTC"
_ZONE_PHRASE = re.compile(
    r"\btimes?(?:tamps?)?(?: are| is)?(?: given)?(?: in | ?[(\[])([^,;()]+)", re.I
)
# "NULL VALUE -99.9999"
_MISSING_KEY = re.compile(
    rf"\W*(?:null|missing|fill|no)[ _]?(?:value|data)?{_IS}(-?\d+\.?\d*)\W*$", re.I
)


@dataclass(frozen=True)
class Notes:
    unit: str | None = None
    zone: str | None = None
    missing: float | None = None


def read_notes(lines: Iterable[str]) -> Notes:
    """Gather what the lines say. Units that differ are joined by "or", which is then refused."""
    units_by_size: dict[float | None, str] = {}
    zone = None
    missing = None
    for line in (line[:MAX_LINE_LENGTH] for line in lines):
        units_by_size |= {metres_per(unit): unit for unit in _units_in(line)}
        if key := _ZONE_KEY.match(line):
            zone = _zone_after(key)
        elif phrase := _ZONE_PHRASE.search(line):
            zone = zone or zone_in_title(phrase[1])
        if key := _MISSING_KEY.match(line):
            missing = float(key[1])
    return Notes(" or ".join(units_by_size.values()) or None, zone, missing)


def _units_in(line: str) -> list[str]:
    """The units that a line gives the heights, after a key or in a phrase."""
    units = []
    if key := _UNIT_KEY.match(line):
        units.append(key[1] if metres_per(key[1]) else unit_in_title(key[1]) or key[1])
    if not _OTHER_THAN_SEA_LEVEL.search(line):
        for clause in _ABOUT_HEIGHTS.findall(line):
            units += filter(metres_per, _UNIT_PHRASE.findall(clause))
    return units


def _zone_after(key: re.Match[str]) -> str:
    """The zone that follows its key. A bare number is hours east of UTC."""
    rest_of_line = key.string[key.start(1) :].partition("(")[0]
    zone = zone_in_title(rest_of_line) or key[1]
    return f"UTC{float(zone):+g}" if re.fullmatch(r"[+-]?\d\d?(\.\d+)?", zone) else zone
