"""Prefect's SQLite database, safe from a kill and from two first runs at once."""

import sqlite3
import tempfile
from contextlib import closing, suppress
from pathlib import Path

from filelock import FileLock


async def prepare_database() -> None:
    """Do under a lock what Prefect's server would otherwise do as it starts."""
    # These are Prefect's insides. Should they move, its server still migrates by itself.
    with suppress(ImportError, AttributeError, TypeError):
        from prefect.server.database import provide_database_interface
        from prefect.settings import get_current_settings

        settings, database = get_current_settings(), provide_database_interface()
        driver, _, location = database.database_config.connection_url.partition(":///")
        if not (driver.startswith("sqlite") and settings.server.database.migrate_on_start):
            return
        settings.home.mkdir(parents=True, exist_ok=True)
        with FileLock(settings.home / "tideeof-start.lock"):
            path = Path(location)
            if path.parent == settings.home and not path.exists():
                await _create_whole(driver, path)
            await database.create_db()


async def _create_whole(driver: str, path: Path) -> None:
    """The migrations take seconds, and some cannot be resumed, so they run on a draft."""
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config

    unfinished = path.with_name(f"{path.name}.new")
    unfinished.unlink(missing_ok=True)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        draft = Path(folder, path.name)
        with temporary_database_config(AioSqliteConfiguration(f"{driver}:///{draft}")):
            await provide_database_interface().create_db()
        with closing(sqlite3.connect(draft)) as connection:
            connection.execute("VACUUM INTO ?", [str(unfinished)])
    unfinished.replace(path)
