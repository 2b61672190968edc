"""The one path that a run's data takes through the archive, step by step."""

import logging
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from flows.settings import Settings
from flows.steps import Steps
from storage.archive import Archive
from storage.bases import BasisDecision
from storage.errors import DamagedFileError
from storage.last_settings import LastSettings, save_last_settings
from storage.ledger import Ledger, load_ledger
from storage.lock import writer_lock
from storage.overrides import FILE_NAME, read_overrides
from storage.raw import logged_stations
from storage.staging import Staged
from tasks.context import Run
from tasks.news import record_announced, with_news
from tasks.observations.ingest import ingest
from tasks.products.bases import refresh, refresh_is_due
from tasks.products.health import update_health
from tasks.products.publishing import publish_year
from tasks.products.station_year import derive_year
from tasks.summary import FlowName, Outcome, RunSummary, StationResult
from tideeof.errors import TideeofError
from tideeof.validation import HealthLimits


@contextmanager
def open_passage(
    flow: FlowName, settings: Settings, steps: Steps, as_of: datetime, wait_s: float
) -> Iterator["Passage"]:
    """Take the archive's lock for one run."""
    archive = Archive(settings.archive)
    qc = settings.qc_settings()
    with writer_lock(archive.folder, flow, wait_s) as ticket:
        archive.declare()
        if flow != "repair":  # It may have to mend the bases first.
            archive.bases.start()
        if flow in ("nightly", "backfill"):
            recipe = LastSettings(method=settings.method, qc=settings.qc, health=settings.health)
            save_last_settings(archive, recipe)
        live, scores = flow == "nightly", flow != "watch"
        run = Run(archive.root, ticket, as_of, qc, settings.method, live, scores)
        yield Passage(flow, settings, steps, archive, run)


