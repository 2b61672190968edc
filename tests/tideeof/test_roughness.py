"""Where samples are too few or too uneven to say anything."""

import numpy as np
import pytest

from tideeof.core.samples import Samples
from tideeof.roughness.nodes import to_nodes
from tideeof.roughness.prediction import gaps


def node_at_noon(minutes_from_noon, interval_s):
    seconds = 43_200 + 60 * np.array(minutes_from_noon)
    ones = np.ones(len(seconds), dtype=np.int8)
    samples = Samples(seconds, np.full(len(seconds), interval_s), 1e-5 * seconds, ones, 0 * seconds)
    nodes = to_nodes(samples, phase_s=0)
    return nodes.height_m[(43_200 - nodes.first_s) // 900]


@pytest.mark.parametrize(
    ("minutes", "interval_s", "has_height"),
    [
        pytest.param([-3, -1, 1, 3], 60, True, id="a line around the node"),
        pytest.param([4, 5, 6, 7], 60, False, id="a line to one side"),
        pytest.param([-20, -5, 10, 40], 900, True, id="one sample missing"),
        pytest.param([-20, -5, 10, 55], 900, False, id="two samples missing"),
        pytest.param([-90, -30, 30, 90], 3600, True, id="hourly"),
        pytest.param([-270, -90, 90, 270], 10_800, False, id="three-hourly"),
    ],
)
def test_a_node_gets_a_height_only_from_samples_that_fix_it(minutes, interval_s, has_height):
    expected_m = 0.432 if has_height else np.nan
    assert node_at_noon(minutes, interval_s) == pytest.approx(expected_m, nan_ok=True)


@pytest.mark.parametrize(("step_hours", "expected"), [(1, []), (6, [1, 2, 3, 4])])
def test_no_arc_bridges_samples_that_are_many_hours_apart(step_hours, expected):
    assert gaps(3600 * step_hours * np.arange(5)).tolist() == expected
