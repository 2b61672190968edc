"""The connection to a Dask cluster."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from flows.runtime.api import flush_to_api
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    from prefect_dask.task_runners import DaskTaskRunner

# Each short enough that a run with no cluster behind it fails within a minute.
CONNECT_TIMEOUT_S = 15
FIRST_WORKER_TIMEOUT_S = 30


@contextmanager
def dask_cluster(address: str) -> Iterator[tuple["DaskTaskRunner", int]]:
    """Yield a task runner for the cluster, and how many tasks the cluster runs at once."""
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise TideeofError(
            "a Dask scheduler is set but prefect-dask is missing; install tideeof's dask extra"
        ) from None

    with DaskTaskRunner(address=address, client_kwargs={"timeout": CONNECT_TIMEOUT_S}) as runner:
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            raise TideeofError(
                f"no Dask scheduler answers at {address}; start it, or unset the setting"
            ) from error
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_TIMEOUT_S)
        except TimeoutError as error:
            raise TideeofError(
                f"the Dask scheduler at {address} has no workers; start one with `dask worker`"
            ) from error
        try:
            yield runner, sum(client.nthreads().values())
        finally:
            # Workers outlive the run, and would send the next run's events to this run's API.
            with suppress(OSError):
                client.run(_flush_off_the_event_loop, on_error="ignore")


async def _flush_off_the_event_loop() -> None:
    await asyncio.to_thread(flush_to_api)
