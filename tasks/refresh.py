"""Train a candidate basis, and promote it if it holds up on other stations."""

from tasks.common.run import ChosenBasis, Run, Station
from tasks.common.task import task
from tasks.products.bases import refresh, refresh_is_due


@task("refresh basis")
def refresh_basis(
    run: Run,
    checked: list[Station],
    every_days: float | None,
    train_on: str | None,
    past: bool = False,
) -> ChosenBasis:
    """Refresh the basis if that is due, and name the one to use. After a failure the old serves.

    `checked` is only waited for. With `every_days` None the refresh is due in any case. A `past`
    span is trained on once, whatever has been done since.
    """
    archive = run.archive
    decision = None
    reason = "no refresh is due"
    with run.noting_problems():
        is_demanded = every_days is None
        if every_days is None or refresh_is_due(archive, run.as_of, every_days, past=past):
            decision = run.workers.submit(refresh, archive, run.as_of, train_on).result()
            reason = decision.reason if decision else "there is no data to train on yet"
        if is_demanded and decision is None:
            run.notes.append(reason)
    basis = ChosenBasis(archive.bases.current().id, decision)
    run.log(f"Using {basis.id}: {reason}")
    return basis
