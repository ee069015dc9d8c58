"""The lines of a deck with their file and line number, and the files that they include."""

import math
import re
from pathlib import Path
from typing import NamedTuple, NoReturn

from fe_plugin.core.errors import InputError
from fe_plugin.tables.text_files import read_text

# Fortran writes 1.5D3, and may drop the letter as in 1.5+3.
_FORTRAN_EXPONENT = re.compile(r"(?<=[\d.])(?:[dD]|(?=[+-]))")
_LABEL_LIMIT = 10**12  # below the deck's LABEL_SPAN, so that the labels of two instances cannot meet
# A range of labels such as 1 THRU N that is longer than this is a typing error, and would fill the memory.
MAX_RANGE = 2 * 10**8


class DeckLine(NamedTuple):
    """A line of a deck, which can name its file and line number in an error."""

    text: str
    path: Path
    number: int

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.number}: {message}")

    def integer(self, entry: str) -> int:
        """Read an entry of this line as a label, or as another whole number that is not negative."""
        try:
            value = int(entry)
        except ValueError:
            self.fail(f"expected a whole number, not {entry!r}")
        return value if 0 <= value < _LABEL_LIMIT else self.fail(f"the number {entry} is out of range")

    def real(self, entry: str) -> float:
        """Read an entry of this line as a finite number. An empty entry is zero."""
        try:
            value = float(entry or 0)
        except ValueError:
            try:
                value = float(_FORTRAN_EXPONENT.sub("e", entry, count=1))
            except ValueError:
                value = math.nan
        return value if math.isfinite(value) else self.fail(f"expected a number, not {entry!r}")


def numbered_lines(path: Path) -> list[DeckLine]:
    return [DeckLine(text, path, number) for number, text in enumerate(read_text(path).split("\n"), 1)]


def included(name: str, line: DeckLine, parents: tuple[Path, ...]) -> Path:
    """Find the file that a line includes, beside the including file or the main one, in any letter case."""
    chain = (*parents, line.path)
    for folder in (line.path.parent, chain[0].parent):
        path = folder / name.replace("\\", "/")
        if not path.is_file() and path.parent.is_dir():
            path = next(
                (other for other in path.parent.iterdir() if other.name.lower() == path.name.lower()), path
            )
        if path.is_file():
            if any(path.samefile(parent) for parent in chain):
                line.fail(f"{name} includes itself")
            return path
    line.fail(f"the included file {name} does not exist")
