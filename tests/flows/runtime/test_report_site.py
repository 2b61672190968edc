import asyncio

import httpx
import pytest
from starlette.applications import Starlette

from flows.runtime.report_site import report_routes


@pytest.fixture
def get(tmp_path):
    transport = httpx.ASGITransport(Starlette(routes=report_routes(tmp_path / "reports")))

    async def ask(path):
        async with httpx.AsyncClient(transport=transport, follow_redirects=True) as client:
            return await client.get(f"http://127.0.0.1{path}")

    return lambda path: asyncio.run(ask(path))


def test_the_report_is_served_once_it_exists_and_nothing_else_is(tmp_path, get):
    assert "no report yet" in get("/report/").text
    (tmp_path / "reports/stations").mkdir(parents=True)
    (tmp_path / "reports/index.html").write_text("the overview")
    (tmp_path / "archive.json").write_text("not for the web")
    (tmp_path / "reports/link.html").symlink_to(tmp_path / "archive.json")
    assert get("/report").text == get("/report/index.html").text == "the overview"
    for path in ("stations/", "link.html", "%2e%2e/archive.json", f"{tmp_path}/archive.json"):
        assert get(f"/report/{path}").status_code == 404
