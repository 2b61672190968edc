"""Detide and forecast DART records with empirical orthogonal functions.

    record = tideeof.read_record("21418t2011.txt.gz")
    detided = tideeof.detide(record)
    tomorrow = tideeof.forecast(record)

The names here, and those in `tideeof.eof.__all__` and `tideeof.filters.__all__`, are the public
interface. Every other module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tideeof import eof, filters
    from tideeof.bases.basis import Basis, builtin_basis
    from tideeof.bases.modes import Modes
    from tideeof.core.samples import Flag
    from tideeof.detiding import detide
    from tideeof.disturbance.events import find_events
    from tideeof.errors import TideeofError, TooFewSamplesError
    from tideeof.forecasting import forecast
    from tideeof.gaps import find_gaps
    from tideeof.level import find_level
    from tideeof.qc import quality_control
    from tideeof.qc.settings import FlagOverride, QcSettings
    from tideeof.records import DamagedLinesWarning, read_record
    from tideeof.training import train_basis

__all__ = [
    "Basis",
    "DamagedLinesWarning",
    "Flag",
    "FlagOverride",
    "Modes",
    "QcSettings",
    "TideeofError",
    "TooFewSamplesError",
    "builtin_basis",
    "detide",
    "eof",
    "filters",
    "find_events",
    "find_gaps",
    "find_level",
    "forecast",
    "quality_control",
    "read_record",
    "train_basis",
]

# Loaded on first use, so that a command pays only for what it calls.
_MODULES = {
    "bases.basis": ("Basis", "builtin_basis"),
    "detiding": ("detide",),
    "errors": ("TideeofError", "TooFewSamplesError"),
    "disturbance.events": ("find_events",),
    "forecasting": ("forecast",),
    "gaps": ("find_gaps",),
    "level": ("find_level",),
    "bases.modes": ("Modes",),
    "qc": ("quality_control",),
    "qc.settings": ("FlagOverride", "QcSettings"),
    "records": ("DamagedLinesWarning", "read_record"),
    "core.samples": ("Flag",),
    "training": ("train_basis",),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        for module, names in _MODULES.items():
            if name in names:
                return getattr(import_module(f"tideeof.{module}"), name)
        if name in __all__:  # A public module.
            return import_module(f"tideeof.{name}")
        raise AttributeError(f"module 'tideeof' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__all__)
