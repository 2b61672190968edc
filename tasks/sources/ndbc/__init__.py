"""NDBC's DART service, or a mirror or a folder laid out like it."""

from typing import Any


def __getattr__(name: str) -> Any:
    """The names that callers used before `tasks.sources.open_source`."""
    if name not in (*_FORMER, "Download", "Fetched", "Span", "parse_download"):
        raise AttributeError(name)
    import tasks.sources

    return _FORMER.get(name) or getattr(tasks.sources, name)


def _open(*arguments: Any) -> Any:
    from tasks.sources import open_source

    return open_source(*arguments)


_FORMER = {
    "Source": _open,
    "fetch_span": lambda source, *a, **k: source.fetch_span(*a, **k),
    "fetch_recent": lambda source, *a, **k: source.fetch_recent(*a, **k),
    "fetch_stations": lambda source, *a, **k: source.list_stations(*a, **k),
}
