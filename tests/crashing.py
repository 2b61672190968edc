"""A run that is killed, or finds the disk full, at a chosen write."""

import errno
import os
import signal
import stat
from dataclasses import replace
from pathlib import Path

from tasks.products import bases as refresh
from tests.archives import backfill, night
from tideeof import builtin_basis
from tideeof.bases.training import challenge

builtin_basis()  # Once, in the process that the doomed runs are forked from.


def winning_challenge(*arguments):
    result = challenge(*arguments)
    return replace(result, promoted=result.candidate is not None)


def run(kind, archive, site, *arguments):
    step = {"night": night, "backfill": backfill}[kind]
    return step(archive, site, *arguments, refresh_days=7)


def run_until_killed(fatal_write, completed, *arguments):
    """Die by SIGKILL just before the rename that ends a write, or just after it."""
    rename, writes = Path.replace, []

    def doomed(temporary, path):
        if len(writes) == fatal_write:
            if completed:
                rename(temporary, path)
            else:
                os.truncate(temporary, temporary.stat().st_size // 2)
            os.kill(os.getpid(), signal.SIGKILL)
        writes.append(path)
        return rename(temporary, path)

    Path.replace = doomed
    refresh.challenge = winning_challenge
    os.fsync = lambda descriptor: None  # It guards against power cuts, not against signals.
    run(*arguments)


def fill_disk(monkeypatch, writes_left):
    sync, files = os.fsync, []

    def full(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode):
            files.append(descriptor)
        if len(files) > writes_left:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(descriptor)

    monkeypatch.setattr(os, "fsync", full)
