"""The flow behind `tideeof watch --until`: one poll of the past."""

from prefect import flow

from flows.outcome import Attempt, attempted
from flows.parameters import named_for_its_time, takes_settings
from flows.runtime.passwords import conceals_passwords
from flows.settings import Settings
from flows.watch import poll_unless_busy
from tasks.common.summary import RunSummary
from tasks.sources.replay import open_replay_source
from tasks.stations import Scope


@conceals_passwords
@flow(name="replay", flow_run_name=named_for_its_time("replayed poll at %Y-%m-%d %H:%M"))
@takes_settings
def replay(settings: Settings) -> RunSummary:
    """Poll as of a past time. Its notices say that they are a replay."""
    replayed = Attempt("watch", settings, settings.now(), is_recorded=False, is_replay=True)
    with attempted(replayed) as attempt:
        source = open_replay_source(settings.source, settings.timeout_s)
        return poll_unless_busy(attempt, source, Scope.ALL_STORED)
