"""The inputs of a case as the tables of a calculation report."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from fe_plugin.report.html.wording import given, label_of, shown, titled, unit_of

type Entry = Mapping[str, Any]

MOST_ROWS = 100
_DIGITS = 7  # all that are typed, and not all of a derived value
_ORDER = ("model", "groups", "materials", "supports", "loads", "welds", "cracks", "probes")
_ACTIONS = ("force", "moment", "traction", "pressure", "displacement", "gravity")
_SYMBOLS = {"force": "F", "moment": "M", "traction": "t", "displacement": "u", "gravity": "g"}
_WELD_GROUPS = ("toe", "root", "plate", "face")
_READING = ("column", "sheet", "decimal", "encoding")
_OF_A_MESH = ("degree", "solver", "scale")  # have defaults, which mean nothing to a stress table
_USERS_OWN = ("parameters", "petsc_options", "heat_input_at")  # tables whose keys the user chooses
_NOTHING = "\N{EN DASH}"


@dataclass(frozen=True)
class InputTable:
    """Rows of text under some headings. Without ``headings``, each row is a name and its value."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    left_out: int = 0


def input_tables(case: Entry, titles: Mapping[str, str] | None = None) -> list[InputTable]:
    """The tables of a resolved case, or of one as it was written. ``titles`` are those of its methods."""
    model = _model_of(case)
    parts = {**case, "model": model, "groups": model.pop("groups", None)}
    tables = []
    for kind in dict.fromkeys([*_ORDER, *parts]):
        content = parts.get(kind)
        if kind in ("geometry", "methods") or not content:
            continue
        if isinstance(content, Mapping):
            title = "Geometry and mesh" if kind == "model" and "stresses" not in content else titled(kind)
            tables.append(_listing(title, content, kind))
        elif isinstance(content, list):
            entries = list(map(_ROWS.get(kind, dict), content[:MOST_ROWS]))
            tables.append(_columns(kind, entries, len(content) - len(entries)))
    for name, options in case.get("methods", {}).items():
        tables.append(_listing(f"Method: {(titles or {}).get(name) or titled(name)}", options, name))
    return [table for table in tables if table.rows]


def actions_of(load: Entry) -> str:
    """What a load applies at a factor of 1, such as ``Fy = -500 N, Mz = 2,000 N mm``."""
    nominal = load["nominal"] if isinstance(load.get("nominal"), Mapping) else {}
    parts = [f"nominal {key} stress {given(value)} MPa" for key, value in nominal.items() if value]
    for key in _ACTIONS:
        value, unit = load.get(key), unit_of(key).replace(" ", "\N{NO-BREAK SPACE}")
        if isinstance(value, list | tuple):
            value = dict(zip("xyz", value, strict=False))
        elif key == "moment" and value is not None:
            value = {"z": value}
        if isinstance(value, Mapping):
            # A displacement of zero holds the group.
            sizes = {axis: size for axis, size in value.items() if size or key == "displacement"} or value
            word = f"{key} " if key in ("traction", "gravity") else ""
            parts += [f"{word}{_SYMBOLS[key]}{axis} = {given(size)} {unit}" for axis, size in sizes.items()]
        elif value is not None:
            parts.append(f"{key} {given(value)} {unit}")
    return ", ".join(parts)


def _model_of(case: Entry) -> dict[str, Any]:
    """The ``[model]`` table and the geometry that was built from it, as one table."""
    written, built = dict(case.get("model") or {}), dict(case.get("geometry") or {})
    base = built.pop("base", None)
    if "stresses" in written:
        return {key: value for key, value in written.items() if key not in _OF_A_MESH}
    if (search := written.pop("find_welds", built.pop("search", None))) not in (None, False):
        built |= {"find_welds": True} | (dict(search) if isinstance(search, Mapping) else {})
    built.pop("search", None)
    if written or base is not None:
        built.pop("type", None)
    model = written | (base or {}) | built
    if written.keys() & {"geometry", "mesh"}:
        model.pop("path", None)
    if "joint" in model:  # those of a script are the user's own, in any unit
        model = {"joint": model["joint"]} | model.pop("parameters", {}) | model
    if model.get("scale") == 1:
        del model["scale"]
    return model


