"""Every name, parameter, flag and column of release b69e979 is still there, in its place."""

import pytest

from flows.settings import Settings
from storage import schemas
from tests.release import test_interface as checks
from tests.release.fixtures import INTERFACE, INTERFACE_2


def new_in(part):
    """The entries that differ from the first release's, which test_interface.py guards."""
    return [each for each in INTERFACE_2[part].items() if each not in INTERFACE[part].items()]


@pytest.mark.parametrize("name", sorted({*INTERFACE_2["names"]} - {*INTERFACE["names"]}))
def test_a_name_can_be_imported(name):
    checks.test_a_name_can_be_imported(name)


@pytest.mark.parametrize(("name", "released"), new_in("parameters"))
def test_parameters_keep_their_names_order_and_defaults(name, released):
    checks.test_parameters_keep_their_names_order_and_defaults(name, released)


@pytest.mark.parametrize(("command", "released"), new_in("flags"))
def test_help_lists_every_flag(cli, monkeypatch, command, released):
    checks.test_help_lists_every_flag(cli, monkeypatch, command, released)


@pytest.mark.parametrize(("name", "released"), INTERFACE_2["columns"].items())
def test_new_columns_follow_the_released_ones(name, released):
    [table] = (table for table in schemas.TABLES if table.name == name)
    columns = [(field.name, str(field.type)) for field in table.schema]
    assert columns[: len(released)] == list(released.items())


def test_every_limit_and_variable_can_be_set(monkeypatch):
    monkeypatch.setenv("TIDEEOF_EARTHQUAKES", "earthquakes.csv")
    monkeypatch.setenv("TIDEEOF_PUBLISH_TO", "s3://bucket/prefix")
    settings = Settings.resolve(health=INTERFACE_2["health_limits"])
    assert settings.health == INTERFACE_2["health_limits"]
    assert (settings.earthquakes, settings.publish_to) == ("earthquakes.csv", "s3://bucket/prefix")
