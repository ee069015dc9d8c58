"""CSV files that spreadsheets open safely."""

import csv
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fe_plugin.assessment.result import Result

_SUMMARY = ("method", "location", "life", "life_unit", "damage", "survival")


def as_cell(value: Any) -> Any:
    """A value for a CSV cell. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(value, list | tuple):
        return as_cell("; ".join(map(str, value)))
    if isinstance(value, str) and (value[:1] in ("\t", "\r") or value.lstrip()[:1] in ("=", "+", "-", "@")):
        return "'" + value
    return value


def write_rows(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a table in UTF-8."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_cell, header))
        writer.writerows(map(as_cell, row) for row in rows)


def write_columns(path: Path, columns: Mapping[str, ArrayLike]) -> None:
    """Write columns of equal length."""
    write_rows(
        path, list(columns), zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    )


def flat_values(values: Mapping[str, Any]) -> dict[str, Any]:
    """A result's values with one number each: ``stress`` becomes ``stress_1`` and so on."""
    flat: dict[str, Any] = {}
    for key, value in values.items():
        if isinstance(value, list | tuple | np.ndarray):
            flat |= flat_values({f"{key}_{index}": item for index, item in enumerate(value, start=1)})
        elif isinstance(value, Mapping):
            flat |= flat_values({f"{key}_{name}": item for name, item in value.items()})
        else:
            flat[key] = value
    return flat


def summary_row(result: Result) -> dict[str, Any]:
    """A result as one row of a tidy table."""
    position = dict(zip("xyz", result.position or (None,) * 3, strict=True))
    fixed = {key: getattr(result, key) for key in _SUMMARY} | position | {"warnings": result.warnings}
    return fixed | {key: value for key, value in flat_values(result.values).items() if key not in fixed}


def write_records(path: Path, records: Sequence[Mapping[str, Any]]) -> None:
    """Write rows that need not all have the same columns."""
    header = list(dict.fromkeys(key for record in records for key in record))
    write_rows(path, header, ([record.get(key) for key in header] for record in records))


def file_stems(names: Iterable[str]) -> list[str]:
    """Users' names as distinct file names, also where letter case does not count."""
    stems: dict[str, str] = {}
    for name in names:
        stem = base = re.sub(r"[^\w-]+", "_", name, flags=re.ASCII).strip("_-")[:100] or "unnamed"
        number = 1
        while stem.lower() in stems:
            number += 1
            stem = f"{base}_{number}"
        stems[stem.lower()] = stem
    return list(stems.values())