class Passage:
    """One run's steps, in their order, and what became of each station."""

    def __init__(
        self, flow: FlowName, settings: Settings, steps: Steps, archive: Archive, run: Run
    ) -> None:
        self.flow, self.settings, self.steps = flow, settings, steps
        self.archive, self.run = archive, run
        self.stations: list[str] = []
        self.problems: list[str] = []
        self.notes: list[str] = []
        self._started = time.monotonic()
        self.errors: dict[str, str] = {}
        self._station_notes: dict[str, list[str]] = {}
        self._new_rows: Counter[str] = Counter()
        self._updated: set[str] = set()
        self._days: list[date] = []
        self._decision: BasisDecision | None = None

    def download(self, step: Callable[..., list[str]], calls: Mapping[str, Sequence[Any]]) -> None:
        self.stations = sorted({*self.stations, *calls})
        calls = {station: (self.run, station, *rest) for station, rest in calls.items()}
        for station, notes in self._each(step, calls, "Downloading", downloads=True):
            self._note(station, notes)

    def ingest(self, stations: Iterable[str] | None = None) -> None:
        """Also for a station whose download failed: what did arrive is used."""
        overrides = None
        with self.attempt():
            overrides = read_overrides(self.archive)
        with_data = {*logged_stations(self.archive), *self.archive.stations_with_data()}
        if unknown := sorted(set(overrides or ()) - with_data):
            self.notes.append(f"{FILE_NAME} names {', '.join(unknown)}, of which there is no data")
        chosen = set(self.stations if stations is None else stations)
        calls = {
            station: (self.run, station, None if overrides is None else overrides.get(station, []))
            for station in sorted(with_data & chosen)
        }
        for station, added in self._each(ingest, calls, "Checking"):
            self._new_rows[station] += added

    def refresh_if_due(self) -> None:
        every_days, past = self.settings.refresh_days, self.flow == "backfill"
        if refresh_is_due(self.archive, self.run.as_of, every_days, past=past):
            self.refresh()

    def refresh(self) -> None:
        """If it fails, the run goes on with the current basis."""
        with self.attempt():
            arguments = (self.archive, self.run.as_of, self.settings.train_on)
            self._decision = self.steps.call(refresh, *arguments)
            reason = self._decision.reason if self._decision else "there is no data to train on yet"
            self.steps.log(logging.INFO, f"Bases: {reason}")
            if self._decision is None and self.flow == "refresh_bases":
                self.notes.append(reason)

    def publish(self) -> None:
        """Derive and publish whatever is marked."""
        due: dict[int, list[str]] = {}
        for ledger in self.ledgers(self.stations):
            for year in {day.year for day in ledger.pending_days(scores=self.run.scores)}:
                due.setdefault(year, []).append(ledger.station)
        if self.run.live:  # January scores the live forecast that December has just published.
            for year in sorted(due):
                self._publish_years({year: due[year]})
        else:
            self._publish_years(due)

    def judge(self, stations: Iterable[str]) -> None:
        with self.attempt():
            ledgers, limits = self.ledgers(stations), self.settings.health_limits()
            self.steps.call(
                update_health, self.archive, ledgers, self.errors, self.run.as_of, limits
            )

    def conclude(self, *, report: bool, news: bool) -> RunSummary:
        """Write the report, then tell of the run and of any `news`."""
        summary = self._summary()
        with self.attempt():
            summary = with_news(self.archive, summary)
        if report:
            with self.attempt():
                limits = self.settings.health_limits()
                path = self.steps.call(report_on, self.archive, summary, limits, self.steps)
                summary = replace(summary, report=path)
        duration_s = time.monotonic() - self._started
        summary = replace(summary, problems=tuple(self.problems), duration_s=duration_s)
        self.steps.announce(summary)
        record_announced(self.archive, summary)
        return summary

    def ledgers(self, stations: Iterable[str]) -> Iterator[Ledger]:
        """One at a time, since twenty years of a station's days are not small."""
        for station in stations:
            try:
                yield load_ledger(self.archive, station)
            except DamagedFileError as error:
                self.errors.setdefault(station, str(error))
                yield Ledger(station=station)

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """A failure in here fails the run, but only after everything else has been done."""
        try:
            yield
        except Exception as error:
            self._problem(_one_line(error))

    def _publish_years(self, due: Mapping[int, list[str]]) -> None:
        """Each year is written, in order, while the workers go on with the next."""
        basis_id = self.archive.bases.current().id
        results: dict[int, list[Staged]] = {year: [] for year in sorted(due)}
        calls = {f"{s} {y}": (self.run, s, y, basis_id) for y in results for s in due[y]}
        awaited = {year: len(stations) for year, stations in due.items()}
        for label, outcome in self.steps.each(derive_year, calls, "Detiding"):
            _, station, year, _ = calls[label]
            awaited[year] -= 1
            if isinstance(outcome, Exception):
                self._fail(station, outcome)
            else:
                results[year].append(outcome)
            while results and not awaited[oldest := min(results)]:
                self._publish_year(oldest, results.pop(oldest))

    def _publish_year(self, year: int, results: list[Staged]) -> None:
        for staged in results:
            self._note(staged.station, staged.notes)
            if staged.detided_days or staged.live_issued:
                self._updated.add(staged.station)
        arguments = (self.run, year, results, self.settings.workers)
        published = self.steps.call(publish_year, *arguments, label=str(year))
        self._days += published.days
        for problem in published.problems:
            self._problem(problem)

    def _each(
        self,
        step: Callable[..., Any],
        calls: Mapping[str, Sequence[Any]],
        doing: str,
        *,
        downloads: bool = False,
    ) -> Iterator[tuple[str, Any]]:
        for label, outcome in self.steps.each(step, calls, doing, downloads=downloads):
            station = calls[label][1]
            if isinstance(outcome, Exception):
                self._fail(station, outcome)
            else:
                yield station, outcome

    def _fail(self, station: str, error: Exception) -> None:
        self.errors.setdefault(station, _one_line(error))
        self.steps.log(logging.ERROR, f"{station}: {_one_line(error)}")

    def _note(self, station: str, notes: list[str]) -> None:
        self._station_notes.setdefault(station, []).extend(notes)
        for note in notes:
            self.steps.log(logging.WARNING, f"{station}: {note}")

    def _problem(self, problem: str) -> None:
        if problem not in self.problems:
            self.problems.append(problem)
            self.steps.log(logging.ERROR, problem)

    def _summary(self) -> RunSummary:
        return RunSummary(
            flow=self.flow,
            archive=self.archive.root,
            as_of=self.run.as_of,
            simulated=self.archive.simulated,
            stations=tuple(map(self._result, self.ledgers(self.stations))),
            days_published=tuple(self._days),
            basis_id=self.archive.bases.index().lineage[-1],
            basis_decision=self._decision,
            problems=tuple(self.problems),
            notes=tuple(self.notes),
            duration_s=time.monotonic() - self._started,
        )

    def _result(self, ledger: Ledger) -> StationResult:
        station = ledger.station
        outcome: Outcome = "unchanged" if ledger.observed else "no_data"
        if station in self.errors:
            outcome = "failed"
        elif station in self._updated or self._new_rows[station]:
            outcome = "updated"
        return StationResult(
            station,
            outcome,
            self._new_rows[station],
            ledger.latest_sample,
            ledger.forecast_origin,
            self.errors.get(station, ""),
            tuple(self._station_notes.get(station, ())),
        )


def report_on(archive: Archive, summary: RunSummary, limits: HealthLimits, steps: Steps) -> Path:
    from tasks.reporting import write_report  # Slow to import, and a poll never needs it.

    return write_report(archive, summary, limits, spread=steps.spread)


def _one_line(error: Exception) -> str:
    text = " ".join(str(error).split())
    return text if isinstance(error, TideeofError) else f"{type(error).__name__}: {text}"[:500]
