"""Record what a release offers, and an archive that it wrote from simulated buoys.

Run this with the release's own checkout as the working folder and on PYTHONPATH, so that its code
writes them. These imports are those of fe880df:

    python PATH/TO/write_fixtures.py PATH/TO/tests/release
"""

import contextlib
import json
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path
from unittest import mock

from recording import interface, pack
from tasks.ndbc.loopback import simulated_server, write_site

from flows.cli.main import main
from storage import Archive
from tideeof import detide
from tideeof.simulation import Glitch, LevelStep, Outage, SimulatedBuoy, Tsunami

NEXT_NIGHT = datetime(2024, 1, 5, 6, 30, tzinfo=UTC)
DEPLOYED = datetime(2023, 12, 18, tzinfo=UTC)
EARTHQUAKE = datetime(2023, 12, 30, 20, tzinfo=UTC)


def buoys():
    near = Tsunami(EARTHQUAKE, height_m=0.3, travel_minutes=40)
    far = Tsunami(EARTHQUAKE + timedelta(hours=3), shaking_m=0, height_m=0.1, travel_minutes=0)
    repaired = DEPLOYED + timedelta(days=5)
    service = (Outage(repaired - timedelta(hours=20), repaired), LevelStep(repaired))
    glitch = Glitch(DEPLOYED + timedelta(days=10))
    return [
        SimulatedBuoy("99001", "near", 38.0, 150.0, incidents=(near,), deployed=DEPLOYED),
        SimulatedBuoy("99002", "far", 30.0, 167.0, incidents=(far,), deployed=DEPLOYED),
        SimulatedBuoy("99003", "faulty", -18, -90, incidents=(*service, glitch), deployed=DEPLOYED),
    ]


def write_archive():
    """A backfill, three nights, an override, a refresh, and polls that leave days to score."""
    with simulated_server(buoys(), NEXT_NIGHT - timedelta(days=4)) as server:

        def run(*command):
            assert main([*command, "--source", server.url, "--workers", "1"]) == 0

        run("backfill", "--start", "2023-12-18", "--end", "2023-12-24")
        Path("archive/flag_overrides.csv").write_text(
            "station,start,end,flag,reason\n99002,2023-12-26T06:00,2023-12-26T07:00,4,a test\n"
        )
        for _ in range(3):
            run("run", "--as-of", server.now.isoformat())
            server.now += timedelta(days=1)
        # Only feeds that arrive unzipped were stored as diffs.
        with mock.patch("tasks.ndbc.loopback.server.gzip", compress=lambda body, **_: body):
            for hours in (6, 0):
                server.now = NEXT_NIGHT - timedelta(days=1, hours=hours)
                run("watch", "--once", "--as-of", server.now.isoformat())
    write_site(buoys(), Path("next-night"), NEXT_NIGHT, NEXT_NIGHT)


def write_eof_tide(path):
    flagged = Archive("archive").read_observations("99003").drop(columns="station")
    tide = detide(flagged, "eof").tide_m[::17]
    tide.to_csv(path, index_label="row", float_format="%.9f")


if __name__ == "__main__":
    destination = Path(sys.argv[1]).resolve()
    (destination / "interface.json").write_text(json.dumps(interface(), indent=1) + "\n")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_archive()
        write_eof_tide(destination / "eof-tide.csv")
        pack(destination / "format-1.tar.xz")
