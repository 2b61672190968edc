"""The records that the paper used, and what may stand in for each, best first."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

STAND_IN_YEARS = (2009, 2010, 2011, 2018)


@dataclass(frozen=True)
class Excerpt:
    station: str
    start: datetime
    end: datetime  # excluded


@dataclass(frozen=True)
class QuietRole:
    """A part that a record of quiet water plays in the paper."""

    paper_name: str
    excerpts: tuple[Excerpt, ...]  # the paper's own comes first


@dataclass(frozen=True)
class Tsunami:
    name: str
    station: str
    earthquake: datetime
    arrival_minutes: float | None = None  # after the earthquake; given where a replay needs it

    @property
    def excerpt(self) -> Excerpt:
        margin = timedelta(days=3)
        return Excerpt(self.station, self.earthquake - margin, self.earthquake + margin)


def _utc(text: str) -> datetime:
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


def _role(name: str, start: str, end: str, *neighbours: str) -> QuietRole:
    """List the paper's excerpt, then the same station's later years, then its neighbours'."""
    station = name.split()[0]
    stand_ins = [
        Excerpt(stand_in, _utc(f"{year}-01-01"), _utc(f"{year + 1}-01-01"))
        for stand_in in (station, *neighbours)
        for year in STAND_IN_YEARS
    ]
    return QuietRole(name, (Excerpt(station, _utc(start), _utc(end)), *stand_ins))


TRAINING = _role("46412 in 2007", "2007-01-01", "2008-01-01", "46411", "46404")
UNSTEADY = _role("44401 in 2007-08", "2007-09-01", "2008-04-01", "41421")
FORECAST_46403 = _role("46403 in 2006", "2006-01-01", "2007-01-01", "46402")
FORECAST_21413 = _role("21413 in 2007", "2007-01-01", "2008-01-01", "21418")
OCEANS = tuple(
    _role(f"{station} in 2008", "2008-01-01", "2008-06-01", *neighbours)
    for station, *neighbours in (
        ("21416", "21419"),
        ("46409", "46403"),
        ("46404", "46411"),
        ("46412",),
        ("51407",),
        ("32412",),
        ("54401",),
        ("44401", "41421"),
        ("23401",),
    )
)

_SAMOA = _utc("2009-09-29T17:48:11")
_MAULE = _utc("2010-02-27T06:34:11")
_TOHOKU = _utc("2011-03-11T05:46:24")
# The paper's own comes first. The arrival at 32412 is model-labelled, from a plot of the record.
GAPPY_EVENTS = (
    Tsunami("Papua 2009", "52403", _utc("2009-01-03T19:43:50")),
    Tsunami("Samoa 2009", "51425", _SAMOA),
    Tsunami("Samoa 2009", "51426", _SAMOA),
)
REPLAYED_EVENTS = (
    Tsunami("Peru 2007", "32401", _utc("2007-08-15T23:40:57"), 50),
    Tsunami("Maule 2010", "32412", _MAULE, 187),
)
# One event is little to judge a crest by, so these are replayed as well.
CRESTS = (
    *REPLAYED_EVENTS,
    Tsunami("Maule 2010", "54401", _MAULE),
    *(
        Tsunami("Tohoku 2011", station, _TOHOKU)
        for station in ("21401", "21413", "21418", "21419", "46402", "46408")
    ),
)
