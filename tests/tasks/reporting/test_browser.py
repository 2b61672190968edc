"""The report of real records, opened from its files in headless Chromium."""

import shutil
from datetime import date, timedelta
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
    tohoku = Settings.resolve(**given, stations="21418,46403")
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
    assert set(map(path_of, anchors)) == set(folder.rglob("*.html")), "a page that no link leads to"
    assert any("events/21418-2011-03-11" in url for url in anchors)


@pytest.mark.parametrize(("hours", "is_shown"), [(20, False), (30, True)])
def test_a_report_that_missed_a_night_says_so(page, summary, hours, is_shown):
    page.clock.set_fixed_time(summary.as_of + timedelta(hours=hours))
    page.goto(summary.report.as_uri())
    assert page.get_by_text("This report is 1 day old").is_visible() == is_shown
