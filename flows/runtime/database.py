"""Prefect's database: safe from a kill and from two first runs at once, and kept small.

This uses the server's own modules, which is one reason for the cap on Prefect's version.
"""

import sqlite3
import tempfile
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path

import sqlalchemy as sa
from filelock import FileLock
from prefect.server.database import provide_database_interface
from prefect.server.database.configurations import AioSqliteConfiguration
from prefect.server.database.dependencies import temporary_database_config
from prefect.server.models.artifacts import delete_artifact
from prefect.server.schemas.states import TERMINAL_STATES
from prefect.settings import get_current_settings

from flows.schedules import DEPLOYMENTS

# Short transactions, since SQLite lets no run record anything meanwhile.
_RUNS_AT_ONCE = 50


async def prepare_database() -> None:
    """Create or migrate the database under a lock. Prefect's server would do so without one."""
    settings = get_current_settings()
    database = provide_database_interface()
    driver, _, location = database.database_config.connection_url.partition(":///")
    if not (driver.startswith("sqlite") and settings.server.database.migrate_on_start):
        return
    settings.home.mkdir(parents=True, exist_ok=True)
    with FileLock(settings.home / "tideeof-start.lock"):
        path = Path(location)
        if path.parent == settings.home and not path.exists():
            await _create_whole(driver, path)
        await database.create_db()


async def prune_runs() -> None:
    """Delete our old runs, with their task runs, logs and artifacts. Prefect prunes the events.

    Its own pruning of runs has one age for all, takes the user's too, and needs a standing server.
    """
    kept_by_flow = {deployment.name: deployment.runs_kept for deployment in DEPLOYMENTS}
    kept_by_flow["replay"] = kept_by_flow["watch"]  # It has no deployment, and its runs are polls.
    for flow_name, kept in kept_by_flow.items():
        while await _delete_some_runs(flow_name, kept):
            pass


async def _delete_some_runs(flow_name: str, kept: timedelta) -> bool:
    """Delete one batch of a flow's old runs, and tell whether there were any."""
    database = provide_database_interface()
    run = database.FlowRun
    artifact = database.Artifact
    log = database.Log
    old = (
        sa.select(run.id)
        .join(database.Flow, database.Flow.id == run.flow_id)
        .where(database.Flow.name == flow_name, run.state_type.in_(TERMINAL_STATES))
        .where(run.state_timestamp < datetime.now(UTC) - kept)
        # The user may have a flow of the same name.
        .where(sa.cast(run.parameters, sa.Text).contains('"archive"'))
    )
    async with database.session_context() as session:
        ids = (await session.scalars(old.limit(_RUNS_AT_ONCE))).all()
    if ids:
        async with database.session_context(
            begin_transaction=True, with_for_update=True
        ) as session:
            theirs = sa.select(artifact.id).where(artifact.flow_run_id.in_(ids))
            for artifact_id in (await session.scalars(theirs)).all():
                await delete_artifact(session, artifact_id)  # type: ignore[attr-defined]
            await session.execute(sa.delete(log).where(log.flow_run_id.in_(ids)))
            await session.execute(sa.delete(run).where(run.id.in_(ids)))
    return bool(ids)


async def _create_whole(driver: str, path: Path) -> None:
    """Create the database as a draft, and move it into place when it is whole.

    Its migrations take seconds, and some cannot be resumed after a kill.
    """
    unfinished = path.with_name(f"{path.name}.new")
    unfinished.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        draft = Path(folder, path.name)
        with temporary_database_config(AioSqliteConfiguration(f"{driver}:///{draft}")):
            await provide_database_interface().create_db()
        with closing(sqlite3.connect(draft)) as connection:
            connection.execute("VACUUM INTO ?", [str(unfinished)])
    unfinished.replace(path)
