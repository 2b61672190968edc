import re
from collections import Counter
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from storage import Archive
from tasks.common.summary import RunSummary
from tasks.products.run_health import judge_runs
from tasks.reporting.axes import axis_around, number_axis, time_axis
from tasks.reporting.banner import station_headline
from tasks.reporting.chart import COLUMNS, SIZE, Chart


def drawn(x, y, longest_step=np.inf):
    """The pieces of a line as arrays of points, on axes that make a unit a unit."""
    chart = Chart("", number_axis("", 0, SIZE), number_axis("", 0, SIZE))
    chart.line("", "", x, y, longest_step)
    pieces = [piece for mark in chart.marks for piece in mark.path.split("M")[1:]]
    steps = [np.array(re.findall(r"-?\d+", piece), dtype=int).reshape(-1, 2) for piece in pieces]
    return [np.cumsum(step, axis=0)[1:] * [1, -1] + [0, SIZE] for step in steps]


def test_thinning_keeps_a_crest_and_a_trough_of_one_sample():
    heights = np.random.default_rng(0).normal(1000, 5, 100_000)
    heights[[31_234, 31_235]] = 1900, 100
    (points,) = drawn(np.linspace(0, SIZE, len(heights)), heights)
    assert len(points) <= 4 * COLUMNS + 4
    assert (points[:, 1].min(), points[:, 1].max()) == (100, 1900)


def test_a_line_breaks_at_missing_values_and_at_holes_in_time():
    pieces = drawn([0, 10, 20, 30, 90, 100], [5, 6, np.nan, 7, 8, 9], longest_step=15)
    expected = [[[0, 5], [10, 6]], [[30, 7]], [[90, 8], [100, 9]]]
    assert [piece.tolist() for piece in pieces] == expected


@pytest.mark.parametrize("values", [[], [np.nan, np.inf]])
def test_nothing_to_draw_draws_nothing(values):
    assert drawn(range(len(values)), values) == []
    assert axis_around("", values).ticks


def test_ticks_are_round_and_few():
    assert [text for _, text in number_axis("", -0.31, 0.45).ticks] == [
        "\u22120.2",
        "0",
        "0.2",
        "0.4",
    ]
    start = datetime(2011, 3, 10, 17, tzinfo=UTC).timestamp()
    labels = [text for _, text in time_axis(start, start + 20 * 3600).ticks]
    assert labels == ["18:00", "11 Mar", "06:00", "12:00"]


@pytest.mark.parametrize(
    ("flow", "problems", "counts", "tone"),
    [
        ("nightly", (), {"ok": 3, "silent": 2, "no_data": 9}, "ok"),
        ("nightly", (), {"ok": 3, "warning": 1}, "warning"),
        ("nightly", (), {"warning": 3, "failing": 1}, "failing"),
        ("nightly", ("disk full",), {"ok": 3}, "failing"),
        ("nightly", (), {"silent": 3}, "warning"),
        ("backfill", (), {"silent": 3}, "silent"),
    ],
)
def test_only_a_good_night_gets_a_good_headline(tmp_path, flow, problems, counts, tone):
    summary = RunSummary(flow, Path(), datetime(2020, 1, 1, tzinfo=UTC), problems=problems)
    runs = judge_runs(Archive(tmp_path), ending=summary)
    headline = station_headline(Counter(counts).elements(), runs)
    assert ("failing" if runs.troubles else headline.tone) == tone
    assert not (runs.troubles and headline.tone == "ok")
