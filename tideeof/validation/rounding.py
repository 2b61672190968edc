"""How a figure is rounded for people, so that it reads the same wherever it is shown."""


def as_percent(share: float) -> float:
    """A share in percent, to one decimal. 100 means all and 0 means none, never nearly so."""
    percent = round(100 * share, 1)
    return min(max(percent, 0.1), 99.9) if 0 < share < 1 - 1e-12 else percent


def as_millimetres(metres: float) -> float:
    """A height in millimetres: to one decimal below 100, and whole from there."""
    return round(1000 * metres, 1 if abs(metres) < 0.1 else 0)


def as_hours(hours: float) -> float:
    """An age in hours, to one decimal."""
    return round(hours, 1)
