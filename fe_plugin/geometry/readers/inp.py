"""Abaqus and CalculiX input decks."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from fe_plugin.core.arrays import Floats, Ints, unit
from fe_plugin.geometry.readers.deck import CONNECTIONS, LABEL_SPAN, OTHER_SOLIDS, SHAPES, SHELLS, Deck
from fe_plugin.geometry.readers.includes import MAX_RANGE, DeckLine
from fe_plugin.geometry.readers.inp_cards import KeywordCard, data_entries, read_cards
from fe_plugin.meshing.mesh_arrays import MeshArrays

_SOLIDS = {4: "tetrahedron", 10: "tetrahedron", 8: "hexahedron", 20: "hexahedron"}
_PLANES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral", 9: "quadrilateral"}
# The corners of the faces S1, S2, ...
_FACES = {
    "tetrahedron": ((0, 1, 2), (0, 3, 1), (1, 3, 2), (2, 3, 0)),
    "hexahedron": ((0, 1, 2, 3), (4, 7, 6, 5), (0, 4, 5, 1), (1, 5, 6, 2), (2, 6, 7, 3), (3, 7, 4, 0)),
    "triangle": SHAPES["triangle"].facets,
    "quadrilateral": SHAPES["quadrilateral"].facets,
}
_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "PARAMETER")
_CONNECTORS = (
    "TIE", "EQUATION", "MPC", "CONTACT", "CONTACTPAIR", "RIGIDBODY", "COUPLING", "KINEMATICCOUPLING",
    "DISTRIBUTINGCOUPLING", "EMBEDDEDELEMENT", "SHELLTOSOLIDCOUPLING", "FASTENER", "PRE-TENSIONSECTION",
    "CYCLICSYMMETRYMODEL",
)  # fmt: skip
_REFUSED = dict.fromkeys(_CONNECTORS, CONNECTIONS) | dict.fromkeys(
    _GENERATORS, "nodes and elements must be listed one by one; export a flat deck"
)
_STRUCTURE = ("HEADING", "PREPRINT", "ASSEMBLY", "ENDASSEMBLY", "ENDPART", "ENDINSTANCE")


def read(path: Path, ignore: Collection[str] = ()) -> MeshArrays:
    """Read a flat deck, or one with parts and instances."""
    return _Reader(Deck(path, ignore)).read(read_cards(path))


@dataclass(frozen=True)
class _Instance:
    """A placed copy of a part, whose labels are raised by ``offset``. The top level is one without a name."""

    name: str = ""
    offset: int = 0
    placement: tuple[DeckLine, ...] = ()

    def place(self, points: Floats) -> Floats:
        """Move a part's points. The first line translates, and the second turns about an axis."""
        if self.placement:
            points = points + _reals(self.placement[0], 3)
        if len(self.placement) > 1:
            line = self.placement[1]
            numbers = _reals(line, 7)
            start, end, degrees = numbers[:3], numbers[3:6], numbers[6]
            if degrees:
                if not (end - start).any():
                    line.fail("the two points of the instance's axis are the same")
                rotation = Rotation.from_rotvec(degrees * unit(end - start), degrees=True)
                points = rotation.apply(points - start) + start
        return points


def _reals(line: DeckLine, count: int) -> Floats:
    """The first numbers of a data line. Those that are missing are zero."""
    values = [line.real(entry) for entry in data_entries(line)[:count]]
    return np.array(values + [0.0] * (count - len(values)))


