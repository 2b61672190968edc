import gzip
import io

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from tests.records import RECORD, lines, table
from tideeof.errors import TideeofError
from tideeof.records import ReadOptions, as_record, empty_record, merge_records, parse_record
from tideeof.simulation import ndbc_text

seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)

EVENT = RECORD[140:165].reset_index(drop=True)
EVENT.to_parquet(PARQUET := io.BytesIO())
SEABIRD_HEADER = (
    "# name 0 = timeJ: Julian Days\n# name 1 = prdM: Pressure, Strain Gauge [db]\n"
    "# start_time = Jan 02 2011 00:00:00\n*END*"
)
FILES = [
    ndbc_text(EVENT),
    gzip.compress(ndbc_text(EVENT), mtime=0),
    table(record=EVENT).encode(),
    table("id;date;time;height", "99001;{t:%d/%m/%Y};{t:%T};{c}", EVENT).encode("utf-16"),
    table(None, "{t:%F %T} {h}", EVENT).encode(),
    PARQUET.getvalue(),
    table(SEABIRD_HEADER, "{t.minute} {h}", EVENT).encode(),
    EVENT.to_json(orient="split", date_format="iso").encode(),
]
WORDS = st.sampled_from(
    [
        *(
            "time",
            "height",
            "date",
            "station",
            "type",
            "interval_s",
            "year",
            "mm",
            "day",
            "hh",
            "#",
        ),
        *("2011-03-11", "05:46", "2011-03-11T05:46:00+09:00", "13/01/2011 1:00 PM", "1 Mar 11"),
        *("0001-01-01T00:00+23:59", "9999-12-31 24:00", "5000.1", "1e999", "1e308", "-1e308", "2"),
        *("2011", "3", "9999", "MM", "", '"', "'", "\0", "²", "٣", "1,234.5", "99001"),
    ]
)
OPTIONS = st.builds(
    ReadOptions,
    station=st.sampled_from([None, None, "99001"]),
    height_column=st.sampled_from([None, None, "2", "height"]),
    time_column=st.sampled_from([None, None, "1"]),
    height_unit=st.sampled_from([None, "m", "mm"]),
    time_format=st.sampled_from([None, None, "unix", "excel", "%Y", "%Y%Y"]),
    time_zone=st.sampled_from([None, None, "America/Anchorage", "../x"]),
)


@st.composite
def spoiled_files(draw):
    data = draw(st.sampled_from(FILES))
    for _ in range(draw(st.integers(1, 4))):
        at, length = draw(st.integers(0, len(data))), draw(st.integers(0, 40))
        patch = draw(st.binary(max_size=6) | WORDS.map(str.encode))
        data = data[:at] + patch + data[at + draw(st.sampled_from([length, len(patch)])) :]
    return data


@st.composite
def word_salads(draw):
    separator, width = draw(st.sampled_from(",; \t")), draw(st.integers(1, 8))
    rows = draw(st.lists(st.lists(WORDS, min_size=width, max_size=width), max_size=5))
    return lines(*map(separator.join, rows + rows[-1:])).encode()


ANY_BYTES = st.binary() | spoiled_files() | word_salads()


@settings(seeded, max_examples=100)
@given(ANY_BYTES, st.none() | OPTIONS)
@example(b"\xff\xfe\x00\xd8", None)
def test_any_bytes_give_a_record_or_a_clear_error(data, options):
    assert_record_or_clear_error(data, options)


@pytest.mark.exhaustive
@settings(seeded, max_examples=1500)
@given(ANY_BYTES, st.none() | OPTIONS)
def test_many_more_bytes_give_a_record_or_a_clear_error(data, options):
    assert_record_or_clear_error(data, options)


def assert_record_or_clear_error(data, options):
    try:
        record = parse_record(data, options).record
    except TideeofError as error:
        message = str(error)
    else:
        assert record.dtypes.equals(empty_record().dtypes)
        assert not record.duplicated(["time", "interval_s"]).any()
        assert record.time.is_monotonic_increasing
        assert not np.isinf(record.height_m).any()
        return
    assert message.isprintable()
    assert len(message) < 600


row_numbers = st.lists(st.integers(0, len(EVENT) - 1), min_size=1, max_size=30)


@pytest.mark.filterwarnings("ignore:rows left out for repeating")  # some examples have conflicts
@seeded
@given(row_numbers, st.data())
def test_the_order_of_a_file_does_not_matter(numbers, data):
    errors = data.draw(st.lists(st.sampled_from([0, 0, 0.5, np.nan]), min_size=30, max_size=30))
    rows = EVENT.iloc[numbers].reset_index(drop=True)
    rows["height_m"] += errors[: len(rows)]
    shuffled = rows.iloc[data.draw(st.permutations(range(len(rows))))]
    assert_frame_equal(parse_record(ndbc_text(shuffled)).record, as_record(rows), atol=1e-9, rtol=0)
    untyped = ["time", "height_m"]
    assert_frame_equal(as_record(shuffled[untyped]), as_record(rows[untyped]))


@seeded
@given(st.lists(st.tuples(row_numbers, st.booleans()), max_size=4), st.data())
def test_order_repeats_and_missing_values_do_not_matter_in_a_merge(choices, data):
    pieces = [as_record(EVENT.iloc[numbers]) for numbers, _ in choices]
    pieces = [
        piece.assign(height_m=np.nan) if blank else piece
        for piece, (_, blank) in zip(pieces, choices, strict=True)
    ]
    merged = merge_records(*pieces)
    assert_frame_equal(merge_records(*data.draw(st.permutations(pieces * 2))), merged)
    assert_frame_equal(merge_records(merge_records(*pieces[:2]), *pieces[2:]), merged)
    expected = EVENT.iloc[sorted({n for numbers, _ in choices for n in numbers})].copy()
    measured = [n for numbers, blank in choices if not blank for n in numbers]
    expected["height_m"] = expected.height_m.where(expected.index.isin(measured))
    assert_frame_equal(merged, expected.reset_index(drop=True))


def test_a_reissue_wins_a_conflict():
    reissue = EVENT.assign(height_m=EVENT.height_m + 1)
    assert_frame_equal(merge_records(EVENT, reissue), reissue)
