import shlex
from pathlib import Path

import pytest

from flows.cli.demo_command import SOURCE, replay_command, write_source
from tests.operations import NOW


@pytest.mark.usefixtures("prefect_server")
def test_the_replay_that_the_demo_suggests_tells_of_its_wave(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_source(Path("demo", SOURCE), NOW)
    _, *arguments = shlex.split(replay_command(Path("demo"), NOW))
    result = cli(*arguments, "--every", 60, "--station", 99001)
    assert result.status == 0, result.err
    assert "REPLAY: SIMULATED: Wave" in result.out