class _Reader:
    """Reads the cards of a deck into a ``Deck``.

    Attributes:
        instances: The instances so far, by their names in capitals.
        spellings: The first spelling of each set's name, by that name in capitals.
        internal: The sets that the preprocessor made for itself.
        sections: The section cards, each with the name of its element set.
    """

    def __init__(self, deck: Deck) -> None:
        self.deck = deck
        self.instances: dict[str, _Instance] = {}
        self.spellings: dict[str, str] = {}
        self.internal: set[str] = set()
        self.sections: list[tuple[KeywordCard, str]] = []

    def read(self, cards: list[KeywordCard]) -> MeshArrays:
        self._refuse(cards)
        parts: dict[str, list[KeywordCard]] = {}
        part = None
        instance = _Instance()
        for card in cards:
            if card.keyword in ("PART", "ENDPART"):
                part = parts.setdefault(card.require("NAME").upper(), []) if card.keyword == "PART" else None
            elif part is not None:
                part.append(card)
            elif card.keyword == "INSTANCE":
                instance = self._new_instance(card.require("NAME"), tuple(card.lines))
                if card.require("PART").upper() not in parts:
                    card.fail(f"there is no part {card.options['PART']!r}")
                for inner in parts[card.options["PART"].upper()]:
                    self._read_card(inner, instance)
            elif card.keyword == "ENDINSTANCE":
                instance = _Instance()
            else:
                self._read_card(card, instance)
        if parts and not self.instances:
            self.deck.fail("the deck has a *PART, but no *INSTANCE places it")
        self._refuse_sections()
        self._tidy_names()
        self._note_plane_elements()
        return self.deck.arrays()

    def _refuse(self, cards: list[KeywordCard]) -> None:
        """Refuse what cannot be modelled before any data is read, so that one error names all of it."""
        for card in cards:
            if card.keyword in _REFUSED:
                self.deck.refuse(card.title, _REFUSED[card.keyword])
            elif card.keyword == "SYSTEM" and card.lines:
                self.deck.refuse(card.title, "nodes must be given in global coordinates")
            elif card.keyword == "ELEMENT" and _shape_of(kind := card.require("TYPE").upper()) is None:
                self.deck.refuse(kind, _reason_to_refuse(kind))
        self.deck.check_refusals()

    def _refuse_sections(self) -> None:
        """Refuse elements that would only mark a face or edge, if a section makes them structural."""
        dim = max((SHAPES[block.shape].dim for block in self.deck.blocks), default=0)
        for card, name in self.sections:
            labels = np.concatenate(self.deck.element_sets.get(name) or [np.empty(0, dtype=int)])
            for block in list(self.deck.blocks):
                is_member = SHAPES[block.shape].dim < dim or card.keyword != "SOLIDSECTION"
                if is_member and np.isin(block.labels, labels).any():
                    self.deck.refuse(block.kind, SHELLS)

    def _new_instance(self, name: str, placement: tuple[DeckLine, ...]) -> _Instance:
        offset = (len(self.instances) + 1) * LABEL_SPAN
        return self.instances.setdefault(name.upper(), _Instance(name, offset, placement))

    def _name(self, name: str, instance: _Instance) -> str:
        """A set's full name, spelled as it was the first time."""
        name = f"{instance.name}.{name}" if instance.name else name
        return self.spellings.setdefault(name.upper(), name)

    def _read_card(self, card: KeywordCard, instance: _Instance) -> None:
        if card.keyword == "NODE":
            self._nodes(card, instance)
        elif card.keyword == "ELEMENT":
            self._elements(card, instance)
        elif card.keyword in ("NSET", "ELSET"):
            self._set(card, instance)
        elif card.keyword == "SURFACE":
            self._surface(card, instance)
        elif card.keyword not in _STRUCTURE and card.keyword not in _REFUSED and card.keyword != "ENDSTEP":
            self.deck.unused.add(card.title)
            if card.keyword.endswith("SECTION") and "ELSET" in card.options:
                self.sections.append((card, self._name(card.options["ELSET"], instance)))

    def _nodes(self, card: KeywordCard, instance: _Instance) -> None:
        labels = []
        rows = []
        for line in card.lines:
            label, *entries = data_entries(line)
            if len(entries) > 4 or any(map(line.real, entries[3:])):  # decimal commas, most likely
                line.fail(f"a node has a number and up to three coordinates, not {len(entries)}")
            labels.append(line.integer(label) + instance.offset)
            rows.append([*map(line.real, entries), 0.0, 0.0, 0.0][:3])
        points = np.array(rows).reshape(-1, 3)
        system = card.options.get("SYSTEM", "R").upper()
        if system == "C":
            radius, angle = points[:, 0], np.radians(points[:, 1])
            points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), points[:, 2]])
        elif system != "R":
            card.fail(f"SYSTEM={system} is not supported; use R or C")
        self.deck.add_nodes(labels, instance.place(points))
        if card.options.get("NSET"):
            self.deck.node_sets[self._name(card.options["NSET"], instance)].append(
                np.array(labels, dtype=int)
            )

    def _elements(self, card: KeywordCard, instance: _Instance) -> None:
        kind = card.options["TYPE"].upper()
        known = _shape_of(kind)
        labels = np.empty(0, dtype=int)
        if known is not None:
            shape, size = known
            rows = []
            row = []
            for line in card.lines:
                row += [line.integer(entry) for entry in data_entries(line) if entry]
                if len(row) > size + 1:
                    line.fail(f"{kind} element {row[0]} must have {size} nodes")
                if len(row) == size + 1:
                    rows.append(row)
                    row = []
            if row:
                card.lines[-1].fail(f"{kind} element {row[0]} has only {len(row) - 1} of its {size} nodes")
            table = np.array(rows, dtype=np.int64).reshape(-1, size + 1) + instance.offset
            labels = table[:, 0]
            nodes = table[:, [1, -1] if shape == "line" else slice(1, None)]
            self.deck.add_elements(kind, shape, labels, nodes)
        if card.options.get("ELSET"):
            self.deck.element_sets[self._name(card.options["ELSET"], instance)].append(labels)

    def _set(self, card: KeywordCard, instance: _Instance) -> None:
        sets = self.deck.node_sets if card.keyword == "NSET" else self.deck.element_sets
        name = self._name(card.require(card.keyword), instance)
        members = []
        if "INSTANCE" in card.options:
            if card.options["INSTANCE"].upper() not in self.instances:
                card.fail(f"there is no instance {card.options['INSTANCE']!r}")
            instance = self.instances[card.options["INSTANCE"].upper()]
        if card.keyword == "NSET" and "ELSET" in card.options:
            labels = self._labels(card.options["ELSET"], card.source, instance, self.deck.element_sets)
            members += [block.nodes[np.isin(block.labels, labels)].ravel() for block in self.deck.blocks]
        for line in card.lines:
            entries = [entry for entry in data_entries(line) if entry]
            if "GENERATE" in card.options:
                members.append(_generated(line, entries) + instance.offset)
            elif all(entry.isdecimal() for entry in entries):
                members.append(
                    np.array([line.integer(entry) for entry in entries], dtype=int) + instance.offset
                )
            else:
                members += [self._labels(entry, line, instance, sets) for entry in entries]
        sets[name] += members or [np.empty(0, dtype=int)]
        if "INTERNAL" in card.options:
            self.internal.add(name)

    def _labels(self, entry: str, line: DeckLine, instance: _Instance, sets: dict[str, list[Ints]]) -> Ints:
        """The labels that an entry stands for: a number, ``instance.number`` or an earlier set's name."""
        owner, _, label = entry.rpartition(".")
        if label.isdecimal() and (not owner or owner.upper() in self.instances):
            return np.array([line.integer(label) + self.instances.get(owner.upper(), instance).offset])
        for name in (self._name(entry, instance), self._name(entry, _Instance())):
            if name in sets:
                return np.concatenate(sets[name])
        line.fail(f"{entry!r} is neither a number nor a set that was defined before")

    def _surface(self, card: KeywordCard, instance: _Instance) -> None:
        name = self._name(card.require("NAME"), instance)
        kind = card.options.get("TYPE", "ELEMENT").upper()
        rows = [
            (line, data_entries(line)[0], "".join(data_entries(line)[1:2]).upper()) for line in card.lines
        ]
        if kind == "NODE" and rows:
            members = [self._labels(entry, line, instance, self.deck.node_sets) for line, entry, _ in rows]
            # A surface may share its name with a node set.
            self.deck.node_sets[f"{name} (surface)" if name in self.deck.node_sets else name] = members
        elif kind == "ELEMENT" and all(re.fullmatch(r"S[1-6]|SPOS|SNEG", face) for _, _, face in rows):
            by_face = defaultdict(list)
            for line, entry, face in rows:
                by_face[face].append(self._labels(entry, line, instance, self.deck.element_sets))
            for face, labels in by_face.items():
                # SPOS and SNEG are the sides of a surface element, and no face of a cell.
                index = int(face[1]) - 1 if face[1].isdigit() else 6
                corners = {shape: faces[index] for shape, faces in _FACES.items() if index < len(faces)}
                self.deck.face_sets[name].append((np.concatenate(labels), corners))
        else:
            self.deck.unused.add(f"*SURFACE {name}")

    def _tidy_names(self) -> None:
        """Drop the preprocessor's internal sets, and give a part's set its short name if that is unique."""
        everything: tuple[dict, ...] = (self.deck.node_sets, self.deck.element_sets, self.deck.face_sets)
        by_short_name = defaultdict(set)
        for sets in everything:
            for name in self.internal:
                sets.pop(name, None)
            for name in sets:
                owner, _, short = name.partition(".")
                by_short_name[(short if owner.upper() in self.instances else name).upper()].add(name)
        for short, (name, *others) in by_short_name.items():
            for sets in everything:
                if not others and short != name.upper() and name in sets:
                    sets[name.partition(".")[2]] = sets[name]

    def _note_plane_elements(self) -> None:
        if all(SHAPES[block.shape].dim < 3 for block in self.deck.blocks):
            self.deck.warnings.append(
                "`analysis` chooses plane strain (the default), plane stress or axisymmetry, whatever the "
                "deck's element type, and a plane model is 1 mm thick"
            )


