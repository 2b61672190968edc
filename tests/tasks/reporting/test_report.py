"""The report of a simulated network, written by the real pipeline."""

import pickle
import re
import shutil
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from html import escape
from xml.etree import ElementTree

import pytest

from flows.settings import Settings
from storage import Archive, schemas
from tasks.common.summary import StationResult
from tasks.reporting.banner import update_banner
from tasks.reporting.bases_page import write_bases_page
from tasks.reporting.drawn import read_drawn
from tasks.reporting.writer import write_report
from tasks.tsunamis.matching import match_tsunamis
from tests.archives import run_backfill, run_nightly
from tests.loopback import simulated_server
from tideeof.simulation import Degradation, Glitch, LevelStep, Outage, SimulatedBuoy
from tideeof.simulation.earthquakes import SimulatedEarthquake, earthquake_list
from tideeof.validation import HealthLimits

NOW = datetime(2021, 6, 20, 3, tzinfo=UTC)
DAY = timedelta(days=1)
HOSTILE = "<img src=x onerror=alert(1)>\"'{{ 7*7 }}</title>&amp;"
QUAKE = SimulatedEarthquake(NOW - 5 * DAY, 5.0, -163.0, height_m=0.35, place=HOSTILE)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    def buoy(station, *incidents, **fields):
        return SimulatedBuoy(station, incidents=incidents, deployed=NOW - 18 * DAY, **fields)

    buoys = [
        QUAKE.reaching(buoy("99001", place=HOSTILE)),
        buoy("99002", Glitch(NOW - 6 * DAY), LevelStep(NOW - 12 * DAY), Outage(NOW - 0.7 * DAY)),
        buoy("99003", Outage(NOW - 11 * DAY)),
        buoy("99004", Degradation(NOW - 4 * DAY, noise_m=0.03)),
    ]
    with simulated_server(buoys, NOW) as server:
        root = tmp_path_factory.mktemp("archive")
        listed = tmp_path_factory.mktemp("list") / "earthquakes.csv"
        listed.write_text(earthquake_list([QUAKE]), encoding="utf-8")
        given = {"source": server.url, "earthquakes": str(listed), "refresh_days": 0}
        summary = run_nightly(Settings.resolve(archive=root, as_of=NOW, **given))
    assert summary.ok
    write_report(Archive(root), summary)  # With the summary as it ended, as the tests will give it.
    return summary


@pytest.fixture
def archive(night, tmp_path):
    return Archive(shutil.copytree(night.archive, tmp_path / "archive"))


def pages(archive):
    found = archive.reports.rglob("*.html")
    return {path.relative_to(archive.reports).as_posix(): path.read_text("utf-8") for path in found}


def station_rows(page):
    return dict(re.findall(r'<tr data-station="(\w+)">(.*?)(?=<tr|</tbody>)', page, re.DOTALL))


def test_the_degraded_station_comes_first_with_the_right_reason(archive):
    index = pages(archive)["index.html"]
    rows = station_rows(index)
    assert list(rows) == ["99004", "99002", "99001", "99003"]
    noise_mm = re.search(r'failing.*"reason">residual in quiet water is ([\d.]+) mm', rows["99004"])
    assert float(noise_mm[1]) == pytest.approx(30, rel=0.2)
    assert re.search("warning.*newest sample is", rows["99002"])
    assert 'badge ok"' in rows["99001"], "a tsunami is no fault of the buoy"
    assert re.search("silent.*no samples since 2021-06-09", rows["99003"])
    assert "1 station failing, 1 station to check</h1>" in index


def test_a_median_has_its_count_and_a_row_rounds_one_way(archive):
    index = pages(archive)["index.html"]
    assert "median coverage <small>of 3 stations" in index
    row = station_rows(index)["99002"]
    in_reason = re.search(r"3-day coverage is ([\d.]+)%", row)[1]
    assert float(re.search(r'"Coverage">([\d.]+)%', row)[1]) == float(in_reason) < 85


def test_a_tsunami_that_is_not_final_heads_the_page(archive):
    (name,) = archive.read_tsunamis()["tsunami_id"]
    assert "under way" not in pages(archive)["index.html"]
    running = schemas.TSUNAMIS.from_frame(archive.read_tsunamis().assign(is_final=False))
    archive.write(schemas.TSUNAMIS, archive.path(schemas.TSUNAMIS), running)
    update_banner(archive, NOW - 4 * DAY)
    banner = pages(archive)["index.html"].partition("<!-- /banner -->")[0]
    assert re.search(f'Tsunami under way, from M.*at 99001.*"tsunamis/{name}', banner, re.DOTALL)
    assert "<img" not in banner


