"""Records: reading them as people save them, and merging them.

A record is a DataFrame of `time` (UTC, whole seconds), `interval_s` (the sampling step) and
`height_m` (NaN if missing), sorted by time and interval and unique on that key.

A file passes through four folders in turn:

1. `containers` undoes compression, archives, workbooks and text encodings.
2. `formats` splits each format into rows and columns, starting from `formats.dispatch`.
3. `columns` finds what each column means and parses its cells, which gives `rows.Rows`.
4. `finishing` turns those into a record in metres, in whole seconds and in order.

`reading` is the way in for files, and `frames` for tables in memory.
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
