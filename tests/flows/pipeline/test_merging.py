from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import tideeof
from storage import Archive
from storage.ledger import Ledger
from tasks.observations.merge import finish_checks, merge_rows
from tests.archives import at, backfill
from tests.loopback import simulated_server
from tideeof.simulation import Glitch, LevelStep, Outage, SimulatedBuoy, Tsunami

BUOY = SimulatedBuoy("99001", lost_share=0.03).suffering(
    Glitch(at("2023-12-14T23:45")),
    LevelStep(at("2023-12-20T07:00")),
    Tsunami(at("2023-12-31T21:00")),
    Outage(at("2024-01-08"), at("2024-01-18")),
    Outage(at("2024-02-01"), at("2024-02-02T05:00")),
    LevelStep(at("2024-02-02"), 0.5),
)
RECORD = BUOY.record(at("2023-12-01"), at("2024-02-15"))


@pytest.mark.parametrize("seed", range(6))
def test_order_and_repeats_of_downloads_do_not_matter(tmp_path, seed):
    random = np.random.default_rng(seed)
    cuts = [0, *np.sort(random.integers(len(RECORD), size=4)), len(RECORD)]
    spans = [RECORD[start:stop] for start, stop in pairwise(cuts)]
    downloads = [part for span in spans for _, part in span.groupby("interval_s")]
    downloads += [downloads[0], downloads[-1].assign(height_m=np.nan)]

    archive, ledger, qc = Archive(tmp_path), Ledger(station="99001"), tideeof.QcSettings()
    added = 0
    for number in random.permutation(len(downloads)):
        added += merge_rows(archive, ledger, downloads[number], qc).new
        finish_checks(archive, ledger, qc)

    assert added == len(RECORD)
    flagged = tideeof.quality_control(RECORD)
    assert flagged["segment"].max() == 3
    for stored, expected in (
        (archive.read_observations(), flagged),
        (archive.read_gaps(), tideeof.find_gaps(flagged)),
    ):
        pd.testing.assert_frame_equal(stored.drop(columns="station"), expected)


@pytest.mark.parametrize(
    ("rows", "first_offset_m", "later_offset_m", "stored_offset_m"),
    [
        (10, 0, np.nan, 0),
        (1, 0, 0.2, 0.2),
        (200, 0, 0.2, 0.2),
        (10, 0, 0.003, 0.003),
        (10, 0.2, 0, 0),
        (10, 0, 0.2, 0),
    ],
)
def test_a_reissued_run_is_stored_as_the_manual_says(
    tmp_path, rows, first_offset_m, later_offset_m, stored_offset_m
):
    record = SimulatedBuoy("99001").record(at("2024-01-01"), at("2024-01-06"))
    in_run = (record.index >= 150) & (record.index < 150 + rows)

    def offset_by(metres):
        return record.assign(height_m=record["height_m"] + np.where(in_run, metres, 0))

    archive, ledger = Archive(tmp_path), Ledger(station="99001")
    for offset_m in (first_offset_m, later_offset_m):
        merge_rows(archive, ledger, offset_by(offset_m), tideeof.QcSettings())
    assert archive.read_observations()["height_m"].equals(offset_by(stored_offset_m)["height_m"])


def test_detided_follows_the_segments_that_an_earlier_backfill_renumbers(tmp_path):
    buoy = SimulatedBuoy("99001", deployed=at("2023-11-01")).suffering(LevelStep(at("2023-11-05")))
    with simulated_server([buoy]) as server:
        assert backfill(tmp_path, server, "2024-01-20", "2024-01-20").ok
        before = Archive(tmp_path).read_detided()
        assert backfill(tmp_path, server, "2023-11-05", "2023-11-05").ok
    after = Archive(tmp_path).read_detided(start="2024-01-20")
    assert set(before["segment"]) == {0}
    pd.testing.assert_frame_equal(after, before.assign(segment=np.int32(2)))
    assert Archive(tmp_path).read_observations()["segment"].iloc[-1] == 2
