"""`tideeof run` and `backfill`."""

from typing import Annotated

from cyclopts import Parameter

from flows.cli.errors import UsageError
from flows.cli.options import DEFAULT_OPTIONS, AsOfFlag, PipelineOptions, parse_day, parse_time
from flows.cli.summaries import conclude
from flows.cli.unattended import unattended_session


def run(*, options: PipelineOptions = DEFAULT_OPTIONS, as_of: AsOfFlag = None) -> None:
    """Run the nightly flow once: download, QC, detide, forecast, score and report.

    Uses the Prefect API at PREFECT_API_URL if that is set, else an embedded server.
    """
    moment = parse_time("--as-of", as_of) if as_of is not None else None
    with unattended_session("nightly", lambda: options.settings(as_of=moment)) as run_flow:
        conclude(run_flow())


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
    first = parse_day("--start", start)
    last = parse_day("--end", end)
    if last < first:
        raise UsageError(f"--end {last} is before --start {first}; swap them")
    with unattended_session("backfill", options.settings) as run_flow:
        conclude(run_flow(start=first, end=last, reprocess=reprocess))
