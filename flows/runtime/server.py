"""A Prefect server on loopback, as a child of this process."""

import os
import tempfile
from collections.abc import Mapping
from pathlib import Path

from flows.runtime.children import Child
from flows.runtime.home import home_variables
from tideeof.errors import TideeofError

# Time for the server to write the last task states and events to its database.
SHUTDOWN_GRACE_S = 20
# The UI at the root is the old one, which Prefect marks as deprecated.
UI_PATH = "/v2"
REPORT_PATH = "/report/"

_EVERY_SERVER = {
    # Writing task states one by one costs more than a short task does.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "100",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "2",
    # The UI calls the API at its own origin, so it also works through an SSH tunnel...
    "PREFECT_SERVER_UI_API_URL": "/api",
    # ...and no other web page open in the operator's browser has any business with it.
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "http://127.0.0.1",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# A server that lives for one run needs no block catalogue and would not finish an automation.
_EMBEDDED_SERVER = {
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    # Or it would note the catalogue as made, and a standing server would never make it.
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_UI_ENABLED": "false",
}


class LocalServer:
    """A server that loads in the background. Call `wait_until_ready` before using it.

    A standing server has the UI, the scheduler and automations, and shows the folder `reports`.
    An embedded one only records.
    """

    def __init__(
        self,
        *,
        standing: bool = False,
        port: int = 0,
        reports: Path | None = None,
        environment: Mapping[str, str] = os.environ,
    ) -> None:
        defaults = _EVERY_SERVER if standing else _EVERY_SERVER | _EMBEDDED_SERVER
        home = {} if environment.get("PREFECT_HOME") else home_variables()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed by stop)
        self.is_ready = False
        self._child = Child(
            "flows.runtime.server_process",
            "standing" if standing else "embedded",
            str(port),
            str(reports or ""),
            environment={**defaults, **environment, **home},
            stderr=self._log,
        )
        try:
            self.url = f"http://127.0.0.1:{self._await_reply('port')}"
        except BaseException:
            self.stop()
            raise
        self.api_url = f"{self.url}/api"

    def wait_until_ready(self) -> None:
        """Wait with no time limit: a slow machine is no fault, and a server that dies says why."""
        self._await_reply("ready")
        self.is_ready = True

    def is_running(self) -> bool:
        return self._child.is_running()

    def stop(self) -> None:
        self._child.stop(SHUTDOWN_GRACE_S if self.is_ready else 0)
        self._log.close()

    def __enter__(self) -> "LocalServer":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _await_reply(self, expected: str) -> str:
        """Return what follows the expected word in the next reply, or raise the server's reason."""
        word, detail = self._child.next_reply()
        if word == expected:
            return detail
        if word != "failed":
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
            cause = lines[-1] if lines else "it was killed"
            detail = f"{cause}; check the PREFECT_* settings"
        raise TideeofError(f"Prefect's server did not start: {detail}")
