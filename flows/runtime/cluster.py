"""The connection to a Dask cluster."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import threadpool_limits

from tideeof.errors import TideeofError

# Each short enough that a run with no cluster behind it fails within a minute.
CONNECT_TIMEOUT_S = 15
FIRST_WORKER_TIMEOUT_S = 30

Job = Callable[[], Any]


@contextmanager
def dask_cluster(address: str) -> Iterator[tuple[Callable[[Job], Any], int]]:
    """Yield a function that does a job on the cluster, and how many the cluster does at once."""
    try:
        from distributed import Client
    except ImportError:
        raise TideeofError(
            "a Dask scheduler is set but Dask is missing; install tideeof's dask extra"
        ) from None
    try:
        connect: Callable[..., Any] = Client
        client = connect(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TideeofError(
            f"no Dask scheduler answers at {address}; start it, or unset the setting"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=FIRST_WORKER_TIMEOUT_S)
        except TimeoutError as error:
            raise TideeofError(
                f"the Dask scheduler at {address} has no workers; start one with `dask worker`"
            ) from error

        def call(job: Job) -> Any:
            return client.submit(_with_one_blas_thread, job, pure=False).result()

        yield call, sum(client.nthreads().values())


def _with_one_blas_thread(job: Job) -> Any:
    threadpool_limits(1)  # Never restored: the worker's other threads may be in mid-job.
    return job()