def _shape_of(kind: str) -> tuple[str, int] | None:
    """The shape and the number of nodes of an element type that can be read."""
    if (match := re.fullmatch(r"D?C3D(\d+)[A-Z]*", kind)) and int(match[1]) in _SOLIDS:
        return _SOLIDS[int(match[1])], int(match[1])
    if (match := re.fullmatch(r"(?:CPS|CPE|CAX|R3D|SFM3D)(\d)[A-Z]*", kind)) and int(match[1]) in _PLANES:
        return _PLANES[int(match[1])], int(match[1])
    if match := re.fullmatch(r"T[23]D([23])H?", kind):
        return "line", int(match[1])
    return None


def _reason_to_refuse(kind: str) -> str:
    """What to tell the user about an element type that cannot be read."""
    if re.match(r"S\d|SC\d|STRI|SAX|M3D|B\d|PIPE|ELBOW|FRAME", kind):
        return SHELLS
    if re.match(r"SPRING|DASHPOT|MASS|ROTARYI|CONN|GAP|DCOUP|COH", kind):
        return CONNECTIONS
    return OTHER_SOLIDS


def _generated(line: DeckLine, entries: list[str]) -> Ints:
    """The labels of a data line under the option GENERATE."""
    numbers = [line.integer(entry) for entry in entries]
    first, last, step = [*numbers, 1][:3] if len(numbers) in (2, 3) else (0, 0, 0)
    if step == 0 or not 0 <= (last - first) // step <= MAX_RANGE:
        line.fail("GENERATE needs a first number, a last number that is not smaller, and a step")
    return np.arange(first, last + 1, step)
