"""The residual that detiding leaves in quiet water."""

import pandas as pd

import tideeof
from benchmarks.accuracy.contest import MM, rms
from benchmarks.accuracy.corpus import Corpus


def quiet_water(corpus: Corpus) -> pd.DataFrame:
    """Residual RMS in the quiet months (mm)."""
    flagged = {name: tideeof.quality_control(month) for name, month in corpus.quiet_months.items()}
    trained = bases_trained_elsewhere(flagged)
    scores = pd.DataFrame(
        {
            "guarded": rms(tideeof.detide(month)["residual_m"].dropna()),
            "eof": rms(tideeof.detide(month, "eof")["residual_m"].dropna()),
            "eof, trained on other stations": rms(
                tideeof.detide(month, "eof", basis=trained[name])["residual_m"].dropna()
            ),
        }
        for name, month in flagged.items()
    )
    return MM * scores.agg(["median", "min", "max"]).T


def bases_trained_elsewhere(flagged: dict[str, pd.DataFrame]) -> dict[str, tideeof.Basis]:
    """For each record, a basis from the two thirds of the stations that leave its own out."""
    stations = sorted({name[:5] for name in flagged})
    bases = {}
    for fold in range(3):
        own = [name for name in flagged if name[:5] in stations[fold::3]]
        basis = tideeof.train_basis({n: month for n, month in flagged.items() if n not in own})
        bases |= dict.fromkeys(own, basis)
    return bases
