import html
import json
import re
import threading
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import httpx
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from prefect import flow

from flows.cli.summaries import print_summary
from flows.monitoring import artifacts, markdown, progress, publish
from flows.monitoring.publishing import published_summaries
from flows.outcome import Attempt, attempted
from flows.runtime.report_site import register_report
from flows.settings import Settings
from storage import Archive
from storage.bases import BasisDecision
from storage.schemas import TSUNAMIS
from tasks.common.summary import Disturbance, HealthChange, RunSummary, StationResult, Tsunami, Wave
from tasks.news import with_history, with_news
from tests.operations import NOW, ROOT, artifacts_of, ask, eventually, latest_run

HOSTILE = "<img src=x onerror=f()> ![a](b) | **c**\n# d `e` ~~f~~ &lt; \\ http://g www.h.i j@k.l"
RENDERER = MarkdownIt("commonmark").enable(["table", "strikethrough"])


@pytest.fixture
def summary(tmp_path):
    return RunSummary("nightly", tmp_path, NOW, stations=(StationResult("21413", "updated", 96),))


def publish_in_a_flow(summary):
    def body():
        Archive(summary.archive).declare(simulated=summary.simulated)
        settings = Settings.resolve(archive=summary.archive)
        with attempted(Attempt(summary.flow, settings, summary.as_of)) as attempt:
            publish(attempt.send_news(summary))

    flow(body, name=summary.flow)()


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("<>&;#*_`[]()!|\\~:/@. aw\n", max_size=20))
def test_any_text_renders_as_itself(text):
    rendered = RENDERER.render(markdown.table(["h"], [[f"a{text}z"]]))
    [cell] = re.findall(r"<td>(.*?)</td>", rendered)
    assert "<" not in cell
    assert html.unescape(cell).replace("\u2060", "") == " ".join(f"a{text}z".split())


def test_outside_text_adds_no_markup_to_any_page(summary):
    def tags(outside):
        decision = BasisDecision(
            as_of=NOW, current_id="a", candidate_id=None, promoted=False, reason=outside
        )
        told = replace(
            summary,
            stations=(StationResult("21413", "failed", error=outside, notes=(outside,)),),
            problems=(outside,),
            notes=(outside,),
            basis_decision=decision,
            tsunamis=(Tsunami("t", NOW, 2, 0.1, "21413", outside, 8.0, outside),),
        )
        healths = {"21413": ("failing", outside)}
        pages = (
            artifacts.summary_page(told, healths),
            artifacts.stations_page(told, {"21413": outside}, healths),
            artifacts.basis_page(told),
        )
        assert not re.search(r"://|www\.|\w@", "".join(pages))
        return re.findall(r"</?\w+", RENDERER.render("\n\n".join(pages)))

    assert tags(HOSTILE) == tags("plain")


def test_the_station_table_puts_the_worst_first(summary):
    results = [StationResult(station, "updated") for station in "abc"]
    told = replace(summary, stations=(*results, StationResult("d", "failed", error="503")))
    healths = {"a": ("no_data", ""), "b": ("ok", ""), "c": ("warning", "noisy")}
    table, remarks = artifacts.stations_page(told, {"c": "Kuril"}, healths).split("\n\n")
    assert [row[2] for row in table.splitlines()[2:]] == ["d", "c", "b", "a"]
    assert remarks == "- **d**: 503\n- **c** (Kuril): noisy"


def test_a_run_has_keyed_artifacts(prefect_server, summary):
    decision = BasisDecision(
        as_of=NOW,
        current_id="old",
        candidate_id="new",
        promoted=True,
        reason="it fits better",
        candidate_scores={"rms": 0.002},
        current_scores={"rms": 0.003},
    )
    publish_in_a_flow(replace(summary, basis_decision=decision))
    pages = artifacts_of(prefect_server, latest_run(prefect_server)["id"])
    assert set(pages) == {"nightly-summary", "nightly-stations", "nightly-basis"}
    assert "Nightly done as of 2024-03-10 06:30 UTC" in pages["nightly-summary"]
    assert "| 21413 | - | 96 new |" in pages["nightly-stations"]
    assert "promoted new: it fits better" in pages["nightly-basis"]
    assert "| rms | 0.003 | 0.002 |" in pages["nightly-basis"]


def test_a_backfill_shows_its_progress(prefect_server):
    @flow(name="backfill")
    def backfill():
        with progress("Downloading", 4, in_ui=True) as advance:
            for _ in range(4):
                advance()

    backfill()
    shown = artifacts_of(prefect_server, latest_run(prefect_server)["id"])
    assert shown == {"backfill-progress-downloading": 100}


def test_a_disturbance_is_an_event(prefect_server, summary):
    onset = datetime(2024, 3, 10, 5, 0, tzinfo=UTC)
    disturbance = Disturbance("22222", onset, "wave", 0.25, "a long period")
    publish_in_a_flow(replace(summary, flow="watch", disturbances=(disturbance,)))
    wanted = {"resource": {"id": ["tideeof.station.22222"]}}
    [event] = eventually(
        lambda: ask(prefect_server, "events/filter", {"filter": wanted})["events"], "the event"
    )
    assert event["event"] == "tideeof.disturbance.started"
    assert event["payload"]["message"] == (
        "Disturbance (not a warning) at 22222: wave from 2024-03-10 05:00 UTC, up to 0.250 m"
    )


