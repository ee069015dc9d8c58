"""Tables that are NumPy arrays, in memory or in ``.npy`` files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from tokenize import TokenError

import numpy as np

from fe_plugin.core.errors import InputError
from fe_plugin.tables.cells import Cell, CellKind
from fe_plugin.tables.layout import HEAD_ROWS, NumberedRow, TableLayout
from fe_plugin.tables.table import MOST_ROWS, Chunk, Table

_CHUNK_ROWS = 1 << 20
# An array that is wider than this, and wider than long, has its samples along the wrong axis.
_FEW_COLUMNS = 8
_SPECTRUM_COLUMNS = 3  # a single row that is longer than one block of a spectrum is a history
# By the letter of NumPy's kind of data.
_KINDS: dict[str, CellKind] = {
    "f": "number",
    "i": "number",
    "u": "number",
    "M": "date",
    "U": "word",
    "S": "word",
}


class ArrayTable(Table):
    """An array with a row for each sample: plain, or structured with named columns."""

    def __init__(self, name: str, array: np.ndarray) -> None:
        above: list[NumberedRow] = []
        if array.dtype.names and array.ndim == 1:
            self._columns = [array[field] for field in array.dtype.names]
            above = [(0, list(array.dtype.names))]
        elif array.ndim == 1 or (array.ndim == 2 and len(array) == 1 and array.shape[1] > _SPECTRUM_COLUMNS):
            self._columns = [array.reshape(-1)]
        elif array.ndim == 2 and array.shape[1] <= max(len(array), _FEW_COLUMNS):
            self._columns = list(array.T)
        else:
            raise InputError(
                f"{name}: the array has the shape {array.shape}, but needs one row for each sample"
            )
        if any(column.dtype.kind not in _KINDS or column.ndim != 1 for column in self._columns):
            raise InputError(f"{name}: the array holds {array.dtype}, not real numbers")
        self._length = len(self._columns[0]) if self._columns else 0
        if self._length > MOST_ROWS:
            raise InputError(f"{name}: {self._length:,} rows are past the limit of {MOST_ROWS:,}")
        head = zip(*(_cells(column[:HEAD_ROWS]) for column in self._columns), strict=True)
        data = [(line, list(row)) for line, row in enumerate(head, start=1)]
        kinds = [_KINDS[column.dtype.kind] for column in self._columns]
        super().__init__(name, TableLayout(above, data, kinds) if data and "number" in kinds else None)

    @classmethod
    def load(cls, path: Path) -> "ArrayTable":
        """Open an ``.npy`` file without reading all of it. Pickled objects are never loaded."""
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError, OverflowError, SyntaxError, TokenError) as error:
            raise InputError(f"{path}: this is not a whole .npy array of numbers ({error})") from None
        return cls(str(path), array)

    def chunks(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Iterator[Chunk]:
        for index in numbers:
            if self.kinds[index] != "number":
                raise InputError(f"{self.name}: {self.label(index)} does not hold numbers")
        for start in range(0, self._length, _CHUNK_ROWS):
            rows = slice(start, min(start + _CHUNK_ROWS, self._length))
            values = {index: np.asarray(self._columns[index][rows], dtype=float) for index in numbers}
            for index, column in values.items():
                if not np.isfinite(column).all():
                    row = int(np.argmin(np.isfinite(column)))
                    raise self._not_a_number(start + row + 1, index, float(column[row]))
            words = {index: _cells(self._columns[index][rows]) for index in texts}
            yield Chunk(np.arange(rows.start, rows.stop) + 1, values, words)


def _cells(column: np.ndarray) -> list[Cell]:
    if column.dtype.kind == "S":
        return [cell.decode(errors="replace") for cell in column.tolist()]
    return column.astype(float if _KINDS[column.dtype.kind] == "number" else str).tolist()
