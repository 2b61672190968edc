"""Every released name, parameter, flag and column is still there, in its place."""

import inspect
import pkgutil
import re

import pytest

from flows.settings import Settings
from storage import schemas
from tests.release.fixtures import INTERFACE


@pytest.mark.parametrize("name", INTERFACE["names"])
def test_a_name_can_be_imported(name):
    assert pkgutil.resolve_name(name) is not None


@pytest.mark.parametrize(("name", "released"), INTERFACE["parameters"].items())
def test_parameters_keep_their_names_order_and_defaults(name, released):
    target = pkgutil.resolve_name(name)
    now = inspect.signature(getattr(target, "fn", target)).parameters
    assert {each: [now[each].kind.name, repr(now[each].default)] for each in released} == released
    positional = [each for each, (kind, _) in released.items() if kind != "KEYWORD_ONLY"]
    assert list(now)[: len(positional)] == positional
    required = {each for each, found in now.items() if found.default is found.empty}
    assert required <= set(released)


@pytest.mark.parametrize(("command", "released"), INTERFACE["flags"].items())
def test_help_lists_every_flag(cli, monkeypatch, command, released):
    monkeypatch.setenv("COLUMNS", "200")
    assert set(released) <= set(re.findall(r"-[a-z-]+", cli(*command.split(), "--help").out))


@pytest.mark.parametrize(("name", "released"), INTERFACE["columns"].items())
def test_columns_keep_their_names_order_and_types(name, released):
    [table] = (table for table in schemas.TABLES if table.name == name)
    kept = [(field.name, str(field.type)) for field in table.schema if field.name in released]
    assert kept == list(released.items())


def test_every_health_limit_can_be_set():
    limits = INTERFACE["health_limits"]
    assert Settings.resolve(health=limits).health == limits
