"""`tideeof export`."""

import itertools
import math
import sys
from contextlib import ExitStack
from datetime import MAXYEAR, datetime, timedelta
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Literal

from cyclopts import Parameter

from flows.cli.destination import destination
from flows.cli.errors import UsageError, tell
from flows.cli.options import (
    ArchiveFlag,
    StationsFlag,
    existing_archive,
    parse_day,
    parse_time,
    resolve_settings,
)
from flows.monitoring.bars import terminal_bar
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    from storage import Archive
    from tasks.maintenance.export import Selection

_LONGEST_STEP_MINUTES = 366 * 24 * 60

Format = Literal["csv", "parquet", "two-column"]
TableName = Literal["detided", "observations", "forecasts", "metrics", "events", "gaps"]


def export(
    *,
    archive: ArchiveFlag = None,
    stations: StationsFlag = None,
    start: Annotated[str | None, Parameter(metavar="TIME", help="First day or time (UTC).")] = None,
    end: Annotated[
        str | None, Parameter(metavar="TIME", help="Last day or time, included.")
    ] = None,
    table: Annotated[TableName, Parameter(help="The table to export.")] = "detided",
    output: Annotated[
        Path | None,
        Parameter(
            name=["--output", "-o"], help="The file, or a tsunami's folder. Default: stdout."
        ),
    ] = None,
    format: Annotated[
        Format | None,
        Parameter(help="Default: two-column with --origin, parquet for -o *.parquet, else csv."),
    ] = None,
    origin: Annotated[
        str | None,
        Parameter(metavar="TIME", help="Time zero of the two columns, such as the earthquake's."),
    ] = None,
    tsunami: Annotated[
        str | None,
        Parameter(metavar="ID", help="Write this tsunami's records into the folder -o."),
    ] = None,
    step: Annotated[
        float | None,
        Parameter(metavar="MINUTES", help="One row a station and step, with holes left empty."),
    ] = None,
) -> None:
    """Write stations and a time span as CSV, as Parquet, or as two columns.

    The two columns are seconds after --origin and the residual in metres, for one station.
    --tsunami writes them for each station of a tsunami, with stations.csv; `tideeof status`
    lists the ids.
    """
    from storage.own_paths import belongs_to
    from tasks.maintenance.export import TABLES, Selection

    if tsunami is not None:
        is_given = {
            "station": bool(stations),
            "start": start is not None,
            "end": end is not None,
            "origin": origin is not None,
            "table": table != "detided",
            "format": format is not None,
            "step": step is not None,
        }
        other_flags = [flag for flag in is_given if is_given[flag]]
        _export_tsunami(archive, tsunami, output, other_flags)
        return

    format = _choose_format(format, output, origin)
    time_zero = None if origin is None else parse_time("--origin", origin)
    step_s = None if step is None else _step_seconds(step, table)
    first, after_last = _parse_span(start, end)
    chosen = resolve_settings(stations=stations).stations
    store = existing_archive(archive)
    stored = store.stations_with_data()
    if unknown := [station for station in chosen if station not in stored]:
        raise TideeofError(f"the archive has no data of {unknown[0]}; see `tideeof status`")
    if format == "two-column" and (table != "detided" or len(chosen or stored) != 1):
        raise UsageError("two columns hold the detided table of one station; give one --station")
    if output and belongs_to(store, output):
        raise UsageError(f"{output} would become part of the archive; write it somewhere else")

    selection = Selection(TABLES[table], chosen or None, first, after_last)
    row_count = _export_rows(store, selection, step_s, format, time_zero, output)
    if output:
        tell(f"wrote {row_count:,} {'SIMULATED ' if store.simulated else ''}rows to {output}")


def _export_rows(
    store: "Archive",
    selection: "Selection",
    step_s: int | None,
    format: Format,
    time_zero: datetime | None,
    output: Path | None,
) -> int:
    """Write the selected rows, or their regular series, and return how many were written."""
    from storage import schemas, writers
    from tasks.maintenance.export import read_in_parts
    from tasks.maintenance.series import read_series

    parts = read_series(store, selection, step_s) if step_s else read_in_parts(store, selection)
    first_part = next(parts, None)  # Before the output is opened, so that a refusal leaves none.
    if first_part is None:
        raise TideeofError(
            f"no {selection.table.name} rows match; `tideeof status` shows what the archive holds"
        )
    parts = itertools.chain([first_part], parts)

    with ExitStack() as stack:
        file: IO[bytes] = sys.stdout.buffer
        if output:
            file = stack.enter_context(destination(output))
            stack.enter_context(terminal_bar("Exporting"))
        if time_zero:
            write = writers.write_residuals if step_s else writers.write_two_columns
            return write(parts, file, time_zero, simulated=store.simulated)
        if format == "parquet":
            table = schemas.SERIES if step_s else selection.table
            return writers.write_parquet(parts, file, table, simulated=store.simulated)
        return writers.write_csv(parts, file, simulated=store.simulated)


def _export_tsunami(
    archive: Path | None, tsunami_id: str, folder: Path | None, other_flags: list[str]
) -> None:
    from tasks.common.wording import counted
    from tasks.tsunamis.export import export_tsunami

    if other_flags:
        raise UsageError(f"--tsunami chooses what to write; drop --{other_flags[0]}")
    if folder is None:
        raise UsageError("--tsunami writes several files; name their folder with -o")
    store = existing_archive(archive)
    with terminal_bar("Exporting"):
        count = export_tsunami(store, tsunami_id, folder)
    kind = "SIMULATED station" if store.simulated else "station"
    tell(f"wrote {counted(count, kind)} and stations.csv to {folder}")


def _choose_format(format: Format | None, output: Path | None, origin: str | None) -> Format:
    """The format that was given, or else the one that the other flags imply. They must agree."""
    if format is None:
        if output is not None and output.suffix.lower() == ".parquet":
            format = "parquet"
        else:
            format = "csv" if origin is None else "two-column"
    if format == "two-column" and origin is None:
        raise UsageError("two columns count seconds from a moment; give it with --origin")
    if format != "two-column" and origin is not None:
        raise UsageError(f"--origin applies to two columns, not to {format}; drop one of them")
    if format == "parquet" and output is None:
        raise UsageError("Parquet needs a file; name it with -o")
    return format


def _step_seconds(minutes: float, table: TableName) -> int:
    if table != "detided":
        raise UsageError(f"--step applies to the detided table, not to {table}; drop one of them")
    if not 1 <= minutes <= _LONGEST_STEP_MINUTES:
        raise UsageError(f"--step is in minutes; give from 1 to {_LONGEST_STEP_MINUTES}")
    if not math.isclose(minutes * 60, round(minutes * 60)):
        raise UsageError(f"--step {minutes} is no whole number of seconds; give one such as 2.5")
    return round(minutes * 60)


def _parse_span(start: str | None, end: str | None) -> tuple[datetime | None, datetime | None]:
    """The first moment to export, and the first moment after the last."""
    first = None if start is None else parse_time("--start", start)
    after_last = None if end is None else _just_after(end)
    if first and after_last and after_last <= first:
        raise UsageError(f"--end {end} is before --start {start}; swap them")
    return first, after_last


def _just_after(end: str) -> datetime:
    """The first moment after --end, which includes a whole day if it names no time."""
    try:
        parse_day("--end", end)
        included = timedelta(days=1)
    except UsageError:
        included = timedelta(microseconds=1)
    moment = parse_time("--end", end)
    return moment if moment.year == MAXYEAR else moment + included
