"""`tideeof status` and `verify`. Neither starts Prefect."""

from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from flows.cli.errors import one_line, tell
from flows.cli.options import ArchiveFlag, StationsFlag, existing_archive, resolve_settings
from flows.cli.session import own_warnings_shown, print_labelled
from flows.cli.tables import print_table
from flows.monitoring.bars import terminal_bar
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    import pandas as pd


def status(*, archive: ArchiveFlag = None, stations: StationsFlag = None) -> None:
    """Show each station's health, latest sample, coverage and latest forecast, worst first.

    The most recent tsunamis follow, with the ids that `tideeof export --tsunami` takes.
    Times are UTC. Coverage is the usable share of the seven days before the latest sample's.
    """
    from flows.monitoring.wording import moment
    from tasks.maintenance.status import recent_tsunamis, station_statuses

    chosen = resolve_settings(stations=stations).stations
    store = existing_archive(archive)
    statuses = station_statuses(store, chosen or None)
    if store.simulated:
        print("SIMULATED buoys, not measurements")
    shown = [s for s in statuses if s.latest_sample is not None or s.health == "failing"]
    if shown:
        print_table(
            ("Station", "Health", "Latest sample", "7-day coverage", "Latest forecast", "Reason"),
            (
                (
                    s.station,
                    s.health,
                    moment(s.latest_sample),
                    "-" if s.coverage is None else f"{s.coverage:.1%}",
                    moment(s.latest_forecast),
                    s.reason,
                )
                for s in shown
            ),
        )
        print()
    _print_tsunamis(recent_tsunamis(store, chosen or None))
    if without_data := [s.station for s in statuses if s not in shown]:
        print_labelled("No data", " ".join(without_data))
    if judged := [s.judged_at for s in statuses if s.judged_at is not None]:
        print_labelled("Health as of", f"{moment(max(judged))} UTC")
    print_labelled("Archive", store.location)


def _print_tsunamis(tsunamis: "pd.DataFrame") -> None:
    from flows.monitoring.wording import moment

    magnitudes = tsunamis["magnitude"].map("M{:.1f}".format, na_action="ignore")
    rows = [
        (
            row["tsunami_id"],
            moment(row["first_arrival"]),
            row["station_count"],
            f"{abs(row['largest_m']):.3f} m at {row['largest_station']}",
            " ".join(part for part in (magnitude, row["place"]) if isinstance(part, str)) or "-",
        )
        for row, magnitude in zip(tsunamis.to_dict("records"), magnitudes, strict=True)
    ]
    if rows:
        print_table(("Tsunami", "First arrival", "Stations", "Largest", "Earthquake"), rows)
        print()


def verify(
    *,
    archive: ArchiveFlag = None,
    repair: Annotated[
        bool, Parameter(help="Rebuild what is damaged or missing from the downloads in raw/.")
    ] = False,
) -> None:
    """Check every file's checksums, schema, key and manifest row, and name what is damaged."""
    from flows.monitoring.wording import counted
    from flows.repair import repair as repair_archive
    from storage.errors import shown
    from storage.overrides import FILE_NAME as OVERRIDES_FILE
    from tasks.maintenance.verify import verify as find_damage

    store = existing_archive(archive)
    with terminal_bar("Checking"):
        damage = find_damage(store)
    if repair:
        with own_warnings_shown(), terminal_bar("Repairing"):
            left = repair_archive(resolve_settings(archive=archive))
        unmended = {item.path for item in left}
        for item in damage:
            if item.path not in unmended:
                print(one_line(f"repaired {shown(item.path)}: {item.cause}"))
        damage = left
    for item in damage:
        print(one_line(f"damaged {shown(item.path)}: {item.cause}"))
    if damage:
        remedy = "restore from a backup" if repair else "run `tideeof verify --repair`"
        if not store.folder.is_local:
            remedy = "delete this copy's manifest.parquet, and the next run sends everything again"
        elif all(item.path.name == OVERRIDES_FILE for item in damage):
            remedy = "correct that line"
        files = counted(len(damage), "damaged file")
        raise TideeofError(f"{files}, the first {shown(damage[0].path)}; {remedy}")
    tell(f"{store.location} is sound")
