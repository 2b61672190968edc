"""The libraries of the `files` extra, which are loaded only for a file that needs them."""

from importlib import import_module
from types import ModuleType

from tideeof.errors import TideeofError


def import_extra(module: str, form: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise TideeofError(
            f"reading {form} needs the files extra; run pip install 'tideeof[files]'"
        ) from error
