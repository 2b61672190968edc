"""The tsunamis that a poll still follows, and where their pages lie."""

from datetime import datetime, timedelta

import pandas as pd

from storage.archive import Archive

# By then a wave has crossed the widest ocean, and the stations' late reports are in.
LIVE_FOR = timedelta(days=2)


def page_of(tsunami_id: str) -> str:
    """Give the path of a tsunami's page, relative to reports/."""
    return f"tsunamis/{tsunami_id}.html"


def recent_among(tsunamis: pd.DataFrame, as_of: datetime) -> pd.DataFrame:
    """Select the tsunamis whose pages a poll keeps up to date."""
    return tsunamis[tsunamis["first_arrival"].between(as_of - LIVE_FOR, as_of)]


def has_live_pages(archive: Archive, as_of: datetime) -> bool:
    """Tell whether a poll has a page to write or to withdraw, without importing the report."""
    tsunamis = archive.read_tsunamis()
    if len(recent_among(tsunamis, as_of)):
        return True
    names = archive.folder.names(archive.reports / "tsunamis")
    drawn = {name.removesuffix(".html") for name in names if name.endswith(".html")}
    return bool(drawn - {"index", *tsunamis["tsunami_id"]})
