"""How each flow's last run went, for `status`, the report and the notices.

A failure must be recorded even when the disk is full. So each flow has one file of a fixed size,
which is overwritten in place and needs no new room. `Folder`'s writes would need room for a copy.
"""

import os
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, ValidationError

from storage.archive import Archive
from storage.files import cannot_write

FILE_SIZE = 4096  # One block, which a disk writes whole.
LONGEST_CAUSE = 500  # Characters. Even if JSON escapes each as six, the record fits its file.


class RunRecord(BaseModel):
    """One run of a flow. Its times are the clock's, except those named `as_of`."""

    model_config = ConfigDict(frozen=True)

    flow: str  # nightly, backfill, watch or refresh_bases
    as_of: AwareDatetime
    started_at: AwareDatetime
    ended_at: AwareDatetime | None = None
    # A run that is still "unfinished" after its process has gone was killed or interrupted.
    outcome: Literal["unfinished", "good", "failed"] = "unfinished"
    cause: str = ""  # Of a failure, in one line. It may quote a server, so treat it as text.
    last_good_at: AwareDatetime | None = None  # The end of this or an earlier good run.
    last_good_as_of: AwareDatetime | None = None
    failing_since: AwareDatetime | None = None  # The first failure since the last good run.
    is_failure_announced: bool = False


def load_runs(archive: Archive) -> dict[str, RunRecord]:
    """Each flow's last run, by the flow's name. A record that cannot be read is left out."""
    records = {}
    for name in archive.folder.names(_folder(archive)):
        try:
            record = RunRecord.model_validate_json((_folder(archive) / name).read_bytes())
        except (OSError, ValidationError):
            continue  # The flow's next run writes it again.
        records[record.flow] = record
    return records


def save_run(archive: Archive, record: RunRecord) -> None:
    """Replace the record of the flow's last run."""
    shortened = record.model_copy(update={"cause": record.cause[:LONGEST_CAUSE]})
    content = shortened.model_dump_json(indent=1).encode().ljust(FILE_SIZE - 1) + b"\n"
    path = _folder(archive) / f"{record.flow}.json"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT, 0o666)
        with os.fdopen(descriptor, "wb", buffering=0) as file:
            file.write(content)
            file.truncate(FILE_SIZE)
            os.fsync(descriptor)
    except OSError as error:
        raise cannot_write(path, error) from error


def _folder(archive: Archive) -> Path:
    return archive.root / "state" / "runs"
