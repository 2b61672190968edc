"""Score a basis by the errors that it makes on a station's quiet days."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tideeof.bases.basis import THREE_DAY_SLOTS, Basis
from tideeof.core.arrays import DAY_S, LUNAR_DAY_SLOTS, SLOT_S, Floats, rms
from tideeof.core.samples import Samples
from tideeof.eof import predicting_matrix, projection_matrix
from tideeof.forecasting import wiener
from tideeof.forecasting.eof import KNOWN_SLOTS
from tideeof.forecasting.history import History
from tideeof.fragments import draw_fragments, quiet_starts
from tideeof.training.fitting import FRAGMENTS_PER_STATION

SCORED_ORIGINS = 20  # For each station, and at least a day apart.
# One score for each part of a basis: its name in the archive, and in a sentence.
SCORES = {
    "one_day_fit_rms_m": "one-day fit",
    "eof_forecast_rms_m": "eof forecast",
    "wiener_forecast_rms_m": "wiener forecast",
}

# For each name in SCORES, each station's RMS error in metres.
Scores = dict[str, Floats]


@dataclass(frozen=True)
class Cases:
    """What every basis is asked to fit and to forecast at one station.

    Attributes:
        fragments: count x 297 heights, each less its first. Two lunar days are known, and the
            third is to be fitted and forecast.
        histories: what was known at each origin of a `wiener` forecast.
        outcomes: origins x 99 heights, the lunar day that followed each.
    """

    fragments: Floats
    histories: list[History]
    outcomes: Floats

    @classmethod
    def drawn_from(cls, samples: Samples) -> "Cases":
        rng = np.random.default_rng(0)
        fragments = draw_fragments(samples, THREE_DAY_SLOTS, FRAGMENTS_PER_STATION, rng)

        regular, starts = quiet_starts(samples, THREE_DAY_SLOTS)
        stride = max(DAY_S // SLOT_S, len(starts) // SCORED_ORIGINS)
        origin_rows = starts[::-stride] + KNOWN_SLOTS - 1
        origins_s = regular.seconds[origin_rows].tolist()
        following_rows = origin_rows[:, None] + 1 + np.arange(LUNAR_DAY_SLOTS)
        return cls(
            fragments=fragments - fragments[:, :1],
            histories=[History.before(samples, origin_s) for origin_s in origins_s],
            outcomes=regular.height_m[following_rows],
        )


def score(basis: Basis, stations: Sequence[Cases]) -> Scores:
    """Measure the basis's errors at each station."""
    projection = projection_matrix(basis.one_day)
    prediction = predicting_matrix(basis.three_day)
    rms_m: dict[str, list[float]] = {name: [] for name in SCORES}
    for cases in stations:
        known = cases.fragments[:, :KNOWN_SLOTS]
        last_day = cases.fragments[:, KNOWN_SLOTS:]
        forecasts = wiener.predict(cases.histories, basis.spectrum, LUNAR_DAY_SLOTS)[0]
        rms_m["one_day_fit_rms_m"].append(_rms(last_day - last_day @ projection))
        rms_m["eof_forecast_rms_m"].append(_rms(last_day - known @ prediction.T))
        rms_m["wiener_forecast_rms_m"].append(_rms(forecasts - cases.outcomes))
    return {name: np.array(values) for name, values in rms_m.items()}


def _rms(errors: Floats) -> float:
    """The RMS of the errors that are known, or NaN if no forecast could be made."""
    made = errors[~np.isnan(errors)]
    return rms(made) if made.size else np.nan
