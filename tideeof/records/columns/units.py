"""Units of height and pressure: what they are in metres, and where a title states one."""

import re

_METRES_PER_PSI = 0.67  # the constant with which a DART buoy itself turns pressure into height
_METRES_PER_BAR = 10 * _METRES_PER_PSI / 0.6894757
_METRES_PER_PASCAL = _METRES_PER_BAR / 1e5
_PREFIXES = {"micro": 1e-6, "milli": 1e-3, "centi": 0.01, "deci": 0.1, "": 1.0}
_PREFIXES |= {"hecto": 100.0, "kilo": 1e3, "mega": 1e6}
_PREFIXED = dict.fromkeys(["metre", "meter", "metro", "mètre"], 1.0)
_PREFIXED |= {"bar": _METRES_PER_BAR, "pascal": _METRES_PER_PASCAL}
_SPELLED_OUT = {
    prefix + unit: scale * metres
    for prefix, scale in _PREFIXES.items()
    for unit, metres in _PREFIXED.items()
}
_SYMBOLS = {
    **{"m": "metre", "dm": "decimetre", "cm": "centimetre", "mm": "millimetre", "km": "kilometre"},
    **{"pa": "pascal", "hpa": "hectopascal", "kpa": "kilopascal", "mpa": "megapascal"},
    **{"dbar": "decibar", "db": "decibar", "cbar": "centibar", "kbar": "kilobar"},
    **{"mbar": "millibar", "mb": "millibar", "ubar": "microbar", "um": "micrometre"},
}
_METRES_PER_UNIT = {
    **_SPELLED_OUT,
    **{symbol: _SPELLED_OUT[name] for symbol, name in _SYMBOLS.items()},
    **dict.fromkeys(["ft", "foot", "feet"], 0.3048),
    **dict.fromkeys(["in", "inch", "inches"], 0.0254),
    **dict.fromkeys(["yd", "yard"], 0.9144),
    **dict.fromkeys(["fm", "fathom"], 1.8288),
    **dict.fromkeys(["psi", "psia", "psig"], _METRES_PER_PSI),
    **dict.fromkeys(["atm", "atmosphere"], 101_325 * _METRES_PER_PASCAL),
    **dict.fromkeys(["torr", "mmhg"], 133.322 * _METRES_PER_PASCAL),
    "inhg": 3386.39 * _METRES_PER_PASCAL,
}
_METRES_PER_UNIT |= {f"{unit}s": size for unit, size in _METRES_PER_UNIT.items() if len(unit) > 1}
COMMON_UNITS = "m, cm, mm, ft, psi, dbar, bar, mbar, hPa, kPa, MPa or Pa"

_RESPELLINGS = {
    r"[_\s]+": " ",
    "[µμ]": "u",
    rf"\b({'|'.join(filter(None, _PREFIXES))})[ -]": r"\1",  # "deci bar"
    r"\b([dm])[ -](?=bars?\b)|\b([hkm]) (?=pa\b)|\b(mm|in) (?=hg\b)": r"\1\2\3",  # "h Pa"
    r"\b(k?)n(?: ?/ ?m\^?[2²]|[ .]m\^?-2)|\bkg m-1 s-2": r"\1pa",  # "N/m^2"
    r"\blbf? ?/ ?in\^?[2²]|pounds?(?:[ -]force)? per square inch": "psi",
}
_FACTOR = r"\d*\.?\d+(?:e[+-]?\d\d?)?"
# Captures a factor, the unit, and any words after it, as in "0.1 mm above datum".
_UNIT = re.compile(rf"(?:in )?({_FACTOR})? ?([^\W\d]+)\.?(?:[ ,;]+(\w.*))?")
# After a unit these make it another one, as in "mm H2O" or "m per s". A datum does not.
_ALTERS_A_UNIT = re.compile(r"(?:of )?(?:per|h2o|hg|mercury|wc|s|x ?\d+|times|or)\b")
_BRACKETED = re.compile(r"[(\[{<]([^()\[\]{}<>]*)[)\]}>]?")
# What may stand in a title's brackets and be no unit: a station, a datum, or a state of the data.
_NO_UNIT = re.compile(
    r"|-|\d{5,}|m[sl]l?[lw]|m[ht]h?[wl]|lat|cd|na[vp]d? ?\d*|raw|abs(olute)?|obs(erved)?|verified"
)
# What is surely meant as a unit, though we do not know its size.
_OTHER_UNIT = re.compile(
    r"(?:\bin |/ ?)([^\W\d]\S*)$|\b(\w*h2o|\w?sw|counts?|volts?|m?v|k?hz|nm|miles?|furlongs?)\b"
)


def metres_per(unit: str) -> float | None:
    """The height of water that one of a unit stands for, as in "hPa", "0.1 mm" or "ft MLLW"."""
    match = _UNIT.fullmatch(_respelled(unit))
    if not match or match[2] not in _METRES_PER_UNIT or _ALTERS_A_UNIT.match(match[3] or ""):
        return None
    return float(match[1] or 1) * _METRES_PER_UNIT[match[2]] or None


def unit_in_title(title: str) -> str | None:
    """What a column's title gives as its unit, whether or not `metres_per` understands it."""
    brackets = [text.strip() for text in _BRACKETED.findall(title)][::-1]
    for text in brackets:
        for piece in (text, *re.split(r"[,;:=]| in ", text)):
            if metres_per(piece):
                return piece.strip()
    outside = _respelled(spaced_words(without_brackets(title)))
    if unit := _last_known_unit(outside):
        as_written = re.findall(re.escape(unit), title, re.IGNORECASE)
        return str(as_written[-1]) if as_written else unit
    # Alone, "v" is short for a value and not for volts.
    if outside != "v" and (other := _OTHER_UNIT.search(outside)):
        return other[1] or other[2]
    return next((text for text in brackets if not _NO_UNIT.fullmatch(text.lower())), None)


def without_brackets(title: str) -> str:
    return _BRACKETED.sub(" ", title).strip()


def spaced_words(title: str) -> str:
    """`SeaLevel`, `PressureMPa` and `heightmm` with a space between their words."""
    title = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", title)
    return re.sub(r"(?i)(height|level|pressure|depth|elevation)(?=[a-z]{2})", r"\1 ", title)


def _last_known_unit(text: str) -> str | None:
    """The text from its last word that is a unit, with any factor before that word."""
    for word in reversed(list(re.finditer(r"[^\W\d]+", text))):
        # "in" is an inch only at the end, and "atm" in front is the air's pressure.
        is_last = word.end() == len(text)
        if word[0] in _METRES_PER_UNIT and (is_last or word[0] not in ("in", "atm")):
            factor = re.search(r"(?:0\.\d+|1e[+-]?\d+) ?$", text[: word.start()])
            return text[factor.start() if factor else word.start() :]
    return None


def _respelled(text: str) -> str:
    """The text in lower case, with each unit in the spelling that our table has."""
    text = text.lower()
    for pattern, plain in _RESPELLINGS.items():
        text = re.sub(pattern, plain, text)
    return text.strip()
