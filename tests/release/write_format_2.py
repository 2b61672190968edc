"""Record what release b69e979 offers, and an archive that it wrote from simulated buoys.

Run this with that release's checkout as the working folder and on PYTHONPATH, so that its code
writes them:

    python PATH/TO/write_format_2.py PATH/TO/tests/release
"""

import contextlib
import json
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from recording import interface, pack

from tasks.sources.ndbc.loopback import simulated_server, write_site
from tests.archives import backfill, night, poll
from tideeof.simulation import Glitch, LevelStep, Outage, SimulatedBuoy
from tideeof.simulation.earthquakes import SimulatedEarthquake, earthquake_list

NEXT_NIGHT = datetime(2024, 1, 5, 6, 30, tzinfo=UTC)
DEPLOYED = datetime(2023, 12, 23, tzinfo=UTC)
EARTHQUAKE = SimulatedEarthquake(datetime(2023, 12, 30, 20, tzinfo=UTC), 38.5, 144.0)


def buoys():
    """Two that see the wave, and one with a level step and an outage over New Year."""
    new_year = datetime(2024, 1, 1, tzinfo=UTC)
    faults = (
        LevelStep(DEPLOYED + timedelta(days=4, hours=7)),
        Glitch(DEPLOYED + timedelta(days=6)),
        Outage(new_year - timedelta(hours=2), new_year + timedelta(hours=2)),
    )
    return [
        EARTHQUAKE.reaching(SimulatedBuoy("99001", "near", 38.0, 150.0, deployed=DEPLOYED)),
        EARTHQUAKE.reaching(SimulatedBuoy("99002", "far", 30.0, 167.0, deployed=DEPLOYED)),
        SimulatedBuoy("99003", "faulty", -18, -90, incidents=faults, deployed=DEPLOYED),
    ]


def write_archive():
    """A backfill, an override, two nights, and a poll that leaves days to score."""
    write_site(buoys(), Path("next-night"), NEXT_NIGHT, NEXT_NIGHT)
    earthquakes = Path("next-night/earthquakes.csv")
    earthquakes.write_text(earthquake_list([EARTHQUAKE]))
    with simulated_server(buoys()) as server:
        assert backfill("archive", server, "2023-12-23", "2023-12-27", "2024-01-01T06:30").ok
        Path("archive/flag_overrides.csv").write_text(
            "station,start,end,flag,reason\n99002,2023-12-26T06:00,2023-12-26T07:00,4,a test\n"
        )
        for as_of in ("2024-01-02T06:30", "2024-01-03T06:30"):
            assert night("archive", server, as_of, earthquakes=str(earthquakes)).ok
        assert poll("archive", server, "2024-01-04T06:30").ok


if __name__ == "__main__":
    destination = Path(sys.argv[1]).resolve()
    (destination / "interface-2.json").write_text(json.dumps(interface(), indent=1) + "\n")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_archive()
        Path("archive/.locks/holder").unlink()  # It names the machine.
        pack(destination / "format-2.tar.xz")
