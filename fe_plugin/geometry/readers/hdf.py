"""Opening HDF5 files, and turning a damaged one into a message."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fe_plugin.core.errors import InputError
from fe_plugin.core.optional import require_h5py


@contextmanager
def hdf_file(path: Path) -> Iterator[Any]:
    """Open an ``h5py.File`` to read. Whatever is missing or malformed in it raises an ``InputError``."""
    h5py = require_h5py()
    if not path.is_file():
        raise InputError(f"{path}: no such file")
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except (OSError, KeyError, ValueError, TypeError, IndexError, RuntimeError) as error:
        raise InputError(f"{path}: the file is damaged, or is not of this kind: {error}") from None
