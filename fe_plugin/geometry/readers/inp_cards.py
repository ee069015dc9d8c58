"""The keyword lines and data lines of an Abaqus or CalculiX deck, with its includes in place."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from fe_plugin.core.errors import InputError
from fe_plugin.geometry.readers.includes import DeckLine, included, numbered_lines

_OUTSIDE_QUOTES = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')


@dataclass
class KeywordCard:
    """A keyword line with its data lines.

    Attributes:
        keyword: The keyword in capitals, without the star or any space.
        title: The keyword as a message shows it.
        options: The options' values by their names in capitals. The value of a flag is empty.
        source: The keyword line.
        lines: The data lines.
    """

    keyword: str
    title: str
    options: dict[str, str]
    source: DeckLine
    lines: list[DeckLine] = field(default_factory=list)

    def fail(self, message: str) -> NoReturn:
        self.source.fail(f"{self.title}: {message}")

    def require(self, option: str) -> str:
        """The value of an option that must be given."""
        return self.options.get(option) or self.fail(f"{option}= is missing")


def data_entries(line: DeckLine) -> list[str]:
    """A data line's entries, without the empty ones at its end."""
    text = line.text.rstrip(", \t")
    if '"' in text:
        return [entry.strip().replace('"', "") for entry in _OUTSIDE_QUOTES.split(text)]
    return [entry.strip() for entry in text.split(",")] if "," in text else text.split()


def read_cards(path: Path) -> list[KeywordCard]:
    """Read all the keywords of a deck. Text before the first one is a title, and is skipped."""
    cards: list[KeywordCard] = []
    for line in _lines(path, ()):
        if line.text[0] == "*":
            cards.append(_card(line))
        elif cards:
            cards[-1].lines.append(line)
    if not cards:
        raise InputError(f"{path}: not an Abaqus or CalculiX deck, as it has no keyword such as *NODE")
    return cards


def _card(line: DeckLine) -> KeywordCard:
    keyword, *entries = _OUTSIDE_QUOTES.split(line.text)
    options = {}
    for entry in entries:
        name, _, value = entry.partition("=")
        options["".join(name.split()).upper()] = value.strip().strip("\"'")
    title = "*" + " ".join(keyword[1:].split()).upper()
    return KeywordCard(title[1:].replace(" ", ""), title, options, line)


def _lines(path: Path, parents: tuple[Path, ...]) -> Iterator[DeckLine]:
    """The lines of a file without comments, with its includes in place and its keyword lines joined."""
    lines = [line._replace(text=line.text.strip()) for line in numbered_lines(path)]
    lines = [line for line in lines if line.text.strip(",") and not line.text.startswith("**")][::-1]
    while lines:
        line = lines.pop()
        if line.text[0] != "*":
            yield line
            continue
        # A comma at the end continues a keyword line, but many decks leave one there before their data.
        while line.text.endswith(",") and lines and _continues(lines[-1].text):
            line = line._replace(text=line.text + lines.pop().text)
        card = _card(line)
        if card.keyword != "INCLUDE":
            yield line
        if card.keyword == "INCLUDE" or (card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.options):
            yield from _lines(included(card.require("INPUT"), line, parents), (*parents, path))


def _continues(text: str) -> bool:
    """Whether a line holds more options of the keyword line before it, and not data."""
    first = text.split(",")[0].strip().upper()
    return text[0] != "*" and ("=" in first or first in ("GENERATE", "INTERNAL", "UNSORTED"))
