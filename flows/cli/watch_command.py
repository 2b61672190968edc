"""`tideeof watch`: one poll, polls until Ctrl-C, or a replay of past polls."""

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlsplit

from cyclopts import Parameter

from flows.cli.errors import UsageError, describe, one_line, tell
from flows.cli.options import DEFAULT_OPTIONS, AsOfFlag, PipelineOptions, parse_time
from flows.cli.session import flow_session
from flows.cli.summaries import conclude
from flows.cli.unattended import unattended_session
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    from flows.settings import Settings
    from tasks.common.summary import RunSummary

# NDBC asks not to be polled faster than its data changes, which in an event is once a minute.
MIN_POLL_MINUTES = 1
MAX_POLL_MINUTES = 24 * 60
MOST_STATIONS_NAMED = 6


def watch(
    *,
    options: PipelineOptions = DEFAULT_OPTIONS,
    every: Annotated[
        float, Parameter(metavar="MINUTES", help="Minutes between polls.", env_var="TIDEEOF_EVERY")
    ] = 5.0,
    once: Annotated[bool, Parameter(help="Poll once and exit.")] = False,
    as_of: AsOfFlag = None,
    until: Annotated[
        str | None,
        Parameter(metavar="TIME", help="Replay the polls from --as-of to this time, at once."),
    ] = None,
) -> None:
    """Poll the feed, publish provisional values and tell of waves and tsunamis, until Ctrl-C.

    This is not a tsunami warning system.
    """
    if not MIN_POLL_MINUTES <= every <= MAX_POLL_MINUTES:
        raise UsageError(
            f"--every {every:g} is out of range; "
            f"give {MIN_POLL_MINUTES} to {MAX_POLL_MINUTES} minutes"
        )
    start = parse_time("--as-of", as_of) if as_of is not None else None
    if until is not None:
        if once:
            raise UsageError("--until replays many polls and --once makes one; give one of them")
        end = parse_time("--until", until)
        _replay(options.settings(as_of=start), end, timedelta(minutes=every))
        return

    with unattended_session("watch", lambda: options.settings(as_of=start)) as poll:
        if once:
            conclude(poll())
        else:
            _poll_until_stopped(poll, every)


def _poll_until_stopped(poll: Callable[[], "RunSummary"], every_minutes: float) -> None:
    """Poll until Ctrl-C. A failed poll is reported, and the next one is still made."""
    tell(f"polling every {every_minutes:g} min; Ctrl-C stops")
    with suppress(KeyboardInterrupt):
        while True:
            try:
                summary = poll()
            except UsageError:
                raise
            except (TideeofError, OSError) as error:
                tell(describe(error))
            else:
                _print_news(summary)
                _print_new_samples(summary)
            time.sleep(every_minutes * 60)
    tell("stopped")


def _replay(settings: "Settings", end: datetime, step: timedelta) -> None:
    """Make the polls from the settings' `as_of` to `end`, and print their notices."""
    from tasks.common.summary import RunFailedError

    start = _checked_start(settings, end)
    settings = _with_an_archive_before(settings, start)
    summaries = []
    with flow_session("replay", lambda: settings) as session:
        for moment in _moments(start, end, step):
            summary = session.run("replay", as_of=moment)
            _print_news(summary)
            summaries.append(summary)
    _print_replay_total(summaries)
    if failed := [summary for summary in summaries if not summary.ok]:
        raise TideeofError(
            f"{len(failed)} polls failed, the last with {RunFailedError(failed[-1])}"
        )


def _checked_start(settings: "Settings", end: datetime) -> datetime:
    """The replay's start, once its span and its source are known to be usable."""
    from flows.settings import NDBC

    start = settings.as_of
    if start is None:
        raise UsageError("--until needs --as-of, the time of the first poll to replay")
    if end < start:
        raise UsageError(f"--until {end:%Y-%m-%dT%H:%M} is before --as-of; swap them")
    if end > datetime.now(UTC):
        raise UsageError(f"--until {end:%Y-%m-%dT%H:%M} lies in the future; replay a past span")
    if _host(settings.source) == _host(NDBC):
        raise UsageError("a replay would ask NDBC too often; give --source a folder or a mirror")
    return start


def _host(location: str) -> str:
    try:
        return (urlsplit(location).hostname or "").removeprefix("www.")
    except ValueError:
        return ""  # Opening the source will say what is wrong with it.


def _with_an_archive_before(settings: "Settings", start: datetime) -> "Settings":
    """The settings, with a temporary archive if their own already holds rows after `start`.

    A replay into such an archive would know the outcome in advance.
    """
    from storage.archive import Archive
    from storage.ledger import load_ledger, stations_with_ledgers

    archive = Archive(settings.archive)
    ledgers = (load_ledger(archive, station) for station in stations_with_ledgers(archive))
    if all(ledger.latest_as_of is None or ledger.latest_as_of <= start for ledger in ledgers):
        return settings
    folder = Path(tempfile.mkdtemp(prefix="tideeof-replay-"))
    tell(f"{archive.location} is already past --as-of and stays as it is; replaying in {folder}")
    # An empty value, since None would let TIDEEOF_PUBLISH_TO copy it over the real archive's copy.
    return settings.model_copy(update={"archive": folder, "publish_to": ""})


def _moments(start: datetime, end: datetime, step: timedelta) -> Iterator[datetime]:
    for number in range((end - start) // step + 1):
        yield start + number * step


def _print_news(summary: "RunSummary") -> None:
    """One line for each notice, with the poll's time, and then one for any failure."""
    from tasks.common.summary import RunFailedError

    for notice in summary.notices:
        print(f"{_stamp(summary)}  {one_line(notice.message)}", flush=True)
    if not summary.ok:
        tell(f"{_stamp(summary)}: {RunFailedError(summary)}")


def _print_new_samples(summary: "RunSummary") -> None:
    updated = [result.station for result in summary.stations if result.outcome == "updated"]
    if updated:
        is_few = len(updated) <= MOST_STATIONS_NAMED
        stations = " ".join(updated) if is_few else f"{len(updated)} stations"
        kind = " (SIMULATED)" if summary.simulated else ""
        print(f"{_stamp(summary)}{kind}  new samples at {stations}", flush=True)


def _print_replay_total(summaries: list["RunSummary"]) -> None:
    from tasks.common.wording import counted

    notice_count = sum(len(summary.notices) for summary in summaries)
    print(f"Replayed {counted(len(summaries), 'poll')}, with {counted(notice_count, 'notice')}")
    for note in dict.fromkeys(note for summary in summaries for note in summary.notes):
        tell(note)
    if not any(result.latest_sample for result in summaries[-1].stations):
        tell("the source has no samples for that span; check --source, --as-of and --station")
    report = summaries[-1].archive / "reports" / "index.html"
    if report.exists():
        print(f"Report: {report}")


def _stamp(summary: "RunSummary") -> str:
    return f"{summary.as_of:%Y-%m-%d %H:%M} UTC"
