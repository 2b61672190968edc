"""Prefect's database, made quickly and by one process at a time.

Replaying Prefect's migrations on an empty SQLite file takes longer than a night's work. A new
file therefore starts from a dump of their result, and Prefect applies only the later ones.
To renew the dump: ``python -m flows.runtime.database > flows/runtime/prefect_schema.sql``.
"""

import asyncio
import os
import re
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

from filelock import FileLock

SCHEMA_DUMP = Path(__file__).with_name("prefect_schema.sql")
_DUMP_HEADER = "-- Prefect's (Apache-2.0) empty database. Generated: see database.py.\n"


async def prepare_database() -> None:
    """Bring the configured database up to date, unless the settings forbid migrations."""
    from prefect.server.database import provide_database_interface
    from prefect.settings import get_current_settings
    from sqlalchemy import make_url

    settings = get_current_settings()
    database = provide_database_interface()
    url = make_url(database.database_config.connection_url)
    if not settings.server.database.migrate_on_start or url.get_backend_name() != "sqlite":
        return
    settings.home.mkdir(parents=True, exist_ok=True)
    with FileLock(settings.home / "tideeof-start.lock"):
        path = Path(url.database or "")
        if path.is_absolute() and not path.exists():
            create_from_dump(path, database.orm.versions_dir)
        await database.create_db()


def create_from_dump(path: Path, migrations: Path) -> None:
    """Do nothing if the installed Prefect is older than the dump: it could not continue from it."""
    dump = SCHEMA_DUMP.read_text(encoding="utf-8")
    (revision,) = re.findall(r"""INSERT INTO "alembic_version" VALUES\('(\w+)'\)""", dump)
    if not any(migrations.glob(f"*{revision}*.py")):
        return
    unfinished = path.with_name(f"{path.name}.new")
    unfinished.unlink(missing_ok=True)
    with closing(sqlite3.connect(unfinished)) as connection:
        connection.executescript(dump)
        connection.execute("PRAGMA journal_mode = WAL")
    unfinished.replace(path)


def _dump_after_migrations() -> str:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "prefect.db")
        os.environ["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = f"sqlite+aiosqlite:///{path}"
        from prefect.server.database import provide_database_interface

        asyncio.run(provide_database_interface().create_db())
        with closing(sqlite3.connect(path)) as connection:
            statements = [" ".join(statement.split()) for statement in connection.iterdump()]
    return _DUMP_HEADER + "\n".join(statements) + "\n"


if __name__ == "__main__":
    sys.stdout.write(_dump_after_migrations())
