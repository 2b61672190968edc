"""Find what has changed since anyone was last told, and tell them."""

from tasks.base import task
from tasks.news import with_news
from tasks.run import Run
from tasks.summary import RunSummary


@task("find news")
def find_news(run: Run, summary: RunSummary) -> RunSummary:
    """Before the report, which shows the news too."""
    return with_news(run.archive, summary)


@task("announce")
def announce(run: Run, summary: RunSummary) -> RunSummary:
    run.tell(summary)
    return summary
