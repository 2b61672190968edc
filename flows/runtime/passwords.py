"""Keeps the password of an address out of the parameters that Prefect stores for a run."""

from typing import Any, ParamSpec, TypeVar

from prefect import Flow

from flows.notices.addresses import conceal_address, split_addresses
from tasks.sources.locations import conceal

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def conceals_passwords(flow: Flow[_Parameters, _Result]) -> Flow[_Parameters, _Result]:
    """Make the flow mask the secrets in the parameters that it reports to Prefect.

    That matters when it is called from Python. The commands conceal theirs before the call.
    """
    # `@flow` has no way to name a subclass.
    flow.__class__ = _ConcealingFlow  # type: ignore[assignment]
    return flow


class _ConcealingFlow(Flow[..., Any]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        serialized = super().serialize_parameters(parameters)
        return {name: _concealed(name, value) for name, value in serialized.items()}


def _concealed(name: str, value: Any) -> Any:
    if name == "notify" and value:
        items = value if isinstance(value, list) else [value]
        return [conceal_address(each) for item in items for each in split_addresses(str(item))]
    return conceal(value) if isinstance(value, str) else value
