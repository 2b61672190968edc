"""Scripts written against the released commands and flows, with every flag and parameter."""

import io
from datetime import date, datetime

import pandas as pd
import pytest

from flows.backfill import backfill
from flows.cli.main import build_app
from flows.nightly import nightly
from flows.refresh_bases import refresh_bases
from flows.runtime import prefect_api
from flows.settings import Settings
from flows.watch import watch
from storage import Archive
from tests.release.fixtures import INTERFACE, NEXT_NIGHT

VALUES = {
    "--archive": "archive",
    "--as-of": NEXT_NIGHT,
    "--cron": "30 6 * * *",
    "--dask-scheduler": "tcp://127.0.0.1:8786",
    "--end": "2024-01-02",
    "--every": "5",
    "--health": "silent_after_days=3",
    "--lock-wait-s": "5",
    "--method": "eof",
    "--nights": "2",
    "--output": "paper",
    "--port": "0",
    "--qc": "spike_min_m=0.03",
    "--refresh-days": "0",
    "--source": "site",
    "--start": "2024-01-01",
    "--station": "99001,99002",
    "--timeout-s": "20",
    "--train-on": "99001",
    "--workers": "1",
}


@pytest.mark.parametrize(
    "command", ["demo", "run", "backfill", "watch", "serve", "bases refresh", "reproduce"]
)
def test_a_slow_command_parses_all_its_flags_together(command):
    """Their own tests run them."""
    flags = [flag for flag in INTERFACE["flags"][command] if flag != "-o"]
    words = [word for flag in flags for word in (flag, VALUES.get(flag)) if word]
    app = build_app(command.split()[0])
    _, bound, _ = app.parse_args([*command.split(), *words], exit_on_error=False)
    assert all(VALUES[flag] in repr(bound.arguments) for flag in {"--source"} & set(flags))


def test_every_setting_has_its_variable(monkeypatch):
    variables = {
        "ARCHIVE": "a",
        "SOURCE": "site",
        "STATIONS": "99001,99002",
        "AS_OF": NEXT_NIGHT,
        "METHOD": "eof",
        "WORKERS": "3",
        "DASK_SCHEDULER": "tcp://127.0.0.1:8786",
        "REFRESH_DAYS": "1",
        "TRAIN_ON": "99001",
        "TIMEOUT_S": "2",
        "LOCK_WAIT_S": "3",
        "QC__SPIKE_MIN_M": "0.03",
        "HEALTH__SILENT_AFTER_DAYS": "3",
    }
    defaults = Settings.resolve(workers=1)
    for name, value in variables.items():
        monkeypatch.setenv(f"TIDEEOF_{name}", value)
    settings = Settings.resolve()
    names = [name.lower().partition("__")[0] for name in variables]
    assert [name for name in names if getattr(settings, name) == getattr(defaults, name)] == []


@pytest.mark.usefixtures("prefect_server")
def test_the_flows_take_every_parameter(released):
    settings = {
        "archive": released.archive,
        "source": released.source,
        "stations": ["99003"],
        "as_of": datetime.fromisoformat(NEXT_NIGHT),
        "method": "eof",
        "workers": 1,
        "dask_scheduler": None,
        "refresh_days": 0,
        "train_on": "99001",
        "timeout_s": 20,
        "lock_wait_s": 5,
        "qc": {"spike_min_m": 0.03},
        "health": {"silent_after_days": 3},
    }
    day = date(2023, 12, 27)
    with prefect_api():
        assert nightly(**settings).report.is_file()
        assert watch(**settings).ok
        assert day in backfill(start=day, end=day, reprocess=True, **settings).days_published
        assert refresh_bases(**settings).basis_decision.candidate_id
    detided = Archive(released.archive).read_detided("99003", day, "2023-12-28")
    assert set(detided.method) == {"eof"}


def test_archive_commands(released, cli, tmp_path):
    place = ("--archive", released.archive)
    assert "99002" not in cli("status", *place, "--station", "99001").out
    span = ("--station", "99001", "--start", "2023-12-30", "--end", "2023-12-31")
    for name in ("detided", "observations", "forecasts", "metrics", "events", "gaps"):
        text = cli("export", *place, "--table", name, "--format", "csv").out
        assert set(pd.read_csv(io.StringIO(text))) >= {*INTERFACE["columns"][name], "simulated"}
    assert cli("export", *place, *span, "--output", tmp_path / "a.parquet").status == 0
    assert pd.read_parquet(tmp_path / "a.parquet").time.dt.day.unique().tolist() == [30, 31]
    origin = ("--origin", "2023-12-30T20:00")
    assert cli("export", *place, *span, *origin, "-o", tmp_path / "a.txt").status == 0
    columns = pd.read_csv(tmp_path / "a.txt", sep=r"\s+", comment="#", header=None, index_col=0)
    assert columns[1].loc[2400:3000].max() == pytest.approx(0.3, abs=0.02)

    bases = Archive(released.archive).bases
    [trained, *_] = (each for each in bases.ids() if not each.startswith("builtin"))
    assert cli("bases", "pin", trained, *place).status == 0
    assert bases.current().id == trained
    assert cli("bases", "rollback", *place).status == 0
    assert bases.current().id != trained
    assert cli("bases", "unpin", *place).status == 0


@pytest.mark.parametrize(
    ("command", "flags", "last"),
    [
        ("detide", ("--realtime", "--until", "2023-12-20T12:00"), "2023-12-20T12:00:00Z"),
        ("forecast", ("--origin", "2023-12-21"), "2023-12-22T00:45:00Z"),
    ],
)
def test_record_commands(released, cli, tmp_path, command, flags, last):
    rows = Archive(released.archive).read_observations(end="2023-12-22")
    when = rows.time.dt.tz_convert("Asia/Tokyo").dt.strftime("%d/%m/%Y %H:%M")
    saved = rows[["station"]].assign(when=when, reading=(100 * rows.height_m).round(1))
    saved.to_csv(file := tmp_path / "saved.csv", index=False)
    reading = ("--station", "99001", "--time-column", "when", "--height-column", "reading")
    reading += ("--height-unit", "cm", "--time-zone", "Asia/Tokyo")
    flags += ("--method", "eof", "--basis", released.archive / "bases/builtin-6457ee.json")
    written = ("--output", tmp_path / "out.csv", "--plot", tmp_path / "out.png")

    assert cli(command, file, *reading, "--day-first", *flags, *written).status == 0
    printed = cli(command, file, *reading, "--time-format", "%d/%m/%Y %H:%M", *flags)

    assert printed.out == (tmp_path / "out.csv").read_text()
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")
    result = pd.read_csv(tmp_path / "out.csv").iloc[-1]
    assert (result.time, result.tide_m) == (last, pytest.approx(5000, abs=3))
    assert cli(command, file, *reading, "--month-first", "-o", tmp_path / "no.csv").status == 1