def _is_filled(value: Any) -> bool:
    return value is not None and value not in ([], {}, (), "")


def _text(value: Any, key: str = "") -> str:
    """A value without its unit, or the constants of a small table, each with its own."""
    if isinstance(value, Mapping):
        return ", ".join(
            f"{name} = {_measured(item, name, key) if key not in _USERS_OWN else _text(item)}"
            for name, item in value.items()
            if _is_filled(item)
        )
    if isinstance(value, list | tuple) and len(value) <= MOST_ROWS and all(isinstance(v, str) for v in value):
        return ", ".join(value)
    return shown(value, _DIGITS)


def _measured(value: Any, key: str, table: str) -> str:
    unit = "" if isinstance(value, str | bool | Mapping) else unit_of(key, table)
    return _text(value, key) + (unit if unit in ("", "°") else f"\N{NO-BREAK SPACE}{unit}")


def _listing(title: str, entry: Entry, table: str) -> InputTable:
    """A table of the user's own keys stays in one row, and any other gets a row for each of its keys."""
    rows, nested = [], []
    for key, value in entry.items():
        if isinstance(value, Mapping) and key not in _USERS_OWN:
            nested += [
                (f"{label_of(key)}: {_within_sentence(label_of(name))}", _measured(item, name, key))
                for name, item in value.items()
                if _is_filled(item)
            ]
        elif _is_filled(value):
            rows.append((label_of(key), _measured(value, key, table)))
    return InputTable(title, (), rows + nested)


def _within_sentence(label: str) -> str:
    return label if label[1:2].isupper() else label[:1].lower() + label[1:]


def _columns(kind: str, entries: Sequence[Entry], left_out: int) -> InputTable:
    """One row for each entry, and a column for each key that any of them has."""
    filled = {key for entry in entries for key, value in entry.items() if _is_filled(value)}
    keys = [key for key in dict.fromkeys(key for entry in entries for key in entry) if key in filled]
    keys.sort(key=lambda key: key != "name")
    units = [unit_of(key, kind) for key in keys]
    headings = [label_of(key) + (f" ({unit})" if unit else "") for key, unit in zip(keys, units, strict=True)]
    rows = [
        [_text(entry[key], key) if _is_filled(entry.get(key)) else _NOTHING for key in keys]
        for entry in entries
    ]
    return InputTable(titled(kind), headings, rows, left_out)


def _load_row(load: Entry) -> Entry:
    is_constant = load.get("history") is None and load.get("spectrum") is None
    is_static = is_constant and load.get("min", 0) == load.get("max", 1)
    worded = (*_ACTIONS, *_READING, "nominal", "min", "max", "history", "spectrum", "cycles")
    return {
        "name": load.get("name", "load"),
        "on": load.get("on"),
        "at_a_factor_of_1": actions_of(load),
        "factor": ", ".join(_variation_of(load)),
        "cycles" if is_constant else "repeats": None if is_static else load.get("cycles", 1),
    } | {key: value for key, value in load.items() if key not in worded}


def _variation_of(load: Entry) -> Iterator[str]:
    low, high = load.get("min", 0), load.get("max", 1)
    for key, items in (("history", "values"), ("spectrum", "blocks [range; mean; cycles]")):
        if isinstance(source := load.get(key), str | PurePath):
            yield f"{key} from {source}"
            yield from (f"{option} {load[option]}" for option in _READING if load.get(option) is not None)
            return
        if isinstance(source, list | tuple):
            yield f"{key} of {shown(len(source))} {items}: {given(source)}"
            return
    yield f"static at {given(high)}" if low == high else f"from {given(low)} to {given(high)}"


def _weld_row(weld: Entry) -> Entry:
    """Groups that are named after the weld say nothing new."""
    name, kind = weld.get("name", ""), "root" if weld.get("root") else "toe" if weld.get("toe") else None
    groups = {f"{key}_group": weld[key] for key in _WELD_GROUPS if not weld.get(key, name).startswith(name)}
    rest = {key: value for key, value in weld.items() if key not in (*_WELD_GROUPS, "joins")}
    return {"name": name, "joins": " / ".join(weld.get("joins") or ()), "kind": kind} | groups | rest


_ROWS: dict[str, Any] = {"loads": _load_row, "welds": _weld_row}
