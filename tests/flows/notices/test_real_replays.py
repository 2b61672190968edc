"""Real tsunamis near their sources, replayed at 5-minute polls."""

from datetime import timedelta

import pandas as pd
import pytest

from flows.replay import replay
from tests.archives import Recorder, at, run_flow, settings_for

POLL = timedelta(minutes=5)


def replayed(archive, source, start, end, step=POLL, **settings):
    """Each notice's event, payload and time."""
    rows = []
    for moment in pd.date_range(start, end, freq=step):
        chosen = settings_for(archive, source, moment.isoformat(), **settings)
        summary = run_flow(replay, chosen, Recorder())
        assert summary.ok
        for notice in summary.notices:
            event = notice.event.removeprefix("tideeof.")
            rows.append(notice.payload | {"event": event, "sent": summary.as_of})
    return pd.DataFrame(rows)


def assert_told_in_time(notices, station, first_crest):
    """One notice of the wave, by five minutes after its crest, and then no other."""
    own = notices[notices["station"] == station]
    [sent] = own["sent"][own["event"] == "wave.detected"]
    assert sent <= first_crest + POLL
    assert own["event"].tolist() == ["disturbance.started", "wave.detected"]
    assert own["classification"].iloc[0] == "shaking"


def test_kamchatka(corpus, tmp_path):
    labels = pd.read_csv(corpus / "kamchatka/waves.csv", dtype=str, index_col="station")
    crests = pd.to_datetime(labels["crest_time"])
    notices = replayed(
        tmp_path,
        corpus / "kamchatka/ndbc",
        "2025-07-29T23:35",
        "2025-07-30T00:20",
        stations=["21416", "21419"],
        earthquakes=corpus / "earthquakes/usgs_2025-07-20_2025-08-10.csv",
    )
    for station in ("21416", "21419"):
        assert_told_in_time(notices, station, crests[station])
    [tsunami] = notices[notices["event"] == "tsunami.matched"].itertuples()
    assert tsunami.earthquake_id == "us6000qw60"
    assert tsunami.sent <= crests["21416"] + 2 * POLL


@pytest.mark.exhaustive
def test_tohoku_from_its_yearly_file(corpus, tmp_path):
    earthquakes = corpus / "earthquakes/usgs_2004-2018_m7.5.csv"
    place = (tmp_path, corpus / "ndbc")
    settings = {"stations": ["21418"], "earthquakes": earthquakes}
    replayed(*place, "2011-03-11T05:40", "2011-03-11T05:40", **settings)  # The foreshock's news.
    notices = replayed(*place, "2011-03-11T05:55", "2011-03-11T06:35", **settings)
    assert_told_in_time(notices, "21418", first_crest=at("2011-03-11T06:19"))
    [tsunami] = notices[notices["event"] == "tsunami.matched"].itertuples()
    assert tsunami.magnitude == 9.1


def test_a_station_that_has_since_been_retired_is_replayed_too(corpus, tmp_path):
    notices = replayed(tmp_path, corpus / "ndbc", "2011-03-11T06:55", "2011-03-11T06:55")
    waves = notices[notices["event"] == "wave.detected"]
    assert "21401" in set(waves["station"][pd.to_datetime(waves["arrival"]).dt.day == 11])
