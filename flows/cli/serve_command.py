"""`tideeof serve`."""

import json
import os
import time
from contextlib import ExitStack
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Annotated

from cyclopts import Parameter, validators

from flows.cli.errors import UsageError, tell
from flows.cli.options import DEFAULT_OPTIONS, PipelineOptions, flow_parameters
from flows.cli.printing import print_labelled
from flows.monitoring.bars import terminal_bar
from flows.runtime.api import api_variables, quiet_console_variables
from flows.runtime.children import Child, send_line
from flows.runtime.home import former_database_notice, home_variables
from flows.runtime.runner_process import STOP_GRACE_S, Orders
from flows.runtime.server import REPORT_PATH, UI_PATH, LocalServer
from flows.schedules import NIGHTLY_CRON, is_night_overdue
from tideeof.errors import TideeofError


def serve(
    *,
    options: PipelineOptions = DEFAULT_OPTIONS,
    port: Annotated[
        int,
        Parameter(
            help="The UI's port on 127.0.0.1; 0 takes any free one.",
            env_var=["TIDEEOF_PORT", "PREFECT_SERVER_API_PORT"],
            validator=validators.Number(gte=0, lte=65535),
        ),
    ] = 4200,
    cron: Annotated[
        str, Parameter(help="When the nightly flow runs, in UTC.", env_var="TIDEEOF_CRON")
    ] = NIGHTLY_CRON,
    watch: Annotated[
        bool, Parameter(help="Also poll the feed every five minutes.", env_var="TIDEEOF_WATCH")
    ] = False,
) -> None:
    """Serve Prefect's UI and the report on loopback, and run the schedules, until Ctrl-C."""
    from storage import Archive
    from tasks.sources import open_source

    settings = options.settings()
    with open_source(settings.source) as source:
        source.check_reachable()  # Asks no server, but finds a mistyped folder before the night.
    parameters = flow_parameters(settings)
    archive = Archive(parameters["archive"])
    next_night = _next_time(cron)
    is_overdue = is_night_overdue(archive, cron, datetime.now(UTC))
    if notice := former_database_notice():
        tell(notice)
    try:
        with ExitStack() as stack:
            with terminal_bar("Starting Prefect"):
                server = LocalServer(standing=True, port=port, reports=archive.reports)
                stack.enter_context(server)
                orders = Orders(
                    cron=cron,
                    watch=watch,
                    is_night_overdue=is_overdue,
                    parameters=parameters,
                    report_folder=str(archive.reports),
                    report_address=server.url + REPORT_PATH,
                )
                runner = _start_runner(server, orders)
                stack.callback(_stop_runner, runner, server)
                _wait_until_ready(server, runner)
            _print_banner(server, orders, next_night)
            _fail_when_either_stops(server, runner)
    except KeyboardInterrupt:
        tell("stopped")


def _wait_until_ready(server: LocalServer, runner: Child) -> None:
    server.wait_until_ready()
    word, cause = runner.next_reply()
    if word != "ready":
        raise TideeofError(f"the schedules did not start: {cause or 'killed'}")


def _fail_when_either_stops(server: LocalServer, runner: Child) -> None:
    while server.is_running() and runner.is_running():
        time.sleep(0.5)
    part = "runner" if server.is_running() else "server"
    raise TideeofError(f"Prefect's {part} stopped unexpectedly", "start `serve` again")


def _print_banner(server: LocalServer, orders: Orders, next_night: str) -> None:
    print("Serving. Ctrl-C stops.")
    print_labelled("UI", f"{server.url}{UI_PATH}/")
    print_labelled("Report", orders.report_address)
    print_labelled("API", server.api_url)
    print_labelled("Nightly", f"{orders.cron}, next at {next_night} UTC")
    if orders.is_night_overdue:
        print_labelled("", "A night is overdue, so one starts now.")
    print_labelled("Watch", "on" if orders.watch else "off (--watch turns it on)")
    print_labelled("Archive", str(orders.parameters["archive"]))
    print_labelled("Run now", "in the UI: Deployments, nightly, Run")


def _next_time(cron: str) -> str:
    """When the schedule next comes round, as text. Refuses one that cannot be read."""
    from cronsim import CronSim, CronSimError

    try:
        return f"{next(CronSim(cron, datetime.now(UTC))):%Y-%m-%d %H:%M}"
    except (CronSimError, StopIteration):
        raise UsageError(
            f'--cron {cron!r} is no schedule; write it like "{NIGHTLY_CRON}"'
        ) from None


def _start_runner(server: LocalServer, orders: Orders) -> Child:
    environment = os.environ | quiet_console_variables() | api_variables(server.api_url)
    environment |= home_variables() | {"PREFECT_UI_URL": server.url + UI_PATH}
    runner = Child("flows.runtime.runner_process", environment=environment)
    send_line(runner.requests, json.dumps(asdict(orders)))
    return runner


def _stop_runner(runner: Child, server: LocalServer) -> None:
    # Without a server it has no runs to cancel, and would only wait for an answer.
    runner.stop(STOP_GRACE_S + 2 if server.is_ready else 0)
