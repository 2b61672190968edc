"""flag_overrides.csv, the one file of the archive that an operator edits."""

import csv
from datetime import datetime

from storage.archive import Archive, check_station
from storage.days import utc
from storage.ledger import Override
from tideeof.errors import TideeofError

FILE_NAME = "flag_overrides.csv"
_HEADER = ["station", "start", "end", "flag", "reason"]
_FLAGS = ("1", "2", "3", "4")


def read_overrides(archive: Archive) -> dict[str, list[Override]]:
    """Each station's overrides in the file's order. One bad line refuses the whole file."""
    path = archive.root / FILE_NAME
    if not path.exists():
        return {}
    content = path.read_bytes()
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    overrides: dict[str, list[Override]] = {}
    for number, line in enumerate(content.decode(encoding, "replace").splitlines(), 1):
        if not line.strip(",; \t") or line.lstrip().startswith("#"):
            continue
        try:
            delimiter = ";" if ";" in line.partition(",")[0] else ","
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
            if [cell.lower() for cell in cells[:4]] != _HEADER[:4]:
                overrides.setdefault(check_station(cells[0].upper()), []).append(_parse(cells))
        except (ValueError, csv.Error) as error:
            raise TideeofError(
                f"{path} line {number}: {error}; write lines like "
                "46404,2015-03-01T06:00,2015-03-01T09:00,4,sensor swap "
                "(until then the overrides last applied stay in force)"
            ) from None
    return overrides


def _parse(cells: list[str]) -> Override:
    if len(cells) < 4:
        raise ValueError(f"it needs the columns {','.join(_HEADER)}")
    start, end = (utc(datetime.fromisoformat(cell)).to_pydatetime() for cell in cells[1:3])
    if len(cells[2]) <= len("2015-03-01"):  # An end without a time of day includes that day.
        end = end.replace(hour=23, minute=59, second=59)
    if end < start:
        raise ValueError("it ends before it starts")
    if cells[3] not in _FLAGS:
        raise ValueError(f"the flag is not one of {', '.join(_FLAGS)}")
    return Override(start=start, end=end, flag=int(cells[3]), reason=", ".join(cells[4:]))
