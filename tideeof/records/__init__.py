"""Records: reading them as people save them, and merging them.

A record is a DataFrame of `time` (UTC, whole seconds), `interval_s` (the sampling step) and
`height_m` (NaN if missing), sorted by time and interval and unique on that key.
"""

from tideeof.records.finishing.record import ParsedRecord
from tideeof.records.frames import as_record
from tideeof.records.merging import empty_record, merge_records
from tideeof.records.options import ReadOptions
from tideeof.records.reading import DamagedLinesWarning, parse_record, read_file, read_record

__all__ = [
    "DamagedLinesWarning",
    "ParsedRecord",
    "ReadOptions",
    "as_record",
    "empty_record",
    "merge_records",
    "parse_record",
    "read_file",
    "read_record",
]
