import shutil
from dataclasses import replace

import pytest

from flows.repair import repair
from storage import Archive
from tasks.products import bases as refresh
from tests.archives import (
    assert_same_tables,
    at,
    backfill,
    changed_files,
    night,
    run_refresh,
    settings_for,
    snapshot,
    table,
)
from tests.loopback import simulated_server
from tideeof import builtin_basis
from tideeof.errors import TideeofError
from tideeof.simulation import SimulatedBuoy
from tideeof.training import challenge

BUOYS = [SimulatedBuoy(f"9900{n}", deployed=at("2024-02-22")) for n in (1, 2)]
FIRST = "2024-03-10T03:00"


@pytest.fixture(scope="module")
def first_night(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bases") / "archive"
    with simulated_server(BUOYS) as server:
        night(folder, server, FIRST)
        yield folder, server


@pytest.fixture
def server(first_night):
    return first_night[1]


@pytest.fixture
def archive(first_night, tmp_path):
    return shutil.copytree(first_night[0], tmp_path / "archive")


@pytest.fixture
def _candidates_win(monkeypatch):
    """The verdict has its own tests. These are about what follows from it."""
    monkeypatch.setattr(refresh, "challenge", lambda *a: replace(challenge(*a), promoted=True))


def refreshed(archive, as_of=FIRST, **settings):
    return run_refresh(settings_for(archive, archive, as_of, **settings))


def test_a_refresh_keeps_its_candidate_with_provenance_and_scores(archive):
    decision = refreshed(archive, train_on="99002").basis_decision
    bases = Archive(archive).bases
    assert bases.index().decisions == [decision]
    assert (decision.trained_on, decision.tested_on) == (("99002",), ("99001",))
    assert decision.data_spans["99002"] == (at("2024-02-22"), at("2024-03-10"))
    assert decision.candidate_scores.keys() == decision.current_scores.keys() != set()
    assert set(bases.ids()) == {builtin_basis().id, decision.candidate_id}


def test_a_backfill_of_seven_real_quiet_months_promotes_its_candidate(corpus, tmp_path):
    summary = backfill(tmp_path, corpus / "ndbc", "2010-01-27", "2010-02-25", refresh_days=7)
    decision = summary.basis_decision
    assert len(decision.data_spans) == 7
    assert decision.promoted, decision.reason
    assert set(table(tmp_path, "detided")["basis_id"]) == {decision.candidate_id}


def test_training_on_an_unknown_station_fails_and_changes_no_data(archive):
    before = snapshot(archive)
    assert "no data of 12345" in refreshed(archive, train_on="12345").problems[0]
    assert changed_files(before, snapshot(archive)) == ["reports/index.html"]  # It tells of this.


def test_nights_refresh_weekly(archive, server):
    nights = ("2024-03-10T03:00", "2024-03-16T03:00", "2024-03-17T02:59")
    decisions = [night(archive, server, as_of, refresh_days=7).basis_decision for as_of in nights]
    assert [decision is not None for decision in decisions] == [True, False, True]


@pytest.mark.usefixtures("_candidates_win")
def test_a_new_basis_rewrites_no_old_day_unless_asked(archive, server, tmp_path):
    before = snapshot(archive, "detided", "forecasts")
    new = refreshed(archive).basis_id
    assert new != builtin_basis().id
    night(archive, server, FIRST)
    backfill(archive, server, "2024-03-01", "2024-03-05", FIRST)
    assert changed_files(before, snapshot(archive, "detided", "forecasts")) == []

    night(archive, server, "2024-03-11T03:00")
    rows = table(archive, "detided")
    assert ((rows["basis_id"] == new) == (rows["time"] >= at("2024-03-11"))).all()

    sound = shutil.copytree(archive, tmp_path / "sound")
    for name in ("detided", "observations"):
        shutil.rmtree(archive / name)
    assert repair(settings_for(archive, archive, FIRST)) == []
    assert_same_tables(archive, sound)

    backfill(archive, server, "2024-03-01", "2024-03-02", FIRST, reprocess=True)
    rows = Archive(archive).read_detided(end="2024-03-11")
    assert set(rows["time"][rows["basis_id"] == new].dt.day) == {1, 2}


@pytest.mark.usefixtures("_candidates_win")
def test_pin_and_roll_back(archive, server):
    bases = Archive(archive).bases
    with pytest.raises(TideeofError, match="no earlier basis"):
        bases.roll_back()
    new = refreshed(archive).basis_id
    assert bases.roll_back() == bases.current().id == builtin_basis().id

    decision = refreshed(archive, train_on="99001").basis_decision
    assert not decision.promoted
    assert "pinned" in decision.reason
    assert night(archive, server, "2024-03-20T03:00", refresh_days=7).basis_decision is None

    assert bases.pin(new) == bases.current().id == new
    with pytest.raises(TideeofError, match="has no basis"):
        bases.pin("../../archive")
    bases.unpin()
    assert refreshed(archive, "2024-03-20T03:00").basis_decision.promoted
