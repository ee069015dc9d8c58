"""Reading a single cell of a table as a number, a name or a heading with a unit."""

import math
import re
import unicodedata
from typing import Literal

# Workbooks and arrays hold numbers as such. Everything else is text, and empty text is an empty cell.
type Cell = str | float
# A decimal mark.
type Mark = Literal[".", ","]
type CellKind = Literal["number", "date", "missing", "word"]

MARKS: tuple[Mark, Mark] = (".", ",")

_MISSING = re.compile(r"|[+-]?(nan|inf|infinity|∞)|n/?a|n\.a\.|null|none|\?|#[\w/]+[!?]|#n/a|#nv|###+", re.I)
_DATE = re.compile(
    r"\d{1,4}([-/.])(\d{1,2}|[^\W\d]{3,})\1\d{1,4}\b|\d+:\d\d|(\d+ )?[^\W\d]{3,9}\.? (\d+, )?\d{4} \d+:"
)
_BRACKETED = re.compile(r"(.*?)\s*[\[({]([^\[\](){}]*)[\])}]")
_SUFFIXED = re.compile(r"(.+?)(?:\s*[_/,]\s*|\s+in\s+|\s+)(\S+)")
_SIGNS = str.maketrans({"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\N{RIGHT SINGLE QUOTATION MARK}": "'"})

# Factors to mm and MPa.
LENGTH_UNITS = {"mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4, "inch": 25.4}
STRESS_UNITS = {
    **dict.fromkeys(("mpa", "n/mm2", "n/mm^2", "nmm-2"), 1.0),
    **dict.fromkeys(("pa", "n/m2", "n/m^2"), 1e-6),
    **dict.fromkeys(("kpa", "kn/m2", "kn/m^2"), 1e-3),
    **dict.fromkeys(("kn/cm2", "kn/cm^2"), 10.0),
    "gpa": 1e3,
    "bar": 0.1,
    "psi": 6.894757e-3,
    "ksi": 6.894757,
}
_UNITS = {*LENGTH_UNITS, *STRESS_UNITS, "s", "ms", "sec", "min", "h", "n", "kn", "nm", "knm", "-", "%"}


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][+-]?\d+)?", re.ASCII)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '"), ",": str.maketrans("dD,", "ee.", ". '")}


def number(cell: Cell, mark: Mark) -> float | None:
    """The number in a cell that uses some decimal mark, or ``None`` if it holds none."""
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    if text.endswith(")") and text.startswith("("):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return float(text.translate(_TO_PYTHON[mark])) if _NUMBER[mark].fullmatch(text) else None


def any_number(cell: Cell) -> float | None:
    """The number in a cell with either decimal mark, for a first look at a table."""
    value = number(cell, ".")
    return number(cell, ",") if value is None else value


def kind(cell: Cell) -> CellKind:
    """What a cell seems to hold. Dates include times of day."""
    if not isinstance(cell, str):
        return "missing" if math.isnan(cell) else "number"
    if any_number(cell) is not None:
        return "number"
    if _MISSING.fullmatch(cell):
        return "missing"
    return "date" if _DATE.match(cell) else "word"


def text(cell: Cell) -> str:
    """A cell as a name: in one Unicode form, with single spaces, and whole numbers without a point."""
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    return " ".join(unicodedata.normalize("NFC", cell.replace("\0", "")).split())


def folded(name: Cell) -> str:
    """A name as it is compared: letter case, character width and kinds of space make no difference."""
    return " ".join(unicodedata.normalize("NFKC", text(name)).casefold().replace("_", " ").split())


def name_and_unit(heading: Cell) -> tuple[str, str]:
    """The folded parts of a heading such as ``Force [kN]`` or ``thickness_mm``. Either may be empty."""
    whole = folded(heading)
    if match := _BRACKETED.fullmatch(whole):
        return match[1], match[2].replace(" ", "")
    if whole in _UNITS:
        return "", whole
    if (match := _SUFFIXED.fullmatch(whole)) and match[2] in _UNITS:
        return match[1], match[2]
    return whole, ""
