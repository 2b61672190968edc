"""What the two scripts that write this folder's fixtures share. A release's own code runs it."""

import contextlib
import importlib
import inspect
import io
import re
import tarfile
from dataclasses import asdict

from flows.cli.main import COMMANDS, main
from storage.schemas import TABLES
from tideeof.validation import HealthLimits

MEMBERS = {
    "tideeof.Basis": ["to_json", "from_json"],
    "tideeof.Modes": ["at", "first"],
    "tideeof.filters.FilterBank": ["row"],
    "tideeof.filters.SlidingFilter": ["response", "amplitude", "phase_degrees", "apply"],
    "storage.Archive": [f"read_{table.name}" for table in TABLES] + ["stations_with_data", "days"],
}


def parameters(function):
    found = inspect.signature(getattr(function, "fn", function)).parameters.values()
    return {
        parameter.name: [parameter.kind.name, repr(parameter.default)]
        for parameter in found
        if not inspect.isfunction(parameter.default)  # prefect_api's, which is internal.
    }


def flags(command):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        main([*command.split(), "--help"])
    return sorted(set(re.findall(r"(?<![\w-])(?:--[a-z][a-z-]+|-o)\b", text.getvalue())))


def interface():
    modules = map(importlib.import_module, ("tideeof", "tideeof.eof", "tideeof.filters", "storage"))
    names = {f"{m.__name__}.{name}": getattr(m, name) for m in modules for name in m.__all__}
    for name in ("nightly", "backfill", "watch", "refresh_bases"):
        names[f"flows.{name}.{name}"] = getattr(importlib.import_module(f"flows.{name}"), name)
    names["flows.runtime.prefect_api"] = importlib.import_module("flows.runtime").prefect_api
    for owner, members in MEMBERS.items():
        names |= {f"{owner}.{member}": getattr(names[owner], member) for member in members}
    constructed = ("tideeof.QcSettings", "tideeof.FlagOverride", "storage.Archive")
    commands = [*COMMANDS, *(f"bases {verb}" for verb in ("refresh", "pin", "unpin", "rollback"))]
    return {
        "names": sorted(names),
        "parameters": {
            name: parameters(value)
            for name, value in names.items()
            if name in constructed or (callable(value) and not inspect.isclass(value))
        },
        "flags": {command: flags(command) for command in commands},
        "columns": {t.name: {c.name: str(c.type) for c in t.columns} for t in TABLES},
        "health_limits": asdict(HealthLimits()),
    }


def anonymous(member):
    member.uid = member.gid = 0
    member.uname = member.gname = ""
    return member


def pack(path):
    with tarfile.open(path, "w:xz") as packed:
        for name in ("archive", "next-night"):
            packed.add(name, filter=anonymous)
