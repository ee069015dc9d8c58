"""Tables in Excel workbooks."""

import warnings
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import batched, dropwhile, islice
from pathlib import Path
from typing import Any

from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.tables.cells import Cell, Mark, folded
from fe_plugin.tables.layout import HEAD_ROWS, NumberedRow, TableLayout, find_layout
from fe_plugin.tables.table import Chunk, Table

MOST_UNPACKED_BYTES = 2_000_000_000

_CHUNK_ROWS = 1 << 16


class WorkbookTable(Table):
    """One sheet of an ``.xlsx`` file. Formulas give the values that were saved with them."""

    def __init__(self, path: Path, expected: Sequence[str], decimal: Mark | None, sheet: str | None) -> None:
        self._path = path
        with _opened(path) as book:
            sheets = {page.title: page for page in book.worksheets}
            if sheet is None:
                titles = [title for title, page in sheets.items() if page.sheet_state == "visible"]
            elif not (titles := [title for title in sheets if folded(title) == folded(sheet)]):
                raise InputError(f"{path}: {unknown_name('sheet', sheet, sheets)}")
            found = {
                title: find_layout(list(islice(_rows(sheets[title]), HEAD_ROWS)), ragged=True)
                for title in titles
            }
        layouts = {title: layout for title, layout in found.items() if layout is not None}
        if len(layouts) > 1:
            matches = {title: _matches(layout, expected) for title, layout in layouts.items()}
            layouts = {title: layouts[title] for title in layouts if matches[title] == max(matches.values())}
        if len(layouts) > 1:
            raise InputError(
                f"{path}: the sheets {', '.join(map(repr, layouts))} all hold numbers; give the `sheet`"
            )
        self._sheet = next(iter(layouts), "")
        super().__init__(
            f"{path}, sheet {self._sheet!r}" if layouts else str(path), layouts.get(self._sheet), decimal
        )

    def chunks(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Iterator[Chunk]:
        with _opened(self._path) as book:
            rows = dropwhile(lambda row: row[0] < self.layout.data[0][0], _rows(book[self._sheet]))
            for batch in batched(rows, _CHUNK_ROWS):
                chunk = self._from_rows(batch, numbers, texts)
                self._note_blank_lines(chunk.lines)
                yield chunk
            self._refuse_totals(*batch[-1])


def _matches(layout: TableLayout, expected: Sequence[str]) -> int:
    """How many of the expected names are among a sheet's headings."""
    headings = {folded(cell) for row in layout.headings() for cell in row}
    return sum(folded(name) in headings for name in expected)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > MOST_UNPACKED_BYTES:
            raise InputError(f"{path}: unpacked, it is past the limit of {MOST_UNPACKED_BYTES / 1e9:.0f} GB")
        with path.open("rb") as file, warnings.catch_warnings():
            # Its warnings are about styles and extensions, which hold no data.
            warnings.filterwarnings("ignore", module="openpyxl")
            yield openpyxl.load_workbook(file, read_only=True, data_only=True)
    except (zipfile.BadZipFile, zlib.error, KeyError, OSError, ValueError, SyntaxError) as error:
        raise InputError(f"{path}: this is not a readable .xlsx workbook ({error})") from None


def _rows(sheet: Any) -> Iterator[NumberedRow]:
    """Yield the rows of a sheet that are not blank, without their empty last cells."""
    # Some programs store a wrong extent, beyond which rows would be lost.
    sheet.reset_dimensions()
    for line, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        cells = [_cell(value) for value in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            yield line, cells


def _cell(value: Any) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value).strip()
