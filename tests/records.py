"""A small event-rich record, and the forms in which people save one."""

from datetime import UTC, datetime, timedelta

from tideeof.simulation import SimulatedBuoy, Tsunami, ndbc_text

START = datetime(2011, 3, 12, tzinfo=UTC)  # the 13th settles the order of day and month
BUOY = SimulatedBuoy("99001", incidents=(Tsunami(START + timedelta(hours=20, minutes=7), 2),))
RECORD = BUOY.record(START, START + timedelta(days=2))
TEXT = ndbc_text(RECORD).decode()
HEADER, ROWS = TEXT.splitlines()[:2], TEXT.splitlines()[2:]


def lines(*parts):
    return "\n".join(parts) + "\n"


def table(header="time,interval_s,height_m", row="{t:%Y-%m-%dT%H:%M:%SZ},{i},{h}", record=RECORD):
    """Fields: t time, i interval, k NDBC's type, h height, c height with a decimal comma."""
    rows = []
    for time, interval, height in record.itertuples(index=False):
        h = "" if height != height else f"{height:.3f}"
        fields = {"t": time, "i": interval, "k": {900: 1, 60: 2, 15: 3}[interval], "h": h}
        rows.append(row.format(**fields, c=h.replace(".", ","), mm=h.replace(".", "")))
    return lines(*([header] if header else []), *rows)
