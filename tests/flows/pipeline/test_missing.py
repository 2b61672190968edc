"""What an operator is told of days, feeds and stations that are missing."""

import shlex
import shutil
from datetime import date

import pytest

from flows.cli.main import main
from flows.cli.summaries import print_summary
from flows.settings import Settings
from storage import Archive
from tasks.maintenance.status import station_statuses
from tasks.products.holes import backfill_command
from tests.archives import at, backfill, night, poll, table
from tests.loopback import Fault, simulated_server
from tideeof.simulation import Outage, SimulatedBuoy

FIRST = "2023-09-10T03:00"
SECOND = "2023-09-11T03:00"
SIXTY_NIGHTS_LATER = "2023-11-09T03:00"
BUOYS = tuple(SimulatedBuoy(id, deployed=at("2023-09-07")) for id in ("99001", "99002"))


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("missing") / "archive"
    with simulated_server(BUOYS) as server:
        assert night(folder, server, FIRST).ok
        yield folder, server


@pytest.fixture
def server(first_night):
    server = first_night[1]
    server.buoys = list(BUOYS)
    server.heal()
    return server


@pytest.fixture
def archive(first_night, tmp_path):
    return shutil.copytree(first_night[0], tmp_path / "archive")


@pytest.fixture
def printed(capsys):
    """What a function prints, with its lines joined again where they were wrapped."""

    def printed(function, *arguments):
        capsys.readouterr()
        function(*arguments)
        return " ".join(capsys.readouterr().out.split())

    return printed


def serve_only_feeds(server):
    for path in ("dart_data.php", "data/dart", "historical"):
        server.inject(path, Fault.NOT_FOUND)


def test_sixty_nights_off_name_their_hole_until_its_backfill_fills_it(archive, server, printed):
    serve_only_feeds(server)
    summary = night(archive, server, SIXTY_NIGHTS_LATER, report=True, stations=["99001"])
    (hole,) = summary.holes
    status = ["status", "--archive", str(archive)]
    command = "tideeof backfill --start 2023-09-10 --end 2023-09-25 --station 99001"
    told = [printed(print_summary, summary), printed(main, status), summary.report.read_text()]
    for text in told:
        assert "2023-09-10 to 2023-09-25 (15 days) at 99001" in text
        assert command in text
    assert night(archive, server, "2023-11-10T03:00", stations=["99001"]).holes == (hole,)

    server.heal()
    filled = backfill(
        archive, server, "2023-09-10", "2023-09-25", "2023-11-10T04:00", stations=["99001"]
    )
    assert filled.holes == ()
    assert "Missing" not in printed(main, status)
    assert table(archive, "gaps").query("station == '99001'").empty


def test_a_hole_of_several_stations_is_one_and_its_command_can_be_run(archive, server):
    serve_only_feeds(server)
    # Both stop a day after the first night, which keeps the test short, and start again.
    server.buoys = [buoy.suffering(Outage(at(SECOND), at("2023-11-08"))) for buoy in BUOYS]
    (hole,) = night(archive, server, SIXTY_NIGHTS_LATER).holes
    assert (hole.start.date(), hole.end.date()) == (date(2023, 9, 10), date(2023, 9, 25))
    *_, flag, stations = shlex.split(backfill_command(hole))
    assert flag == "--station"
    assert list(Settings.resolve(stations=[stations]).stations) == ["99001", "99002"]


def test_a_buoys_own_outage_is_no_hole(archive, server):
    serve_only_feeds(server)
    server.buoys[0] = BUOYS[0].suffering(Outage(at(FIRST), at("2023-11-08")))
    for as_of in ("2023-10-10T03:00", SIXTY_NIGHTS_LATER):
        assert night(archive, server, as_of, stations=["99001"]).holes == ()


@pytest.mark.parametrize("fault", [Fault.NOT_FOUND, Fault.UNABLE])
def test_a_vanished_feed_is_not_unchanged(archive, server, printed, fault):
    server.inject("99001", fault)
    assert poll(archive, server, FIRST, stations=["99001"]).stations[0].outcome == "no_feed"
    summary = night(archive, server, SECOND)
    assert summary.ok
    assert "1 updated, 1 whose feed is gone" in printed(print_summary, summary)
    assert "Feed gone 99001" in printed(print_summary, summary)
    assert table(archive, "health")["reason"][0].endswith("its feed is gone")

    server.heal()
    assert night(archive, server, SECOND).stations[0].outcome == "updated"
    assert table(archive, "health")["reason"][0] == ""


def test_a_night_on_which_every_feed_has_vanished_fails(archive, server):
    server.inject("9900", Fault.NOT_FOUND)
    summary = night(archive, server, SECOND)
    assert [result.outcome for result in summary.stations] == ["no_feed", "no_feed"]
    assert "the feed of every reporting station is gone" in summary.problems[0]


def test_a_station_falls_silent_and_recovers(archive, server, printed):
    server.buoys[0] = BUOYS[0].suffering(Outage(at(FIRST), at("2023-09-20T06:00")))

    def run(as_of, **options):
        summary = night(archive, server, as_of, stations=["99001"], **options)
        (status,) = station_statuses(Archive(archive), ["99001"])
        return printed(print_summary, summary), status.coverage

    text, coverage = run("2023-09-20T03:00", report=True)
    assert "99001: now silent" in text
    assert coverage == 0
    page = (archive / "reports/stations/99001.html").read_text("utf-8")
    assert "<b>0.0%</b>coverage" in page

    text, coverage = run("2023-09-23T18:00")
    assert "99001: now ok" in text
    assert coverage == pytest.approx(3.5 / 7, abs=0.005)
