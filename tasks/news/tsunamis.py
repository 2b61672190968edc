"""The tsunamis that a run's summary lists."""

from dataclasses import fields, replace
from datetime import timedelta
from typing import Any

import pandas as pd

from storage.archive import Archive
from tasks.common.summary import Announced, RunSummary, Tsunami
from tasks.news.disturbances import NEWS_LASTS
from tasks.news.waves import WAVE_NEWS_LASTS


def listed_tsunamis(
    archive: Archive, summary: RunSummary, announced: Announced | None
) -> tuple[Tsunami, ...]:
    """The new tsunamis, those of the last days and those of the run's days, largest first.

    Updates `announced`. Without it, none is new.
    """
    days_published = set(summary.days_published)
    listed = []
    for tsunami in _all_tsunamis(archive):
        age = summary.as_of - tsunami.first_arrival
        may_be_news = timedelta(0) <= age <= WAVE_NEWS_LASTS
        if announced and may_be_news and tsunami.tsunami_id not in announced.tsunamis:
            announced.tsunamis.append(tsunami.tsunami_id)
            listed.append(replace(tsunami, is_new=True))
        elif tsunami.first_arrival.date() in days_published or timedelta(0) <= age <= NEWS_LASTS:
            listed.append(tsunami)
    return tuple(sorted(listed, key=lambda tsunami: -abs(tsunami.largest_m)))


def _all_tsunamis(archive: Archive) -> list[Tsunami]:
    columns = [field.name for field in fields(Tsunami) if field.name != "is_new"]
    tsunamis = []
    for row in archive.read_tsunamis()[columns].itertuples(index=False):
        values: list[Any] = [None if pd.isna(value) else value for value in row]
        tsunamis.append(Tsunami(*values))
    return tsunamis
