"""`tideeof demo`."""

import os
import shutil
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter, validators

from flows.cli.archive_commands import status
from flows.cli.options import resolve_settings
from flows.cli.printing import own_command, print_labelled
from flows.cli.session import flow_session
from flows.runtime.api import environment_variables, proxy_exemption
from flows.schedules import NIGHTLY_CRON
from tideeof.errors import TideeofError

if TYPE_CHECKING:
    from tasks.common.summary import RunSummary
    from tideeof.simulation import SimulatedBuoy

MARKER = "SIMULATED.txt"
SOURCE = "source"  # The buoys' files as NDBC would serve them, to try other commands on.
EARTHQUAKES = "earthquakes.csv"
_MARKER_TEXT = "`tideeof demo` made this archive from simulated buoys. The next demo replaces it.\n"


def demo(
    *,
    archive: Annotated[
        Path, Parameter(help="A new folder, or an earlier demo's, which is replaced.")
    ] = Path("demo-archive"),
    nights: Annotated[
        int, Parameter(help="How many nights to run.", validator=validators.Number(gte=1, lte=60))
    ] = 4,
) -> None:
    """Run several nights of the real flows against simulated buoys on loopback.

    The last nights bring a tsunami, an outage and a glitch. TIDEEOF_* settings are not used.
    """
    folder = archive.expanduser().absolute()
    last_night = _last_night()
    _make_room(folder)
    print("Running the nightly flow on SIMULATED buoys. No real data is used.", flush=True)
    # Settings meant for the real archive, such as its stations, must not reach this one.
    unset = {name: "" for name in os.environ if name.startswith("TIDEEOF_")}
    unset.pop("TIDEEOF_DEBUG", None)
    with environment_variables(unset | proxy_exemption()):
        summary = _run_nights(folder, nights, last_night)
        print()
        status(archive=folder)
    print_labelled("Report", str(summary.report))
    print_labelled("Buoys' files", str(folder / SOURCE))
    for tsunami in summary.tsunamis:
        export = ("--archive", archive, "--tsunami", tsunami.tsunami_id, "-o", "demo-tsunami")
        print_labelled("Try next", own_command("export", *export))
    print_labelled("Try next", replay_command(archive, last_night))


def write_source(folder: Path, last_night: datetime) -> Sequence["SimulatedBuoy"]:
    """Write the demo's feeds and its list of earthquakes. Returns its buoys."""
    from tasks.sources.ndbc.loopback import write_site
    from tideeof.simulation.earthquakes import earthquake_list
    from tideeof.simulation.networks import demo_earthquake, demo_network

    buoys = demo_network(last_night)
    write_site(buoys, folder, last_night, last_night)
    listed = earthquake_list([demo_earthquake(last_night)])
    (folder / EARTHQUAKES).write_text(listed, encoding="utf-8")
    return buoys


def replay_command(archive: Path, last_night: datetime) -> str:
    """The command that follows the demo's tsunami poll by poll, for its first hour."""
    from tideeof.simulation.networks import demo_earthquake

    origin = demo_earthquake(last_night).time
    return own_command(
        "watch",
        *("--source", archive / SOURCE),
        *("--earthquakes", archive / SOURCE / EARTHQUAKES),
        *("--archive", "my-replay"),
        *("--as-of", f"{origin:%Y-%m-%dT%H:%M}"),
        *("--until", f"{origin + timedelta(hours=1):%Y-%m-%dT%H:%M}"),
    )


def _last_night() -> datetime:
    """When the default schedule last came round."""
    from cronsim import CronSim

    return next(CronSim(NIGHTLY_CRON, datetime.now(UTC), reverse=True))


def _run_nights(folder: Path, nights: int, last_night: datetime) -> "RunSummary":
    with flow_session("nightly", lambda: resolve_settings(archive=folder)) as session:
        from tasks.common.summary import RunFailedError
        from tasks.sources.ndbc.loopback import BuoyServer

        buoys = write_source(folder / SOURCE, last_night)
        earthquakes = folder / SOURCE / EARTHQUAKES
        with BuoyServer(buoys, last_night).running() as server:
            for night in range(1, nights + 1):
                server.now = last_night - timedelta(days=nights - night)
                summary = session.run(
                    "nightly", source=server.url, as_of=server.now, earthquakes=str(earthquakes)
                )
                if not summary.ok:
                    raise RunFailedError(summary)
                _print_night(f"Night {night} of {nights}", summary)
    return summary


def _print_night(label: str, summary: "RunSummary") -> None:
    from flows.monitoring import wording
    from tasks.common.wording import counted

    samples = sum(result.new_rows for result in summary.stations)
    print_labelled(label, f"{summary.as_of:%Y-%m-%d}: {counted(samples, 'new sample')}")
    for tsunami in summary.tsunamis:
        print_labelled("", f"Tsunami {wording.tsunami_sentence(tsunami)}")
    for disturbance in wording.other_disturbances(summary):
        print_labelled("", wording.disturbance_sentence(disturbance))
    for change in summary.health_changes:
        if change.previous is not None or change.status != "ok":
            print_labelled("", wording.health_sentence(change))


def _make_room(folder: Path) -> None:
    """Make the folder, or clear an earlier demo from it. Nothing else is ever deleted."""
    if folder.is_file() or (folder.is_dir() and any(folder.iterdir())):
        if not (folder / MARKER).is_file():
            raise TideeofError(f"{folder} is in use and is no demo's; give --archive a new folder")
        _clear_earlier_demo(folder)
    folder.mkdir(parents=True, exist_ok=True)
    (folder / MARKER).write_text(_MARKER_TEXT, encoding="utf-8")


def _clear_earlier_demo(folder: Path) -> None:
    from storage import Archive
    from storage.lock import writer_lock
    from storage.own_paths import own_paths

    archive = Archive(folder)
    if archive.stations_with_data() and not archive.simulated:
        raise TideeofError(f"{folder} holds real data; give --archive a new folder")
    with writer_lock(archive.folder, "demo"):
        for path in (*own_paths(archive), archive.reports, folder / SOURCE):
            if path.is_dir():
                shutil.rmtree(path)
            else:
                path.unlink(missing_ok=True)
