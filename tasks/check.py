"""Parse a station's new downloads, merge them into its observations, flag them and list gaps."""

from dataclasses import replace

from tasks.common.run import Run, Station
from tasks.common.task import task
from tasks.observations.ingest import ingest


@task("check {station.id}", retries=1)
def check(run: Run, station: Station) -> Station:
    """Update a station's observations. After a failed download, what did arrive is still used."""
    rows = run.workers.submit(ingest, run.context, station.id, station.overrides).result()
    run.log(f"{station.id}: {rows.new:,} new rows, {rows.flagged:,} flagged suspect or failed")
    return replace(station, new_rows=rows.new)
