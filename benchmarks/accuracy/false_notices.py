"""Waves told where there is none, with each stretch of record seen as the newest rows."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

import tideeof
from benchmarks.accuracy.corpus import HOUR, QUIET_MONTH, Corpus
from benchmarks.accuracy.polls import HISTORY, POLL_INTERVAL, buoy_triggers, detided_at, waves_in

REPORT_INTERVAL = 6 * HOUR  # of a buoy that is not in event mode
SAME_NOTICE = 3 * HOUR
UNSETTLED_MEAN_M = 0.01
UNSETTLED_SAMPLE_M = 0.03
MOST_EXTRA_POLLS = 60  # in one span, evenly spread, so that days of a fault stay affordable
FORESHOCK = (pd.Timestamp("2011-03-09T03:00Z"), pd.Timestamp("2011-03-09T12:00Z"))  # a real wave


@dataclass(frozen=True, eq=False)
class Span:
    """A stretch of a record in which no wave arrives."""

    kind: str
    name: str
    record: pd.DataFrame
    first: pd.Timestamp
    last: pd.Timestamp


def false_notices(corpus: Corpus) -> pd.DataFrame:
    """False notices of a wave, and triggers of the buoy, where no wave arrives."""
    rows = []
    for span in spans_without_a_wave(corpus):
        polls = poll_times(span)
        rows.append(
            {
                "kind": span.kind,
                "station-months": (span.last - span.first) / QUIET_MONTH,
                "polls": len(polls),
                "tideeof": _count_notices(false_arrivals(span, polls)),
                "buoy's trigger": _count_notices(buoy_triggers(span.record, span.first, span.last)),
            }
        )
    spans = pd.DataFrame(rows)
    table = pd.concat([spans, spans.assign(kind="all")]).groupby("kind", sort=False).sum()
    for method in ("tideeof", "buoy's trigger"):
        rates = table[method] / table["station-months"]
        table[f"{method}, a month"] = rates.map("{:.2f}".format)
    return table


def spans_without_a_wave(corpus: Corpus) -> Iterator[Span]:
    unlabelled = {f"kamchatka/{station}" for station in corpus.kamchatka} - {
        f"kamchatka/{label['station']}" for label in corpus.kamchatka_waves()
    }
    for name, record in corpus.tsunami_records.items():
        first = record["time"].iloc[0] + HISTORY / 4
        if name in corpus.records:
            month_end = record["time"].iloc[0] + QUIET_MONTH
            yield Span("quiet months", name, record, first, month_end)
            first = month_end
        if name in corpus.tsunami_waves and name not in unlabelled:
            last = corpus.tsunami_waves[name]["arrival"] - HOUR / 6
            yield Span("the days before a tsunami, with its shaking", name, record, first, last)
    for case in corpus.hard_cases():
        if case["kind"] != "wave":
            record = corpus.read(case["record"], as_feed=True)
            # A fault can mislead for a while after it has ended.
            last = case["last"] + HOUR / 2
            yield Span("faults and other hard cases", case["record"], record, case["first"], last)


def poll_times(span: Span) -> pd.DatetimeIndex:
    """Every six hours, and every five minutes while the newest half hour is unsettled."""
    time = span.record["time"]
    detided = tideeof.detide(span.record[time.between(span.first - HISTORY, span.last + HISTORY)])
    residual = (detided["height_m"] - detided["tide_m"]).set_axis(detided["time"]).dropna()
    is_unsettled = residual.rolling("3min").mean().abs() > UNSETTLED_MEAN_M
    is_unsettled |= residual.abs() > UNSETTLED_SAMPLE_M
    was_unsettled = is_unsettled.rolling("30min").max()[span.first : span.last] > 0
    extra = was_unsettled.index[was_unsettled].ceil(POLL_INTERVAL).unique()
    extra = extra[:: int(np.ceil(len(extra) / MOST_EXTRA_POLLS)) or 1]
    return pd.date_range(span.first, span.last, freq=REPORT_INTERVAL).union(extra)


def false_arrivals(span: Span, polls: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The arrivals in the span of the waves that any of the polls lists."""
    listed = {
        arrival for time in polls for arrival in waves_in(detided_at(span.record, time))["arrival"]
    }
    earliest = span.first - HOUR / 6  # a fault's first row can be dated a little early
    return pd.DatetimeIndex(sorted(each for each in listed if each >= earliest), tz="UTC")


def _count_notices(times: pd.DatetimeIndex) -> int:
    """Count sorted times, taking those that follow one another closely as one."""
    times = times[(times < FORESHOCK[0]) | (times > FORESHOCK[1])]
    return int((~(times.to_series().diff() <= SAME_NOTICE)).sum())
