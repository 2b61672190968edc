"""The flags that pipeline commands share. Each stands for the setting of the same name."""

from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from cyclopts import Group, Parameter

from flows.cli.errors import UsageError

if TYPE_CHECKING:
    from flows.settings import Settings
    from storage import Archive

_TUNING = Group("Tuning", sort_key=1)

ArchiveFlag = Annotated[
    Path | None,
    Parameter(name="--archive", metavar="DIR", help="The archive's folder. Default: ./archive."),
]
StationsFlag = Annotated[
    list[str] | None,
    Parameter(name="--station", metavar="ID", help="A station id; repeatable. Default: all."),
]
AsOfFlag = Annotated[
    str | None,
    Parameter(
        metavar="TIME", help="Ignore later rows, as in 2018-08-01T15:00 (UTC). Default: now."
    ),
]


def _tuning(text: str, metavar: str | None = None) -> Parameter:
    return Parameter(group=_TUNING, help=text, metavar=metavar)


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class PipelineOptions:
    archive: ArchiveFlag = None
    source: Annotated[
        str | None,
        Parameter(
            metavar="URL_OR_DIR", help="An address or a folder with NDBC's layout. Default: NDBC."
        ),
    ] = None
    stations: StationsFlag = None
    earthquakes: Annotated[
        str | None,
        Parameter(
            metavar="FILE_OR_URL",
            help="Name and expect tsunamis from this list or FDSN event service. Default: none.",
        ),
    ] = None
    publish_to: Annotated[
        str | None,
        Parameter(
            metavar="DIR_OR_URL",
            help="Copy what changed to this folder or s3://bucket/prefix. Default: no copy.",
        ),
    ] = None
    notify: Annotated[
        list[str] | None,
        Parameter(
            metavar="ADDRESS",
            help="Send every event to this Apprise address, or as JSON to an http(s) one; "
            "repeatable. Default: none.",
        ),
    ] = None
    method: Annotated[
        Literal["guarded", "eof"] | None, _tuning("How days are detided. Default: guarded.")
    ] = None
    workers: Annotated[int | None, _tuning("Stations at once. Default: the cores, up to 8.")] = None
    dask_scheduler: Annotated[
        str | None, _tuning("Run station tasks on this Dask cluster.", "ADDRESS")
    ] = None
    refresh_days: Annotated[
        float | None, _tuning("Days between basis refreshes; 0 for on demand only. Default: 7.")
    ] = None
    train_on: Annotated[str | None, _tuning("Train the bases on this station alone.", "ID")] = None
    timeout_s: Annotated[
        float | None, _tuning("Seconds to wait for a silent server. Default: 15.")
    ] = None
    lock_wait_s: Annotated[
        float | None, _tuning("Seconds to wait for another writer. Default: 600.")
    ] = None
    qc: Annotated[list[str] | None, _tuning("Change a QC threshold.", "NAME=VALUE")] = None
    health: Annotated[list[str] | None, _tuning("Change a health limit.", "NAME=VALUE")] = None

    def settings(self, **more: Any) -> "Settings":
        """The settings that these flags choose. `more` gives those of a command's own flags."""
        named = {
            "qc": _named_values("--qc", self.qc),
            "health": _named_values("--health", self.health),
        }
        return resolve_settings(**(asdict(self) | named | more))


DEFAULT_OPTIONS = PipelineOptions()


def resolve_settings(**given: Any) -> "Settings":
    """Combine flags and variables into settings. A bad value is a usage error."""
    from flows.settings import SettingError, Settings

    try:
        return Settings.resolve(**given)
    except SettingError as error:
        raise UsageError(str(error)) from None


def flow_parameters(settings: "Settings") -> dict[str, Any]:
    """The settings that were chosen, as JSON, with absolute paths and no password."""
    from storage.bucket import open_folder
    from tasks.sources.locations import as_parameter

    open_folder(settings.archive).require_local()
    parameters = settings.model_dump(mode="json", exclude_unset=True)
    parameters["archive"] = str(settings.archive.expanduser().absolute())
    for name in ("source", "earthquakes", "publish_to"):
        if place := getattr(settings, name):
            parameters[name] = as_parameter(place)
    return parameters


def existing_archive(folder: Path | None) -> "Archive":
    from storage import Archive

    return Archive(resolve_settings(archive=folder).archive).require()


def parse_day(flag: str, text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise UsageError(f"{flag} {text!r} is not a date; write it like 2011-03-11") from None


def parse_time(flag: str, text: str) -> datetime:
    """Read a flag's time. One without a zone is UTC."""
    try:
        time = datetime.fromisoformat(text)
        return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise UsageError(f"{flag} {text!r} is not a time; write it like 2011-03-11T05:46") from None


def _named_values(flag: str, pairs: list[str] | None) -> dict[str, float] | None:
    """Parse a repeated NAME=VALUE flag. Gives None if it was not used."""
    values = {}
    for pair in pairs or ():
        name, _, value = pair.partition("=")
        try:
            values[name.strip().replace("-", "_")] = float(value)
        except ValueError:
            raise UsageError(f"{flag} {pair!r} sets no number; write {flag} NAME=VALUE") from None
    return values or None
