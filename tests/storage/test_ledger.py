import ast
import json
from datetime import date
from pathlib import Path

import pytest

from storage.days import days_from
from storage.ledger import Ledger
from storage.spans import Span
from tests.archives import at
from tideeof import FlagOverride

ROOT = Path(__file__).parents[2]
MARCH = days_from(date(2024, 3, 1), date(2024, 3, 31))


@pytest.fixture
def published():
    """March is observed, and nothing is pending."""
    ledger = Ledger(station="99001")
    ledger.request_days(date(2024, 3, 1), at("2024-03-31T23:59"))
    check(ledger, MARCH)
    ledger.finish_publishing(MARCH, MARCH, None, issued=False)
    return ledger


def check(ledger, days):
    ledger.begin_check(days, set(), {at("2024-03-01")})
    assert ledger.pending_days(scores=True) == set()  # Not from half-written observations.
    ledger.finish_check(days, at("2024-03-31T23:45"), saved=range(2024, 2025))


def test_a_changed_day_makes_the_days_in_its_reach_pending(published):
    assert published.pending_days(scores=True) == set()
    check(published, {date(2024, 3, 10)})
    assert published.pending_days(scores=False) == days_from(date(2024, 3, 7), date(2024, 3, 13))
    assert published.pending_days(scores=True) == days_from(date(2024, 3, 7), date(2024, 3, 31))


def test_a_day_keeps_its_first_basis_until_it_is_reprocessed(published):
    published.assign_basis(MARCH, "old")
    day = date(2024, 3, 5)
    published.request_backfill(Span(at("2024-03-05"), at("2024-03-06")), "one", reprocess={day})
    published.assign_basis(MARCH, "new")
    assert published.basis_days == {"old": MARCH - {day}, "new": {day}}


def test_a_night_requests_only_what_was_not_asked_for(published):
    published.request_night(first := Span(at("2024-03-01"), at("2024-03-20")))
    published.mark_fetched([first], {})
    published.request_night(Span(at("2024-03-02"), at("2024-03-21")))
    stored = Ledger.model_validate_json(published.model_dump_json())
    assert stored.to_fetch == [Span(at("2024-03-20"), at("2024-03-21"))]


def test_overrides_and_stored_names_are_as_released(published):
    override = FlagOverride(at("2024-03-05T06:00"), at("2024-03-06T01:00"), 4, "diver")
    published.adopt_overrides([override])
    assert published.to_check == {date(2024, 3, 5), date(2024, 3, 6)}
    stored = json.loads(published.model_dump_json())
    assert stored["wanted"] == ["2024-03-01/2024-03-31"]
    assert stored["horizon"] == "2024-03-31T23:59:00Z"
    assert stored["overrides"] == [
        {
            "start": "2024-03-05T06:00:00Z",
            "end": "2024-03-06T01:00:00Z",
            "flag": 4,
            "reason": "diver",
        }
    ]
    assert Ledger.model_validate_json(json.dumps(stored)) == published


def test_no_other_module_changes_a_ledgers_fields():
    def changes_a_field(node):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            changed = node.func.value if node.func.attr in mutators else None
        elif isinstance(getattr(node, "ctx", None), ast.Store | ast.Del):
            changed = node.value if isinstance(node, ast.Subscript) else node
        else:
            return False
        return isinstance(changed, ast.Attribute) and ast.unparse(changed.value) == "ledger"

    mutators = {"add", "append", "clear", "discard", "pop", "remove", "setdefault", "update"}
    for example in (
        "ledger.to_check |= days",
        "del ledger.seen[a]",
        "ledger.requested_days.add(day)",
    ):
        assert any(map(changes_a_field, ast.walk(ast.parse(example))))
    paths = [path for name in ("flows", "tasks", "storage") for path in (ROOT / name).rglob("*.py")]
    trees = {
        path.name: ast.parse(path.read_text()) for path in paths if "ledger" in path.read_text()
    }
    assert [name for name, tree in trees.items() if any(map(changes_a_field, ast.walk(tree)))] == []
