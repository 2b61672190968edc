"""`tideeof reproduce`: the paper's experiments, with no archive and no Prefect."""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from flows.cli.destination import destination
from flows.cli.errors import UsageError, tell
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    import pandas as pd

    from tasks.sources import Source
    from tideeof.paper.catalogue import Excerpt


def reproduce(
    *,
    output: Annotated[Path, Parameter(name=["--output", "-o"], help="The folder to write into.")],
    source: Annotated[
        str | None,
        Parameter(help="NDBC's address (default), a mirror's, or a folder laid out alike."),
    ] = None,
) -> None:
    """Run every experiment of the paper again; write its figures and a table of verdicts."""
    from flows.monitoring.bars import terminal_bar
    from flows.settings import Settings
    from tasks.sources import open_source
    from tideeof import paper

    if output.exists() and not output.is_dir():
        raise UsageError(f"{output} is a file; give --output a folder")
    settings = Settings.resolve(source=source)
    results = []
    with (
        open_source(settings.source, settings.timeout_s) as opened,
        terminal_bar("Experiments", len(paper.EXPERIMENTS)) as advance,
    ):
        study = paper.Study(partial(_fetch, opened))
        for experiment in paper.EXPERIMENTS:
            results.append(experiment.run(study))
            advance()
        simulated = opened.is_simulated

    (output / "figures").mkdir(parents=True, exist_ok=True)
    for name, content in paper.render(results, study.used, simulated):
        with destination(output / name) as file:
            file.write(content)
    claims = paper.claims_table(results, simulated)
    print(paper.markdown_table(claims), flush=True)
    counts = claims["verdict"].value_counts()
    tell(
        f"of {len(claims)} claims, {counts.get('holds', 0)} hold, {counts.get('does not hold', 0)} "
        f"do not and {counts.get('not tested', 0)} could not be tested; see {output / 'index.html'}"
    )


def _fetch(source: "Source", excerpt: "Excerpt") -> "pd.DataFrame":
    """Fetch an excerpt. A failure is an error, lest it pass for a record that the source lacks."""
    from storage.spans import Span

    span = Span(excerpt.start, excerpt.end)
    fetched = source.fetch_span(excerpt.station, span, now=datetime.now(UTC))
    if fetched.failed:
        source.check_reachable()
        cause = fetched.problems[0] if fetched.problems else "no answer"
        raise TideeofError(f"cannot fetch station {excerpt.station} ({cause}); try again later")
    return fetched.record
