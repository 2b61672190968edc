import re

import pandas as pd
import pytest

from tests.loopback import simulated_server


@pytest.mark.exhaustive  # tests/tideeof/paper runs a sample of the experiments.
def test_the_paper_is_reproduced_on_real_records(cli, corpus, tmp_path):
    result = cli("reproduce", "--source", corpus / "ndbc", "-o", tmp_path)
    assert result.status == 0
    claims = pd.read_parquet(tmp_path / "claims.parquet").set_index("claim")
    assert claims["experiment"].nunique() == 12
    assert "not tested" not in set(claims["verdict"])
    assert all(f"| {claim} |" in result.out for claim in claims.index)

    for claim, (lowest, highest) in {
        "One-day fit by 7+1, at every buoy": (2.0, 3.7),
        "One-day fit by 4+1": (5.5, 23),
        "Three-day fit by 9+1": (5.4, 12),
        "Gain at O1, P1, K1, M2, S2 and K2": (0.97, 1.06),
        "Gain at Q1 and N2": (1.1, 1.2),
        "Forecast error at 46403, all leads": (27, 31),
        "Forecast error at 21413, all leads": (20, 24),
    }.items():
        row = claims.loc[claim]
        assert lowest <= row["our_least"] <= row["our_most"] <= highest, claim
        assert row["verdict"] == "holds"
        assert "stand-in" in row["record_used"]

    leak = claims.loc["Expected leak of 5 cm of noise into the tide"]
    assert leak["our_most"] == pytest.approx(50 * (8 / 1471) ** 0.5, rel=0.02)
    crest = claims.loc["Median error of a crest that is the newest sample"]
    assert leak["verdict"] == crest["verdict"] == "does not hold"

    shown = re.findall(r'<img src="([^"]+)"', (tmp_path / "index.html").read_text("utf-8"))
    assert len(shown) == 17
    assert sorted(tmp_path / name for name in shown) == sorted(tmp_path.glob("figures/*"))


def test_a_source_that_cannot_be_asked_is_not_taken_for_one_without_records(cli, tmp_path):
    with simulated_server([]) as server:
        url = server.url
    result = cli("reproduce", "--source", url, "-o", tmp_path / "out")
    assert (result.status, result.err.count("\n")) == (1, 1)
    assert not (tmp_path / "out").exists()


def test_a_file_is_refused_as_the_output(cli, tmp_path):
    (tmp_path / "notes").write_text("mine")
    result = cli("reproduce", "--source", tmp_path, "-o", tmp_path / "notes")
    assert result.status == 2
    assert (tmp_path / "notes").read_text() == "mine"
