"""The keyword lines and data lines of an Abaqus or CalculiX deck, with its includes in place."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from fe_plugin.core.errors import InputError
from fe_plugin.geometry.readers.includes import Line, included, numbered_lines

_OUTSIDE_QUOTES = re.compile(r',(?=(?:[^"]*"[^"]*")*[^"]*$)')


@dataclass
class Card:
    """A keyword with its data.

    Attributes:
        keyword: In capitals, without the star or any space.
        title: As a message shows it.
        options: By name in capitals; a flag's value is empty.
    """

    keyword: str
    title: str
    options: dict[str, str]
    source: Line
    lines: list[Line] = field(default_factory=list)

    def fail(self, message: str) -> NoReturn:
        self.source.fail(f"{self.title}: {message}")

    def require(self, option: str) -> str:
        return self.options.get(option) or self.fail(f"{option}= is missing")


def fields(line: Line) -> list[str]:
    """A data line's entries, without the empty ones at its end."""
    text = line.text.rstrip(", \t")
    if '"' in text:
        return [entry.strip().replace('"', "") for entry in _OUTSIDE_QUOTES.split(text)]
    return [entry.strip() for entry in text.split(",")] if "," in text else text.split()


def read_cards(path: Path) -> list[Card]:
    """Text before the first keyword is a title."""
    cards: list[Card] = []
    for line in _lines(path, ()):
        if line.text[0] == "*":
            cards.append(_card(line))
        elif cards:
            cards[-1].lines.append(line)
    if not cards:
        raise InputError(f"{path}: not an Abaqus or CalculiX deck, as it has no keyword such as *NODE")
    return cards


def _card(line: Line) -> Card:
    keyword, *entries = _OUTSIDE_QUOTES.split(line.text)
    options = {}
    for entry in entries:
        name, _, value = entry.partition("=")
        options["".join(name.split()).upper()] = value.strip().strip("\"'")
    title = "*" + " ".join(keyword[1:].split()).upper()
    return Card(title[1:].replace(" ", ""), title, options, line)


def _lines(path: Path, parents: tuple[Path, ...]) -> Iterator[Line]:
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
    first = text.split(",")[0].strip().upper()
    return text[0] != "*" and ("=" in first or first in ("GENERATE", "INTERNAL", "UNSORTED"))
