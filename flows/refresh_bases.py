"""The flow that refreshes the bases."""

from prefect import flow

from flows.outcome import Attempt, attempted
from flows.parameters import named_for_its_time, takes_settings
from flows.run import Plan, raise_if_failed, start_run
from flows.runtime.passwords import conceals_passwords
from flows.settings import Settings
from storage.archive import Archive
from tasks.announce import announce
from tasks.common.summary import RunSummary
from tasks.copy import copy_to_store
from tasks.publish import publish
from tasks.refresh import refresh_basis


@conceals_passwords
@flow(name="refresh-bases", flow_run_name=named_for_its_time("refresh of %Y-%m-%d"))
@takes_settings
def refresh_bases(settings: Settings) -> RunSummary:
    """Train a basis on the archive, and promote it unless it is measurably worse."""
    Archive(settings.archive).require()
    with (
        attempted(Attempt("refresh_bases", settings, settings.now())) as attempt,
        start_run(attempt, Plan()) as run,
    ):
        basis = refresh_basis(run, [], None, settings.train_on)
        summary = publish(run, [], basis)
        if settings.publish_to:
            summary = copy_to_store(run, summary, settings.publish_to)
        return raise_if_failed(announce(run, summary))
