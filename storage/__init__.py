"""The archive: table schemas, paths, atomic writes, locking and readers.

The names below are public. The modules behind them are internal.
"""

from storage.archive import Archive
from storage.errors import ArchiveBusyError, DamagedFileError
from storage.schemas import FORMAT_VERSION

__all__ = ["FORMAT_VERSION", "Archive", "ArchiveBusyError", "DamagedFileError"]