def test_a_silent_station_shows_the_end_of_its_record(archive):
    page = pages(archive)["stations/99003.html"]
    assert "2021-06-02 to 2021-06-09" in page
    assert "nothing measured" not in page
    assert page.count("<figure>") == 9


def test_a_silent_station_is_drawn_again_only_if_its_days_change(archive, night):
    index = pages(archive)["index.html"]
    page = archive.reports / "stations/99003.html"
    page.write_text("untouched")
    assert write_report(archive, night).read_text("utf-8") == index

    health = archive.read_health().assign(as_of=NOW + DAY)
    archive.write(schemas.HEALTH, archive.path(schemas.HEALTH), schemas.HEALTH.from_frame(health))
    write_report(archive, night)
    assert page.read_text() == "untouched"

    archive.path(schemas.METRICS, day=date(2021, 6, 7)).unlink()
    write_report(archive, night)
    assert page.read_text("utf-8").count("<figure>") == 9


@pytest.mark.parametrize("content", ["", "[1]", "null"])
def test_a_list_of_drawn_pages_that_is_no_mapping_reads_as_empty(tmp_path, content):
    archive = Archive(tmp_path)
    archive.folder.write(archive.reports / "events" / "drawn.json", content.encode())
    assert read_drawn(archive, "events") == {}


@pytest.mark.parametrize("content", ["", '{"a": 1}'])
def test_a_damaged_list_of_drawn_pages_only_costs_time(archive, night, content):
    before = pages(archive)
    for folder in (".", "events", "stations", "tsunamis"):
        (archive.reports / folder / "drawn.json").write_text(content)
    write_report(archive, night)
    assert pages(archive) == before


def test_the_page_of_a_glitch_draws_the_failed_sample(archive):
    (page,) = archive.reports.glob("events/99002-2021-06-14*")
    assert re.search(r'class="dots failing large" d="M\d+ \d+l0 0"', page.read_text("utf-8"))


def test_a_wave_shows_its_arrival_and_every_class_is_counted(archive):
    written = pages(archive)
    (wave,) = archive.read_events("99001").itertuples()
    page = written[f"events/99001-{wave.onset:%Y-%m-%dT%H%M%S}.html"]
    assert f"<b>{wave.arrival:%H:%M}</b>arrival" in page
    assert 'href="../tsunamis/2021-06-15-' in page
    counts = re.findall(r'<td class="n">(\d+)', written["events/index.html"])
    assert sum(map(int, counts)) == len(archive.read_events())
    assert ">level change" in written["events/2021.html"]
    assert ">sensor" in written["events/2021.html"]


def test_the_level_is_drawn_without_its_step_or_its_tide(archive):
    chart = (
        pages(archive)["stations/99002.html"].split("Sea level without")[2].split("</figure>")[0]
    )
    ticks_mm = re.findall(r'class="y"[^>]*>\D?(\d+)', chart)
    assert 5 <= max(map(int, ticks_mm)) <= 60
    assert "new segment" in chart


def test_the_overview_leads_with_the_tsunami_whose_page_lists_every_station(archive):
    written, (name,) = pages(archive), archive.read_tsunamis()["tsunami_id"]
    assert written["index.html"].index(f"tsunamis/{name}.html") < written["index.html"].index(
        "<h1>"
    )
    page = written[f"tsunamis/{name}.html"]
    assert list(station_rows(page)) == ["99001"]
    assert f'href="../tsunamis/{name}.html"' in written["stations/99001.html"]
    assert name not in written["stations/99002.html"]
    assert re.search("did not see it.*99002.*99004.*no data then.*99003", page, re.DOTALL)
    figures = sorted(archive.reports.glob("tsunamis/*.svg"))
    texts = [" ".join(ElementTree.parse(figure).getroot().itertext()) for figure in figures]
    assert [("99001" in text, "SIMULATED" in text) for text in texts] == [(True, True)] * 3


def test_a_tsunami_is_drawn_again_only_if_it_changes(archive, night):
    (page,) = archive.reports.glob("tsunamis/2021*.html")
    page.write_text("untouched")
    write_report(archive, night)
    assert page.read_text() == "untouched"

    unnamed = archive.read_tsunamis().assign(earthquake_id=None, origin_time=None, latitude=None)
    unplaced = archive.read_stations().assign(latitude=None)
    for table, rows in ((schemas.TSUNAMIS, unnamed), (schemas.STATIONS, unplaced)):
        archive.write(table, archive.path(table), table.from_frame(rows))
    write_report(archive, night)
    assert "source not named" in page.read_text("utf-8")


