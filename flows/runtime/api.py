"""Gives the flows a Prefect API: the configured one, or else an embedded server."""

import importlib
import os
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit
from urllib.request import getproxies

from flows.garbage import paused_garbage_collection
from flows.runtime.server import LocalServer
from tideeof.errors import TideeofError

# Long enough for a busy server, short enough to fail a run well within a minute.
HEALTH_CHECK_TIMEOUT_S = 15
# Longest wait for the last logs and events to reach the API.
FLUSH_TIMEOUT_S = 30
# A run would import these as it goes. While the server loads, that takes no time from it.
_LATE_IMPORTS = ("fastapi.encoders", "prefect.utilities.visualization")
_DATABASE_VARIABLES = [f"PREFECT_{part}_DATABASE_CONNECTION_URL" for part in ("SERVER", "API")]


@contextmanager
def prefect_api(*, meanwhile: Callable[[], object] = lambda: None) -> Iterator[str]:
    """Run flows inside this block. Yields the API's address.

    `meanwhile` is called while the embedded server starts: the place for slow imports.
    """
    with ExitStack() as stack:
        # Started on a guess: only Prefect can tell if a profile names an API, and it loads slowly.
        server = None if os.environ.get("PREFECT_API_URL") else stack.enter_context(LocalServer())
        with paused_garbage_collection():
            meanwhile()
            configured_url = _configured_url()
            _import_ahead()

        if server and not configured_url:
            api_url = _ready_or_replaced(server, stack).api_url
        else:
            stack.close()  # If a server was started, the guess was wrong.
            api_url = configured_url
        with connected_to(api_url):
            if configured_url:
                _check_health(api_url)
            yield api_url


def _configured_url() -> str:
    """The address of the user's own API, or "" if they have named none."""
    from prefect.settings import get_current_settings

    return os.environ.get("PREFECT_API_URL") or get_current_settings().api.url or ""


def _import_ahead() -> None:
    for module in _LATE_IMPORTS:
        with suppress(ImportError):  # Another version of Prefect may not have it.
            importlib.import_module(module)


def _ready_or_replaced(server: LocalServer, stack: ExitStack) -> LocalServer:
    """Wait for the server, or replace one that fails by a server with a temporary database.

    A night's data matters more than its entry in Prefect's history.
    """
    try:
        server.wait_until_ready()
        return server
    except TideeofError as error:
        home = stack.enter_context(tempfile.TemporaryDirectory(prefix="tideeof-prefect-"))
        database = dict.fromkeys(_DATABASE_VARIABLES, f"sqlite+aiosqlite:///{home}/prefect.db")
        environment = os.environ | database | {"PREFECT_HOME": home}
        spare = stack.enter_context(LocalServer(environment=environment))
        spare.wait_until_ready()
        warnings.warn(f"this run is missing from Prefect's history. {error}", stacklevel=1)
        return spare


@contextmanager
def connected_to(api_url: str) -> Iterator[None]:
    """Point Prefect at an API, in this process and in those it starts."""
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    with ExitStack() as stack:
        if get_current_settings().api.url != api_url:
            stack.enter_context(temporary_settings({PREFECT_API_URL: api_url}))
        stack.enter_context(environment_variables(api_variables(api_url)))
        stack.callback(flush_to_api)
        yield


def api_variables(api_url: str) -> dict[str, str]:
    """The variables that point a child process at an API."""
    host = urlsplit(api_url).hostname or ""
    is_local = host in ("127.0.0.1", "localhost", "::1")
    return {"PREFECT_API_URL": api_url} | (proxy_exemption(host) if is_local else {})


def proxy_exemption(host: str = "127.0.0.1") -> dict[str, str]:
    """Variables that keep Prefect's client off the proxies, and change nothing for downloads."""
    proxies = getproxies()
    exempt = [name.strip() for name in proxies.pop("no", "").split(",") if name.strip()]
    variables = {}
    for scheme in proxies.keys() & {"http", "https", "all"}:
        # Each is written out, since any variable hides the system's own proxy settings.
        variables[f"{scheme}_proxy"] = proxy = proxies[scheme]
        # The client fails on kinds of SOCKS that it does not know, even if it need not use them.
        if proxy.startswith("socks"):
            variables |= {f"{scheme}_proxy": "", f"tideeof_{scheme}_proxy": proxy}
    if variables:
        variables["no_proxy"] = "*" if "*" in exempt else ",".join(dict.fromkeys([*exempt, host]))
    return variables


def quiet_console_variables() -> dict[str, str]:
    """Variables that send Prefect's logs to its UI alone, unless the user has chosen a level.

    Even there, hundreds of "Finished in state Completed()" would hide the lines that matter.
    """
    if "PREFECT_LOGGING_LEVEL" in os.environ or os.environ.get("TIDEEOF_DEBUG"):
        return {}
    levels = {
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
        "PREFECT_INTERNAL_LOGGING_LEVEL": "CRITICAL",
        "PREFECT_LOGGING_LOGGERS_PREFECT_TASK_RUNS_LEVEL": "WARNING",
    }
    return {name: os.environ.get(name, level) for name, level in levels.items()}


def flush_to_api() -> None:
    """Deliver queued logs and events. Left to exit, they meet a stopped server and complain."""
    # Prefect has no public call for this, which is one reason for the cap on its version.
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=FLUSH_TIMEOUT_S, at_exit=False)
    EventsWorker.drain_all(timeout=FLUSH_TIMEOUT_S, at_exit=False)


@contextmanager
def environment_variables(values: Mapping[str, str]) -> Iterator[None]:
    """Set some environment variables for the length of a block."""
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _check_health(api_url: str) -> None:
    """Fail in one line if the user's API cannot be used."""
    from prefect.client.orchestration import get_client
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, temporary_settings

    from tasks.sources.locations import masked

    try:
        with (
            temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0}),
            get_client({"timeout": HEALTH_CHECK_TIMEOUT_S}, sync_client=True) as client,
        ):
            # Unlike /health, this also fails on bad credentials and on the UI's address.
            client.read_flows(limit=1)
    except Exception as error:
        cause = next(iter(str(error).splitlines()), type(error).__name__)
        raise TideeofError(
            f"no Prefect API answers at {masked(api_url)} ({masked(cause)}); "
            "start it, or unset PREFECT_API_URL to use an embedded server"
        ) from None
