"""List the files that the run wrote, after the last of them."""

from storage.manifest import update_manifest
from tasks.common.run import Run
from tasks.common.summary import RunSummary
from tasks.common.task import task


@task("write manifest")
def write_manifest(run: Run, summary: RunSummary) -> RunSummary:
    """Update the manifest. The summary passes through, which puts this after the writing."""
    update_manifest(run.archive)
    return summary
