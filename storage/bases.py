"""Every basis the archive has trained or used, and which one is current."""

from __future__ import annotations

import re
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import BaseModel, ConfigDict

import tideeof
from storage.errors import DamagedFileError
from storage.files import Folder
from storage.lock import writer_lock
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    from tideeof import Basis


class BasisDecision(BaseModel):
    """One refresh: the candidate, where it came from, how it scored, and the verdict."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    as_of: datetime
    current_id: str
    candidate_id: str | None
    promoted: bool
    reason: str
    trained_on: tuple[str, ...] = ()
    tested_on: tuple[str, ...] = ()
    data_spans: dict[str, tuple[datetime, datetime]] = {}
    candidate_scores: dict[str, float] = {}
    current_scores: dict[str, float] = {}


class BasisIndex(BaseModel):
    """The content of bases/index.json.

    `lineage` lists the bases that have been current, with the one now in use last.
    """

    model_config = ConfigDict(ser_json_inf_nan="constants")

    lineage: list[str] = []
    pinned: bool = False
    decisions: list[BasisDecision] = []


class BasisStore:
    """An archive's bases, as `Archive.bases`. Changing the current one alters no published day."""

    def __init__(self, folder: Folder) -> None:
        self._folder = folder
        self.index_path = folder.root / "bases" / "index.json"

    def index(self) -> BasisIndex:
        return self._folder.read_model(self.index_path, BasisIndex) or BasisIndex()

    def ids(self) -> list[str]:
        """The id of every stored basis, whether or not it was promoted."""
        names = set(self._folder.names(self.index_path.parent)) - {self.index_path.name}
        return sorted(name.removesuffix(".json") for name in names if name.endswith(".json"))

    def current(self) -> Basis:
        """The basis in use. In an archive that has none yet, that is the built-in one."""
        lineage = self.index().lineage
        return self.load(lineage[-1]) if lineage else tideeof.builtin_basis()

    def load(self, basis_id: str) -> Basis:
        """Read a stored basis. Raises DamagedFileError if it is missing or damaged."""
        path = self.path(basis_id)
        if (content := self._folder.read(path)) is None:
            raise DamagedFileError(path, "it is missing")
        try:
            basis = tideeof.Basis.from_json(content.decode())
        except (ValueError, KeyError, TypeError) as error:
            raise DamagedFileError(path, error) from error
        if basis.id != basis_id:
            raise DamagedFileError(path, "its content does not match its id")
        return basis

    def pin(self, basis_id: str | None = None) -> str:
        """Use this basis (default: the current one; or "builtin") until `unpin`."""
        with writer_lock(self._folder, "pin"):
            self.start()
            index = self.index()
            if basis_id == "builtin":
                basis_id = self.keep(tideeof.builtin_basis())
            elif basis_id is None:
                basis_id = index.lineage[-1]
            elif basis_id not in self.ids():
                raise TideeofError(
                    f"the archive has no basis {basis_id!r}; choose from {', '.join(self.ids())}"
                )
            self.load(basis_id)
            if index.lineage[-1] != basis_id:
                index.lineage.append(basis_id)
            index.pinned = True
            self.save_index(index)
            return basis_id

    def unpin(self) -> None:
        """Let refreshes promote candidates again."""
        with writer_lock(self._folder, "unpin"):
            self.save_index(self.index().model_copy(update={"pinned": False}))

    def roll_back(self) -> str:
        """Return to the previous basis, and pin it so that the next refresh does not undo this."""
        with writer_lock(self._folder, "rollback"):
            index = self.index()
            if len(index.lineage) < 2:
                raise TideeofError("there is no earlier basis to roll back to; pin one by its id")
            index.lineage.pop()
            index.pinned = True
            self.load(index.lineage[-1])
            self.save_index(index)
            return index.lineage[-1]

    # What follows is for the holder of the lock.

    def path(self, basis_id: str) -> Path:
        if not re.fullmatch(r"[\w-]{1,80}", basis_id):
            raise TideeofError(f"{basis_id[:80]!r} is not a basis id; `tideeof bases` lists them")
        return self.index_path.with_name(f"{basis_id}.json")

    def keep(self, basis: Basis) -> str:
        """Store a basis without making it current, and return its id."""
        self._folder.write(self.path(basis.id), basis.to_json().encode())
        return basis.id

    def save_index(self, index: BasisIndex) -> None:
        self._folder.write_model(self.index_path, index)

    def start(self) -> None:
        """Begin a new archive with the built-in basis, stored since a release may change it."""
        index = self.index()
        if not index.lineage:
            index.lineage.append(self.keep(tideeof.builtin_basis()))
            self.save_index(index)

    def record(self, decision: BasisDecision, candidate: Basis | None) -> None:
        """Store a refresh. Its verdict and promotion are one write, so no crash parts them."""
        index = self.index()
        index.decisions.append(decision)
        if candidate is not None:
            self.keep(candidate)
            if decision.promoted:
                index.lineage.append(candidate.id)
        self.save_index(index)
