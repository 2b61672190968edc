"""`@task`: Prefect's task, with two additions.

A failure does not stop what comes after. The task run is Failed, and hands on the station or the
summary that it was given, with the error added.

Outside a flow run a task is a plain call, so a repair takes the same steps with no server.
"""

from collections.abc import Callable
from concurrent.futures import Future
from functools import wraps
from typing import Any, Generic, TypeVar

import prefect
from prefect import State
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.results import ResultRecord  # type: ignore[attr-defined]
from prefect.states import Failed
from prefect.utilities.annotations import allow_failure, opaque
from prefect.utilities.callables import get_call_parameters

from tasks.run import Run, Station, Workers
from tasks.summary import RunSummary

R = TypeVar("R")
Submitted = PrefectFuture[R] | Future[R]


class Task(prefect.Task[..., R], Generic[R]):
    """Its function takes the run first, then the result of the task before."""

    def __call__(self, run: Run, *inputs: Any) -> R:  # type: ignore[override]
        if run.task_runner:
            return _result(super().__call__(*_annotated([run, *inputs])))  # type: ignore[no-any-return]
        return _result(self.fn(run, *_result(list(inputs))))  # type: ignore[no-any-return]

    def submit(self, run: Run, *inputs: Any) -> Submitted[R]:  # type: ignore[override]
        if run.task_runner:
            parameters = get_call_parameters(self.fn, tuple(_annotated([run, *inputs])), {})
            return run.task_runner.submit(self, parameters)  # type: ignore[no-any-return]
        return Workers().submit(self, run, *inputs)


def task(name: str, *, retries: int = 0) -> Callable[[Callable[..., R]], Task[R]]:
    """`name` may quote the arguments, as in "check {station.id}"."""

    def decorate(function: Callable[..., R]) -> Task[R]:
        return Task(
            _going_on_after_failure(function),
            name=name.partition(" {")[0],
            task_run_name=name,
            retries=retries,
            retry_delay_seconds=1,
            # The ledgers say what is left to do, and the archive holds the results.
            cache_policy=NO_CACHE,
            persist_result=False,
        )

    return decorate


def _going_on_after_failure(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def guarded(run: Run, given: Any, *more: Any) -> Any:
        known_problems = len(run.problems)
        try:
            result = function(run, given, *more)
        except Exception as error:
            if isinstance(given, Station):
                result = run.failed(given, error)
            elif isinstance(result := given, RunSummary):
                run.add_problem(error)
            else:
                raise  # There is nothing to hand on.
        if isinstance(result, RunSummary):
            result = run.brought_up_to_date(result)
        if isinstance(given, Station):
            errors = result.errors[len(given.errors) :]
        else:
            errors = run.problems[known_problems:]
        return Failed(data=result, message=errors[0]) if errors else result

    return guarded


def _annotated(value: Any) -> Any:
    """Prefect then draws one edge for each result, and does not search inside it for others."""
    if isinstance(value, list):
        return [_annotated(each) for each in value]
    return allow_failure(value) if isinstance(value, PrefectFuture) else opaque(value)


def _result(value: Any) -> Any:
    if isinstance(value, list):
        return [_result(each) for each in value]
    if isinstance(value, State):
        return value.data.result if isinstance(value.data, ResultRecord) else value.data
    return value.result() if isinstance(value, Future) else value
