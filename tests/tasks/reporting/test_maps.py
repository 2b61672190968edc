import numpy as np
import pytest
from matplotlib.path import Path

from tasks.reporting.maps import WORLD, MapFrame


@pytest.mark.parametrize(
    ("places", "widest"),
    [
        ([(-20, 175), (-30, -175)], 40),
        ([(10, -5), (20, 5)], 40),
        ([(38, 149)], 40),
        ([(58, 150), (-45, -72), (-15, 114)], 260),
        ([(0, 0), (0, 120), (70, -120)], 360),
    ],
)
def test_a_frame_holds_its_places_the_short_way_round(places, widest):
    frame = MapFrame.around(np.array(places, float), aspect=1.6)
    assert frame.width <= widest
    assert all(1 < percent < 99 for place in places for percent in frame.point(*place))


@pytest.mark.parametrize(
    "frame", [WORLD, MapFrame(130, 75, 200, 125), MapFrame(-230, 75, 200, 125)]
)
def test_land_lies_under_its_places_on_both_sides_of_the_date_line(frame):
    pieces = [np.array(piece.replace("l", " ").split(), int) for piece in frame.land.split("M")[1:]]
    outlines = [Path(np.cumsum(steps.reshape(-1, 2), axis=0)) for steps in pieces]

    def is_land(*place):
        point = np.array(frame.point(*place)) / 100 * (frame.units, frame.units / frame.aspect)
        return any(outline.contains_point(point) for outline in outlines)

    assert [is_land(*at) for at in ((-25, 135), (67, 175), (67, -178), (-10, -60))] == [True] * 4
    assert [is_land(*at) for at in ((0, 180), (40, 150), (25, -90))] == [False] * 3