def test_a_notice_links_to_its_page_where_the_report_is_served(prefect_server, summary):
    register_report(str(summary.archive / "reports"), "http://127.0.0.1:1/report/")
    waves = (Wave("33333", NOW, float("nan"), -0.25, "t"), Wave("44444", NOW, 0.1, 0.1))
    with published_summaries() as summaries:
        publish_in_a_flow(replace(summary, flow="watch", waves=waves))
    matched, alone = summaries[0].notices
    assert matched.message == (
        "Wave (not a warning) at 33333: arrived 2024-03-10 06:30 UTC, 0.250 m so far. "
        "See http://127.0.0.1:1/report/tsunamis/t.html"
    )
    assert matched.payload["first_crest_m"] is None
    assert alone.message.endswith("See http://127.0.0.1:1/report/")


@pytest.fixture
def archive(tmp_path):
    """Two tsunamis of yesterday, one of last week and one of last year."""
    archive = Archive(tmp_path)
    archive.declare()
    rows = pd.DataFrame(
        {
            "tsunami_id": ["last-week", "last-year", "ripple", "trough"],
            "first_arrival": [NOW - timedelta(days=days) for days in (7, 365, 1, 1)],
            "largest_m": [0.1, 2.0, 0.015, -0.85],
            "earthquake_id": [None, None, None, "xx1"],
        }
    ).assign(station_count=3, largest_station="21413", is_final=True, magnitude=8.8, place="Far")
    rows = rows.reindex(columns=TSUNAMIS.schema.names).assign(origin_time=NOW)
    archive.write(TSUNAMIS, archive.path(TSUNAMIS), TSUNAMIS.from_frame(rows))
    return archive


def test_each_tsunami_has_one_line_and_the_largest_comes_first(archive, summary, capsys):
    waves = [Disturbance(s, NOW, "wave", 0.2, "", id) for s, id in (("1", "trough"), ("2", None))]
    told = replace(with_news(archive, summary), disturbances=tuple(waves), report=archive.root)
    print_summary(told)
    printed = " ".join(capsys.readouterr().out.split())
    page = artifacts.summary_page(told, {}, "http://127.0.0.1:1/report/")
    for text in (printed, page):
        assert re.findall(r"(\S+): up to", text) == ["trough", "last-week", "ripple"]
        assert (
            "0.850 m at 21413, seen at 3 stations since 2024-03-09 06:30 UTC, from M8.8 Far" in text
        )
    assert re.findall(r"(\d): wave", printed) == re.findall(r"\| (\d) \|", page) == ["2"]
    assert "(http://127.0.0.1:1/report/tsunamis/trough.html)" in page


def test_a_backfill_lists_the_tsunamis_of_its_days_as_history(archive, summary):
    days = ((NOW - timedelta(days=365)).date(),)
    told = with_history(archive, replace(summary, flow="backfill", days_published=days))
    assert told.tsunamis[0].tsunami_id == "last-year"
    assert not any(tsunami.is_new for tsunami in told.tsunamis)


def test_events_that_the_api_refused_are_sent_again(
    prefect_server, archive, summary, monkeypatch, caplog
):
    def blocking_events(transport, request, send=httpx.HTTPTransport.handle_request):
        is_event = request.url.path.endswith("/events")
        return httpx.Response(403) if is_event else send(transport, request)

    with monkeypatch.context() as patch:
        patch.setattr(httpx.HTTPTransport, "handle_request", blocking_events)
        publish_in_a_flow(with_news(archive, summary))
    assert "Prefect did not take 3 of 3 notices (HTTP 403)" in caplog.text

    publish_in_a_flow(with_news(archive, summary))
    assert [tsunami.is_new for tsunami in with_news(archive, summary).tsunamis] == [False, False]
    wanted = {"resource": {"id": ["tideeof.tsunami.trough"]}}
    [event] = eventually(
        lambda: ask(prefect_server, "events/filter", {"filter": wanted})["events"], "the event"
    )
    assert (event["event"], event["payload"]["earthquake_id"]) == ("tideeof.tsunami.matched", "xx1")


@pytest.fixture
def webhook(monkeypatch):
    """The texts posted to WEBHOOK_URL."""
    texts = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            texts.append(json.loads(self.rfile.read(int(self.headers["Content-Length"])))["text"])
            self.send_response_only(204)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        monkeypatch.setenv("WEBHOOK_URL", f"http://127.0.0.1:{server.server_port}/")
        yield texts
        server.shutdown()


def test_the_documented_automation_notifies_of_each_failing_station(
    prefect_server, summary, webhook
):
    [script] = re.findall(r"```python\n(.*?)```", (ROOT / "docs/operations.md").read_text(), re.S)
    exec(script, {})
    try:
        simulated = (HealthChange("99001", "ok", "failing", "made up"),)
        publish_in_a_flow(
            replace(
                summary, archive=summary.archive / "demo", simulated=True, health_changes=simulated
            )
        )
        changes = (
            HealthChange("21401", "warning", "ok", ""),
            HealthChange("21413", "ok", "failing", "coverage is 40%"),
            HealthChange("21418", "failing", "silent", "no samples since 2024-03-01"),
        )
        publish_in_a_flow(replace(summary, health_changes=changes))
        eventually(lambda: len(webhook) >= 2, "both notifications")
    finally:
        from prefect.automations import Automation

        Automation.read(name="A DART station needs attention").delete()
    assert sorted(webhook) == [
        "tideeof: Station 21413: now failing (coverage is 40%)",
        "tideeof: Station 21418: now silent (no samples since 2024-03-01)",
    ]
