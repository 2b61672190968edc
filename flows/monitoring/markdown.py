"""Markdown in which outside text stays text."""

import html
import re
from collections.abc import Iterable, Sequence
from urllib.parse import quote

_MARKUP = re.compile(r"[\\`*_\[\]()|~!#$]")
# Renderers link anything that looks like an address, even when it is escaped.
_LINK_JOINT = re.compile(r"(?<=:)(?=//)|(?<=www)(?=\.)|(?=@)", re.IGNORECASE)
_WORD_JOINER = "\u2060"


def text(value: object) -> str:
    """Escape a value so that it renders as it reads, provided it does not start the line."""
    line = _LINK_JOINT.sub(_WORD_JOINER, " ".join(str(value).split()))
    return _MARKUP.sub(r"\\\g<0>", html.escape(line, quote=False))


def link(label: str, address: str) -> str:
    return f"[{text(label)}]({quote(address, safe=':/')})"


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [[*map(text, header)], ["---"] * len(header), *([*map(text, row)] for row in rows)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def slug(name: str) -> str:
    """Make an artifact's key, which may hold only lower-case letters, digits and dashes."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")
