"""Where the data of a table start, and which of the rows above them are its headings."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby

from fe_plugin.tables.cells import Cell, CellKind, kind, name_and_unit

# The number of the line that a row starts on, and the row's cells.
type NumberedRow = tuple[int, list[Cell]]

# The rows that are looked at to find the layout. Titles and export details must end well within them.
HEAD_ROWS = 400

_HEADING_ROWS = 4  # names, units and the like take at most so many rows above the data
_FEWEST_TYPICAL_ROWS = 3  # so that one damaged row is outvoted
_STARTS_AS_NUMBER = re.compile(r"[+-]\d|\d+[.,]\d")
_ENDS_AS_NUMBER = re.compile(r"\w+ (-\d+|[+-]?\d+[.,]\d+)")
_TIME_NAMES = re.compile(
    r"(elapsed |rel\w* |abs\w* )?(t|time ?(stamp|step)?|date( ?/? ?time)?|zeit(stempel)?|datum|uhrzeit|temps|"
    r"tiempo|tempo|tijd|tid|aika|czas|время|时间|時間|시간|seconds?|secs?|minutes?|hours?|days?|"
    r"sample|index|step|scan|record|row|no\.?|nr\.?|unnamed: 0)"
)


@dataclass(frozen=True)
class TableLayout:
    """What the first rows of a table show.

    Attributes:
        above: The rows above the data: titles, headings and units.
        data: The first rows of data.
        kinds: What most cells of each column hold.
    """

    above: Sequence[NumberedRow]
    data: Sequence[NumberedRow]
    kinds: Sequence[CellKind]

    def headings(self) -> list[list[Cell]]:
        """The last rows above the data that have a cell for each column, from the top down."""
        filled = max((index + 1 for index, usual in enumerate(self.kinds) if usual != "missing"), default=0)
        rows = [
            cells
            for _, cells in self.above[-_HEADING_ROWS:]
            # A lone cell above several columns is a title.
            if len(cells) >= filled and (filled == 1 or any(cell != "" for cell in cells[1:]))
        ]
        return [with_width(cells, len(self.kinds)) for cells in rows]


def with_width(cells: list[Cell], width: int) -> list[Cell]:
    """Cut a row to some width, or fill it up with empty cells."""
    return [*cells[:width], *[""] * (width - len(cells))]


def is_time_name(heading: Cell) -> bool:
    """Whether a heading names a time or a running number."""
    name, unit = name_and_unit(heading)
    return bool(_TIME_NAMES.fullmatch(name)) or (not name and unit in ("s", "ms", "sec"))


def typical_rows[T](rows: Sequence[T], has_numbers: Callable[[T], bool]) -> list[T]:
    """The rows that are most likely data, which are the later half of the last run of rows with numbers."""
    runs = [list(run) for numeric, run in groupby(rows, has_numbers) if numeric]
    return runs[-1][-max(_FEWEST_TYPICAL_ROWS, len(runs[-1]) // 2) :] if runs else []


def find_layout(rows: Sequence[NumberedRow], *, ragged: bool) -> TableLayout | None:
    """Divide the first rows into headings and data, or return ``None`` if there are no numbers in them.

    A row is left out as a title or heading only if it cannot be data, so that a damaged first row is
    reported and not skipped.

    Args:
        rows: The first rows of the table that are not blank.
        ragged: Whether rows may leave out their last cells, which they cannot if spaces separate the columns.
    """
    cell_kinds = [[kind(cell) for cell in cells] for _, cells in rows]
    body = typical_rows(cell_kinds, lambda kinds: "number" in kinds)
    if not body:
        return None
    widths = Counter(len(kinds) for kinds in body)
    width = max(widths, key=lambda size: (widths[size], size))
    kinds = [_usual_kind([row[index] for row in body if index < len(row)]) for index in range(width)]
    typed = [index for index in range(width) if kinds[index] in ("number", "date")]

    def is_data(row: list[CellKind]) -> bool:
        return all(index < len(row) and row[index] == kinds[index] for index in typed)

    start = next((index for index, row in enumerate(cell_kinds) if is_data(row)), cell_kinds.index(body[0]))
    while start and _may_be_data(rows[start - 1][1], cell_kinds[start - 1], kinds):
        start -= 1
    if width == 1 and start > 1 and _ENDS_AS_NUMBER.fullmatch(str(rows[start - 1][1][0])):
        start -= 1
    if ragged and start:
        # Columns that the headings name and that are still empty in the first rows.
        named = max((index + 1 for index, cell in enumerate(rows[start - 1][1]) if cell != ""), default=0)
        kinds += ["missing"] * (named - width)
    for index in range(len(kinds)):
        if kinds[index] == "missing":
            kinds[index] = _usual_kind([row[index] for row in cell_kinds[start:] if index < len(row)])
    return TableLayout(rows[:start], rows[start:], kinds)


def _usual_kind(column: list[CellKind]) -> CellKind:
    """What most of the filled cells of a column hold. Numbers win a tie."""
    counts = Counter(found for found in column if found != "missing")
    return max(counts, key=lambda found: (counts[found], found == "number"), default="missing")


def _may_be_data(cells: list[Cell], cell_kinds: list[CellKind], kinds: list[CellKind]) -> bool:
    """Whether a row just above the first intact row of data may be a damaged row of data."""
    first = str(cells[0])
    if is_time_name(first) or first.endswith(":") or (first.startswith("#") and cell_kinds[0] == "word"):
        return False
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
        return False  # pandas numbers the columns that have no name
    numbers = [index for index in range(min(len(cells), len(kinds))) if kinds[index] == "number"]
    if all(what == "missing" for what in cell_kinds) or cell_kinds[0] == kinds[0] == "date":
        return True
    return any(
        cell_kinds[index] == "number"
        or (cell_kinds[index] == "word" and _STARTS_AS_NUMBER.match(str(cells[index])))
        or (cell_kinds[index] == "missing" and cells[index] != "")
        for index in numbers
    )
