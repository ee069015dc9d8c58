"""Tables in text files, read a block at a time."""

import codecs
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from fe_plugin.core.errors import InputError
from fe_plugin.tables.cells import Mark, kind
from fe_plugin.tables.encoding import detect_encoding
from fe_plugin.tables.layout import HEAD_ROWS, NumberedRow, TableLayout, find_layout, with_width
from fe_plugin.tables.separator import SPACES, find_separator, split, split_heading
from fe_plugin.tables.table import MOST_ROWS, Chunk, Table

MOST_BYTES = 50_000_000_000

_BLOCK = 1 << 20  # the characters that are read at a time
# A quoted cell may hold line breaks, up to so many.
_LINES_IN_CELL = 20
_COMMENT = re.compile(r"\s*(#+\s|%|//|```|#[^\W\d])")


class TextTable(Table):
    """A text file whose columns are separated by commas, semicolons, bars, tabs or spaces."""

    line_word = "line"

    def __init__(
        self, path: Path, expected: Sequence[str], decimal: Mark | None, encoding: str | None
    ) -> None:
        self._path = path
        size = path.stat().st_size
        if size > MOST_BYTES:
            raise InputError(
                f"{path}: {size / 1e9:.0f} GB is past the limit of {MOST_BYTES / 1e9:.0f} GB of text"
            )
        self._encoding, guessed = (encoding, False) if encoding else detect_encoding(path, expected)
        try:
            codecs.lookup(self._encoding)
        except LookupError:
            raise InputError(f"{path}: unknown encoding {encoding!r}; write it like 'cp1252'") from None
        self.guessed_encoding = self._encoding if guessed else None

        records = (record for first, lines in self._blocks() for record in _records(first, lines))
        head = list(islice((record for record in records if record[1].strip()), HEAD_ROWS))
        warnings: list[str] = []
        if head and (declared := re.fullmatch(r'"?sep=(.)"?', head[0][1])):
            self._separator = declared[1]
            head = head[1:]
        else:
            self._separator = find_separator(str(path), head, decimal, warnings.append)
        super().__init__(str(path), self._find_layout(head), decimal)
        self.warnings += warnings

        # The number of rows is only estimated here, so it must be well past the limit.
        longest = max(len(text) + 1 for _, text in head[-10:])
        if size / longest / _bytes_per_character(self._encoding) > 2 * MOST_ROWS:
            raise self._too_long()

    def chunks(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Iterator[Chunk]:
        start = self.layout.data[0][0]
        total = 0
        last_line = start - 1
        last_text = ""
        for first, lines in self._blocks():
            skipped = max(start - first, 0)
            first = first + skipped
            lines = lines[skipped:]
            chunk = self._from_plain(first, lines, numbers, texts)
            if chunk is None:
                chunk = self._from_rows(self._rows(first, lines), numbers, texts)
            if not len(chunk.lines):
                continue
            self._note_blank_lines(chunk.lines)
            total = total + len(chunk.lines)
            last_line = chunk.lines[-1]
            last_text = lines[chunk.lines[-1] - first]
            if total > MOST_ROWS:
                raise self._too_long()
            yield chunk
        self._refuse_totals(last_line, split(last_text, self._separator))

    @property
    def _usual_mark(self) -> Mark | None:
        return "," if self._separator == ";" else "."

    def _too_long(self) -> InputError:
        return InputError(f"{self.name}: there are more rows than the limit of {MOST_ROWS:,}")

    def _blocks(self) -> Iterator[tuple[int, list[str]]]:
        """Yield the file's lines in blocks, each with the number of its first line."""
        first = 1
        with self._path.open(encoding=self._encoding, errors="replace") as file:
            while text := file.read(_BLOCK):
                rest = file.readline(_BLOCK)
                if len(rest) == _BLOCK:
                    line = first + text.count("\n")
                    raise InputError(
                        f"{self._path}, line {line}: the line is longer than {_BLOCK:,} characters"
                    )
                text += rest
                for _ in range(_LINES_IN_CELL):
                    if '"' not in text or text.count('"') % 2 == 0:
                        break
                    text += file.readline(_BLOCK)
                lines = text.lstrip("\ufeff").removesuffix("\x1a").removesuffix("\n").split("\n")
                yield first, lines
                first += len(lines)

    def _find_layout(self, head: list[tuple[int, str]]) -> TableLayout | None:
        rows = [(line, split(text, self._separator)) for line, text in head]
        quoted_empty = {line for line, text in head if text.strip() == '""'}
        rows = [row for row in rows if any(row[1]) or row[0] in quoted_empty]
        texts = dict(head)
        if self._separator == SPACES and rows and kind((last_row := rows[-1][1])[0]) != "word":
            # The 3 of a title such as "Gauge 3 north" is in no column.
            rows = [
                (line, [texts[line]] if len(row) != len(last_row) and kind(row[0]) == "word" else row)
                for line, row in rows
            ]
        layout = find_layout(rows, ragged=self._separator != SPACES)
        if layout is None:
            return None
        above = [(line, self._heading_cells(texts[line], layout)) for line, _ in layout.above]
        return replace(layout, above=above)

    def _heading_cells(self, text: str, layout: TableLayout) -> list:
        text = re.sub(r"^ *(#+|%|//) *(?=[^\s,;])", "", text)
        if self._separator != SPACES:
            return split(text, self._separator)
        cells = split_heading(text, len(layout.kinds))
        if len(cells) == 1 and layout.kinds[:2] == ["date", "date"]:
            # A date and a time of day stand under one heading.
            cells = split_heading(text, len(layout.kinds) - 1)
            return cells[:1] + cells if len(cells) > 1 else cells
        return cells

    def _from_plain(
        self, first: int, lines: list[str], numbers: Sequence[int], texts: Sequence[int]
    ) -> Chunk | None:
        """Read a block quickly with NumPy's parser, or return ``None`` if anything in it needs more care."""
        text = "\n".join(lines)
        commas = self._separator != "," and "," in text
        if (
            not text.strip()
            or '"' in text
            or "#" in text
            or (self._separator == SPACES and not text.isascii())
        ):
            return None
        if self.decimal == ",":
            if "." in text or self._separator == "," or any(self.kinds[index] != "date" for index in texts):
                return None
            lines = text.replace(",", ".").split("\n")
        elif self.decimal is None and (commas or ("." in text and self._usual_mark != ".")):
            return None
        fields = [
            (str(index), float if index in numbers else object if index in texts else "U1")
            for index in range(len(self.kinds))
        ]
        delimiter = None if self._separator == SPACES else self._separator
        try:
            block = np.loadtxt(lines, dtype=fields, delimiter=delimiter, comments=None, ndmin=1)
        except ValueError:
            return None
        values = {index: np.ascontiguousarray(block[str(index)]) for index in numbers}
        if len(block) != len(lines) or not all(np.isfinite(column).all() for column in values.values()):
            return None
        if self.decimal is None and "." in text and any((column % 1).any() for column in values.values()):
            self.decimal = "."
        words = {index: [cell.strip() for cell in block[str(index)]] for index in texts}
        return Chunk(np.arange(first, first + len(lines)), values, words)

    def _rows(self, first: int, lines: list[str]) -> list[NumberedRow]:
        """The rows of a block, without blank lines and comments."""
        rows = []
        width = len(self.kinds)
        for line, text in _records(first, lines):
            cells = split(text, self._separator)
            if not any(cells) and text.strip() != '""':
                continue
            if _COMMENT.match(text) and self._is_comment(cells):
                continue
            if self._separator == SPACES and len(cells) < width:
                raise self.error(line, f"there is a gap: only {len(cells)} of {width} columns are filled")
            rows.append((line, cells))
        return rows

    def _is_comment(self, cells: list) -> bool:
        """Whether a row that starts like a comment is one, and not a name or a spreadsheet's error value."""
        named = self.kinds[0] == "word" and "number" in map(kind, with_width(cells, len(self.kinds))[-2:])
        return kind(cells[0]) == "word" and not (named and len(cells) >= len(self.kinds) - 1)


def _bytes_per_character(encoding: str) -> int:
    if encoding == "utf-32":
        return 4
    return 2 if "16" in encoding else 1


def _records(first: int, lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield numbered lines, joined where a quoted cell goes on over several."""
    index = 0
    while index < len(lines):
        text = lines[index]
        end = index + 1
        if '"' in text and text.count('"') % 2 and re.search(r'(^|[,;|\t]) *"[^"]*$', text):
            following = range(end, min(end + _LINES_IN_CELL, len(lines)))
            end = next((later + 1 for later in following if lines[later].count('"') % 2), end)
            text = "\n".join(lines[index:end])
        yield first + index, text
        index = end
