"""The bases in use: where they came from, their scores and their pass bands."""

import hashlib

import numpy as np

from storage import Archive
from storage.schemas import FORMAT_VERSION
from tasks.reporting.axes import axis_around, number_axis
from tasks.reporting.chart import Chart
from tasks.reporting.drawn import read_drawn, write_drawn
from tasks.reporting.pages import write_page
from tideeof import Basis, builtin_basis
from tideeof.bases.constituents import TIDAL_BANDS_CPD
from tideeof.filters import FilterBank, predicting_bank, projection_bank

PAGE = "bases.html"
SHOWN_BASES = 3
LISTED_DECISIONS = 12


def write_bases_page(archive: Archive) -> None:
    """Draw the page, unless the bases and the decisions about them are as it shows them."""
    index = archive.bases.index()
    shown = (index, builtin_basis().id, archive.simulated, FORMAT_VERSION)
    digest = hashlib.sha256(repr(shown).encode()).hexdigest()
    if read_drawn(archive, ".").get(PAGE) == digest and (archive.reports / PAGE).exists():
        return
    newest_first = list(dict.fromkeys(reversed(index.lineage)))[:SHOWN_BASES]
    bases = [archive.bases.load(basis_id) for basis_id in newest_first] or [builtin_basis()]
    write_page(
        archive,
        PAGE,
        "bases.html",
        pinned=index.pinned,
        builtin_id=builtin_basis().id,
        bases=[(basis.id, _pass_bands(basis)) for basis in bases],
        promotions={made.candidate_id: made for made in index.decisions if made.promoted},
        decisions=index.decisions[::-1][:LISTED_DECISIONS],
    )
    write_drawn(archive, ".", {PAGE: digest})


def _pass_bands(basis: Basis) -> list[Chart]:
    """Chart the gain of a few rows of each filter bank. A row is one slot of its fragment."""
    detiding = {50: "row 50, centred", 90: "row 90", 99: "row 99, live edge"}
    predicting = {4: "1 h ahead", 40: "10 h ahead", 80: "20 h ahead"}
    return [
        _gain_chart("One-day modes: detiding", projection_bank(basis.one_day), detiding, 8),
        _gain_chart("Three-day modes: forecast", predicting_bank(basis.three_day), predicting, 4),
    ]


def _gain_chart(title: str, bank: FilterBank, rows: dict[int, str], highest: float) -> Chart:
    frequencies = np.linspace(0, highest, 321)
    gains = {label: bank.row(row).amplitude(frequencies) for row, label in rows.items()}
    x = number_axis("Frequency (cycles a day)", 0, highest)
    chart = Chart(title, x, axis_around("Gain (m out for each m in)", *gains.values()))
    band_starts, band_ends = zip(*TIDAL_BANDS_CPD, strict=True)
    chart.spans("tidal bands", "gap", band_starts, band_ends)
    for (label, gain), style in zip(gains.items(), ("first", "second", "third"), strict=True):
        chart.line(label, style, frequencies, gain)
    return chart
