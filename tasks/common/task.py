"""`@task`: Prefect's task, changed in three ways.

1. A failure does not stop what comes after. Prefect would leave every task that depends on a failed
   one unrun, so one station's bad download would cost all stations their publication. Here the task
   run is still Failed in the UI, but it hands on the station or the summary that it was given, with
   the error added.
2. Arguments are not searched. Prefect would walk through each dataclass that it is given, looking
   for other tasks' results, which is slow and draws edges that mean nothing.
3. Outside a flow run a task is a plain call. Prefect would start a server for it, which neither a
   repair nor a test needs.

A task takes its arguments by position: the run, the result of the task before, and then any others.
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

from tasks.common.run import Run, Station, Workers
from tasks.common.summary import RunSummary

R = TypeVar("R")
Submitted = PrefectFuture[R] | Future[R]


class Task(prefect.Task[..., R], Generic[R]):
    """A step of a flow. Call it to wait for its result, or submit it to run beside others."""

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
    """Make a function a task. `name` may quote its arguments, as in "check {station.id}"."""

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
    """Wrap a task's function so that an error becomes a Failed state that holds a result."""

    @wraps(function)
    def guarded(run: Run, given: Any, *more: Any) -> Any:
        known_problems = len(run.problems)
        try:
            result = function(run, given, *more)
        except Exception as error:
            if isinstance(given, Station):
                result = run.failed(given, error)
            elif isinstance(given, RunSummary):
                run.add_problem(error)
                result = given
            else:
                raise  # There is nothing to hand on.
        if isinstance(result, RunSummary):
            result = run.brought_up_to_date(result)

        if isinstance(given, Station):
            new_errors = result.errors[len(given.errors) :]
        else:
            new_errors = run.problems[known_problems:]
        return Failed(data=result, message=new_errors[0]) if new_errors else result

    return guarded


def _annotated(value: Any) -> Any:
    """Mark an argument so that Prefect draws one edge for it, and does not search inside it."""
    if isinstance(value, list):
        return [_annotated(each) for each in value]
    return allow_failure(value) if isinstance(value, PrefectFuture) else opaque(value)


def _result(value: Any) -> Any:
    """The plain result inside a state or a future, or inside each item of a list."""
    if isinstance(value, list):
        return [_result(each) for each in value]
    if isinstance(value, State):
        return value.data.result if isinstance(value.data, ResultRecord) else value.data
    return value.result() if isinstance(value, Future) else value
