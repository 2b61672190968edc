import pandas as pd
import pytest

import tideeof
from storage import Archive
from tasks.maintenance.verify import verify
from tests.archives import assert_same_tables, backfill, changed_files, night, snapshot, table
from tests.loopback import simulated_server

AS_OF = "2018-08-01T15:00"


@pytest.fixture(scope="module")
def history(corpus, tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    summary = backfill(folder, corpus / "ndbc", "2009-08-01", "2011-03-31", refresh_days=7)
    assert summary.ok
    return Archive(folder), summary


def test_a_night_from_the_folder_and_over_http(corpus, tmp_path):
    summary = night(tmp_path / "a", corpus / "ndbc", AS_OF)
    outcomes = {result.station: result.outcome for result in summary.stations}
    assert outcomes.pop("41421") == "updated"
    assert set(outcomes.values()) == {"no_data"}
    assert len(table(tmp_path / "a", "detided")) == 45 * 96 + 49
    live = table(tmp_path / "a", "forecasts").query("not is_hindcast")
    assert live.groupby("method").size().to_dict() == {"eof": 99, "wiener": 99}

    before = snapshot(tmp_path / "a")
    night(tmp_path / "a", corpus / "ndbc", AS_OF)
    assert changed_files(before, snapshot(tmp_path / "a")) == []

    with simulated_server(corpus / "ndbc") as server:
        assert not night(tmp_path / "http", server, AS_OF).simulated
    assert_same_tables(tmp_path / "a", tmp_path / "http")


def test_ten_nights_equal_one_backfill_through_tohoku(corpus, tmp_path):
    stations = ["21418"]
    for day in range(7, 17):
        night(tmp_path / "nights", corpus / "ndbc", f"2011-03-{day:02}T23:59:59", stations=stations)
    backfill(tmp_path / "backfill", corpus / "ndbc", "2011-03-07", "2011-03-16", stations=stations)
    nights = Archive(tmp_path / "nights").read_detided(start="2011-03-07")
    pd.testing.assert_frame_equal(
        nights, table(tmp_path / "backfill", "detided"), rtol=0, atol=1e-7
    )


def test_a_backfill_publishes_every_record_and_trains_on_them(corpus, history):
    archive, summary = history
    detided = archive.read_detided()
    files = sorted((corpus / "ndbc" / "data" / "historical" / "dart").iterdir())
    assert len(files) == 21
    for path in files:
        record = tideeof.read_record(path)
        rows = detided[detided["station"] == path.name[:5]].merge(record, on=["time", "interval_s"])
        assert rows["height_m_x"].equals(record["height_m"].rename("height_m_x")), path.name
    assert len(archive.days()) == 3 * 39
    assert summary.basis_decision.candidate_id in archive.bases.ids()
    assert verify(archive) == []


def test_the_first_crest_of_tohoku_is_published(corpus, history):
    crests = pd.read_csv(corpus / "references" / "crests.csv", dtype={"station": str})
    expected = crests.query("station == '21418' and crest_time.str.startswith('2011')")["crest_m"]
    rows = history[0].read_detided("21418", "2011-03-11T06:00", "2011-03-11T07:00")
    crest = rows.loc[rows["residual_m"].idxmax()]
    assert f"{crest['time']:%H:%M}" == "06:19"
    assert crest["residual_m"] == pytest.approx(expected.item(), rel=0.05)
