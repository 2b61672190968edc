"""Find what has changed since anyone was last told.

The news is the difference between the tables and state/announced.json. That file is saved only
once the news is in the outbox, so a crash may repeat a notice and never loses one.
"""

from dataclasses import replace

from storage.archive import Archive
from tasks.common.summary import RunSummary
from tasks.news.announced import load_announced, record_announced, save_announced
from tasks.news.disturbances import NEWS_LASTS, NOT_THE_SEA, new_disturbances
from tasks.news.health import health_changes
from tasks.news.tsunamis import listed_tsunamis
from tasks.news.waves import wave_news

__all__ = [
    "NEWS_LASTS",
    "NOT_THE_SEA",
    "load_announced",
    "new_disturbances",
    "record_announced",
    "save_announced",
    "with_history",
    "with_news",
]


def with_news(archive: Archive, summary: RunSummary) -> RunSummary:
    """The summary with all that is yet to be announced. Nothing is written."""
    announced = load_announced(archive)
    stations = [result.station for result in summary.stations]
    # Waves come first, since a wave explains the disturbances around it.
    waves, retractions = wave_news(archive, announced, stations, summary.as_of)
    return replace(
        summary,
        waves=waves,
        retractions=retractions,
        tsunamis=listed_tsunamis(archive, summary, announced),
        disturbances=new_disturbances(archive, announced, stations, summary.as_of),
        health_changes=health_changes(archive, announced),
        announced=announced,
    )


def with_history(archive: Archive, summary: RunSummary) -> RunSummary:
    """The summary with the tsunamis of its days. None is news, so that nobody is woken for it."""
    return replace(summary, tsunamis=listed_tsunamis(archive, summary, announced=None))
