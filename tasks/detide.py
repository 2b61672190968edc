"""Detide a station's pending days, find their events, forecast and score, and stage it all."""

from dataclasses import replace

from storage.ledger import save_ledger
from tasks.common.run import ChosenBasis, Run, Station
from tasks.common.task import task
from tasks.products.station_year import stage_year


# Forecasts and scores are no tasks of their own, since they share the record that is loaded here.
@task("detide {station.id}", retries=1)
def detide(run: Run, station: Station, basis: ChosenBasis | None = None) -> Station:
    """Stage a station's pending years side by side. One that fails holds back no other."""
    basis_id = basis.id if basis else run.archive.bases.current().id
    with run.context.station(station.id) as (archive, ledger):
        if days := ledger.pending_days(scores=run.context.scores):
            ledger.assign_basis(days, basis_id)
            save_ledger(archive, ledger)
    years = sorted({day.year for day in days})
    jobs = [
        run.workers.submit(stage_year, run.context, station.id, year, basis_id) for year in years
    ]
    staged = []
    for job in jobs:
        try:
            staged.append(job.result())
        except Exception as error:
            station = run.failed(station, error)

    detided = sum(len(each.detided_days) for each in staged)
    scored = sum(len(each.scored_days) for each in staged)
    is_live = any(each.live_issued for each in staged)
    forecast = ", and a live forecast issued" if is_live else ""
    run.log(f"{station.id}: {detided:,} days detided, {scored:,} scored{forecast}")
    return replace(
        run.noted(station, [note for each in staged for note in each.notes]),
        staged_years=tuple(each.year for each in staged),
        has_new_products=bool(detided) or is_live,
    )
