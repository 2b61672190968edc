"""The process that runs `tideeof serve`'s schedules, until its stdin closes.

It reads its `Orders` as one line of JSON, and replies "ready" or "failed WHY".
"""

import asyncio
import importlib
import json
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from flows.garbage import paused_garbage_collection
from flows.runtime.children import private_stdout, send_line
from flows.schedules import DEPLOYMENTS

if TYPE_CHECKING:
    from prefect.deployments.runner import RunnerDeployment

# How soon a run started from the UI begins, and how soon its end is logged.
POLL_INTERVAL_S = int(os.environ.get("PREFECT_RUNNER_POLL_FREQUENCY") or 5)
# Time for runs in progress to be cancelled in order. What they leave undone, the next one does.
CANCEL_GRACE_S = 3
# Time for that and for recording their end, on a busy machine.
STOP_GRACE_S = 20


@dataclass(frozen=True)
class Orders:
    """What `serve` asks of this process."""

    cron: str  # When the nightly flow runs.
    watch: bool  # Whether the polls' schedule is on.
    is_night_overdue: bool
    parameters: dict[str, Any]  # For every flow. Secrets are masked in them.
    report_folder: str
    report_address: str


def main() -> None:
    """Read the orders, register the deployments, reply to `serve`, and run the schedules."""
    replies = private_stdout()
    orders = Orders(**json.loads(sys.stdin.readline()))
    stop = threading.Event()
    threading.Thread(target=_watch_parent, args=(stop,), daemon=True).start()
    try:
        with paused_garbage_collection():
            from prefect.runner import Runner

            from flows.runtime.report_site import register_report

            _leave_the_working_folder()
            deployments = _deployments(orders)
        # Until the server has loaded, these requests wait in its socket's backlog.
        runner = Runner("tideeof", query_seconds=POLL_INTERVAL_S)
        ids = _register(runner, deployments, orders)
        register_report(folder=orders.report_folder, address=orders.report_address)
    except Exception as error:
        send_line(replies, f"failed {' '.join(str(error).split())}")
        return
    send_line(replies, "ready")
    asyncio.run(_run(runner, ids, stop))


def _leave_the_working_folder() -> None:
    """Move to a folder of our own.

    Prefect puts the working folder on a run's module path, where a tasks.py would shadow ours.
    """
    from prefect.settings import get_current_settings

    # Not a temporary folder: a relative path typed into the UI ends up here.
    folder = get_current_settings().home.absolute() / "tideeof-runs"
    folder.mkdir(parents=True, exist_ok=True)
    os.chdir(folder)


def _deployments(orders: Orders) -> list["RunnerDeployment"]:
    """Prefect's deployment for each of ours, with the schedules and parameters of the orders."""
    from prefect.client.schemas.objects import ConcurrencyLimitConfig
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    changes: dict[str, dict[str, Any]] = {
        "nightly": {"cron": orders.cron},
        "watch": {"active": orders.watch},
    }
    deployments = []
    for declared in DEPLOYMENTS:
        plan = replace(declared, **changes.get(declared.flow, {}))
        flow = getattr(importlib.import_module(f"flows.{plan.flow}"), plan.flow)
        schedules = [Cron(plan.cron, timezone="UTC", active=plan.active)] if plan.cron else []
        limit = plan.concurrency_limit
        deployments.append(
            flow.to_deployment(
                plan.name,
                schedules=schedules,
                concurrency_limit=ConcurrencyLimitConfig(**limit) if limit else None,
                paused=False,
                parameters=orders.parameters,
                entrypoint_type=EntrypointType.MODULE_PATH,
            )
        )
    return deployments


def _register(runner: Any, deployments: list["RunnerDeployment"], orders: Orders) -> list[Any]:
    """Tell the server of the deployments, and make up for time off. Returns their ids."""
    from prefect.client.orchestration import get_client

    id_by_name = {each.name: runner.add_deployment(each) for each in deployments}
    ids = list(id_by_name.values())
    _close_unfinished_runs(ids, "CRASHED", "an earlier `tideeof serve` was killed")
    if orders.is_night_overdue:
        with get_client(sync_client=True) as client:
            client.create_flow_run_from_deployment(id_by_name["nightly"], tags=["overdue"])
    return ids


async def _run(runner: Any, deployment_ids: list[Any], stop: threading.Event) -> None:
    """Run the schedules until `stop` is set, and then cancel the runs in progress."""
    running = asyncio.create_task(runner.start())
    logging_runs = asyncio.create_task(_log_finished_runs())
    while not (running.done() or (stop.is_set() and runner.started)):
        await asyncio.sleep(0.1)
    if running.done():
        running.result()
        return
    logging_runs.cancel()
    # Prefect would give a run that is stuck in a download half a minute.
    await asyncio.wait([running, asyncio.create_task(runner.astop())], timeout=CANCEL_GRACE_S)
    with suppress(Exception):  # The server may be gone; the next start closes them then.
        _close_unfinished_runs(deployment_ids, "CANCELLED", "`tideeof serve` was stopped")
    _end_with_descendants()


def _close_unfinished_runs(deployment_ids: list[Any], state: str, cause: str) -> None:
    """End the runs that have no process. They would show as running, and hold their limit."""
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.client.schemas.objects import State

    unfinished = FlowRunFilter.model_validate(
        {
            "deployment_id": {"any_": deployment_ids},
            "state": {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}},
        }
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            ending = State[Any].model_validate({"type": state, "message": cause})
            client.set_flow_run_state(run.id, ending, force=True)


async def _log_finished_runs() -> None:
    """Print one line for each run that ends. The UI has the detail."""
    from httpx import HTTPError
    from prefect.client.orchestration import get_client
    from prefect.client.schemas.filters import FlowRunFilter

    from flows.cli.errors import tell

    logged_until = datetime.now(UTC)
    async with get_client() as client:
        while True:
            await asyncio.sleep(POLL_INTERVAL_S)
            ended = FlowRunFilter.model_validate({"end_time": {"after_": logged_until}})
            try:
                runs = await client.read_flow_runs(flow_run_filter=ended)
                for run in sorted(runs, key=lambda run: run.end_time or logged_until):
                    if run.state and run.end_time and run.end_time > logged_until:
                        flow = await client.read_flow(run.flow_id)
                        tell(f"{run.end_time:%Y-%m-%d %H:%M} UTC {flow.name} {_ending(run.state)}")
                        logged_until = run.end_time
            except HTTPError:
                continue


def _ending(state: Any) -> str:
    """Such as "completed", or "failed: " and the cause, less Prefect's words before it."""
    name = str(state.name).lower()
    cause = (state.message or "").split("RunFailedError: ", 1)[-1]
    return f"{name}: {cause}" if cause else name


def _watch_parent(stop: threading.Event) -> None:
    """Ask for a stop when stdin closes, and force one if that takes too long."""
    os.read(0, 1)
    stop.set()
    time.sleep(STOP_GRACE_S)
    _end_with_descendants()


def _end_with_descendants() -> None:
    """End this process at once, and with it the runs that it started."""
    if os.name == "posix" and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


if __name__ == "__main__":
    try:
        main()
    finally:
        _end_with_descendants()
