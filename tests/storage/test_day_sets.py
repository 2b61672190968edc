import operator
import random
from datetime import date

import pytest

from storage.day_sets import DaySet
from storage.days import DAY, days_from, runs_of
from storage.ledger import Ledger


@pytest.mark.parametrize("seed", range(20))
def test_it_agrees_with_a_plain_set(seed):
    rng = random.Random(seed)
    one, other = (
        {date(2023, 12, 10) + n * DAY for n in rng.sample(range(40), rng.choice([0, 3, 20, 38]))}
        for _ in range(2)
    )
    days = DaySet(one)
    assert (list(days), len(days), days.runs()) == (sorted(one), len(one), runs_of(one))
    assert (days.first, days.last) == (min(one, default=None), max(one, default=None))
    assert {day for day in one | other if day in days} == one
    assert days.widened(2, 1) == {day + shift * DAY for day in one for shift in range(-2, 2)}
    assert days.bridged(3).runs() == runs_of(one, bridge_days=3)
    for combine in (operator.or_, operator.and_, operator.sub):
        expected = combine(one, other)
        assert (
            combine(days, other).runs() == combine(days, DaySet(other)).runs() == runs_of(expected)
        )
        from_the_left = combine(one, DaySet(other))
        assert (from_the_left, type(from_the_left)) == (expected, set)


def test_a_ledger_of_an_earlier_release_loads_and_is_saved_alike():
    runs = '"observed":["2023-12-30/2024-01-02","2024-02-01/2024-02-01"]'
    ledger = Ledger.model_validate_json(f'{{"station":"99001",{runs}}}')
    assert ledger.observed == days_from(date(2023, 12, 30), date(2024, 1, 2)) | {date(2024, 2, 1)}
    assert runs in ledger.model_dump_json()
