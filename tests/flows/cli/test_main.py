import dataclasses
import errno
import os
import re
import subprocess
import sys
import warnings

import pytest

from flows.cli import archive_commands
from flows.cli.main import COMMANDS, build_app
from flows.cli.options import PipelineOptions
from flows.settings import Settings
from tests.operations import ROOT, SCRIPTS
from tideeof.errors import TideeofError


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (("runn",), "runn"),
        (("run", "--nonsense"), "--nonsense"),
        (("run", "--as-of", "yesterday"), "--as-of"),
        (("run", "--station", "../x"), "not a station id"),
        (("run", "--workers", "0"), "workers"),
        (("run", "--qc", "spike"), "NAME=VALUE"),
        (("run", "--method", "best"), "best"),
        (("backfill", "--start", "2011-03-01"), "--end"),
        (("backfill", "--start", "2011-02-30", "--end", "2011-03-01"), "--start"),
        (("backfill", "--start", "2011-03-02", "--end", "2011-03-01"), "swap"),
        (("watch", "--every", "0.1"), "--every"),
        (("watch", "--every", "nan"), "--every"),
        (("serve", "--cron", "at night"), "--cron"),
        (("serve", "--port", "70000"), "--port"),
        (("export", "--format", "two-column"), "--origin"),
        (("export", "--format", "parquet"), "-o"),
        (("export", "--format", "csv", "--origin", "2011-03-11"), "--origin"),
        (("export", "--start", "2011-03-02", "--end", "2011-03-01"), "swap"),
        (("demo", "--nights", "0"), "--nights"),
    ],
)
def test_wrong_usage_is_one_line_and_status_2(cli, tmp_path, monkeypatch, arguments, named):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TIDEEOF_SOURCE", str(tmp_path))
    result = cli(*arguments)
    assert (result.status, result.out) == (2, "")
    [line] = result.err.splitlines()
    assert named in line
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (TideeofError("two\nlines \x1b[31m"), 1, "two lines ?[31m"),
        (OSError(errno.ENOSPC, "Full", "a.csv"), 1, "a.csv: Full; free some space and run again"),
        (KeyError("x"), 1, "KeyError: 'x'; set TIDEEOF_DEBUG=1 to see where"),
        (KeyboardInterrupt(), 130, "interrupted"),
    ],
)
def test_no_failure_shows_a_traceback(cli, monkeypatch, error, status, line):
    def fail():
        warnings.warn("mind\nthis", stacklevel=1)
        raise error

    monkeypatch.setattr(archive_commands, "status", fail)
    result = cli("status")
    assert result.status == status
    assert result.err == f"tideeof: warning: mind this\ntideeof: {line}\n"


@pytest.mark.parametrize("unbuffered", ["", "1"])
def test_a_closed_pipe_is_silent_and_a_full_disk_is_one_line(unbuffered):
    def version_into(stdout):
        environment = os.environ | {"PYTHONUNBUFFERED": unbuffered}
        command = [SCRIPTS / "tideeof", "--version"]
        return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, env=environment)

    reader, writer = os.pipe()
    os.close(reader)
    assert version_into(writer).stderr == b""
    os.close(writer)
    if sys.platform == "linux":
        with open("/dev/full", "wb") as full:  # noqa: PTH123
            result = version_into(full)
        assert result.returncode == 1
        assert result.stderr == b"tideeof: No space left on device; free some space and run again\n"


def test_help_imports_nothing_heavy():
    script = (
        "import sys; from flows.cli.main import COMMANDS, main\n"
        "assert not any(main([name, '--help']) for name in COMMANDS)\n"
        "assert not {'prefect', 'pandas', 'numpy'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.DEVNULL)


def test_every_setting_has_a_flag():
    flags = {field.name for field in dataclasses.fields(PipelineOptions)} | {"as_of"}
    assert flags == set(Settings.model_fields)


def test_a_flag_wins_over_its_variable(monkeypatch):
    monkeypatch.setenv("TIDEEOF_WORKERS", "3")
    monkeypatch.setenv("TIDEEOF_TIMEOUT_S", "9")
    limit = "coverage-warning=0.8"
    tokens = ["run", "--workers", "1", "--station", "1", "--station", "2,3", "--health", limit]
    settings = build_app().parse_args(tokens)[1].arguments["options"].settings()
    assert (settings.workers, settings.timeout_s, settings.stations) == (1, 9, ("1", "2", "3"))
    assert settings.health == {"coverage_warning": 0.8}


def test_the_manual_names_every_command_flag_and_variable():
    manual = (ROOT / "docs/commands.md").read_text()
    app = build_app()
    own_page = ("detide", "forecast", "level", "reproduce")
    flags = {
        argument.name
        for name in COMMANDS
        if name not in own_page
        for argument in app[name].assemble_argument_collection()
        if argument.name.startswith("--")
    }
    assert len(flags) > 20
    variables = {f"TIDEEOF_{name.upper()}" for name in Settings.model_fields}
    for word in (*flags, *variables, *(f"`{name}" for name in COMMANDS)):
        assert re.search(rf"{word}(\b|__)", manual), word
