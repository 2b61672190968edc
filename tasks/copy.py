"""Copy what changed to an object store or a folder. If that fails, the next run catches up."""

from storage.copying import copy_archive
from tasks.common.run import Run
from tasks.common.summary import RunSummary
from tasks.common.task import task


@task("copy")
def copy_to_store(run: Run, summary: RunSummary, publish_to: str) -> RunSummary:
    copied = copy_archive(run.archive, publish_to)
    run.log(f"{copied.files:,} files of {copied.bytes:,} bytes copied to {publish_to}")
    return summary
