import numpy as np
import pytest

import tideeof
from tests.seas import at, sea, without
from tideeof import eof
from tideeof.core.gaps import with_gap_rows
from tideeof.core.grid import lay_out
from tideeof.detiding.sliding import fit_sliding
from tideeof.qc import flagged_samples
from tideeof.simulation import Trigger, Tsunami

MODES = tideeof.builtin_basis().one_day


def one_window(samples, centre_s, time_s):
    """The paper's fit, done the slow way."""
    start = np.clip(centre_s - 49 * 900, samples.seconds[0], samples.seconds[-1] - 98 * 900)
    window = samples.between(start, start + 98 * 900)
    coefficients = eof.fit_fragment(MODES, (window.seconds - start) / 60, window.height_m)
    return (MODES.at((time_s - start) / 60) @ coefficients)[0]


@pytest.mark.parametrize("shifts", [(0,), (-8, 8), (3,)])
def test_every_row_gets_the_least_squares_fit_of_its_own_windows(shifts):
    record = without(sea(6, Tsunami(at(3, 0, 7), hours=3)), at(2, 2), at(2, 6)).dropna()
    samples = flagged_samples(record.assign(qc_flag=1))
    tide, _ = fit_sliding(lay_out(samples), samples, MODES, shifts=shifts)
    for row in [*range(0, len(samples), 7), len(samples) - 1]:
        time = samples.seconds[row]
        past = time % 900
        early, late = (
            np.mean([one_window(samples, node + 900 * shift, time) for shift in shifts])
            for node in (time - past, time - past + 900)
        )
        assert tide[row] == pytest.approx(early + past / 900 * (late - early), abs=1e-8)


def test_solving_only_beside_the_holes_moves_no_tide_by_a_millimetre():
    record = without(sea(6, Trigger(at(4, 0, 7))), at(2, 2), at(2, 8))
    samples = with_gap_rows(flagged_samples(record))
    grid = lay_out(samples)
    weights = 1 / np.bincount(slots := grid.slot[samples.usable])[slots]
    exact, quick = (fit_sliding(grid, samples, MODES, weights, solved_slots=n)[0] for n in (49, 8))
    assert 0 < np.abs(quick - exact).max() < 0.001


@pytest.mark.parametrize("method", ["eof", "guarded"])
def test_days_of_failed_rows_cost_no_good_row_its_tide(method):
    record = sea(9).dropna()
    for hour in range(0, 8, 2):
        is_failed = record["time"].between(at(3, hour), at(6, hour))
        flagged = record.assign(qc_flag=np.where(is_failed, 4, 1), segment=0)
        detided = tideeof.detide(flagged, method)
        is_clear = ~detided["time"].between(at(3, hour - 1), at(6, hour + 1))
        assert detided["tide_m"][is_clear].notna().all()
