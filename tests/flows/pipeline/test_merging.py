from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import tideeof
from storage import Archive
from storage.ledger import Ledger
from tasks.observations.merge import finish_checks, merge_rows
from tests.archives import at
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
