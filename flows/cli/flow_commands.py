"""`tideeof run`, `backfill` and `watch`."""

import time
from typing import Annotated

from cyclopts import Parameter

from flows.cli.errors import UsageError, describe, one_line, tell
from flows.cli.options import DEFAULT_OPTIONS, AsOfFlag, PipelineOptions, parse_day, parse_time
from flows.cli.session import Session, conclude, flow_session
from tideeof.errors import TideeofError

# NDBC asks not to be polled faster than its data changes, which in an event is once a minute.
MIN_POLL_MINUTES = 1
MAX_POLL_MINUTES = 24 * 60


def run(*, options: PipelineOptions = DEFAULT_OPTIONS, as_of: AsOfFlag = None) -> None:
    """Run the nightly flow once: download, QC, detide, forecast, score and report.

    Uses the Prefect API at PREFECT_API_URL if that is set, else an embedded server.
    """
    moment = parse_time("--as-of", as_of) if as_of is not None else None
    with flow_session("nightly", lambda: options.settings(as_of=moment)) as session:
        conclude(session.run("nightly"))


def backfill(
    *,
    start: Annotated[str, Parameter(metavar="DATE", help="The first day, as in 2011-01-01.")],
    end: Annotated[str, Parameter(metavar="DATE", help="The last day, included.")],
    options: PipelineOptions = DEFAULT_OPTIONS,
    reprocess: Annotated[
        bool, Parameter(help="Compute stored days again, with today's basis and settings.")
    ] = False,
) -> None:
    """Make the nightly products for a past span. If interrupted, run it again to resume."""
    first, last = parse_day("--start", start), parse_day("--end", end)
    if last < first:
        raise UsageError(f"--end {last} is before --start {first}; swap them")
    with flow_session("backfill", options.settings) as session:
        conclude(session.run("backfill", start=first, end=last, reprocess=reprocess))


def watch(
    *,
    options: PipelineOptions = DEFAULT_OPTIONS,
    every: Annotated[
        float, Parameter(metavar="MINUTES", help="Minutes between polls.", env_var="TIDEEOF_EVERY")
    ] = 5.0,
    once: Annotated[bool, Parameter(help="Poll once and exit.")] = False,
    as_of: AsOfFlag = None,
) -> None:
    """Poll the feed, publish provisional values and list new disturbances, until Ctrl-C.

    This is not a tsunami warning system.
    """
    if not MIN_POLL_MINUTES <= every <= MAX_POLL_MINUTES:
        raise UsageError(
            f"--every {every:g} is out of range; "
            f"give {MIN_POLL_MINUTES} to {MAX_POLL_MINUTES} minutes"
        )
    moment = parse_time("--as-of", as_of) if as_of is not None else None
    with flow_session("watch", lambda: options.settings(as_of=moment)) as session:
        if once:
            conclude(session.run("watch"))
            return
        tell(f"polling every {every:g} min; Ctrl-C stops")
        try:
            while True:
                _poll(session)
                time.sleep(every * 60)
        except KeyboardInterrupt:
            tell("stopped")


def _poll(session: Session) -> None:
    """Silent when nothing changed. A failed poll is reported, and the next one is still made."""
    from flows.monitoring import wording
    from tasks.summary import RunFailedError

    try:
        summary = session.run("watch")
    except UsageError:
        raise
    except (TideeofError, OSError) as error:
        tell(describe(error))
        return
    stamp = f"{wording.moment(summary.as_of)} UTC{' (SIMULATED)' if summary.simulated else ''}"
    if updated := [result.station for result in summary.stations if result.outcome == "updated"]:
        print(f"{stamp}  new samples at {' '.join(updated)}", flush=True)
    for disturbance in summary.disturbances:
        sentence = one_line(wording.disturbance_sentence(disturbance))
        print(f"{stamp}  disturbance at {sentence}", flush=True)
    for tsunami in (each for each in summary.tsunamis if each.is_new):
        print(f"{stamp}  tsunami {one_line(wording.tsunami_sentence(tsunami))}", flush=True)
    if not summary.ok:
        tell(f"{stamp}: {RunFailedError(summary)}")
