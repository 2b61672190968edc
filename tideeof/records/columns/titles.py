"""The words by which a title says what its column holds."""

import re

from tideeof.records.columns.units import spaced_words

TIME_WORDS = {
    *("time", "times", "timestamp", "datetime", "date", "dates", "datenum"),
    *("utc", "gmt", "epoch", "since", "t", "stime"),
}
PRESSURE_WORDS = {
    *("pressure", "pressures", "pres", "press", "prs", "meanpres", "p", "bp", "obp"),
    *("druck", "pression", "presion", "presión"),
}
# Where the sea's surface is, and how far the sensor lies below it.
SURFACE_WORDS = {
    *("height", "heights", "sealevel", "level", "levels", "waterlevel", "elevation", "elev"),
    *("ssh", "slev", "slevel", "wl", "eta", "zeta"),
}
DEPTH_WORDS = {"depth", "depths", "tiefe", "profondeur", "profundidad"}
VALUE_WORDS = {"value", "val"}
HEIGHT_WORDS = PRESSURE_WORDS | SURFACE_WORDS | DEPTH_WORDS | VALUE_WORDS | {"column", "h", "bpr"}
SEA_FLOOR_WORDS = {"bottom", "seafloor", "floor", "seabed"}
PLACE_WORDS = {"lat", "latitude", "lon", "longitude"}
NEVER_HEIGHT_WORDS = PLACE_WORDS | {
    *("qc", "flag", "flags", "quality", "qartod", "status", "error", "err", "sigma", "std"),
    *("unnamed", "index", "count", "segment", "lead", "basis", "seconds", "interval"),
    *("temp", "temperature", "salinity", "conductivity"),
    *("air", "atmospheric", "baro", "barometric", "battery", "voltage", "wind", "significant"),
    # What is computed from a record. OOI's "meandepth" has had its tide taken out.
    *("residual", "resid", "detided", "meandepth", "drift", "predicted", "prediction", "predtide"),
}
_HEADER_WORDS = TIME_WORDS | HEIGHT_WORDS | {"year", "yyyy", "yy", "yr", "tide"}


def words_of(title: str) -> list[str]:
    """The words and numbers of a title, in lower case."""
    return re.findall(r"[^\W\d_]+|\d+", spaced_words(title).lower())


def has_word(title: str, words: set[str]) -> bool:
    return not words.isdisjoint(words_of(title))


def names_a_column(cell: str) -> bool:
    """Whether a cell could be the title of times or heights."""
    return has_word(cell, _HEADER_WORDS)


def names_a_pressure(title: str) -> bool:
    return has_word(title, PRESSURE_WORDS)
