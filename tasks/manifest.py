"""List the files that the run wrote, after the last of them."""

from storage.manifest import update_manifest
from tasks.base import task
from tasks.run import Run
from tasks.summary import RunSummary


@task("write manifest")
def write_manifest(run: Run, summary: RunSummary) -> RunSummary:
    """Update the manifest. The summary passes through, which puts this after the writing."""
    update_manifest(run.archive)
    return summary
