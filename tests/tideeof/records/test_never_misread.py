"""A known record, written with random layouts, decoys, signs and units, is read or refused."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.tideeof.records.samples import netcdf
from tideeof.errors import TideeofError
from tideeof.records import parse_record

# A title, how many of its unit make a metre, and the sign with which it counts.
HEIGHT_COLUMNS = [
    *((title, 1, 1) for title in ("height", "Water Level", "depth", "v", "obs", "x1", "eta (m)")),
    ("level_mm", 1000, 1),
    ("reading [cm]", 100, 1),
    ("Sea level (ft)", 1 / 0.3048, 1),
    ("pressure (dbar)", 0.6894757 / 0.67, 1),
    ("p_psi", 1 / 0.67, 1),
    ("pressure", 1 / 0.67, 1),
    ("sealevel", 1000, 1),
    ("depth (m)", 1, -1),
    ("Depth_ft", 1 / 0.3048, -1),
]
DECOY_TITLES = ["s", "level", "value", "a", "h (m)", "temperature", "bottom pressure (dbar)", "n"]


def random_sea(random):
    step_s = random.choice([360, 900, 3600])
    hours = np.arange(0, random.uniform(30, 100), step_s / 3600)
    heights = random.choice([8.0, 60.0, 2750.0, 5800.0]) + random.normal(0, 0.002, len(hours))
    for period_h, largest_m in ((12.42, 0.9), (12.0, 0.2), (23.93, 0.4), (25.82, 0.2)):
        phase = 2 * np.pi * (hours / period_h + random.random())
        heights += random.uniform(0.2, 1) * largest_m * np.cos(phase)
    start = pd.Timestamp("2019-01-13", tz="UTC") + pd.Timedelta(days=int(random.integers(360)))
    return start + pd.to_timedelta((hours * 3600).round(), unit="s"), hours, heights


def random_decoy(random, hours):
    decoys = [
        random.normal(0.005, 0.002, len(hours)),
        2750 + 0.1 * np.sin(hours / random.uniform(15, 40) + random.uniform(0, 6)),
        np.arange(len(hours)),
        np.full(len(hours), 12.5),
        4 + hours / 100 + random.normal(0, 0.01, len(hours)),
    ]
    return decoys[random.integers(len(decoys))].round(4)


def random_table(random, times, hours, heights):
    title, per_metre, sign = HEIGHT_COLUMNS[random.integers(len(HEIGHT_COLUMNS))]
    table = pd.DataFrame({"time": times, title: (sign * per_metre * heights).round(5)})
    for decoy in random.choice(DECOY_TITLES, random.integers(4), replace=False):
        table[str(decoy)] = random_decoy(random, hours)
    if random.random() < 0.15:  # a second sensor, whose rows would spoil the record
        other = table.assign(time=times + pd.Timedelta(minutes=int(random.integers(2))))
        other[title] += 0.5 * per_metre
        label = str(random.choice(["sensor", "ch", "source"]))
        both = pd.concat([table.assign(**{label: 1}), other.assign(**{label: 2})])
        table = both.sort_values("time")
    return table[random.permutation(table.columns)][:: random.choice([1, -1])]


def random_file(random, table):
    form = str(random.choice(["csv", "csv", "csv", "json", "parquet", "netcdf"]))
    if form == "parquet":
        return table.to_parquet(index=False)
    if form == "netcdf":
        table = table.assign(time=table.time.dt.tz_localize(None))
        return netcdf({name: ("obs_number", cells.to_numpy()) for name, cells in table.items()})
    pattern = str(random.choice(["%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d %b %Y %H:%M:%S"]))
    table = table.assign(time=table.time.dt.strftime(pattern))
    if form == "json":
        return json.dumps(table.to_dict("records")).encode()
    separator, decimal = [(",", "."), (";", ","), ("\t", ".")][random.integers(3)]
    above = random.choice(["", "# Buoy 1\n", "A record of the sea\n\n"])
    body = table.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\r\n")
    return (above + body).encode(random.choice(["utf-8", "utf-8-sig", "utf-16"]))


def is_read(seed):
    """False if the file is refused. Fails if it is misread."""
    random = np.random.default_rng(seed)
    times, hours, heights = random_sea(random)
    data = random_file(random, random_table(random, times, hours, heights))
    try:
        record = parse_record(data).record
    except TideeofError:
        return False
    assert record.time.tolist() == list(times), f"seed {seed}"
    np.testing.assert_allclose(record.height_m, heights, rtol=0, atol=1e-3, err_msg=f"seed {seed}")
    return True


@pytest.mark.parametrize(
    "seeds", [range(25), pytest.param(range(25, 1000), marks=pytest.mark.exhaustive)], ids=len
)
def test_a_record_is_read_rightly_or_refused(seeds):
    share_read = np.mean([is_read(seed) for seed in seeds])
    assert share_read > 0.5  # refusing everything would also never misread
