"""What a folder's pages were drawn from, so that a night draws only those that changed."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from storage import Archive
from tasks.reporting.pages import existing_pages

_NAME = "drawn.json"


def read_drawn(archive: Archive, folder: str) -> dict[str, Any]:
    """Read a folder's list. One that is missing or damaged is empty, so all is drawn again."""
    try:
        return dict(json.loads((archive.reports / folder / _NAME).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_drawn(archive: Archive, folder: str, drawn: Mapping[str, Any]) -> None:
    content = json.dumps(drawn, sort_keys=True).encode()
    archive.folder.write(archive.reports / folder / _NAME, content)


@contextmanager
def redrawing(archive: Archive, folder: str, digests: Mapping[str, int]) -> Iterator[set[str]]:
    """Give the pages to draw. Once they are drawn, all the folder's others are withdrawn.

    `digests` holds each page's name, and a digest of what it shows.
    """
    drawn = read_drawn(archive, folder)
    existing = existing_pages(archive, folder)
    yield {page for page in digests if page not in existing or drawn.get(page) != digests[page]}
    for withdrawn in existing - digests.keys() - {f"{folder}/index.html"}:
        (archive.reports / withdrawn).unlink()
    write_drawn(archive, folder, digests)
