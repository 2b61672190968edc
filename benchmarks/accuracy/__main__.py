"""Print the tables of docs/accuracy.md as Markdown; name some to get only those."""

import argparse
import os
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.accuracy import tables
from benchmarks.accuracy.corpus import Corpus
from benchmarks.accuracy.detection import real_delays, small_waves
from benchmarks.accuracy.false_notices import false_notices
from benchmarks.accuracy.faults import faults
from benchmarks.accuracy.flags import flags
from benchmarks.accuracy.holes import holes
from benchmarks.accuracy.kamchatka import kamchatka
from benchmarks.accuracy.levels import levels
from benchmarks.accuracy.recorders import against_ncei
from benchmarks.accuracy.second_waves import second_waves
from benchmarks.accuracy.shaken import shaken_crests
from benchmarks.accuracy.week import week_ahead

TABLES = {
    "quiet": tables.quiet_water,
    "forecasts": tables.forecasts,
    "week": week_ahead,
    "crests": tables.real_crests,
    "tohoku": tables.tohoku,
    "waves": tables.known_waves,
    "holes": holes,
    "level": levels,
    "flags": flags,
    "faults": faults,
    "kamchatka": kamchatka,
    "ncei": against_ncei,
    "delays": real_delays,
    "small": small_waves,
    "false": false_notices,
    "second": second_waves,
    "shaken": shaken_crests,
}


def markdown(table: pd.DataFrame) -> str:
    def cell(value: object) -> str:
        if isinstance(value, float):
            return "" if pd.isna(value) else f"{value:.{int(value < 99.95)}f}"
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
