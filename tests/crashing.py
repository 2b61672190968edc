"""A run that is killed, or finds the disk full, at a chosen write."""

import errno
import os
import signal
import stat
from dataclasses import replace
from pathlib import Path

import pandas as pd

from tasks.products import bases as refresh
from tests.archives import backfill, night
from tideeof import builtin_basis
from tideeof.training import challenge

builtin_basis()  # Once, in the process that the doomed runs are forked from.


_challenges = {}


def winning_challenge(current, records, train_on):
    """Remembered by its inputs, since dozens of recoveries would train on the same records."""
    key = (current.id, *(pd.util.hash_pandas_object(each).sum() for each in records.values()))
    if key not in _challenges:
        _challenges[key] = challenge(current, records, train_on)
    return replace(_challenges[key], promoted=_challenges[key].candidate is not None)


def no_fsync(descriptor):
    """It guards against power cuts, not against signals."""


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
    os.fsync = no_fsync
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
