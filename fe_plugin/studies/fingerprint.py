"""A digest of everything that a case's results depend on."""

import hashlib
import json
import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from fe_plugin import __version__
from fe_plugin.case.schema import Case
from fe_plugin.core.errors import InputError
from fe_plugin.tables.text_files import read_text

# How a file of each kind names the others that it reads.
_NASTRAN = re.compile(r"""^\s*INCLUDE\s+['"]?([^'"\n]+)""", re.IGNORECASE | re.MULTILINE)
_INCLUDES = {
    ".geo": re.compile(r'\b(?:Include|Merge|ShapeFromFile\s*\()\s*"([^"]+)"'),
    ".inp": re.compile(r'^\*[^*\n]*\bINPUT\s*=\s*"?([^",\n]+)', re.IGNORECASE | re.MULTILINE),
    ".xdmf": re.compile(r"([^<>\s]+\.(?:h5|hdf5?)):"),
    **dict.fromkeys((".bdf", ".nas", ".dat"), _NASTRAN),
}


def fingerprint(data: Mapping[str, Any], case: Case | None) -> str:
    """A digest of the tables, of the files that they name, and of the package's version. Serial.

    Comments, the order of keys, the title and the folder make no difference.
    """
    files = [] if case is None else list(_paths([case, *case.method_objects()]))
    tables = {key: value for key, value in data.items() if key != "title"}
    parts = [__version__, _canonical(tables), [digest for path in files for digest in _digests(path, set())]]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:24]


def _canonical(value: Any) -> Any:
    if isinstance(value, BaseModel):
        value = value.model_dump(mode="json", fallback=str)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _canonical(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_canonical(item) for item in value]
    if isinstance(value, bool | None):
        return value
    return float(value) if isinstance(value, int | float) else str(value)


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, BaseModel | list | tuple):
        for item in vars(value).values() if isinstance(value, BaseModel) else value:
            yield from _paths(item)


def _digests(path: Path, seen: set[Path], pattern: re.Pattern[str] | None = None) -> Iterator[str]:
    """The digests of a file and of all that it includes."""
    path = path.resolve()
    if path in seen:
        return
    seen.add(path)
    pattern = _INCLUDES.get(path.suffix.lower(), pattern)
    try:
        status = path.stat()
        digest, included = _read(path, pattern, (status.st_mtime_ns, status.st_ctime_ns, status.st_size))
    except OSError:
        digest, included = "missing", ()
    yield digest
    for name in included:
        yield from _digests(path.parent / name.strip().replace("\\", "/"), seen, pattern)


@lru_cache(maxsize=1024)
def _read(path: Path, pattern: re.Pattern[str] | None, stamp: tuple[int, ...]) -> tuple[str, tuple[str, ...]]:
    """A file's digest and the names that it includes. With ``stamp``, a changed file is read again."""
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    try:
        return digest, tuple(pattern.findall(read_text(path))) if pattern else ()
    except InputError:  # a binary file includes nothing
        return digest, ()
