"""Jumps of known size, planted in a sea that rings every five minutes."""

import numpy as np
import pytest

from tideeof.qc.edges import measure_jumps

SECONDS = 60 * np.arange(1200)
NOISE_M = np.random.default_rng(0).normal(0, 0.001, len(SECONDS))
RINGING_M = 0.05 * np.sin(2 * np.pi * SECONDS / 310) + 2e-5 * SECONDS + NOISE_M
ROW = 600
NO_SPIKES = np.zeros(0, dtype=np.int64)


def measure(heights, seconds=SECONDS, spike_rows=NO_SPIKES):
    measured = measure_jumps(seconds, heights, spike_rows, np.array([ROW]))
    return measured.size_m.item(), measured.error_m.item()


def stepped(size_m):
    return RINGING_M + size_m * (np.arange(len(SECONDS)) >= ROW)


def test_a_jump_smaller_than_the_waves_is_measured_to_millimetres():
    size_m, error_m = measure(stepped(0.03))
    assert size_m == pytest.approx(0.03, abs=0.003)
    assert error_m < 0.003


@pytest.mark.parametrize("rows", [[ROW], [ROW - 1], [ROW, ROW + 1]])
def test_one_side_of_a_spike_is_no_jump(rows):
    heights = RINGING_M.copy()
    heights[rows] -= 0.1
    assert measure(heights)[0] == 0


@pytest.mark.parametrize("size_m", [0, 0.05])
@pytest.mark.parametrize("missing", [3, 19])
def test_a_jump_is_measured_across_a_hole(size_m, missing):
    heights = RINGING_M + size_m * (np.arange(len(SECONDS)) >= ROW + missing)
    hole = np.arange(ROW, ROW + missing)
    found_m, error_m = measure(np.delete(heights, hole), np.delete(SECONDS, hole))
    assert found_m == pytest.approx(size_m, abs=3 * error_m)
    assert error_m < 0.025


def test_no_jump_is_measured_from_a_spike_whose_size_was_misjudged():
    heights = RINGING_M.copy()
    heights[ROW - 1] -= 0.04
    size_m, error_m = measure(heights, spike_rows=np.array([ROW - 1]))
    assert abs(size_m) < min(error_m, 0.01)


def test_a_jump_at_the_end_of_a_record_is_unknown():
    assert measure(stepped(0.03)[: ROW + 2], SECONDS[: ROW + 2]) == (0, np.inf)
