import inspect
from importlib import import_module

import pytest

from flows.settings import SettingError, Settings
from tests.archives import at


@pytest.mark.parametrize("name", ["nightly", "backfill", "watch", "refresh_bases"])
def test_every_flow_takes_every_setting(name):
    parameters = inspect.signature(getattr(import_module(f"flows.{name}"), name).fn).parameters
    assert all(parameters[setting].default is None for setting in Settings.model_fields)


def test_given_values_win_over_variables(monkeypatch):
    monkeypatch.setenv("TIDEEOF_STATION", "46404, 21418")
    monkeypatch.setenv("TIDEEOF_WORKERS", "3")
    monkeypatch.setenv("TIDEEOF_QC__SPIKE_MIN_M", "0.5")
    settings = Settings.resolve(workers=5, stations=None, qc={"flat_hours": 9})
    assert (settings.stations, settings.workers) == (("46404", "21418"), 5)
    assert (settings.qc_settings().spike_min_m, settings.qc_settings().flat_hours) == (0.5, 9)
    assert Settings.resolve(stations=["1", "1"]).stations == ("1",)


@pytest.mark.parametrize("text", ["2018-08-01T15:00", "2018-08-01T17:00+02:00"])
def test_as_of_is_utc(text):
    assert Settings.resolve(as_of=text).as_of.isoformat() == at("2018-08-01T15:00").isoformat()


@pytest.mark.parametrize(
    "given",
    [
        {"stations": ["../46404"]},
        {"stations": ["46404&startyear=1"]},
        {"stations": [""]},
        {"train_on": "a/b"},
        {"as_of": "yesterday"},
        {"as_of": "20180801"},
        {"workers": 0},
        {"timeout_s": "nan"},
        {"method": "utide"},
        {"qc": {"spike": 1}},
        {"qc": {"spike_min_m": -1}},
        {"health": {"coverage_warning": 90}},
    ],
)
def test_a_bad_setting_is_named_in_one_line(given):
    with pytest.raises(SettingError, match=f"^setting {next(iter(given))}[^\n]*$"):
        Settings.resolve(**given)
