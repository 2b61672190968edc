"""The report, served beside Prefect's UI, and its address for the runs' summaries."""

from pathlib import Path

from prefect.variables import Variable
from starlette.exceptions import HTTPException
from starlette.responses import RedirectResponse, Response
from starlette.routing import BaseRoute, Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import Scope

from flows.runtime.server import REPORT_PATH

# A Prefect variable, so that any run that reports to this server finds it.
_VARIABLE = "tideeof-report"


def report_routes(folder: Path) -> list[BaseRoute]:
    """The routes that serve the folder. No path or link leads out of it, and nothing is listed."""
    pages = _Pages(directory=folder, html=True, check_dir=False, follow_symlink=False)
    path = REPORT_PATH.rstrip("/")
    return [Route(path, RedirectResponse(REPORT_PATH)), Mount(path, pages)]


def register_report(folder: str, address: str) -> None:
    """Tell later runs at which address that folder is served."""
    Variable.set(_VARIABLE, {"folder": folder, "address": address}, overwrite=True)


def served_address(folder: Path) -> str | None:
    """Where `serve` shows that folder, if it does."""
    served = Variable.get(_VARIABLE)
    if isinstance(served, dict) and Path(str(served.get("folder"))).resolve() == folder.resolve():
        return str(served.get("address"))
    return None


class _Pages(StaticFiles):
    async def check_config(self) -> None:
        """Accept a missing folder, since the first night makes it."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        if not Path(str(self.directory)).is_dir():
            raise HTTPException(404, "There is no report yet. The first nightly run writes it.")
        response = await super().get_response(path, scope)
        response.headers["Cache-Control"] = "no-cache"  # Each night rewrites the same paths.
        return response
