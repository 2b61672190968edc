"""Python processes that see the parent's modules and never outlive it."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO

from tideeof.errors import TideeofError


class Child:
    """Run ``python -m module``, with a pipe each way. The module must exit when its stdin closes.

    The system closes that pipe however the parent dies, so even kill -9 leaves no orphan.
    """

    def __init__(
        self,
        module: str,
        *arguments: str,
        environment: Mapping[str, str],
        stderr: IO[bytes] | None = None,
    ) -> None:
        if sys.platform == "win32":  # A child that waits on its stdin deadlocks as it loads numpy.
            raise TideeofError(
                "the pipeline does not run on Windows itself; use WSL. "
                "The library and the commands for one record do run"
            )
        module_path = os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path)
        self.process = subprocess.Popen(
            # -P: a tasks.py in the working folder must not shadow our package of that name.
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stderr,
            env={**environment, "PYTHONPATH": module_path},
            # Ctrl-C reaches the parent alone, which then stops its children in order.
            start_new_session=True,
        )
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        self.requests: IO[bytes] = self.process.stdin
        self.replies: IO[bytes] = self.process.stdout

    def next_reply(self) -> tuple[str, str]:
        """Read the first word of the child's next line, and the rest. Both are empty if it died."""
        word, _, detail = self.replies.readline().decode().strip().partition(" ")
        return word, detail

    def is_running(self) -> bool:
        return self.process.poll() is None

    def stop(self, grace_s: float = 0) -> None:
        """Ask the child to finish, and kill it once the grace has run out."""
        try:
            if grace_s:
                self.requests.close()
                with suppress(subprocess.TimeoutExpired):
                    self.process.wait(grace_s)
        finally:
            if os.name == "posix" and self.is_running():
                with suppress(ProcessLookupError, PermissionError):  # It has just ended.
                    os.killpg(self.process.pid, signal.SIGKILL)  # With whatever it started.
            self.process.kill()
            self.process.wait()
            with suppress(OSError):
                self.requests.close()
            self.replies.close()


def private_stdout() -> IO[bytes]:
    """In a child: take over the pipe to the parent, so that a stray print cannot corrupt it."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    return replies


def send_line(pipe: IO[bytes], line: str) -> None:
    pipe.write(f"{line}\n".encode())
    pipe.flush()
