import base64
import os
from pathlib import Path

import pytest

from tasks.sources import open_source
from tasks.sources.locations import as_parameter, locate, masked
from tideeof.errors import TideeofError


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", dict(os.environ))


@pytest.mark.parametrize(
    ("given", "shown"),
    [
        ("https://me:secret@a.test/b", "https://***@a.test/b"),
        ("https://secret@a.test:81/b", "https://***@a.test:81/b"),
        ("https://me@b.test:se@cret@a.test", "https://***@a.test"),
        ("https://a.test/q?minmag=7&api_key=secret", "https://a.test/q?minmag=7&api_key=***"),
        ("https://a.test/@me/dart", "https://a.test/@me/dart"),
    ],
)
def test_a_parameter_holds_no_secret_and_still_leads_to_the_address(given, shown):
    assert as_parameter(given) == as_parameter(shown) == shown
    assert locate(shown).geturl() == given


@pytest.mark.parametrize(
    "given",
    [
        "http://me:1/secret@a.test",
        "http://me:secret#1@a.test",
        "http://me:secret?@a.test/",
        "http://me:[secret@a.test",
        "ftp://me:secret@a.test",
        "me:secret@a.test/dart",
        "http://me:secret\n@a.test",
    ],
)
def test_a_mistyped_address_is_refused_without_its_password(given):
    with pytest.raises(TideeofError, match="unusable") as caught:
        locate(parameter := as_parameter(given))
    assert "secret" not in f"{parameter} {caught.value}"


@pytest.mark.parametrize("folder", ["me@work/dart", "/srv/12:00/me@work", "dart"])
def test_a_folder_is_only_made_absolute(folder):
    assert locate(as_parameter(folder)) == Path(folder).absolute()


def test_another_process_needs_the_settings_variable(monkeypatch):
    address = "https://me:secret@other.test"
    with pytest.raises(TideeofError, match="is not stored"):
        locate(masked(address))
    monkeypatch.setenv("TIDEEOF_SOURCE", address)
    assert locate(masked(address)).password == "secret"


def test_the_server_gets_the_password_decoded(server):
    with open_source(as_parameter(server.url.replace("//", "//me:s%2F%C3%A9@"))) as source:
        source.list_stations(with_retired=False)
    assert source.location == server.url
    sent = server.requests[0].headers["Authorization"].removeprefix("Basic ")
    assert base64.b64decode(sent).decode() == "me:s/é"
