"""Writing a file so that a reader, or the next run after a kill, finds it whole or not at all."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from fe_plugin.core.errors import AnalysisError


def write_whole(path: Path, write: Callable[[Path], object]) -> None:
    """Have ``write`` fill a hidden file, which takes the place of ``path`` once it is on the disk."""
    partial = path.with_name(f".{path.name}.incomplete")
    try:
        write(partial)
        with partial.open("r+b") as file:  # Windows flushes only what is open for writing
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise AnalysisError(f"{path}: cannot be written: {error.strerror or error}") from None
