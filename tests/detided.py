"""What an archive's detided table promises, checked against its other tables."""

import pandas as pd

SLOT = pd.Timedelta(minutes=15)


def assert_new_columns_are_right(archive):
    """For buoys that sample on the clock's quarter hours, and have no outage of over a week."""
    for station in archive.stations_with_data():
        detided = archive.read_detided(station)
        slots = (detided["time"] + SLOT / 2).dt.floor(SLOT)
        every_slot = pd.date_range(slots.min(), slots.max(), freq=SLOT)
        assert slots[detided["is_regular"]].tolist() == every_slot.tolist()
        measured = set(slots[detided["height_m"].notna()])
        assert slots[detided["is_gap"]].tolist() == sorted(set(every_slot) - measured)
        observed = archive.read_observations(station)[["time", "segment"]]
        expected = pd.merge_asof(detided[["time"]], observed)["segment"]
        pd.testing.assert_series_equal(detided["segment"], expected)
