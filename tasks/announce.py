"""Find what has changed since anyone was last told, and tell them."""

from tasks.common.run import Run
from tasks.common.summary import RunSummary
from tasks.common.task import task
from tasks.news import with_history, with_news


@task("find news")
def find_news(run: Run, summary: RunSummary) -> RunSummary:
    """Add the news to the summary. This comes before the report, which shows the news too."""
    return with_news(run.archive, summary)


@task("list tsunamis")
def list_tsunamis(run: Run, summary: RunSummary) -> RunSummary:
    """Add the tsunamis of the run's days to the summary, as history."""
    return with_history(run.archive, summary)


@task("send news")
def send_news(run: Run, summary: RunSummary) -> RunSummary:
    """Start the notices on their way. The run goes on while they are delivered."""
    return run.send_news(summary)


@task("announce")
def announce(run: Run, summary: RunSummary) -> RunSummary:
    """Show the finished summary in Prefect's UI."""
    run.show_in_ui(summary)
    return summary
