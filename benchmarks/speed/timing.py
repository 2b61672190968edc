"""Timing calls and whole commands."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from statistics import median

import psutil

_SAMPLE_EVERY_S = 0.1
_SAMPLES_PER_SEARCH = 10  # Searching for new children takes processor time from the run.
# Without its cache of bytecode, each of a run's processes would compile the project again.
_NOT_INHERITED = ("PREFECT_", "TIDEEOF_", "PYTHONDONTWRITEBYTECODE")


@dataclass(frozen=True)
class Cost:
    seconds: float
    peak_bytes: int  # The resident memory of all its processes together.


def seconds_of(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def side_by_side(*works: Callable[[], object], rounds: int) -> list[float]:
    """The median time of each. They take turns, so a busy spell slows all alike."""
    for work in works:
        work()  # Imports and caches are paid once a process, not once a record.
    times = [[seconds_of(work) for work in works] for _ in range(rounds)]
    return [median(column) for column in zip(*times, strict=True)]


def program(name: str, checkout: Path | None = None) -> str:
    """The path of an installed command: this environment's, or that of another checkout."""
    folder = checkout.absolute() / ".venv/bin" if checkout else Path(sys.executable).parent
    return str(folder / name)


def default_environment() -> dict[str, str]:
    """This environment, less the developer's own settings."""
    return {k: v for k, v in os.environ.items() if not k.startswith(_NOT_INHERITED)}


def tideeof(*arguments: object, home: Path, checkout: Path | None = None) -> Cost:
    """Run the installed command with default settings and an embedded Prefect server."""
    return cost_of([program("tideeof", checkout), *map(str, arguments)], home)


def cost_of(command: list[str], home: Path) -> Cost:
    """Run a command with this Prefect home, and watch the memory of all its processes."""
    environment = default_environment() | {"PREFECT_HOME": str(home)}
    with tempfile.TemporaryFile("w+") as output:
        peak = 0
        started = time.perf_counter()
        with psutil.Popen(command, env=environment, stdout=output, stderr=output) as process:
            for sample in count():
                if sample % _SAMPLES_PER_SEARCH == 0:
                    family = _family(process)
                peak = max(peak, _resident_bytes(family))
                with suppress(psutil.TimeoutExpired):
                    status = process.wait(_SAMPLE_EVERY_S)
                    break
        seconds = time.perf_counter() - started
        if status:
            output.seek(0)
            raise SystemExit(f"{' '.join(command)} failed:\n{output.read()}")
    return Cost(seconds, peak)


def process_of(*arguments: object, python: bool = False) -> Callable[[], object]:
    """A short command, to be timed without the cost of watching its memory."""
    command = [program("python" if python else "tideeof"), *map(str, arguments)]
    return lambda: subprocess.run(
        command, check=True, capture_output=True, env=default_environment()
    )


def _family(parent: psutil.Process) -> list[psutil.Process]:
    with suppress(psutil.NoSuchProcess):
        return [parent, *parent.children(recursive=True)]
    return []


def _resident_bytes(processes: list[psutil.Process]) -> int:
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total
