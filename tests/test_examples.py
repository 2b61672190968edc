"""The examples of the docstrings and of the manual run as they are written."""

import doctest
import gzip
import importlib
import inspect
import re
import shlex
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest

import storage
import tideeof
from tests.loopback import simulated_server
from tests.operations import ROOT
from tideeof import eof, filters
from tideeof.simulation import SimulatedBuoy, Tsunami, ndbc_text

PUBLIC_CALLS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (tideeof, eof, filters)
    for name in module.__all__
    if callable(getattr(module, name)) and not inspect.isclass(getattr(module, name))
} | {"storage.Archive": storage.Archive}
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("tideeof", "storage", "tasks", "flows")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text()
]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TOHOKU = datetime(2011, 3, 11, 5, 46, tzinfo=UTC)
BUOY = SimulatedBuoy("21418", deployed=TOHOKU - timedelta(days=20)).suffering(Tsunami(TOHOKU))


@pytest.mark.parametrize("name", PUBLIC_CALLS)
def test_a_public_call_has_an_example(name):
    assert re.search(r"\nExamples\n--------\n(.*\n)*>>> ", inspect.getdoc(PUBLIC_CALLS[name]))


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_docstrings(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(importlib.import_module(module))
    assert (result.failed, result.attempted > 0) == (0, True)


@pytest.fixture
def follow(cli, tmp_path, monkeypatch):
    """Runs a page's Python and its `tideeof` commands, and returns the Python's variables."""
    monkeypatch.chdir(tmp_path)
    record = BUOY.record(BUOY.deployed, TOHOKU + timedelta(days=3))
    Path("21418t2011.txt.gz").write_bytes(gzip.compress(ndbc_text(record)))

    done = set()

    def run(page):
        variables = {}
        for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.S):
            if language == "python":
                exec(block, variables)
            if language != "sh":
                continue
            for line in block.splitlines():
                words = shlex.split(line.replace("make demo", "tideeof demo"), comments=True)
                if words[:1] == ["tideeof"] and words[1] != "serve":  # serve never returns.
                    if tuple(words) in done:
                        continue
                    done.add(tuple(words))
                    result = cli(*words[1:])
                    assert result.status == 0, f"{line}: {result.err}"
        return variables

    return run


@pytest.mark.usefixtures("prefect_server")
def test_the_tutorial_and_then_the_readme(follow, monkeypatch):
    found = follow("docs/tutorial.md")
    [wave] = found["events"].itertuples()
    assert (wave.classification, wave.first_crest_m) == ("wave", pytest.approx(0.43, abs=0.02))
    assert wave.arrival - wave.onset > pd.Timedelta(minutes=35)
    assert sorted(found["arrivals"].status) == ["not_seen", *["seen"] * 5]
    assert len(pd.read_csv("forecast.csv")) == 4 * 48

    now = TOHOKU + timedelta(days=3)
    with simulated_server([BUOY], now) as ndbc:
        monkeypatch.setenv("TIDEEOF_SOURCE", ndbc.url)
        monkeypatch.setenv("TIDEEOF_AS_OF", now.isoformat())
        found = follow("README.md")
    assert found["events"].classification.tolist() == ["wave"]
    assert storage.Archive("archive").stations_with_data() == ["21418"]


def test_the_library_page(follow):
    assert follow("docs/library.md")["own"].id != tideeof.builtin_basis().id


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.is_file(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-").lower() for each in headings]
            assert anchor in anchors, f"{target}#{anchor}"
