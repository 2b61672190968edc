"""Ready-made networks. Their ids begin with 99, which is no ocean's in the WMO's numbering."""

from datetime import UTC, datetime, timedelta

import numpy as np

from tideeof.simulation.buoy import SimulatedBuoy
from tideeof.simulation.earthquakes import SimulatedEarthquake
from tideeof.simulation.incidents import Glitch, Incident, LevelStep, Outage, Trigger, Tsunami

_FIRST_ID = 99001
_LOST_TRANSMISSIONS = 0.025
_TRIGGERS_A_YEAR = 4.0
_TSUNAMI_SHARE = 0.13  # of triggers
_GLITCHES_A_YEAR = 4.0
_OUTAGES_A_YEAR = 0.6  # each of 1 to 30 days, and ended by a new instrument at another depth


def demo_earthquake(last_night: datetime) -> SimulatedEarthquake:
    return SimulatedEarthquake(_hours_before(last_night, 40), 38.5, 144.0)


def demo_network(last_night: datetime) -> tuple[SimulatedBuoy, ...]:
    """Six buoys with a story in their last three days: a tsunami, an outage and a glitch."""
    outage = Outage(_hours_before(last_night, 62), _hours_before(last_night, 44))
    glitch = Glitch(_hours_before(last_night, 58))
    pacific = (
        SimulatedBuoy("99001", "near the earthquake", 38.0, 150.0, 5600.0),
        SimulatedBuoy("99002", "far from the earthquake", 22.0, -170.0, 4700.0),
        SimulatedBuoy("99003", "an outage", 50.0, -150.0, 4500.0, incidents=(outage,)),
        SimulatedBuoy("99004", "a glitch", -18.0, -90.0, 4300.0, incidents=(glitch,)),
        SimulatedBuoy("99005", "south of the earthquake", 15.0, 155.0, 5700.0),
    )
    atlantic = SimulatedBuoy("99006", "in another ocean", 23.0, -64.0, 5800.0)
    return (*map(demo_earthquake(last_night).reaching, pacific), atlantic)


def _hours_before(moment: datetime, hours: float) -> datetime:
    return moment.replace(minute=0, second=0, microsecond=0) - timedelta(hours=hours)


def typical_network(count: int, first_year: int, last_year: int) -> tuple[SimulatedBuoy, ...]:
    """Buoys with everyday trouble: some 5% of slots missing and 6% of rows in event mode.

    A buoy's year is the same whichever count and other years are asked for.
    """
    buoys = []
    for number in range(_FIRST_ID, _FIRST_ID + count):
        random = np.random.default_rng(number)
        years = range(first_year, last_year + 1)
        buoys.append(
            SimulatedBuoy(
                station=str(number),
                place=f"buoy {number - _FIRST_ID + 1}",
                latitude=round(random.uniform(-45, 52), 3),
                longitude=round(random.uniform(150, 240) + 180, 3) % 360 - 180,
                depth_m=round(random.uniform(2800, 5900)),
                noise_m=random.uniform(0.0014, 0.0026),
                lost_share=_LOST_TRANSMISSIONS,
                incidents=tuple(each for year in years for each in _typical_year(number, year)),
            )
        )
    return tuple(buoys)


def _typical_year(number: int, year: int) -> list[Incident]:
    """Draw one year of a buoy's incidents."""
    random = np.random.default_rng([number, year])

    def moments(mean_count: float) -> list[datetime]:
        minutes = random.integers(365 * 1440, size=random.poisson(mean_count))
        return [datetime(year, 1, 1, tzinfo=UTC) + timedelta(minutes=int(m)) for m in minutes]

    incidents: list[Incident] = []
    for time in moments(_TRIGGERS_A_YEAR):
        if random.uniform() < _TSUNAMI_SHARE:
            height_m = 0.02 * 25 ** random.uniform()  # 2 to 50 cm, evenly in the logarithm
            period = random.uniform(12, 50)
            hours = random.uniform(12, 35)
            incidents.append(Tsunami(time, hours, height_m=height_m, period_minutes=period))
        else:
            incidents.append(Trigger(time, random.uniform(3, 8), random.uniform(0.03, 0.3)))
    for time in moments(_GLITCHES_A_YEAR):
        incidents.append(Glitch(time, -0.1 * 30 ** random.uniform()))
    for time in moments(_OUTAGES_A_YEAR):
        end = time + timedelta(days=int(random.integers(1, 31)))
        incidents += [Outage(time, end), LevelStep(end, random.normal(0, 3))]
    return incidents
