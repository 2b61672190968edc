"""Times that are counted from an epoch. The epoch must be stated: numbers do not reveal it."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from tideeof.core.arrays import DAY_S, HOUR_S
from tideeof.errors import TideeofError
from tideeof.records.columns.cells import parse_number
from tideeof.records.options import ReadOptions, quoted

_SECONDS_PER: dict[str, float] = {
    **dict.fromkeys(["day", "d"], DAY_S),
    **dict.fromkeys(["hour", "hr", "h"], HOUR_S),
    **dict.fromkeys(["minute", "min"], 60.0),
    **dict.fromkeys(["second", "sec", "s"], 1.0),
    **dict.fromkeys(["millisecond", "msec", "ms"], 1e-3),
    **dict.fromkeys(["microsecond", "us"], 1e-6),
    **dict.fromkeys(["nanosecond", "ns"], 1e-9),
}
# Captures the unit; the year, month, day, hour, minute and second of the zero; and its zone.
_SINCE = re.compile(
    rf"(?<![a-z])({'|'.join(_SECONDS_PER)})s?[)\]]? (?:since|after|from) "
    r"(\d{4})(?:[-/ ]?(\d\d?)[-/ ]?(\d\d?)(?:[ t](\d\d?)(?:[: ](\d\d?)(?:[: ]([\d.]+))?)?)?)?"
    r" ?([a-z]*(?: ?[+-]?\d[\d:]*)?) ?(?:[)\],]|$)"
)
_FIRST_GREGORIAN_YEAR = 1583  # before it, calendars differ by days


@dataclass(frozen=True)
class Epoch:
    unit_s: float
    zero_s: float  # since 1970, on the clock of the zone
    zone: str = ""  # empty if the count follows whatever clock the record keeps


_NAMED = {
    "unix": Epoch(1.0, 0, "UTC"),
    "unix_ms": Epoch(1e-3, 0, "UTC"),
    "unix_us": Epoch(1e-6, 0, "UTC"),
    "unix_ns": Epoch(1e-9, 0, "UTC"),
    "excel": Epoch(DAY_S, -25_569 * DAY_S),
    "datenum": Epoch(DAY_S, -719_529 * DAY_S),
    "mjd": Epoch(DAY_S, -40_587 * DAY_S, "UTC"),
    "jd": Epoch(DAY_S, -2_440_587.5 * DAY_S, "UTC"),
}
_NAMED_BY_TITLE = {
    r"unix|posix": ("unix", "unix_ms", "unix_us", "unix_ns"),
    r"datenum|matlab|\b(dnum|mtime)\b": ("datenum",),
    r"excel": ("excel",),
    r"\bmjd\b|julian|\bjd\b": ("mjd", "jd"),
}
_COMMON_FORMATS = (
    *(name for name in _NAMED if name != "mjd"),  # whose 1980s are the present of "excel"
    *("days since 1950-01-01", "days since 1970-01-01", "days since 2000-01-01"),
    *("seconds since 1900-01-01", "seconds since 2000-01-01"),
    *("%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%d%H"),
)
_FIRST_LIKELY_YEAR = 1980  # few digital records are older, and almost none of the sea floor


def seconds_per(unit: str) -> float | None:
    """The length of a unit of time, such as "s" or "minutes"."""
    lower = unit.lower()
    return _SECONDS_PER.get(lower) or _SECONDS_PER.get(lower.removesuffix("s"))


def epoch_of(time_format: str) -> Epoch | None:
    """The epoch of a name such as "unix", or of CF's "days since 1950-01-01"."""
    if time_format in _NAMED:
        return _NAMED[time_format]
    if not (match := _SINCE.search(time_format.lower().replace("_", " "))):
        return None
    year, month, day = (int(part or 1) for part in match.group(2, 3, 4))
    with suppress(ValueError):
        zero = datetime(year, month, day, int(match[5] or 0), int(match[6] or 0), tzinfo=UTC)
        if year >= _FIRST_GREGORIAN_YEAR:
            zero_s = zero.timestamp() + float(match[7] or 0)
            return Epoch(_SECONDS_PER[match[1]], zero_s, match[8].strip())
    return None


def format_in_title(title: str, example: str) -> str | None:
    """The time format that a column's title states, if its numbers agree."""
    if epoch_of(title) and title not in _NAMED:
        return title
    for pattern, names in _NAMED_BY_TITLE.items():
        if re.search(pattern, title.lower().replace("_", " ")):
            if len(names) == 1:
                return names[0] if _moment(example, names[0]) else None
            return next((name for name in names if _is_likely(_moment(example, name))), None)
    return None


def unknown_epoch(title: str, example: str, options: ReadOptions) -> TideeofError:
    """The error for times of no stated format. It suggests formats, each with the date it gives."""
    moments = {name: _moment(example, name) for name in _COMMON_FORMATS}
    likely = {name: f"{at:%Y-%m-%dT%H:%M}" for name, at in moments.items() if at and _is_likely(at)}
    finding = f"cannot read times such as {quoted(example)} in column {quoted(title)}"
    forms = "an epoch, written as 'days since YYYY-MM-DD', or a strptime pattern"
    if len(likely) == 1:
        ((name, date),) = likely.items()
        advice = f"if that is {date}, give {options.spell('time_format', name)}; else give {forms}"
    else:
        advice = f"give {options.spell('time_format', 'FORMAT')}, where FORMAT is {forms}"
        advice += "".join(f"; {name!r} would make it {date}" for name, date in likely.items())
    return TideeofError(f"{finding}; {advice}")


def _moment(example: str, time_format: str) -> datetime | None:
    """The time that a cell would be in a format, if it would be one."""
    with suppress(ValueError, OverflowError, OSError):
        if not (epoch := epoch_of(time_format)):
            moment = datetime.strptime(example, time_format).replace(tzinfo=UTC)
            return moment if moment.strftime(time_format) == example else None
        if math.isfinite(count := parse_number(example)):
            moment = datetime.fromtimestamp(round(count * epoch.unit_s + epoch.zero_s), UTC)
            # A count this near its epoch is more likely the time since the record began.
            return moment if count * epoch.unit_s > 5 * 365 * DAY_S else None
    return None


def _is_likely(moment: datetime | None) -> bool:
    return moment is not None and _FIRST_LIKELY_YEAR <= moment.year <= datetime.now(UTC).year + 1
