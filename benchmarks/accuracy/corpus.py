"""The real records and reference values in the folder that TIDEEOF_CORPUS names."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

import tideeof

MINUTE = pd.Timedelta(minutes=1)
HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)
QUIET_MONTH = 30 * DAY
TOHOKU = pd.Timestamp("2011-03-11T05:46:24Z")
# The rows that each recovered recorder's buoy sent at the time.
TRANSMITTED = {
    "21416": "files/21416_2011_5day.txt",
    "46402": "ndbc/data/historical/dart/46402t2011.txt.gz",
}


@dataclass(frozen=True)
class Crest:
    """A real first crest, and the transmission that had not yet arrived when it passed."""

    name: str
    record: pd.DataFrame
    gap: tuple[pd.Timestamp, pd.Timestamp]
    time: pd.Timestamp
    height_m: float

    def as_known(self, until: pd.Timestamp) -> pd.DataFrame:
        time = self.record["time"]
        late = (time > self.gap[0]) & (time < self.gap[1])
        return self.record[~late & (time <= until)].reset_index(drop=True)


@dataclass(frozen=True)
class Corpus:
    folder: Path
    _detided: dict[str, pd.DataFrame] = field(default_factory=dict, compare=False, repr=False)

    @cached_property
    def records(self) -> dict[str, pd.DataFrame]:
        """Each excerpt by its file's name, such as 21418t2011."""
        files = sorted((self.folder / "ndbc/data/historical/dart").glob("*.txt.gz"))
        if not files:
            raise FileNotFoundError(f"no yearly files under {self.folder}/ndbc")
        return {path.name.split(".")[0]: tideeof.read_record(path) for path in files}

    @cached_property
    def quiet_months(self) -> dict[str, pd.DataFrame]:
        """The 15-minute rows of each excerpt's first 30 days."""
        return {
            name: month[month["interval_s"] == 900].reset_index(drop=True)
            for name, month in self.first_months.items()
        }

    @cached_property
    def first_months(self) -> dict[str, pd.DataFrame]:
        """All the rows of each excerpt's first 30 days."""
        return {
            name: record[record["time"] < record["time"].iloc[0] + QUIET_MONTH]
            for name, record in self.records.items()
        }

    def crests(self) -> Iterator[Crest]:
        for row in self._table("crests.csv", ["gap_start", "gap_end", "crest_time"]):
            name = f"{row['station']}t{row['crest_time'].year}"
            gap = (row["gap_start"], row["gap_end"])
            yield Crest(name, self.records[name], gap, row["crest_time"], row["crest_m"])

    def faults(self) -> list[dict]:
        return self._table("faults.csv", ["first", "last"])

    def hard_cases(self) -> list[dict]:
        """Labelled spans. `read` takes the value of their `record`."""
        tables = ("hard_cases.csv", "more_cases.csv")
        return [case for name in tables for case in self._table(name, ["first", "last"])]

    @cached_property
    def recorders(self) -> dict[str, pd.DataFrame]:
        """What each recovered recorder stored every 15 s, with NCEI's residual, by station."""
        files = sorted((self.folder / "recorders").glob("dart*.zip"))
        return {path.name[4:9]: _read_ncei(path) for path in files}

    @cached_property
    def kamchatka(self) -> list[str]:
        """The stations that recorded the tsunami of 2025."""
        files = (self.folder / "kamchatka/as-saved").glob("*.csv.gz")
        return sorted(path.name.split(".")[0] for path in files)

    def is_held_out(self, station: str) -> bool:
        """Every second Kamchatka station is kept apart from those that the rules were made on."""
        return station in self.kamchatka[1::2]

    def kamchatka_waves(self) -> list[dict]:
        """The labelled first crest and largest height of each station that shows a clear wave."""
        return self._table("../kamchatka/waves.csv", ["crest_time"])

    def read(self, name: str, as_feed: bool = False) -> pd.DataFrame:
        """A file by its path, or `kamchatka/ID`, either as it was saved or as NDBC's feed."""
        folder, _, station = name.partition("/")
        if folder == "kamchatka":
            form = (
                f"ndbc/data/realtime2/{station}.dart" if as_feed else f"as-saved/{station}.csv.gz"
            )
            name = f"kamchatka/{form}"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*rows left out")
            return tideeof.read_record(self.folder / name)

    @cached_property
    def tsunami_records(self) -> dict[str, pd.DataFrame]:
        """The excerpts, and the feeds of 2025 by names such as kamchatka/21416."""
        feeds = [f"kamchatka/{station}" for station in self.kamchatka]
        return self.records | {name: self.read(name, as_feed=True) for name in feeds}

    @cached_property
    def tsunami_waves(self) -> dict[str, pd.Series]:
        """The event of the tsunami in each of those records that has one, found with hindsight."""
        waves = {}
        for name in self.tsunami_records:
            events = tideeof.find_events(self.detided(name))
            found = events[events["classification"] == "wave"]
            if len(found):
                waves[name] = found.loc[found["largest_m"].abs().idxmax()]
        return waves

    def detided(self, name: str) -> pd.DataFrame:
        """One of `tsunami_records`, detided whole."""
        if name not in self._detided:
            self._detided[name] = tideeof.detide(self.tsunami_records[name])
        return self._detided[name]

    def tohoku_references(self) -> dict[str, pd.Series]:
        """Independent residuals by time, for the records that have one."""
        references = {}
        for path in sorted((self.folder / "references").glob("*_2011_detided.txt")):
            seconds, metres = np.loadtxt(path, unpack=True)
            times = (TOHOKU + pd.to_timedelta(seconds, unit="s")).round("s")
            references[f"{path.name[:5]}t2011"] = pd.Series(metres, times.as_unit("us"))
        return references

    def _table(self, name: str, times: list[str]) -> list[dict]:
        path = self.folder / "references" / name
        return pd.read_csv(path, dtype={"station": str}, parse_dates=times).to_dict("records")


def _read_ncei(path: Path) -> pd.DataFrame:
    clock = ["year", "month", "day", "hour", "minute", "second"]
    names = ["day_of_year", *clock, "height_m", "tide_m", "ncei_residual_m"]
    rows = pd.read_csv(path, sep=r"\s+", names=names, usecols=range(len(names)), na_values=[9999])
    time = pd.to_datetime(rows[clock], utc=True).dt.as_unit("us")
    stored = rows.assign(time=time, interval_s=15).dropna(subset="height_m")
    return stored[["time", "interval_s", "height_m", "ncei_residual_m"]].reset_index(drop=True)
