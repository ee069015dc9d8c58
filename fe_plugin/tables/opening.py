"""Opens a table by what its file holds, whatever the file is called."""

from collections.abc import Sequence
from pathlib import Path

from fe_plugin.core.errors import InputError
from fe_plugin.tables.array_table import ArrayTable
from fe_plugin.tables.cells import Mark
from fe_plugin.tables.table import Table
from fe_plugin.tables.text_table import TextTable
from fe_plugin.tables.workbook import WorkbookTable


def read_table(
    path: Path | str,
    *,
    expected: Sequence[str] = (),
    sheet: str | None = None,
    decimal: Mark | None = None,
    encoding: str | None = None,
) -> Table:
    """Open a text file, an ``.xlsx`` workbook or an ``.npy`` array, and find its columns.

    Args:
        path: The file.
        expected: Names that it is likely to hold, which help to tell its code page or its sheet.
        sheet, decimal, encoding: The sheet, decimal mark and code page, where the file leaves them open.
    """
    path = Path(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file")
        with path.open("rb") as file:
            start = file.read(8)
        if not start:
            raise InputError(f"{path}: the file is empty")
        if start.startswith(b"\x93NUMPY"):
            return ArrayTable.load(path)
        if start.startswith(b"PK\x03\x04"):
            return WorkbookTable(path, expected, decimal, sheet)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(f"{path}: old or encrypted Excel files cannot be read; save it as .xlsx or .csv")
        return TextTable(path, expected, decimal, encoding)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
