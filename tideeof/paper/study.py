"""The records and modes that the experiments share, fetched when first needed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd

from tideeof.bases.basis import ONE_DAY_EOFS, THREE_DAY_EOFS, THREE_DAY_SLOTS, builtin_basis
from tideeof.bases.modes import Modes
from tideeof.core.arrays import DAY_S, LUNAR_DAY_SLOTS, SLOT_S, SLOTS_A_DAY, Floats, to_seconds
from tideeof.core.samples import is_kept
from tideeof.eof import sample_fragments, train_modes
from tideeof.paper.catalogue import OCEANS, TRAINING, Excerpt, QuietRole, Tsunami
from tideeof.qc import quality_control
from tideeof.training.fitting import FRAGMENTS_PER_STATION
from tideeof.validation.samples import Disturbances

# A great tsunami rings for days after the buoys have left event mode.
CALM_AFTER_EVENT_MODE_S = 3 * DAY_S
# A record serves if this many three-day fragments fit in it: two weeks, a spring-neap cycle.
LEAST_FRAGMENT_STARTS = 11 * SLOTS_A_DAY
LEAST_EVENT_MINUTES = 120  # Of event mode after an earthquake, for its record to serve.


@dataclass(frozen=True, eq=False)
class Record:
    station: str
    label: str  # names what it stands in for, if it is not the paper's
    rows: pd.DataFrame

    def fragments(self, length: int, count: int | None = None, seed: int = 0) -> Floats:
        """Random fragments; by default every one, so that no score hangs on a draw."""
        return sample_fragments(self.rows, length, count or len(self.rows), seed)


@dataclass(frozen=True, eq=False)
class Trained:
    label: str
    one_day: Modes  # with an eighth EOF, if trained
    three_day: Modes

    @property
    def seven(self) -> Modes:
        """The paper's 7+1 set."""
        return self.one_day.first(ONE_DAY_EOFS)


class Study:
    """Finds the paper's records, or stand-ins, and remembers which it used.

    `fetch` gives an excerpt's record, which is empty if the source has none.
    """

    def __init__(self, fetch: Callable[[Excerpt], pd.DataFrame]) -> None:
        self._fetch = fetch
        self._flagged = cache(self._fetch_flagged)
        self.used: dict[str, str] = {}  # by the paper's record, what played its part

    def quiet(self, role: QuietRole) -> Record | None:
        """The 15-minute samples of quiet water in the first excerpt that has enough."""
        for excerpt in role.excerpts:
            rows = _quiet_rows(self._flagged(excerpt))
            if not _is_long_enough(rows):
                continue
            first, last = rows["time"].iloc[[0, -1]]
            label = role.paper_name
            used = f"{excerpt.station}, {first:%Y-%m-%d} to {last:%Y-%m-%d}"
            if excerpt != role.excerpts[0]:
                replaced = role.paper_name.removeprefix(f"{excerpt.station} in ")
                label = f"{excerpt.station} in {first.year} (stand-in for {replaced})"
                used += " (stand-in)"
            self.used[role.paper_name] = used
            return Record(excerpt.station, label, rows)
        self.used[role.paper_name] = "none"
        return None

    def tsunami(self, tsunami: Tsunami) -> Record | None:
        """The days around an earthquake, if the buoy was in event mode after it."""
        rows = self._flagged(tsunami.excerpt)
        if not len(rows):
            return None
        rows = rows[is_kept(rows["qc_flag"], rows["height_m"])]
        after = (rows["interval_s"] == 60) & (rows["time"] > tsunami.earthquake)
        label = f"{tsunami.station}, {tsunami.name}"
        return Record(tsunami.station, label, rows) if after.sum() >= LEAST_EVENT_MINUTES else None

    def first_tsunami(self, choices: Sequence[Tsunami]) -> tuple[Tsunami, Record] | None:
        """The first of these that the source has. The paper's own comes first."""
        paper_name = f"{choices[0].station}, {choices[0].name}"
        self.used[paper_name] = "none"
        for choice in choices:
            if record := self.tsunami(choice):
                is_own = choice == choices[0]
                self.used[paper_name] = record.label + ("" if is_own else " (stand-in)")
                label = record.label + ("" if is_own else f" (stand-in for {paper_name})")
                return choice, Record(record.station, label, record.rows)
        return None

    @cached_property
    def trained(self) -> Trained:
        """The paper's modes: from 250 fragments of one buoy."""
        record = self.quiet(TRAINING)
        if record is None:
            basis = builtin_basis()
            self.used[TRAINING.paper_name] = "the built-in basis (stand-in)"
            label = f"the built-in basis (stand-in for {TRAINING.paper_name})"
            return Trained(label, basis.one_day, basis.three_day)
        return Trained(
            record.label,
            train_modes(record.fragments(LUNAR_DAY_SLOTS, FRAGMENTS_PER_STATION), ONE_DAY_EOFS + 1),
            train_modes(record.fragments(THREE_DAY_SLOTS, FRAGMENTS_PER_STATION), THREE_DAY_EOFS),
        )

    @cached_property
    def oceans(self) -> list[Record]:
        """As many of the paper's nine buoys as the source can supply."""
        return [record for role in OCEANS if (record := self.quiet(role))]

    @property
    def oceans_label(self) -> str:
        stand_ins = sum("stand-in" in record.label for record in self.oceans)
        return f"{len(self.oceans)} of the {len(OCEANS)} buoys, {stand_ins} by stand-ins"

    def _fetch_flagged(self, excerpt: Excerpt) -> pd.DataFrame:
        record = self._fetch(excerpt)
        return quality_control(record) if record["height_m"].notna().any() else record.iloc[:0]


def _quiet_rows(flagged: pd.DataFrame) -> pd.DataFrame:
    """The 15-minute rows that QC kept, less those of the days after event mode."""
    if not len(flagged):
        return flagged
    seconds = to_seconds(flagged["time"])
    is_regular = flagged["interval_s"].to_numpy() == SLOT_S
    is_calm = Disturbances.find(flagged, None).since_event_mode_s(seconds) > CALM_AFTER_EVENT_MODE_S
    is_sound = is_kept(flagged["qc_flag"], flagged["height_m"])
    return flagged.iloc[np.flatnonzero(is_regular & is_sound & is_calm)]


def _is_long_enough(rows: pd.DataFrame) -> bool:
    if not len(rows):
        return False
    fragments = sample_fragments(rows, THREE_DAY_SLOTS, LEAST_FRAGMENT_STARTS)
    return len(fragments) == LEAST_FRAGMENT_STARTS


def rms_mm(errors: Floats) -> float:
    return 1000 * float(np.sqrt(np.nanmean(np.square(errors))))
