"""Train a candidate basis, and promote it if it holds up on other stations."""

from dataclasses import dataclass

from storage.bases import BasisDecision
from tasks.base import task
from tasks.products.bases import refresh, refresh_is_due
from tasks.run import Run, Station


@dataclass(frozen=True)
class ChosenBasis:
    id: str
    decision: BasisDecision | None = None  # None unless a candidate was trained.


@task("refresh basis")
def refresh_basis(
    run: Run, checked: list[Station], every_days: float | None, train_on: str | None
) -> ChosenBasis:
    """When due, or in any case if `every_days` is None. After a failure the old one serves."""
    archive, decision, reason = run.archive, None, "no refresh is due"
    with run.attempt():
        past = run.flow == "backfill"
        if every_days is None or refresh_is_due(archive, run.as_of, every_days, past=past):
            reason = "there is no data to train on yet"
            decision = run.workers.submit(refresh, archive, run.as_of, train_on).result()
            if every_days is None and decision is None:
                run.notes.append(reason)
    basis = ChosenBasis(archive.bases.current().id, decision)
    run.log(f"Using {basis.id}: {decision.reason if decision else reason}")
    return basis
