"""A table whose columns can be found by name and read in chunks."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError
from fe_plugin.tables import cells
from fe_plugin.tables.cells import MARKS, Cell, Mark
from fe_plugin.tables.layout import Layout, Row, padded

# Samples are numbered with 32 bits when they are counted.
MOST_ROWS = 1_000_000_000

_TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "somme", "average", "mean", "σ"}  # noqa: RUF001


@dataclass(frozen=True)
class Chunk:
    """Some rows of a table: the line of each, and the columns that were asked for, by their place."""

    lines: Ints
    numbers: dict[int, Floats]
    texts: dict[int, list[Cell]]


class Table(ABC):
    """A file or an array with columns. Places of columns count from 0, and from 1 in messages.

    Attributes:
        name: The file, for messages.
        kinds: What most cells of each column hold.
        headings: The rows of names and units above the data, from the top down; none without a header.
        warnings: What was doubtful in the rows that have been read.
        guessed_encoding: The code page, if the file did not show it.
    """

    line_word = "row"
    guessed_encoding: str | None = None

    def __init__(self, name: str, layout: Layout | None, decimal: Mark | None = None) -> None:
        if layout is None:
            raise InputError(f"{name}: there are no rows of numbers")
        self.name = name
        self.layout = layout
        self.decimal = decimal
        self.kinds = layout.kinds
        self.headings = layout.headings()
        self.warnings: list[str] = []
        self._next_line: int | None = layout.data[0][0]

    @abstractmethod
    def chunks(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Iterator[Chunk]:
        """All rows of some columns. Those in ``numbers`` must hold a finite number in every row."""

    def read(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Chunk:
        """All of :meth:`chunks` in one."""
        parts = list(self.chunks(numbers, texts))
        return Chunk(
            np.concatenate([part.lines for part in parts]),
            {place: np.concatenate([part.numbers[place] for part in parts]) for place in numbers},
            {place: [cell for part in parts for cell in part.texts[place]] for place in texts},
        )

    def find(self, *names: str) -> int | None:
        """The column with one of these headings, in any letter case and with or without a unit."""
        for name in names:
            for spelled in (cells.text, cells.folded, lambda heading: cells.name_and_unit(heading)[0]):
                wanted = cells.text(name) if spelled is cells.text else cells.folded(name)
                for row in self.headings:
                    places = [place for place, heading in enumerate(row) if spelled(heading) == wanted]
                    if len(places) == 1:
                        return places[0]
                    if places and row == self._names:
                        raise InputError(f"{self.name}: {len(places)} columns are named {name!r}")
        return None

    def mentions(self, *names: str) -> int:
        """How many of these words stand in the row above the data, even if it does not fit the columns."""
        above = " ".join(cells.folded(cell) for _, row in self.layout.above[-2:] for cell in row)
        return sum(name in above for name in names)

    @property
    def _names(self) -> list[Cell]:
        """The row of headings that names the most columns; the lowest of several."""
        return max(
            reversed(self.headings),
            key=lambda row: len({cells.name_and_unit(heading)[0] for heading in row} - {""}),
            default=[""] * len(self.kinds),
        )

    def heading(self, place: int) -> str:
        """A column's name, or nothing."""
        return cells.text(self._names[place])

    def label(self, place: int) -> str:
        """A column as messages name it."""
        return f"column {self.heading(place)!r}" if self.heading(place) else f"column {place + 1}"

    def unit_factor(self, place: int, factors: Mapping[str, float]) -> float:
        """The factor of the unit that a column's headings give; 1 if they give none of these."""
        units = [cells.name_and_unit(row[place])[1] for row in self.headings]
        unknown = [unit for unit in units if unit not in ("", "-")]
        if unknown and not factors.keys() & units:
            doubt = f"{self.name}: {unknown[0]!r} in {self.label(place)} is not a known unit, and was ignored"
            self.warnings += [doubt] * (doubt not in self.warnings)
        return next((factors[unit] for unit in reversed(units) if unit in factors), 1.0)

    def first_numbers(self, place: int) -> Floats:
        """The numbers in the first rows of a column, to tell what kind of column it is."""
        column = (padded(row, len(self.kinds))[place] for _, row in self.layout.data)
        values = (
            cells.number(cell, self.decimal) if self.decimal else cells.any_number(cell) for cell in column
        )
        return np.array([value for value in values if value is not None])

    def where(self, line: int) -> str:
        """The file and a line of it."""
        return f"{self.name}, {self.line_word} {line}"

    def error(self, line: int, cause: str) -> InputError:
        """An error that names the file, the line and the cause."""
        return InputError(f"{self.where(line)}: {cause}")

    def _from_rows(self, rows: Sequence[Row], numbers: Sequence[int], texts: Sequence[int]) -> Chunk:
        """Read cell by cell, which takes any spelling of a number and finds the line of a fault."""
        width = len(self.kinds)
        for line, row in rows:
            if any(cell != "" for cell in row[width:]):
                raise self.error(line, f"there are {len(row)} fields, where other rows have {width}")
        lines = np.array([line for line, _ in rows], dtype=np.int64)
        full = [row if len(row) >= width else padded(row, width) for _, row in rows]
        columns = {place: [row[place] for row in full] for place in (*numbers, *texts)}
        self._settle_decimal(lines, [columns[place] for place in numbers])
        values = {}
        for place in numbers:
            parsed = [cells.number(cell, self.decimal or ".") for cell in columns[place]]
            values[place] = np.array(parsed, dtype=float)
            for fault in np.flatnonzero(~np.isfinite(values[place]))[:1]:
                raise self._not_a_number(lines[fault], place, columns[place][fault])
        return Chunk(lines, values, {place: columns[place] for place in texts})

    def _note_blank_lines(self, lines: Ints) -> None:
        """Warn of the first line that is left out of a single column, given each chunk's lines in turn."""
        if len(self.kinds) > 1 or self._next_line is None:
            return
        expected = np.r_[self._next_line, lines[:-1] + 1]
        skipped = expected[lines != expected]
        self._next_line = None if len(skipped) else int(lines[-1]) + 1
        if len(skipped):
            self.warnings.append(
                f"{self.where(skipped[0])}: a {self.line_word} without a number was skipped; in one column "
                "it may be a missing sample"
            )

    def _refuse_totals(self, line: int, last: Sequence[Cell]) -> None:
        """Refuse a last row that sums up the others."""
        label = next((cell for cell in last if cell != ""), "")
        before = self.layout.data[0][1]
        if (
            cells.folded(label).rstrip(":") in _TOTALS
            and label not in before
            and self.kinds.count("word") < 2
        ):
            raise self.error(line, f"this row holds the {label!r} of the others, not data; remove it")

    def _not_a_number(self, line: int, place: int, cell: Cell) -> InputError:
        if cell == "":
            return self.error(line, f"there is a gap: {self.label(place)} is empty")
        if cells.kind(cell) == "missing":
            return self.error(line, f"there is a gap: {self.label(place)} holds {cells.text(cell)!r}")
        cause = "is not a finite number"
        if cells.kind(cell) == "number" and cells.number(cell, self.decimal or ".") is None:
            cause = f"is not a number with the file's decimal mark {self.decimal!r}"
        return self.error(line, f"{cells.text(cell)[:60]!r} in {self.label(place)} {cause}")

    @property
    def _usual_mark(self) -> Mark | None:
        """The mark that is taken for a decimal one even where it could part thousands."""
        return "."

    def _settle_decimal(self, lines: Ints, columns: Sequence[Sequence[Cell]]) -> None:
        """Take the decimal mark from the first number that can be read in one way only."""
        doubtful: dict[Mark, tuple[int, str]] = {}
        for line, *row in zip(lines, *columns, strict=True) if self.decimal is None else ():
            for cell in row:
                readings = {mark: value for mark in MARKS if (value := cells.number(cell, mark)) is not None}
                if len(readings) == 1:
                    self.decimal = next(iter(readings))
                    return
                if len(set(readings.values())) == 2:
                    doubtful.setdefault("." if "." in cell else ",", (line, cell))
        for mark, (line, cell) in doubtful.items():
            if mark != self._usual_mark:
                raise self.error(
                    line,
                    f"{cell!r} is ambiguous: {mark!r} may be a decimal mark or part thousands. "
                    'Give decimal = "." or ",", or save the file without thousands separators',
                )
        if doubtful:
            self.decimal = self._usual_mark
