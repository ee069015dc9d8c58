"""The bulk data cards of a Nastran deck, in small, large or free fields."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fe_plugin.geometry.readers.includes import DeckLine, included, numbered_lines

_BEGIN = re.compile(r"\s*BEGIN\s+(\w+)", re.IGNORECASE)
_INCLUDE = re.compile(r"\s*INCLUDE\b\s*(.*)", re.IGNORECASE)


@dataclass
class BulkCard:
    """A card's name in capitals, and its data fields through all its continuation lines."""

    name: str
    entries: list[str]
    source: DeckLine

    def integer(self, index: int, default: int | None = None) -> int:
        """The whole number in a field. An empty field gives the default, or an error if there is none."""
        entry = self.entries[index] if index < len(self.entries) else ""
        return default if not entry and default is not None else self.source.integer(entry)

    def reals(self, start: int, count: int) -> list[float]:
        """The numbers in some consecutive fields. Empty and missing fields are zero."""
        values = [self.source.real(entry) for entry in self.entries[start : start + count]]
        return values + [0.0] * (count - len(values))


def read_bulk(path: Path) -> tuple[list[BulkCard], list[str], bool]:
    """Read the cards and the comment lines, and tell whether a case control section came before them."""
    lines = list(_lines(path, ()))
    comments = [line.text.strip() for line in lines if line.text.lstrip().startswith("$")]
    begins = [index for index, line in enumerate(lines) if _BEGIN.match(line.text)]
    for index in begins:
        if index != begins[0] or lines[index].text.upper().split("$")[0].split()[1:] != ["BULK"]:
            lines[index].fail("superelements and further bulk sections are not supported")
    start = begins[0] + 1 if begins else 0
    cards: list[BulkCard] = []
    for line in lines[start:]:
        text = line.text.partition("$")[0].rstrip()
        if text.lstrip().upper().startswith("ENDDATA"):
            break
        if not text:
            continue
        head, entries = _split(text)
        if head and head[0] not in "+*":
            # meshio marks its quadratic elements with an underscore.
            cards.append(BulkCard(head.upper().rstrip("*_ "), entries, line))
        elif cards:
            cards[-1].entries += entries
        else:
            line.fail("a continuation line has no card before it")
    has_control = any(line.text.partition("$")[0].strip() for line in lines[: max(start - 1, 0)])
    return cards, comments, has_control


def _split(text: str) -> tuple[str, list[str]]:
    """A line's first field, and its data fields padded to a whole line."""
    if "," in text:
        head, *entries = (entry.strip() for entry in text.split(","))
        count = 4 if "*" in head else 8
        # One field beyond a whole line is the mark of a continuation; free-field lines may also just run on.
        if entries[-1][:1] in ("", "+", "*") and not re.fullmatch(r"\+\d*\.\S*", entries[-1]):
            entries.pop()
        return head, entries + [""] * (-len(entries) % count if entries else count)
    text = text.expandtabs(8)
    head = text[:8].strip()
    width = 16 if "*" in head else 8
    return head, [text[start : start + width].strip() for start in range(8, 72, width)]


def _lines(path: Path, parents: tuple[Path, ...]) -> Iterator[DeckLine]:
    """The lines of a file with its includes in place. ``parents`` are the files that included it."""
    lines = iter(numbered_lines(path))
    for line in lines:
        match = _INCLUDE.match(line.text)
        if match is None:
            yield line
            continue
        name = match[1].strip()
        if name[:1] in ("'", '"'):
            while name.count(name[0]) < 2:  # a long path runs over several lines
                following = next(lines, None)
                if following is None:
                    line.fail("the name after INCLUDE has no closing quote")
                name += following.text.strip()
            name = name.split(name[0])[1]
        yield from _lines(included(name, line, parents), (*parents, path))
