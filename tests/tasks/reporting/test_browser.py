"""The report of real records, opened from its files in headless Chromium."""

import shutil
from datetime import date, timedelta
from itertools import combinations
from pathlib import Path
from urllib.parse import urldefrag, urlparse
from urllib.request import url2pathname

import pytest
from playwright.sync_api import sync_playwright

from flows.settings import Settings
from tests.archives import run_backfill, run_nightly

pytestmark = pytest.mark.browser

# Without these Chromium calls home by itself.
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PHONE = {"width": 360, "height": 740}


@pytest.fixture(scope="module")
def summary(corpus, tmp_path_factory):
    """Tohoku at two stations that have since fallen silent, and a night seven years later."""
    given = {"archive": tmp_path_factory.mktemp("archive"), "source": corpus / "ndbc"}
    listed = str(corpus / "earthquakes/usgs_2004-2018_m7.5.csv")
    tohoku = Settings.resolve(**given, stations="21418,46403", earthquakes=listed)
    assert run_backfill(tohoku, date(2011, 2, 20), date(2011, 3, 31)).ok
    summary = run_nightly(Settings.resolve(**given, as_of="2018-08-01T15:00"))
    assert summary.ok
    return summary


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "put Chromium on PATH to run the browser tests"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS)
        yield browser.new_page(viewport=PHONE, offline=True)
        browser.close()


def path_of(url):
    return Path(url2pathname(urlparse(url).path))


def test_every_page_opens_with_no_error_outside_request_or_dead_link(page, summary):
    folder = summary.report.parent
    complaints, requests = [], []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)
    page.on("requestfailed", complaints.append)
    page.on("request", lambda request: requests.append(request.url))

    waiting, anchors, links = {summary.report.as_uri()}, {}, set()
    while waiting:
        url = waiting.pop()
        assert url.startswith(folder.as_uri())
        assert path_of(url).is_file(), f"dead link to {url}"
        page.goto(url)
        if url.endswith(".svg"):
            assert page.locator("parsererror").count() == 0
            anchors[url] = []
            continue
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"], url
        assert not {"nan", "None", "NaT", "inf"} & set(page.inner_text("body").split()), url
        labels = page.locator("figure .unit").all_inner_texts()
        assert all("(" in label for label in labels), f"an axis without a unit in {url}"
        anchors[url] = page.eval_on_selector_all("[id]", "all => all.map(one => one.id)")
        links |= set(
            page.eval_on_selector_all(
                "a", "all => all.map(a => new URL(a.getAttribute('href'), location).href)"
            )
        )
        waiting = {urldefrag(link).url for link in links} - anchors.keys()

    assert complaints == []
    assert all(url.startswith(folder.as_uri()) for url in requests)
    assert all(name in anchors[url] for url, name in map(urldefrag, links) if name)
    pages = {*folder.rglob("*.html"), *folder.rglob("*.svg")}
    assert set(map(path_of, anchors)) == pages, "a page that no link leads to"
    assert any("events/21418-2011-03-11" in url for url in anchors)


@pytest.mark.parametrize("width", [PHONE["width"], 800, 1280])
def test_the_tsunami_page_is_legible_at_any_width(page, summary, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(summary.report.as_uri())
    page.get_by_role("link", name="Tsunamis", exact=True).click()
    page.get_by_role("link", name="2011-03-11").click()
    assert "M9.1" in page.inner_text("h1")
    assert page.locator(".arrivals td.lead a").all_inner_texts() == ["21418", "46403"]
    assert page.locator(".lane").count() == 4
    assert page.locator(".pin path[fill]").count() == 1, "the epicentre"
    assert page.locator(".chart-map text:visible", has_text="186").count() == 1, "1.87 m"

    for figure in page.locator("figure").all():
        frame = figure.bounding_box()
        boxes = [label.bounding_box() for label in figure.locator("text:visible").all()]
        for box in boxes:
            assert box["height"] >= 10
            assert frame["x"] <= box["x"] <= frame["x"] + frame["width"] - box["width"]
        assert not any(overlap(*pair) for pair in combinations(boxes, 2))


def overlap(one, other, slack_px=2):
    return all(
        min(one[at] + one[size], other[at] + other[size]) - max(one[at], other[at]) > slack_px
        for at, size in (("x", "width"), ("y", "height"))
    )


@pytest.mark.parametrize(("hours", "is_shown"), [(20, False), (30, True)])
def test_a_report_that_missed_a_night_says_so(page, summary, hours, is_shown):
    page.clock.set_fixed_time(summary.as_of + timedelta(hours=hours))
    page.goto(summary.report.as_uri())
    assert page.get_by_text("This report is 1 day old").is_visible() == is_shown
