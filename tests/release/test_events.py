"""The events of release b69e979 keep their names, resources and payloads."""

import pytest

from tests.archives import night
from tests.release.fixtures import unpack
from tests.webhook import open_webhook

RELEASED = {
    "tideeof.health.failing": ("tideeof.station.99", {"station", "previous", "status", "reason"}),
    "tideeof.disturbance.started": (
        "tideeof.station.99",
        {"station", "onset", "classification", "largest_m", "evidence", "tsunami_id"},
    ),
    "tideeof.tsunami.matched": (
        "tideeof.tsunami.2023-12-30",
        {"tsunami_id", "first_arrival", "station_count", "largest_m", "largest_station"}
        | {"earthquake_id", "magnitude", "place"},
    ),
}


@pytest.fixture(scope="module")
def sent(tmp_path_factory):
    """The events of a first night, just after a tsunami, with one station failed by an override."""
    folder = tmp_path_factory.mktemp("events")
    source = unpack(folder, format_version=2).source
    archive = folder / "new"
    archive.mkdir()
    (archive / "flag_overrides.csv").write_text(
        "station,start,end,flag,reason\n99003,2023-12-27T00:00,2023-12-31T03:00,4,a test\n"
    )
    with open_webhook() as webhook:
        assert night(archive, source, "2023-12-31T06:30", notify=[webhook.url]).ok
    return {body["event"]: body for body in webhook.bodies}


@pytest.mark.parametrize("name", RELEASED)
def test_an_event_keeps_its_resource_and_payload(sent, name):
    resource, fields = RELEASED[name]
    assert sent[name]["resource"]["prefect.resource.id"].startswith(resource)
    assert sent[name]["resource"]["tideeof.data"] == "simulated"
    assert sent[name]["payload"].keys() >= fields
