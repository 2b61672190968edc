"""Print the tables of docs/accuracy.md as Markdown; name some to get only those."""

import argparse
import os
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.accuracy.corpus import Corpus
from benchmarks.accuracy.detection import real_delays, small_waves
from benchmarks.accuracy.false_notices import false_notices
from benchmarks.accuracy.faults import faults
from benchmarks.accuracy.flags import flags
from benchmarks.accuracy.forecasts import forecasts
from benchmarks.accuracy.holes import holes
from benchmarks.accuracy.kamchatka import kamchatka
from benchmarks.accuracy.known_waves import known_waves
from benchmarks.accuracy.levels import levels
from benchmarks.accuracy.qc_recorders import qc_against_recorders
from benchmarks.accuracy.quiet import quiet_water
from benchmarks.accuracy.real_waves import real_crests, tohoku
from benchmarks.accuracy.recorders import against_ncei
from benchmarks.accuracy.second_waves import second_waves
from benchmarks.accuracy.shaken import shaken_crests
from benchmarks.accuracy.week import week_ahead

TABLES = {
    "quiet": quiet_water,
    "forecasts": forecasts,
    "week": week_ahead,
    "crests": real_crests,
    "tohoku": tohoku,
    "waves": known_waves,
    "holes": holes,
    "level": levels,
    "flags": flags,
    "faults": faults,
    "verdicts": qc_against_recorders,
    "kamchatka": kamchatka,
    "ncei": against_ncei,
    "delays": real_delays,
    "small": small_waves,
    "false": false_notices,
    "second": second_waves,
    "shaken": shaken_crests,
}


def markdown(table: pd.DataFrame) -> str:
    """Write a table with its index as the first columns."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            decimals = 1 if value < 99.95 else 0
            return "" if pd.isna(value) else f"{value:.{decimals}f}"
        return str(value)

    labels = table.index.nlevels
    lines = [[""] * labels + list(table.columns), ["---"] * labels + ["--:"] * table.shape[1]]
    lines += [map(cell, row) for row in table.reset_index().itertuples(index=False)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.accuracy", description=__doc__)
    parser.add_argument("tables", nargs="*", help=", ".join(TABLES))
    names = parser.parse_args().tables or list(TABLES)
    if unknown := [name for name in names if name not in TABLES]:
        parser.error(f"no table {unknown[0]}; choose from {', '.join(TABLES)}")
    folder = Path(os.environ.get("TIDEEOF_CORPUS", ""))
    if not (folder / "references/crests.csv").is_file():
        parser.error("set TIDEEOF_CORPUS to the folder of real records; see docs/accuracy.md")
    corpus = Corpus(folder)
    for name in names:
        print(f"{TABLES[name].__doc__}\n\n{markdown(TABLES[name](corpus))}\n", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
