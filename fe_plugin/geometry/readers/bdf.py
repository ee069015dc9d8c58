"""Nastran bulk data."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from fe_plugin.core.arrays import Floats, Ints, unit
from fe_plugin.geometry.readers.bdf_cards import BulkCard, read_bulk
from fe_plugin.geometry.readers.deck import CONNECTIONS, OTHER_SOLIDS, SHELLS, Deck
from fe_plugin.geometry.readers.includes import MAX_RANGE
from fe_plugin.meshing.mesh_arrays import MeshArrays

# The shape, and the numbers of nodes that it may have.
_SOLIDS = {"CTETRA": ("tetrahedron", (4, 10)), "CHEXA": ("hexahedron", (8, 20))}
# Without a property these only mark faces and edges. The number is that of their corners.
_MARKERS = {
    "CTRIA3": ("triangle", 3), "CTRIA6": ("triangle", 3), "CTRIAR": ("triangle", 3),
    "CQUAD4": ("quadrilateral", 4), "CQUAD8": ("quadrilateral", 4), "CQUADR": ("quadrilateral", 4),
    "CBAR": ("line", 2), "CBEAM": ("line", 2), "CROD": ("line", 2),
}  # fmt: skip
# Nastran lists a hexahedron's upright edges before its top ones.
_HEXAHEDRON_TO_VTK = [*range(12), 16, 17, 18, 19, 12, 13, 14, 15]
_REFUSED = (
    (r"CPENTA|CPYRAM?|CPYRA", OTHER_SOLIDS),
    (r"CQUAD.*|CTRIA.*|CTRAX\d|CPLST.*|CSHEAR|CBEND|CBEAM3|CTUBE|CONROD", SHELLS),
    (
        r"RBE\d|RBAR1?|RROD|RTRPLT1?|RSPLINE|RSSCON|RJOINT|MPC|CELAS\d|CDAMP\d|CMASS\d|CONM\d|CBUSH.*|CGAP|CWELD"
        r"|CFAST|CSEAM|CVISC|GENEL|BGSET|BCTSET|BCTABL[E1]|BCONECT|CONTACT|TIE",
        CONNECTIONS,
    ),
    (r"=.*|EGRID|GRIDG|CGEN", "cards must be listed one by one"),
)
# How HyperMesh, Femap, ANSA and Patran name properties and sets in comments.
_NAME_COMMENTS = (
    (r'\$HMNAME\s+PROP\s+(?P<id>\d+)\s*"(?P<name>[^"]+)"', "property"),
    (r'\$HMSET\s+(?P<id>\d+)\s+\d+\s*"(?P<name>[^"]+)"', "set"),
    (r"\$\s*Femap.* Property (?P<id>\d+) : (?P<name>.+)", "property"),
    (r"\$ANSA_NAME_COMMENT;(?P<id>\d+);PSOLID;(?P<name>[^;]+)", "property"),
    (r'\$\s*Pset: "(?P<name>[^"]+)" will be imported as: "psolid\.(?P<id>\d+)"', "property"),
)


def read(path: Path, ignore: Collection[str] = ()) -> MeshArrays:
    """Read a deck. Its groups are ``property_N``, ``set_N``, ``spc_N``, ``force_N`` and their given names."""
    cards, comments, has_control = read_bulk(path)
    deck = Deck(path, ignore)
    by_name: dict[str, list[BulkCard]] = defaultdict(list)
    for card in cards:
        if not re.fullmatch(r"[A-Z][A-Z0-9]{0,7}|=.*", card.name):
            card.source.fail(
                f"{card.name[:20]!r} is not the name of a Nastran card; fields are 8 columns wide"
            )
        by_name[card.name].append(card)
    properties = {
        card.entries[0] for name in by_name if name[0] == "P" and _is_property(name) for card in by_name[name]
    }
    has_solids = any(name in by_name for name in _SOLIDS)
    for name, alike in by_name.items():
        reason = next((reason for pattern, reason in _REFUSED if re.fullmatch(pattern, name)), None)
        # A card without a property number has the property of its own number.
        only_marks = (
            name in _MARKERS
            and has_solids
            and not any((card.entries[1] or card.entries[0]) in properties for card in alike)
        )
        if name in _SOLIDS or only_marks:
            _add_elements(deck, name, alike)
        elif name in _MARKERS or reason is not None:
            deck.refuse(name, reason or SHELLS)
        elif not re.fullmatch(r"GRID|GRDSET|CORD[12][RCS]|SET[13]", name):
            deck.unused.add(name)
    deck.check_refusals()
    if has_control:
        deck.unused.add("the case control section")
    if by_name["GRID"]:
        deck.add_nodes(*_Grids(by_name).placed())
    _add_sets(deck, by_name)
    _add_names(deck, comments)
    return deck.arrays()


def _is_property(name: str) -> bool:
    """Whether a card is the property of a shell or a beam."""
    return (
        re.fullmatch(r"PSHELL|PCOMPG?|PLPLANE|PBARL?|PBEAML?|PBCOMP|PROD|PBRSECT|PBMSECT", name) is not None
    )


def _add_elements(deck: Deck, name: str, cards: list[BulkCard]) -> None:
    shape = (_SOLIDS.get(name) or _MARKERS[name])[0]
    by_size = defaultdict(list)
    for card in cards:
        if name in _MARKERS:
            nodes = [card.integer(2 + index) for index in range(_MARKERS[name][1])]
        else:
            nodes = [node for entry in card.entries[2:] if entry and (node := card.source.integer(entry))]
            if len(nodes) not in _SOLIDS[name][1]:
                sizes = " or ".join(map(str, _SOLIDS[name][1]))
                card.source.fail(f"{name} {card.entries[0]} has {len(nodes)} nodes; it must have {sizes}")
        by_size[len(nodes)].append([card.integer(0), card.integer(1, 0), *nodes])
    for size, rows in by_size.items():
        table = np.array(rows, dtype=np.int64)
        order = _HEXAHEDRON_TO_VTK if size == 20 else slice(None)
        deck.add_elements(name, shape, table[:, 0], table[:, 2:][:, order])
        for number in np.unique(table[:, 1]):
            deck.element_sets[f"property_{number}" if number else "unassigned"].append(
                table[table[:, 1] == number, 0]
            )


class _Grids:
    """The grid points, which may be given in coordinate systems that are themselves given in others."""

    def __init__(self, by_name: dict[str, list[BulkCard]]) -> None:
        self._grids = by_name["GRID"]
        self._default = by_name["GRDSET"][0].integer(1, 0) if by_name["GRDSET"] else 0
        self._systems = {
            card.integer(start): (card, start)
            for name in [name for name in by_name if re.fullmatch(r"CORD[12][RCS]", name)]
            for card in by_name[name]
            for start in ((0, 4) if name[4] == "1" and card.integer(4, 0) else (0,))
        }

    def placed(self) -> tuple[list[int], Floats]:
        """The labels of the grid points, and their coordinates in the basic system."""
        systems = np.array([card.integer(1, self._default) for card in self._grids])
        points = np.array([card.reals(2, 3) for card in self._grids])
        for system, first in zip(*np.unique(systems, return_index=True), strict=True):
            chosen = systems == system
            points[chosen] = self._in_basic(points[chosen], int(system), self._grids[first], ())
        return [card.integer(0) for card in self._grids], points

    def _in_basic(self, points: Floats, system: int, referrer: BulkCard, pending: tuple[int, ...]) -> Floats:
        """Convert points from a coordinate system to the basic one.

        Errors name the ``referrer``, which is the card that uses the system. ``pending`` are the systems that
        wait for this one, which shows a circular definition.
        """
        if system == 0:
            return points
        if system not in self._systems or system in pending:
            referrer.source.fail(f"coordinate system {system} is not defined, or is defined by itself")
        card, start = self._systems[system]
        pending = (*pending, system)
        if card.name[4] == "2":
            marks = self._in_basic(np.reshape(card.reals(2, 9), (3, 3)), card.integer(1, 0), card, pending)
        else:
            marks = np.vstack([self._grid(card.integer(start + index), card, pending) for index in (1, 2, 3)])
        origin, on_z, in_xz = marks
        y_axis = np.cross(on_z - origin, in_xz - origin)
        if not y_axis.any():
            card.source.fail(f"the three points of coordinate system {system} lie on one line")
        axes = unit(np.array([np.cross(y_axis, on_z - origin), y_axis, on_z - origin]))
        radius = points[:, :1]
        first, second = np.radians(points[:, 1:]).T
        if card.name[5] == "C":
            points = np.column_stack([radius * np.column_stack([np.cos(first), np.sin(first)]), points[:, 2]])
        elif card.name[5] == "S":
            sine = np.sin(first)
            points = radius * np.column_stack([sine * np.cos(second), sine * np.sin(second), np.cos(first)])
        return origin + points @ axes

    def _grid(self, label: int, referrer: BulkCard, pending: tuple[int, ...]) -> Floats:
        """The position ``(1, 3)`` of one grid point in the basic system."""
        for card in self._grids:
            if card.integer(0) == label:
                return self._in_basic(
                    np.array([card.reals(2, 3)]), card.integer(1, self._default), card, pending
                )
        referrer.source.fail(f"grid point {label} is not defined")


def _add_sets(deck: Deck, by_name: dict[str, list[BulkCard]]) -> None:
    for card in by_name["SET1"]:
        deck.node_sets[f"set_{card.integer(0)}"] += _listed(card, 1)
    for card in by_name["SET3"]:
        sets = {"GRID": deck.node_sets, "ELEM": deck.element_sets}.get(card.entries[1].upper())
        if sets is None:
            deck.unused.add(f"SET3 {card.entries[0]}")
        else:
            sets[f"set_{card.integer(0)}"] += _listed(card, 2)
    for card in by_name["SPC1"]:
        deck.node_sets[f"spc_{card.integer(0)}"] += _listed(card, 2)
    for card in by_name["SPC"]:
        deck.node_sets[f"spc_{card.integer(0)}"].append(np.array([card.integer(1), card.integer(4, 0)]))
    for card in by_name["FORCE"]:
        deck.node_sets[f"force_{card.integer(0)}"].append(np.array([card.integer(1)]))
    if any(card.integer(6, 0) for card in by_name["GRID"] + by_name["GRDSET"]):
        deck.unused.add("the permanent constraints on GRID")


def _listed(card: BulkCard, start: int) -> Iterator[Ints]:
    """The numbers of a list that may hold ``A THRU B``."""
    entries = [entry.upper() for entry in card.entries[start:] if entry and entry.upper() != "SKIN"]
    yield np.array([card.source.integer(entry) for entry in entries if entry != "THRU"], dtype=int)
    for index in (index for index, entry in enumerate(entries) if entry == "THRU"):
        ends = [card.source.integer(entry) for entry in entries[max(index - 1, 0) : index + 2 : 2]]
        if len(ends) != 2 or not 0 <= ends[1] - ends[0] <= MAX_RANGE:
            card.source.fail("THRU needs a number before it, and a larger one after it")
        yield np.arange(*ends)


def _add_names(deck: Deck, comments: list[str]) -> None:
    """Give properties and sets the further names that preprocessors write in comments."""
    for pattern, prefix in _NAME_COMMENTS:
        for match in filter(None, (re.match(pattern, comment, re.IGNORECASE) for comment in comments)):
            for sets in (deck.node_sets, deck.element_sets):
                if (numbered := f"{prefix}_{match['id']}") in sets:
                    sets[match["name"].strip()] += sets[numbered]
