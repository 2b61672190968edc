"""The stations whose health has changed."""

from storage.archive import Archive
from tasks.common.summary import Announced, HealthChange


def health_changes(archive: Archive, announced: Announced) -> tuple[HealthChange, ...]:
    """The changes of status since the last notice. Updates `announced`.

    A station's first status is news only if it is an alarm.
    """
    changes = []
    for row in archive.read_health().to_dict("records"):
        station = row["station"]
        status = row["status"]
        previous = announced.health.get(station)
        if status != previous and (previous or status in ("warning", "failing")):
            changes.append(HealthChange(station, previous, status, row["reason"]))
        announced.health[station] = status
    return tuple(changes)
