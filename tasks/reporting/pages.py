"""Templates, and how numbers and times read in them. Every value is escaped."""

import math
import os
import pickle
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

import pandas as pd
from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined
from jinja2.bccache import Bucket

from storage import Archive
from tasks.reporting.chart import SIZE
from tasks.reporting.maps import WORLD, position
from tideeof.validation.rounding import as_millimetres, as_percent

NOTHING = "\N{EN DASH}"
STATUS_SIGNS = {"failing": "✖", "warning": "▲", "ok": "●", "silent": "○", "no_data": NOTHING}

Row = dict[Any, Any]


def write_page(archive: Archive, name: str, template: str, /, **values: Any) -> Path:
    """Render a template to reports/`name`. A page lost to a power cut is drawn again."""
    write_rendered(archive, {name: render(archive, name, template, **values)})
    return archive.reports / name


def write_rendered(archive: Archive, html_by_name: Mapping[str, str]) -> None:
    """Write those of the pages that change, together, which a disk does faster."""
    contents = {
        archive.reports / name: html.encode(errors="replace") for name, html in html_by_name.items()
    }
    archive.folder.replace(archive.folder.changes_among(contents), sync=False)


def render(archive: Archive, name: str, template: str, /, **values: Any) -> str:
    """A template's text, with links that lead from reports/`name`."""
    page = _environment().get_template(template)
    return page.render(root="../" * name.count("/"), simulated=archive.simulated, **values)


def write_stylesheet(archive: Archive) -> None:
    stylesheet = files("tasks.reporting").joinpath("templates", "style.css")
    archive.folder.write(archive.reports / "style.css", stylesheet.read_bytes())


def existing_pages(archive: Archive, folder: str) -> set[str]:
    """The pages and figures in one folder of the report, as paths relative to reports/."""
    path = archive.reports / folder
    names = os.listdir(path) if path.is_dir() else []  # noqa: PTH208 (ten times as fast)
    return {f"{folder}/{name}" for name in names if name.endswith((".html", ".svg"))}


def records(table: pd.DataFrame) -> list[Row]:
    """Give each row as a dict. On a few rows, `to_dict("records")` costs several times more."""
    if not len(table):
        return []
    return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy(object).tolist()]


def slug(text: str) -> str:
    """Make text safe as part of a file name."""
    return re.sub(r"[^A-Za-z0-9]", "_", text)


class _CompiledTemplates(FileSystemBytecodeCache):
    """A cache of compiled templates beside Python's own, where that folder can be written.

    Compiling the templates costs each process more than drawing a night's pages with them.
    """

    def __init__(self) -> None:
        super().__init__(str(Path(__file__).with_name("__pycache__")))

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            super().dump_bytecode(bucket)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("tasks.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_CompiledTemplates(),
    )
    environment.globals.update(SIZE=SIZE, SIGNS=STATUS_SIGNS, WORLD=WORLD, position=position)
    environment.filters.update(
        number=_number,
        mm=_millimetres,
        km=_kilometres,
        percent=_percent,
        time=_time,
        day_and_time=_day_and_time,
        hours_and_minutes=_hours_and_minutes,
        age=_age,
        slug=slug,
    )
    return environment


def _number(value: float, digits: int = 1, unit: str = "") -> str:
    if not math.isfinite(value):
        return NOTHING
    return f"{value:z.{digits}f}{unit}".replace("-", "\N{MINUS SIGN}")


def _millimetres(metres: float) -> str:
    if abs(metres) >= 10:  # only garbage is this large
        return _number(metres, 1, "\N{NO-BREAK SPACE}m")
    return _number(as_millimetres(metres), 1 if abs(metres) < 0.1 else 0, "\N{NO-BREAK SPACE}mm")


def _kilometres(distance: float) -> str:
    return f"{distance:,.0f}\N{NO-BREAK SPACE}km" if math.isfinite(distance) else NOTHING


def _percent(share: float) -> str:
    return _number(as_percent(share), 1, "%")


def _time(time: datetime | None) -> str:
    return NOTHING if time is None or pd.isna(time) else f"{time:%Y-%m-%d %H:%M}"


def _day_and_time(time: datetime) -> str:
    return NOTHING if pd.isna(time) else f"{time.day} {time:%b %H:%M}"


def _hours_and_minutes(span: timedelta) -> str:
    hours, minutes = divmod(round(span.total_seconds() / 60), 60)
    return f"{hours} h {minutes:02} min"


def _age(hours: float) -> str:
    if hours >= 48:
        return _number(hours / 24, 0, "\N{NO-BREAK SPACE}days")
    if hours < 1:
        return _number(hours * 60, 0, "\N{NO-BREAK SPACE}min")
    return _number(hours, 1, "\N{NO-BREAK SPACE}h")
