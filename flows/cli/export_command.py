"""`tideeof export`."""

import itertools
import sys
from contextlib import ExitStack
from datetime import MAXYEAR, datetime, timedelta
from pathlib import Path
from typing import IO, Annotated, Literal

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
) -> None:
    """Write stations and a time span as CSV, as Parquet, or as two columns.

    The two columns are seconds after --origin and the residual in metres, for one station.
    --tsunami writes them for each station of a tsunami, with stations.csv; `tideeof status`
    lists the ids.
    """
    from tasks.maintenance import export as exporting

    if tsunami is not None:
        others = {"station": stations, "start": start, "end": end, "origin": origin}
        others |= {"table": table.removeprefix("detided"), "format": format}
        _export_tsunami(archive, tsunami, output, [flag for flag in others if others[flag]])
        return

    format = _choose_format(format, output, origin)
    zero = None if origin is None else parse_time("--origin", origin)
    first = None if start is None else parse_time("--start", start)
    after_last = None if end is None else _just_after(end)
    if first and after_last and after_last <= first:
        raise UsageError(f"--end {end} is before --start {start}; swap them")
    chosen = resolve_settings(stations=stations).stations
    store = existing_archive(archive)
    stored = store.stations_with_data()
    if unknown := [station for station in chosen if station not in stored]:
        raise TideeofError(f"the archive has no data of {unknown[0]}; see `tideeof status`")
    if zero and (table != "detided" or len(chosen or stored) != 1):
        raise UsageError("two columns hold the detided table of one station; give one --station")
    if output and exporting.belongs_to(store, output):
        raise UsageError(f"{output} would become part of the archive; write it somewhere else")

    selection = exporting.Selection(exporting.TABLES[table], chosen or None, first, after_last)
    parts = exporting.read_in_parts(store, selection)
    if (first_part := next(parts, None)) is None:
        raise TideeofError(f"no {table} rows match; `tideeof status` shows what the archive holds")
    parts = itertools.chain([first_part], parts)
    simulated = store.simulated
    with ExitStack() as stack:
        file: IO[bytes] = sys.stdout.buffer
        if output:
            file = stack.enter_context(destination(output))
            stack.enter_context(terminal_bar("Exporting"))
        if zero:
            rows = exporting.write_two_columns(parts, file, zero, simulated=simulated)
        elif format == "parquet":
            rows = exporting.write_parquet(parts, file, selection.table, simulated=simulated)
        else:
            rows = exporting.write_csv(parts, file, simulated=simulated)
    if output:
        tell(f"wrote {rows:,} {'SIMULATED ' if simulated else ''}rows to {output}")


def _export_tsunami(
    archive: Path | None, tsunami_id: str, folder: Path | None, other_flags: list[str]
) -> None:
    from flows.monitoring.wording import counted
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
    if format is None:
        is_parquet = output is not None and output.suffix.lower() == ".parquet"
        format = "parquet" if is_parquet else "csv" if origin is None else "two-column"
    if format == "two-column" and origin is None:
        raise UsageError("two columns count seconds from a moment; give it with --origin")
    if format != "two-column" and origin is not None:
        raise UsageError(f"--origin applies to two columns, not to {format}; drop one of them")
    if format == "parquet" and output is None:
        raise UsageError("Parquet needs a file; name it with -o")
    return format


def _just_after(end: str) -> datetime:
    try:
        parse_day("--end", end)
        included = timedelta(days=1)
    except UsageError:
        included = timedelta(microseconds=1)
    moment = parse_time("--end", end)
    return moment if moment.year == MAXYEAR else moment + included
