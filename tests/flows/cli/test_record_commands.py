import io
import subprocess
import sys
from datetime import timedelta

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import tideeof
from tests.records import BUOY, HEADER, ROWS, START, lines, table
from tideeof.simulation import ndbc_text

RECORD = BUOY.record(START - timedelta(days=3), START + timedelta(days=2))


@pytest.fixture
def file(tmp_path):
    (tmp_path / "$a_b$.txt").write_bytes(ndbc_text(RECORD))
    return tmp_path / "$a_b$.txt"


def printed(result):
    assert (result.status, result.err[:13], result.err.count("\n")) == (0, "tideeof: read", 1)
    return pd.read_csv(io.StringIO(result.out), parse_dates=["time"])


@pytest.mark.parametrize(
    ("command", "method"),
    [("detide", "guarded"), ("detide", "eof"), ("forecast", "wiener"), ("forecast", "eof")],
)
def test_the_command_prints_what_the_library_returns(cli, file, command, method):
    expected = getattr(tideeof, command)(RECORD, method=method)
    result = printed(cli(command, file, "--method", method))
    assert list(result) == list(expected)
    assert_frame_equal(result[["time", "tide_m"]], expected[["time", "tide_m"]], rtol=1e-14, atol=0)


@pytest.mark.parametrize("name", ["out.csv", "out.PARQUET"])
def test_the_output_reads_back_in(cli, file, tmp_path, name):
    assert cli("detide", file, "-o", tmp_path / name).out == ""
    assert_frame_equal(tideeof.read_record(tmp_path / name), RECORD, check_exact=True)


def test_until_and_origin_read_nothing_later(cli, file, tmp_path):
    moment = "2011-03-13T06:00+09:00"
    (cut := tmp_path / "cut").write_bytes(ndbc_text(RECORD[RECORD.time <= moment]))
    replayed = printed(cli("detide", file, "--realtime", "--until", moment))
    assert replayed.time.max() == pd.Timestamp(moment)
    assert_frame_equal(replayed, printed(cli("detide", cut, "--realtime")))
    forecasts = (printed(cli("forecast", path, "--origin", moment)) for path in (file, cut))
    assert_frame_equal(*(forecast.drop(columns="is_hindcast") for forecast in forecasts))


@pytest.mark.parametrize(
    ("command", "name", "start"), [("detide", "a.png", b"\x89PNG"), ("forecast", "a.svg", b"<?xml")]
)
def test_plots(cli, file, tmp_path, command, name, start):
    assert len(printed(cli(command, file, "--plot", tmp_path / name))) >= 99
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_basis_file_is_used(cli, file, tmp_path):
    basis = tideeof.builtin_basis()
    (tmp_path / "b.json").write_text(basis.to_json().replace(basis.id, "mine"))
    assert set(printed(cli("detide", file, "--basis", tmp_path / "b.json")).basis_id) == {"mine"}


def test_the_flags_named_by_errors_exist(cli, tmp_path):
    text = table("time,T,a,b", "{t:%m/%d/%Y %T},{k},{mm},{h}", RECORD[:150])
    (path := tmp_path / "a.csv").write_text(text)
    flags = []
    for more in (["--month-first"], ["--height-column", "a"], ["--height-unit", "mm"]):
        assert more[0] in cli("detide", path, *flags).err
        flags += more
    assert printed(cli("detide", path, *flags)).height_m.equals(RECORD.height_m[:150])


@pytest.mark.filterwarnings("default")
def test_a_damaged_line_is_reported_and_the_rest_detided(cli, file):
    file.write_text(lines(*HEADER, *ROWS[:5], "garbage", *ROWS[5:]))
    result = cli("detide", file)
    assert (result.status, result.out.count("\n")) == (0, len(ROWS) + 1)
    assert "1 damaged line (line 8)" in result.err


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("detide absent.txt", 1, "No such file"),
        ("detide a.csv -o a.csv", 2, "overwrite"),
        ("detide a.csv -o b.xlsx", 2, ".csv or .parquet"),
        ("detide a.csv -o absent/b.csv", 1, "no folder"),
        ("detide a.csv --plot b.txt", 2, ".png"),
        ("detide a.csv --method wiener", 2, "guarded"),
        ("detide a.csv --until soon", 2, "not a time"),
        ("detide a.csv --until 2001-01-01", 1, "begins at"),
        ("detide a.csv --basis a.csv", 1, "not a tideeof basis"),
        ("forecast a.csv --origin 2011-03-12T01:00", 1, "tideeof: "),
    ],
)
def test_mistakes_get_one_line_and_touch_nothing(
    cli, tmp_path, monkeypatch, arguments, status, cause
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(table())
    result = cli(*arguments.split())
    assert (result.status, result.out, result.err.count("\n")) == (status, "", 1)
    assert cause in result.err
    assert [path.read_text() for path in tmp_path.iterdir()] == [table()]


def test_nothing_heavy_is_imported(file):
    script = """import sys
from flows.cli.main import main
assert main(["detide", sys.argv[1]]) == main(["forecast", sys.argv[1]]) == 0
assert not {"prefect", "matplotlib", "requests", "pydantic", "netCDF4"} & set(sys.modules)
formats = {name.rpartition(".")[2] for name in sys.modules if ".records.formats." in name}
assert formats == {"dispatch", "ndbc_text", "truncation"}, formats"""
    subprocess.run([sys.executable, "-c", script, file], check=True, stdout=subprocess.DEVNULL)
