"""From a file's bytes to its rows, by the reader of whichever format they are in.

NDBC's text is all that the pipeline reads, so every other reader is imported only when needed.
"""

from contextlib import suppress

from tideeof.errors import TideeofError
from tideeof.records.containers import signatures
from tideeof.records.containers.decoding import plain_text, unpack
from tideeof.records.formats.ndbc_text import is_ndbc_text, read_ndbc_text
from tideeof.records.options import ReadOptions
from tideeof.records.rows import EXPECTED_FORMATS, NOT_A_RECORD, Rows


def read_rows(data: bytes, options: ReadOptions, limit: int) -> Rows:
    """The rows in a file's bytes. `limit` is the most bytes that they may unpack to."""
    data = _without_containers(data, options, limit)
    if data.startswith((signatures.PARQUET_MAGIC, *signatures.NETCDF_MAGIC)):
        return _read_binary_table(data, options)
    data = plain_text(data)
    try:
        return _read_text(data, options)
    except TideeofError as error:
        if signatures.is_binary(data):
            raise TideeofError(
                f"this is a binary file of no known kind; {EXPECTED_FORMATS}"
            ) from error
        raise


def _without_containers(data: bytes, options: ReadOptions, limit: int) -> bytes:
    data = unpack(data, limit)
    if not data.startswith((*signatures.ZIP_MAGIC, signatures.OLD_EXCEL_MAGIC)):
        return data
    from tideeof.records.containers.workbooks import is_workbook, workbook_text
    from tideeof.records.containers.zips import record_in_zip

    if not is_workbook(data):
        data = unpack(record_in_zip(data, limit), limit)
    return workbook_text(data, options) if is_workbook(data) else data


def _read_binary_table(data: bytes, options: ReadOptions) -> Rows:
    from tideeof.records.formats.data_frames import read_frame

    if data.startswith(signatures.PARQUET_MAGIC):
        from tideeof.records.formats.arrow_tables import read_parquet

        return read_frame(read_parquet(data), options)
    from tideeof.records.formats.datasets import read_netcdf

    return read_frame(read_netcdf(data, options), options)


def _read_text(text: bytes, options: ReadOptions) -> Rows:
    """Hand plain text to the reader of its format. A table is the last resort."""
    if not text or text.isspace():
        raise TideeofError("the file is empty; fetch or save it again")
    if signatures.is_seabird(text):
        from tideeof.records.formats.seabird import read_seabird

        return read_seabird(text, options)
    if is_ndbc_text(text):
        return _read_like_ndbc(text, options)
    if signatures.is_json(text):
        from tideeof.records.formats.data_frames import read_frame
        from tideeof.records.formats.json_series import read_json

        return read_frame(read_json(text), options)
    if signatures.is_web_page(text):
        from tideeof.records.formats.providers import table_in_page

        table = table_in_page(text)
        if not table:
            raise TideeofError(f"this is a web page: {NOT_A_RECORD}")
        text = table
    return _read_delimited(text, options)


def _read_like_ndbc(text: bytes, options: ReadOptions) -> Rows:
    """Read NDBC's text; or a table of NDBC's columns rearranged, if that gives more rows."""
    rows = read_ndbc_text(text, options)
    if len(rows.damaged_lines) > len(rows.seconds):
        with suppress(TideeofError):
            return max(rows, _read_delimited(text, options), key=lambda each: len(each.seconds))
    return rows


def _read_delimited(text: bytes, options: ReadOptions) -> Rows:
    from tideeof.records.formats.delimited import read_delimited

    return read_delimited(text, options)
