"""Print a run's summary on the terminal."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from flows.cli.errors import one_line
from flows.cli.printing import print_labelled
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    from tasks.common.summary import Hole, RunSummary

# The report and Prefect's UI list them all.
MAX_LINES_OF_A_KIND = 8


def conclude(summary: "RunSummary") -> None:
    """Print what was done, then fail with one line if anything was not."""
    from tasks.common.summary import RunFailedError

    if summary.ok or any(result.outcome != "failed" for result in summary.stations):
        print_summary(summary)
    elif summary.problems:  # Such as an unreachable source, which every station would repeat.
        raise TideeofError(summary.problems[0])
    if not summary.ok:
        raise RunFailedError(summary)


def print_summary(summary: "RunSummary") -> None:
    """Print what a run did, what it found, and what is missing."""
    from flows.monitoring import wording
    from tasks.common.wording import listed

    if summary.flow == "watch":
        _print_poll(summary)
        return
    no_data = wording.stations_with(summary, "no_data")
    tsunamis = [wording.tsunami_sentence(tsunami) for tsunami in summary.tsunamis]
    changes = [wording.health_sentence(change) for change in wording.notable_changes(summary)]
    with_waves = {wave.station for wave in summary.waves}
    disturbances = [
        wording.disturbance_sentence(each)
        for each in wording.other_disturbances(summary)
        if not (each.classification == "wave" and each.station in with_waves)
    ]
    lines = [
        *wording.facts(summary),
        *hole_lines(summary.holes, summary.archive),
        *_labelled("Tsunami", tsunamis, most=None),
        *_labelled("Wave", wording.wave_sentences(summary)),
        *_labelled("No data", [listed(no_data)] if no_data else []),
        *_trouble_lines(summary),
        *_labelled("Health", changes),
        *_labelled("Disturbance", disturbances),
        *_labelled("Note", summary.notes),
        ("Report", str(summary.report)) if summary.report else ("Archive", str(summary.archive)),
    ]
    print(wording.headline(summary))
    for label, sentence in lines:
        print_labelled(label, sentence)


def _print_poll(summary: "RunSummary") -> None:
    """Print a poll's news first, a line each, and then only what went wrong."""
    from flows.monitoring import wording

    for notice in summary.notices:
        print(one_line(notice.message))
    outcomes = wording.outcomes_sentence(summary)
    print(f"{wording.headline(summary)}: {outcomes}" if outcomes else wording.headline(summary))
    for label, sentence in [*_trouble_lines(summary), *_labelled("Note", summary.notes)]:
        print_labelled(label, sentence)


def _trouble_lines(summary: "RunSummary") -> list[tuple[str, str]]:
    from flows.monitoring import wording
    from tasks.common.wording import listed

    no_feed = wording.stations_with(summary, "no_feed")
    failures = [f"{result.station}: {result.error}" for result in summary.failed]
    return [
        *_labelled("Feed gone", [listed(no_feed)] if no_feed else []),
        *_labelled("Failed", failures),
    ]


def hole_lines(holes: Sequence["Hole"], archive: Path) -> list[tuple[str, str]]:
    """Label and sentence for each hole, and for the backfill that would fill it."""
    from tasks.products.holes import backfill_command, describe_hole

    lines = []
    for hole in holes[:MAX_LINES_OF_A_KIND]:
        lines.append(("Missing", describe_hole(hole)))
        lines.append(("Fill it with", backfill_command(hole, archive)))
    if more := len(holes[MAX_LINES_OF_A_KIND:]):
        lines.append(("Missing", f"and {more} more, which the report lists"))
    return lines


def _labelled(
    label: str, sentences: Sequence[str], most: int | None = MAX_LINES_OF_A_KIND
) -> list[tuple[str, str]]:
    """Lines for the first `most` sentences, with the label on the first and a count of the rest."""
    shown = list(sentences[:most])
    if more := len(sentences) - len(shown):
        shown.append(f"and {more} more")
    return [("" if position else label, sentence) for position, sentence in enumerate(shown)]
