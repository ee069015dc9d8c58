"""Finding the character that separates the columns of a text table."""

import csv
import re
from collections.abc import Callable, Sequence
from itertools import pairwise

from fe_plugin.core.errors import InputError
from fe_plugin.tables.cells import Cell, Mark, name_and_unit, number
from fe_plugin.tables.layout import typical_rows

# Stands for any run of spaces and tabs, and so also for a file of one column.
SPACES = " "

_QUOTED = re.compile(r'"[^"]*"')
_TOKEN = re.compile(r'"([^"]*)"|([^ \t\n]+)')
_HEADING_TOKEN = re.compile(r'"([^"]*)"|([^ \t]+(?: ?[\[(][^\])]*[\])])?)')
_NUMBER_FIELD = re.compile(r"(?<![^\W\d])\d")
_COMMA_NUMBER = re.compile(r"([+-]?\d{1,18}),\d+")


def split(line: str, separator: str) -> list[Cell]:
    """The cells of one row, without quotes and outer spaces."""
    if separator == SPACES:
        return [quoted or bare for quoted, bare in _TOKEN.findall(line)]
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    return [field.strip() for field in fields or line.split(separator)]


def split_heading(line: str, width: int) -> list[Cell]:
    """Split the headings above ``width`` columns that spaces separate. A heading may hold spaces too."""
    options: list[list[Cell]] = [
        [quoted or bare for quoted, bare in _HEADING_TOKEN.findall(line)],
        split(line, SPACES),
        [*re.split(r"\s{2,}|\t", line.strip())],
    ]
    return next((cells for cells in options if len(cells) == width), [line.strip()])


def find_separator(
    name: str, lines: Sequence[tuple[int, str]], decimal: Mark | None, warn: Callable[[str], None]
) -> str:
    """Find the separator from the first lines of a file, which are numbered and not blank."""
    bare = [(line, _QUOTED.sub(_without_separators, text).strip(" ")) for line, text in lines]
    body = typical_rows([text for _, text in bare], lambda text: bool(_NUMBER_FIELD.search(text)))

    def mostly(character: str) -> bool:
        return sum(character in text for text in body) > len(body) / 2

    for separator in ";|":
        if mostly(separator):
            return separator
    # Tabs that only align, or that follow a comma, do not each start a new cell.
    if mostly("\t") and not mostly(",\t"):
        aligned = len({text.count("\t") for text in body}) > 1 and mostly("\t\t")
        return SPACES if aligned else "\t"
    tokens = [token for text in body for _, token in _TOKEN.findall(text) if "," in token]
    if not tokens:
        return SPACES
    if decimal == "." or any(token.strip(",") != token or number(token, ",") is None for token in tokens):
        return ","
    return "," if decimal is None and not mostly(" ") and _two_columns(name, bare, warn) else SPACES


def _without_separators(quoted: re.Match[str]) -> str:
    """A stand-in for a quoted cell, which shows only whether it holds a digit."""
    return "<0>" if re.search(r"\d", quoted[0]) else "<>"


def _two_columns(name: str, lines: Sequence[tuple[int, str]], warn: Callable[[str], None]) -> bool:
    """Whether lines such as ``1,5`` hold two columns, or one number with a decimal comma."""
    numeric = (index for index, (_, text) in enumerate(lines) if re.fullmatch(r"[-+\d.,eE]*\d", text))
    start = next(numeric, 0)
    data = [text for _, text in lines[start:]]
    above = [text.split(",") for _, text in lines[:start]][-2:]
    if any(len(row) == 2 and name_and_unit(row[1])[0] for row in above) and len(above[-1]) == 2:
        return True
    if any(re.fullmatch(r"[+-]?\d+(\.\d+)?,([+-]\d+|\d*\.\d*)", text) for text in data):
        return True
    if any(re.match(r"-0,|.*,0\d", text) for text in data):
        return False
    first_parts = [int(match[1]) for text in data if (match := _COMMA_NUMBER.fullmatch(text))]
    steps = {later - earlier for earlier, later in pairwise(first_parts)}
    problem = f"{name}, line {lines[start][0]}: {data[0]!r} may be two columns or have a decimal comma"
    remedy = 'add a row of headings, or give decimal = "," or "."'
    if steps and min(steps) > 0:
        # The first parts rise like a time. Even steps over more than three rows are no accident.
        if len(first_parts) > 3 and len(steps) == 1 and not above:
            return True
        raise InputError(f"{problem}, which is ambiguous; {remedy}")
    if not above and len(first_parts) == len(data):
        warn(f"{problem}, and was read as one number; {remedy}")
    return False
