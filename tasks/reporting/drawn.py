"""What a folder's pages were drawn from, so that a night draws only those that changed."""

import json
from collections.abc import Mapping
from typing import Any

from storage import Archive

_NAME = "drawn.json"


def read_drawn(archive: Archive, folder: str) -> dict[str, Any]:
    """Empty if it is missing or damaged: everything is then drawn again."""
    try:
        return dict(json.loads((archive.reports / folder / _NAME).read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def write_drawn(archive: Archive, folder: str, drawn: Mapping[str, Any]) -> None:
    content = json.dumps(drawn, sort_keys=True).encode()
    archive.folder.write(archive.reports / folder / _NAME, content)
