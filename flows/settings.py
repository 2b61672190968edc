"""The settings. Each is a flag, a TIDEEOF_* variable and a flow parameter, under one name."""

import os
from dataclasses import fields
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AliasChoices, Field, FiniteFloat, ValidationError, field_validator
from pydantic_settings import BaseSettings, NoDecode, SettingsConfigDict, SettingsError

from flows.notices.addresses import check_notify_address, conceal_address, split_addresses
from storage.archive import check_station
from storage.bucket import check_address
from tideeof import QcSettings
from tideeof.errors import TideeofError
from tideeof.validation import HealthLimits

NDBC = "https://www.ndbc.noaa.gov"

Limits = TypeVar("Limits", QcSettings, HealthLimits)


class SettingError(TideeofError):
    """A setting has a value it cannot take: wrong usage, not a failed run."""


def _cores() -> int:
    """The default number of workers."""
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 8)  # Each takes 300 MB, and the disk sets the pace.


def _limits_with(kind: type[Limits], changes: dict[str, float], setting: str) -> Limits:
    """The default limits of that kind, with these changes."""
    names = [field.name for field in fields(kind)]
    if unknown := sorted(set(changes) - set(names)):
        raise SettingError(f"setting {setting} has no {unknown[0]!r}; use {', '.join(names)}")
    try:
        return kind(**changes)
    except TideeofError as error:
        raise SettingError(f"setting {setting}: {error}") from None


class Settings(BaseSettings):
    """What a run is told to do. Add a new setting at the end, since flows take them in order."""

    model_config = SettingsConfigDict(
        env_prefix="TIDEEOF_",
        env_nested_delimiter="__",
        env_ignore_empty=True,
        frozen=True,
        allow_inf_nan=False,
        hide_input_in_errors=True,
    )

    archive: Path = Field(Path("archive"), description="The archive's folder.")
    source: str = Field(NDBC, description="NDBC's address, a mirror's, or a folder laid out alike.")
    stations: Annotated[tuple[str, ...], NoDecode] = Field(
        (),
        validation_alias=AliasChoices("stations", "TIDEEOF_STATIONS", "TIDEEOF_STATION"),
        description="Station ids, separated by commas. Default: all.",
    )
    as_of: datetime | None = Field(None, description="Later rows are ignored. Default: now.")
    method: Literal["guarded", "eof"] = Field("guarded", description="How days are detided.")
    workers: int = Field(
        default_factory=_cores, ge=1, le=256, description="Stations at once. Default: the cores."
    )
    dask_scheduler: str | None = Field(
        None, description="Run station tasks on this Dask scheduler."
    )
    refresh_days: float = Field(
        7.0, ge=0, le=36500, description="Days between basis refreshes; 0 for on demand only."
    )
    train_on: str | None = Field(None, description="Train bases on this station alone.")
    timeout_s: float = Field(15.0, gt=0, description="How long a silent server is waited for.")
    lock_wait_s: float = Field(600.0, ge=0, description="How long another writer is waited for.")
    qc: dict[str, FiniteFloat] = Field({}, description="QC thresholds to change, by name.")
    health: dict[str, FiniteFloat] = Field({}, description="Health limits to change, by name.")
    earthquakes: str | None = Field(
        None, description="A list of earthquakes, as a file or an FDSN event address."
    )
    publish_to: str | None = Field(
        None, description="A folder or s3://bucket/prefix that gets a copy after each run."
    )
    # Each address is kept as its stand-in, so that no token is shown or stored with the settings.
    notify: Annotated[tuple[str, ...], NoDecode] = Field(
        (), description="Apprise addresses, or http(s) ones for JSON, that get every event."
    )

    @classmethod
    def resolve(cls, **given: Any) -> "Settings":
        """Check and combine the settings. A given value wins over a variable, unless it is None."""
        try:
            settings = cls(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            first = error.errors()[0]
            name = str(first["loc"][0]).lower().removeprefix("tideeof_")
            cause = first["msg"].removeprefix("Value error, ")
            raise SettingError(f"setting {name} (TIDEEOF_{name.upper()}): {cause}") from None
        except SettingsError as error:
            raise SettingError(f"{error}; give one value each, as in TIDEEOF_QC__NAME=1") from None
        settings.qc_settings()
        settings.health_limits()
        return settings

    def now(self) -> datetime:
        """The time that the run takes for the present: `as_of`, or else the clock's.

        A future time is refused. Once it was stored as reached, no later night would count as new.
        """
        clock = datetime.now(UTC)
        if self.as_of and self.as_of > clock + timedelta(days=1):
            raise SettingError(
                f"setting as_of ({self.as_of:%Y-%m-%dT%H:%M}) lies in the future; "
                "leave it out to run as of now"
            )
        return min(self.as_of or clock, clock).replace(microsecond=0)

    def qc_settings(self) -> QcSettings:
        return _limits_with(QcSettings, self.qc, "qc")

    def health_limits(self) -> HealthLimits:
        return _limits_with(HealthLimits, self.health, "health")

    @field_validator("stations", mode="before")
    @classmethod
    def _split_stations(cls, value: Any) -> tuple[str, ...]:
        items = [value] if isinstance(value, str | int) else value
        ids = (part.strip().upper() for item in items for part in str(item).split(","))
        return tuple(dict.fromkeys(check_station(station) for station in ids))

    @field_validator("notify", mode="before")
    @classmethod
    def _conceal_addresses(cls, value: Any) -> tuple[str, ...]:
        items = [value] if isinstance(value, str) else value
        addresses = [address for item in items for address in split_addresses(str(item))]
        for address in addresses:
            check_notify_address(address)
        return tuple(dict.fromkeys(map(conceal_address, addresses)))

    @field_validator("train_on")
    @classmethod
    def _check_train_on(cls, value: str | None) -> str | None:
        return value and check_station(value.upper())

    @field_validator("source", "earthquakes", "publish_to", mode="before")
    @classmethod
    def _accept_path(cls, value: Any) -> Any:
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    @field_validator("publish_to")
    @classmethod
    def _check_publish_to(cls, value: str | None) -> str | None:
        return value and check_address(value)

    @field_validator("as_of")
    @classmethod
    def _in_utc(cls, value: datetime | None) -> datetime | None:
        if value is None:
            return None
        if not 2000 <= value.year < 2200:
            raise ValueError(f"there is no DART data for {value.year}; write 2018-08-01T15:00")
        return value.astimezone(UTC) if value.tzinfo else value.replace(tzinfo=UTC)
