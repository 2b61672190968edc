"""What the pipeline asks of a source of records, and what it gets back."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Protocol

import pandas as pd

from storage.spans import Span
from tasks.sources.errors import DownloadError
from tideeof.records import merge_records

MAX_CONNECTIONS = 4  # NDBC asks for a few at most.
FEED_LENGTH = timedelta(days=45)  # A station's feed holds this much, for one request.

# JSON that one fetch leaves for the next of the same station, such as HTTP's validators.
Notes = dict[str, dict[str, str]]


@dataclass(frozen=True)
class Deployment:
    """Where a station's recorder lay from one day on, until the next deployment."""

    start: date
    latitude: float
    longitude: float


@dataclass(frozen=True)
class History:
    """Each station's deployments, oldest first."""

    deployments: dict[str, list[Deployment]]
    # A digest of the active list that was read with them. A buoy that is moved changes that list.
    active_digest: str = ""


@dataclass(frozen=True)
class StationList:
    """The stations after a look at the source's lists."""

    table: pd.DataFrame  # station, name, latitude, longitude, is_active; sorted by station
    problems: tuple[str, ...]  # one line for each list that could not be read
    is_simulated: bool
    history: History | None = None  # if it was asked for, and could be read
    history_problem: str | None = None  # which of the problems is the history's


@dataclass(frozen=True)
class Download:
    """One file or reply of the source."""

    address: str
    fetched_at: datetime
    body: bytes  # the file as the source holds it, so perhaps gzip
    span: Span  # the part that was asked for and may be believed
    record: pd.DataFrame  # equal to parse_download(body, span)
    damaged_lines: tuple[int, ...] = ()


@dataclass(frozen=True)
class Fetched:
    """What came of fetching one station's span. All the spans here lie within that one."""

    downloads: tuple[Download, ...]  # those with rows in the span; a later one wins a conflict
    complete: tuple[Span, ...]  # the source has no more for them, so they are not asked for again
    no_data: tuple[Span, ...]  # the source was asked and has nothing; rows may still come
    failed: tuple[Span, ...]  # the source could not be asked
    problems: tuple[str, ...]  # one line for each address that failed, even if another served
    notes: Notes  # keep them once the rows are stored
    has_feed: bool | None = None  # False if a feed that was read before is gone; None if unknown

    @property
    def record(self) -> pd.DataFrame:
        return merge_records(*(download.record for download in self.downloads))


class Source(Protocol):
    """A source of stations and their records. Open one for each run, whose threads share it."""

    @property
    def location(self) -> str:
        """Its folder or address, with no password."""

    @property
    def is_simulated(self) -> bool:
        """Whether its buoys are simulated. Of a server, that is known after the first reply."""

    @property
    def last_errors(self) -> Mapping[str, DownloadError | None]:
        """How the last request for each station or list ended. None is success."""

    def check_reachable(self) -> None:
        """Raise SourceUnreachableError if the source has been given up. Makes no request."""

    def list_stations(
        self,
        stored: pd.DataFrame | None = None,
        *,
        with_retired: bool = True,
        history: History | None = None,
    ) -> StationList:
        """Bring the stored stations up to date. None is ever dropped.

        The list that holds the retired stations also holds the deployments. It is read too if
        the `history` from an earlier call seems out of date.

        Raises SourceUnreachableError if no connection can be made.
        """

    def fetch_span(
        self,
        station: str,
        span: tuple[datetime, datetime],
        *,
        now: datetime,
        covered: Iterable[tuple[datetime, datetime]] = (),
        notes: Notes | None = None,
    ) -> Fetched:
        """Fetch what `covered` lacks of the span. Trouble is reported, never raised.

        Every row of a reply that lies in the span is returned, covered or not, so that
        corrections arrive. Rows after `now` are ignored.
        """

    def fetch_recent(self, station: str, *, now: datetime, notes: Notes | None = None) -> Fetched:
        """Fetch the last few days, as cheaply as the source allows."""