def test_every_page_of_a_simulated_archive_says_so(archive):
    written = pages(archive)
    assert len(written) >= 11
    assert all(
        "<title>Simulated" in page and "Simulated buoys" in page for page in written.values()
    )


def test_names_and_server_messages_stay_text(archive, night):
    health = archive.read_health().assign(reason=HOSTILE)
    archive.write(schemas.HEALTH, archive.path(schemas.HEALTH), schemas.HEALTH.from_frame(health))
    result = StationResult("99001", "failed", error=HOSTILE, notes=(HOSTILE,))
    write_report(archive, replace(night, stations=(result,), problems=(HOSTILE,), notes=(HOSTILE,)))
    written = pages(archive)
    assert not [name for name, page in written.items() if "<img" in page]
    as_text = escape(HOSTILE, quote=False).replace('"', "&#34;").replace("'", "&#39;")
    assert written["stations/99001.html"].count(as_text) == 3
    assert written["index.html"].count(as_text) >= 8


def test_a_disturbance_is_drawn_once_then_again_only_if_it_changes(archive, night):
    (page,) = archive.reports.glob("events/99001-2021-06-15*")
    assert "first crest</li>" in page.read_text("utf-8")
    page.write_text("untouched")
    write_report(archive, night)
    assert page.read_text() == "untouched"

    events, path = archive.read_events("99001"), archive.path(schemas.EVENTS, station="99001")
    archive.write(
        schemas.EVENTS, path, schemas.EVENTS.from_frame(events.assign(evidence="revised"))
    )
    write_report(archive, night)
    assert "revised" in page.read_text("utf-8")

    path.unlink()
    (archive.root / "raw" / "earthquakes.json").write_text("{}")  # Or it would predict the wave.
    match_tsunamis(archive, NOW)
    write_report(archive, night)
    assert not page.exists()
    assert not list(archive.reports.glob("tsunamis/2021*"))
    assert not [name for name, text in pages(archive).items() if page.name in text]


def test_the_page_of_the_bases_is_drawn_again_only_if_they_change(archive, night):
    page = archive.reports / "bases.html"
    page.write_text("untouched")
    write_bases_page(archive)
    assert page.read_text() == "untouched"
    archive.bases.pin(night.basis_id)
    write_bases_page(archive)
    assert "Current, pinned" in page.read_text("utf-8")


def test_a_deleted_report_comes_back_the_same(archive, night):
    before = pages(archive)
    shutil.rmtree(archive.reports)
    write_report(archive, night)
    assert pages(archive) == before


def test_jobs_can_be_sent_to_another_process_and_run_in_any_order(archive, night):
    def spread(jobs):
        sent = pickle.loads(pickle.dumps(jobs))
        return pickle.loads(pickle.dumps([job() for job in sent[::-1]][::-1]))

    before = pages(archive)
    shutil.rmtree(archive.reports)
    write_report(archive, night, spread=spread)
    assert pages(archive) == before


def test_dated_summaries_are_kept(archive, night):
    first = pages(archive)["summaries/2021-06-20T0300-nightly.html"]
    write_report(archive, replace(night, as_of=NOW + DAY))
    written = pages(archive)
    assert written["summaries/2021-06-20T0300-nightly.html"] == first
    assert written["summaries/index.html"].count("-nightly.html") == 2


def test_old_days_are_not_read(archive, night):
    for table in schemas.DAILY_TABLES:
        path = archive.path(table, day=date(2021, 4, 1))
        path.write_bytes(b"reading this would fail")
    assert write_report(archive, night).is_file()


def test_charts_show_the_limits_in_force(archive, night):
    before = pages(archive)["stations/99001.html"].count("warning limit")
    write_report(archive, night, HealthLimits(residual_warning_m=0.001))
    assert pages(archive)["stations/99001.html"].count("warning limit") == before + 1


def test_an_archive_without_a_sample_still_gets_its_report(tmp_path):
    with simulated_server([SimulatedBuoy("99001", deployed=NOW)], NOW) as server:
        settings = Settings.resolve(archive=tmp_path, source=server.url, as_of=NOW)
        summary = run_backfill(settings, date(2020, 1, 1), date(2020, 1, 2))
    assert summary.ok
    assert "No station is reporting" in summary.report.read_text("utf-8")
