"""Makes every setting a parameter of every flow.

Prefect reads a flow's parameters from its function's signature. Given `def nightly(settings)`, it
would show one nested object in its form, fill that with this machine's defaults, and store it whole
with each run. `takes_settings` shows Prefect one optional parameter for each setting instead. A run
then stores only what was chosen, and a worker's own TIDEEOF_* variables supply the rest.

Parameters may be given by position, so a new setting goes at the end of `Settings`.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from functools import wraps
from pathlib import Path
from typing import Any, cast

from prefect.runtime import flow_run

from flows.settings import SettingError, Settings
from tasks.common.summary import RunSummary

# Where a parameter is wider or simpler than its setting. Settings does the checking.
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("archive", "source", "earthquakes", "publish_to"), str | Path),
    **dict.fromkeys(("qc", "health"), dict[str, float]),
    "stations": list[str],
    "notify": list[str] | str,
    "method": str,
}


def takes_settings(body: Callable[..., RunSummary]) -> Callable[..., RunSummary]:
    """Replace the first parameter, `settings`, by an optional one for each setting, at the end.

    One that is left out comes from its TIDEEOF_* variable, or else takes its default.
    """
    own = list(inspect.signature(body).parameters.values())[1:]
    settings = [
        inspect.Parameter(
            name,
            inspect.Parameter.POSITIONAL_OR_KEYWORD,
            default=None,
            annotation=cast(type, _TYPES.get(name, field.annotation)) | None,
        )
        for name, field in Settings.model_fields.items()
    ]
    signature = inspect.Signature([*own, *settings], return_annotation=RunSummary)

    @wraps(body)
    def with_settings(*arguments: Any, **named: Any) -> RunSummary:
        given = signature.bind(*arguments, **named).arguments
        chosen = {name: given.pop(name, None) for name in Settings.model_fields}
        return body(Settings.resolve(**chosen), **given)

    with_settings.__signature__ = signature  # type: ignore[attr-defined]
    with_settings.__annotations__ = {each.name: each.annotation for each in (*own, *settings)}
    return with_settings


def named_for_its_time(pattern: str) -> Callable[[], str]:
    """For `flow_run_name`: a pattern such as "night of %Y-%m-%d", filled with the as-of time."""

    def name() -> str:
        with suppress(SettingError):  # The flow's body will tell of it.
            return Settings.resolve(as_of=flow_run.parameters["as_of"]).now().strftime(pattern)
        return datetime.now(UTC).strftime(pattern)

    return name
