"""Bring the pages of the tsunamis that are under way up to date."""

from tasks.common.run import Run
from tasks.common.summary import RunSummary
from tasks.common.task import task
from tasks.reporting.banner import update_banner
from tasks.tsunamis.live import has_live_pages


@task("write live pages")
def write_live_pages(run: Run, summary: RunSummary) -> RunSummary:
    if has_live_pages(run.archive, run.as_of):
        from tasks.reporting import tsunami_pages  # Slow to import, and a quiet poll has no use.

        written = tsunami_pages.write_live_pages(run.archive, run.as_of)
        update_banner(run.archive, run.as_of)
        run.log(f"{len(written)} pages written")
    return summary
