"""`tideeof status` and `verify`. Neither starts Prefect."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from flows.cli.errors import one_line, tell
from flows.cli.options import ArchiveFlag, StationsFlag, existing_archive, resolve_settings
from flows.cli.printing import print_labelled, print_table
from flows.cli.session import own_warnings_shown
from flows.cli.summaries import hole_lines
from flows.monitoring.bars import terminal_bar
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    import pandas as pd

    from tasks.maintenance.status import StationStatus
    from tasks.products.run_health import RunHealth


def status(
    *,
    archive: ArchiveFlag = None,
    stations: StationsFlag = None,
    check: Annotated[
        bool,
        Parameter(
            help="Exit 1 if the last run failed, is unfinished or is overdue, "
            "or a station needs attention."
        ),
    ] = False,
) -> None:
    """Show how the last runs went, then each station's health and latest sample, worst first.

    The most recent tsunamis follow, with the ids that `tideeof export --tsunami` takes.
    Times are UTC. Coverage is the usable share of the seven days before the last run.
    """
    from storage.outbox import count_undelivered
    from tasks.common.wording import counted, listed, moment
    from tasks.maintenance.status import recent_tsunamis, station_statuses
    from tasks.products.holes import stored_holes
    from tasks.products.run_health import judge_runs

    chosen = resolve_settings(stations=stations).stations or None
    store = existing_archive(archive)
    if store.simulated:
        print("SIMULATED buoys, not measurements")
    runs = judge_runs(store)
    _print_runs(runs)
    if undelivered := count_undelivered(store):
        print_labelled("Undelivered", f"{counted(undelivered, 'notice')}; each run tries again")

    statuses = station_statuses(store, chosen)
    judged_at = max((each.judged_at for each in statuses if each.judged_at), default=None)
    if judged_at:
        for label, sentence in hole_lines(stored_holes(store, judged_at, chosen), store.root):
            print_labelled(label, sentence)
    print()
    shown = [each for each in statuses if each.latest_sample or each.needs_attention]
    _print_stations(shown)
    _print_tsunamis(recent_tsunamis(store, chosen))
    if without_data := [each.station for each in statuses if each not in shown]:
        print_labelled("No data", listed(without_data))
    if judged_at:
        print_labelled("Health as of", f"{moment(judged_at)} UTC")
    print_labelled("Archive", store.location)
    if check:
        _fail_unless_well(runs, statuses)


def _print_runs(runs: "RunHealth") -> None:
    from tasks.common.wording import duration

    for finding in runs.findings:
        sentence = finding.sentence
        if finding.started_at:
            sentence += f" This run began {duration(datetime.now(UTC) - finding.started_at)} ago."
        label = finding.state.upper() if finding.is_trouble else finding.state.capitalize()
        print_labelled(label, sentence)


def _fail_unless_well(runs: "RunHealth", statuses: list["StationStatus"]) -> None:
    """Raise the gravest finding, so that it is the command's line on stderr."""
    from tasks.common.wording import listed

    if runs.troubles:
        raise TideeofError(runs.troubles[0].sentence)
    if unwell := [each.station for each in statuses if each.needs_attention]:
        raise TideeofError(f"attention is needed at {listed(unwell)}")
    # One silent buoy is old news. If all are, the fault is more likely ours.
    healths = {each.health for each in statuses}
    if runs.scheduled_as_of and healths and healths <= {"silent", "no_data"}:
        raise TideeofError("no station is reporting")


def _print_stations(statuses: list["StationStatus"]) -> None:
    from tasks.common.wording import moment
    from tideeof.validation.rounding import as_percent

    header = ("Station", "Health", "Latest sample", "7-day coverage", "Latest forecast", "Reason")
    rows = [
        (
            each.station,
            each.health,
            moment(each.latest_sample),
            "-" if each.coverage is None else f"{as_percent(each.coverage):.1f}%",
            moment(each.latest_forecast),
            each.reason,
        )
        for each in statuses
    ]
    if rows:
        print_table(header, rows)
        print()


def _print_tsunamis(tsunamis: "pd.DataFrame") -> None:
    from tasks.common.wording import moment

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
    """Check every file's checksums, schema, key and manifest row, and name what is damaged.

    Unfinished work is listed too. It is no damage, and does not change the exit status.
    """
    from flows.repair import repair as repair_archive
    from storage.errors import shown
    from storage.overrides import FILE_NAME as OVERRIDES_FILE
    from tasks.common.wording import counted
    from tasks.maintenance.unfinished import unfinished_work
    from tasks.maintenance.verify import verify as find_damage

    store = existing_archive(archive)
    with terminal_bar("Checking"):
        damage = find_damage(store)
    if repair:
        with own_warnings_shown(), terminal_bar("Repairing"):
            left = repair_archive(resolve_settings(archive=archive))
        still_damaged = {item.path for item in left}
        for item in damage:
            if item.path not in still_damaged:
                print(one_line(f"repaired {shown(item.path)}: {item.cause}"))
        damage = left
    for item in damage:
        print(one_line(f"damaged {shown(item.path)}: {item.cause}"))
    unfinished = unfinished_work(store)
    for sentence in unfinished:
        print(one_line(f"unfinished: {sentence}"))
    if damage:
        remedy = "restore from a backup" if repair else "run `tideeof verify --repair`"
        if not store.folder.is_local:
            remedy = "delete this copy's manifest.parquet, and the next run sends everything again"
        elif all(item.path.name == OVERRIDES_FILE for item in damage):
            remedy = "correct that line"
        files = counted(len(damage), "damaged file")
        raise TideeofError(f"{files}, the first {shown(damage[0].path)}; {remedy}")
    tell(f"{store.location} is sound{', but has unfinished work' if unfinished else ''}")
