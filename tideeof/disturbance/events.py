"""List the disturbances in a detided record. A disturbance is a description, never a warning."""

from dataclasses import asdict, dataclass, fields

import numpy as np
import pandas as pd

from tideeof.core.arrays import HOUR_S, Bools, Floats, Ints, to_seconds, to_times, within
from tideeof.core.samples import Flag
from tideeof.disturbance.waveform import ONSET_M, Waveform, describe
from tideeof.errors import TideeofError

SUSTAIN_M = 0.01  # a disturbance lasts while the residual keeps passing this
PAUSE_S = 3 * HOUR_S  # and ends at a calm this long, twice the longest tsunami period
LEAD_IN_S = HOUR_S
# An ocean rings for days. What stirs this soon after a wave, and is weaker, is the same event.
CODA_PAUSE_S = 12 * HOUR_S
CODA_LASTS_S = 72 * HOUR_S
CODA_SHARE = 0.7
NEEDED = ("time", "interval_s", "height_m", "tide_m", "residual_m", "qc_flag", "is_final")


@dataclass(frozen=True)
class _Event:
    onset: int
    end: int
    first_crest_time: int | None
    first_crest_m: float
    largest_m: float
    period_minutes: float
    classification: str
    evidence: str
    arrival: int | None = None
    largest_time: int | None = None


def find_events(detided: pd.DataFrame) -> pd.DataFrame:
    """One row for each disturbance in the output of `detide`, oldest first.

    `classification` is "wave", "shaking", "glitch" or "unclear", and `evidence` says why. Shaking
    that runs on into a wave is one event, of class wave. Events do not overlap: failed samples
    inside another event are counted in its evidence.
    """
    if missing := [name for name in NEEDED if name not in detided]:
        raise TideeofError(f"the table lacks {', '.join(missing)}; give the output of detide")
    seconds, flag = to_seconds(detided["time"]), detided["qc_flag"].to_numpy()
    residual = (detided["height_m"] - detided["tide_m"]).to_numpy(dtype=np.float64)
    passed = (flag <= Flag.NOT_EVALUATED) & ~np.isnan(residual)
    failed = flag == Flag.FAIL
    sea = Waveform(seconds[passed], detided["interval_s"].to_numpy()[passed], residual[passed])

    events = []
    for onset, end in _with_codas(sea, _disturbed_spans(sea)):
        inside = (seconds >= onset) & (seconds <= end)
        events.append(_sea_event(sea, onset, end, int((failed & inside).sum())))
        failed = failed & ~inside
    # A run of glitches is cut where another event lies between them.
    between = np.searchsorted([event.onset for event in events], seconds)
    for rows in _clusters(seconds, failed):
        for part in np.split(rows, np.flatnonzero(np.diff(between[rows])) + 1):
            events.append(_glitch_event(seconds[part], residual[part]))
    settled = seconds[detided["is_final"].to_numpy(dtype=bool)]
    return _table(sorted(events, key=lambda event: event.onset), settled)


def _clusters(seconds: Ints, chosen: Bools) -> list[Ints]:
    rows = np.flatnonzero(chosen)
    return np.split(rows, np.flatnonzero(np.diff(seconds[rows]) > PAUSE_S) + 1) if rows.size else []


def _disturbed_spans(sea: Waveform) -> list[tuple[int, int]]:
    size = np.abs(sea.residual_m)
    spans = []
    for rows in _clusters(sea.seconds, size > SUSTAIN_M):
        strong = sea.seconds[rows[size[rows] > ONSET_M]]
        if strong.size:
            onset = sea.seconds[rows][within(sea.seconds[rows], strong[:1], LEAD_IN_S)][0]
            spans.append((int(onset), int(sea.seconds[rows[-1]])))
    return spans


def _with_codas(sea: Waveform, spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    joined = spans[:1]
    for onset, end in spans[1:]:
        began, paused = joined[-1]
        if onset - paused <= CODA_PAUSE_S and onset - began <= CODA_LASTS_S:
            main, later = describe(sea, began, paused), describe(sea, onset, end)
            weaker = abs(later.largest_m) < CODA_SHARE * abs(main.largest_m)
            if main.classification == "wave" and weaker:
                joined[-1] = (began, end)
                continue
        joined.append((onset, end))
    return joined


def _sea_event(sea: Waveform, onset: int, end: int, failed_count: int) -> _Event:
    found = describe(sea, onset, end)
    left_out = f"; {failed_count} failed sample{'s' * (failed_count > 1)} left out"
    evidence = found.evidence + left_out * bool(failed_count)
    inside = sea.between(onset, end)
    largest_time = found.largest_time or int(inside.seconds[np.abs(inside.residual_m).argmax()])
    arrival = found.arrival and max(found.arrival, onset)
    changed = {"evidence": evidence, "largest_time": largest_time, "arrival": arrival}
    return _Event(onset, end, **{**asdict(found), **changed})


def _glitch_event(seconds: Ints, offsets: Floats) -> _Event:
    known = offsets[~np.isnan(offsets)]
    largest = float(known[np.abs(known).argmax()]) if known.size else np.nan
    evidence = f"{len(seconds)} sample{'s' * (len(seconds) > 1)} failed QC in an undisturbed sea"
    when = int(seconds[np.nanargmax(np.abs(offsets))]) if known.size else None
    first, last = int(seconds[0]), int(seconds[-1])
    return _Event(first, last, None, np.nan, largest, np.nan, "glitch", evidence, None, when)


def _table(events: list[_Event], settled: Ints) -> pd.DataFrame:
    column = {field.name: [getattr(e, field.name) for e in events] for field in fields(_Event)}
    ends = np.array(column["end"], dtype=np.int64)

    def times(name: str) -> pd.DatetimeIndex:
        seconds = np.array([time or 0 for time in column[name]], dtype=np.int64)
        return to_times(seconds).where(seconds != 0)

    return pd.DataFrame(
        {
            "onset": to_times(np.array(column["onset"], dtype=np.int64)),
            "end": to_times(ends),
            "first_crest_time": times("first_crest_time"),
            **{
                name: np.array(column[name], dtype=np.float64)
                for name in ("first_crest_m", "largest_m", "period_minutes")
            },
            "classification": pd.array(column["classification"], dtype="str"),
            "evidence": pd.array(column["evidence"], dtype="str"),
            "is_final": ends + CODA_PAUSE_S <= settled.max(initial=0),
            "arrival": times("arrival"),
            "largest_time": times("largest_time"),
        }
    )
