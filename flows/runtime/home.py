"""Where the servers that we start keep Prefect's database.

A server migrates its database to its own version, and the user's other Prefect could then no
longer open it. So ours stays out of ~/.prefect.
"""

import os
import re
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from platformdirs import user_data_path

_OUR_ENTRYPOINTS = ("flows.nightly.nightly", "flows/nightly.py:nightly")
# The working folder's files in which Prefect also looks for its home.
_HOME_SETTINGS = {".env": r"(export )?PREFECT_HOME", "prefect.toml": "home"}


def home_variables() -> dict[str, str]:
    """The variables that give a server our own Prefect home, unless the user has chosen one.

    The user's profile still applies, and so does a database address set there or elsewhere.
    """
    if _has_chosen_home():
        return {}
    variables = {"PREFECT_HOME": str(user_data_path("tideeof") / "prefect")}
    profiles = Path("~/.prefect/profiles.toml").expanduser()
    if profiles.is_file() and not os.environ.get("PREFECT_PROFILES_PATH"):
        variables["PREFECT_PROFILES_PATH"] = str(profiles)
    return variables


def former_database_notice() -> str | None:
    """Say so if ~/.prefect holds our deployments from the time when `serve` used that folder.

    The user's automations may still be there.
    """
    path = Path("~/.prefect/prefect.db").expanduser()
    has_address = any(re.fullmatch(r"PREFECT_\w+_CONNECTION_URL", name) for name in os.environ)
    if _has_chosen_home() or has_address or not path.is_file():
        return None
    # Even a reader would create a write-ahead log beside it, unless told that nothing changes.
    mode = "mode=ro" if Path(f"{path}-shm").exists() else "immutable=1"
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect(f"{path.as_uri()}?{mode}", uri=True)) as db,
    ):
        ours = "SELECT 1 FROM deployment WHERE entrypoint IN (?, ?)"
        if db.execute(ours, _OUR_ENTRYPOINTS).fetchone():
            return (
                f"{path} holds tideeof's earlier deployments, and perhaps your automations, but "
                "this server has a database of its own; set PREFECT_HOME=~/.prefect to use that one"
            )
    return None


def _has_chosen_home() -> bool:
    for name, key in _HOME_SETTINGS.items():
        with suppress(OSError, UnicodeError):
            if re.search(rf"(?m)^{key}\s*=", Path(name).read_text()):
                return True
    return bool(os.environ.get("PREFECT_HOME"))
