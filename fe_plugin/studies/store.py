"""The folder of a study: one file for each finished case, named by its fingerprint."""

import json
from pathlib import Path
from typing import IO, Any

from fe_plugin.core.errors import AnalysisError, InputError
from fe_plugin.core.files import write_whole
from fe_plugin.report.output_folder import check_writable

FORMAT = 1

type Record = dict[str, Any]


class Store:
    """All ranks must see the same folder, where they also claim the cases. No method is collective."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._cases, self._claims = folder / "cases", folder / "cases" / "started"
        self._lock: IO[str] | None = None

    def open(self) -> set[str]:
        """Take the folder for this study, on one rank. Returns the cases that an earlier run had started."""
        check_writable(self._claims)
        self._claims.mkdir(parents=True, exist_ok=True)
        self._lock = (self._cases / "lock").open("w")
        try:
            import fcntl

            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{self.folder}: another study is running in this folder") from None
        except (OSError, ImportError):  # Windows and some cluster file systems have no such locks
            pass
        started = {path.stem for path in self._claims.glob("*.claim")}
        for name in started:
            (self._claims / f"{name}.claim").unlink()
        return started

    def close(self) -> None:
        if self._lock is not None:
            self._lock.close()

    def claim(self, name: str) -> bool:
        """Whether this rank is the first to ask for a case."""
        try:
            (self._claims / f"{name}.claim").touch(exist_ok=False)
        except FileExistsError:
            return False
        except OSError as error:
            raise AnalysisError(
                f"{self.folder}: every rank must be able to write there: {error.strerror}"
            ) from None
        return True

    def names(self) -> set[str]:
        """The fingerprints of all finished cases."""
        return {path.stem for path in self._cases.glob("[0-9a-f]*.json")}

    def discard(self, name: str) -> None:
        (self._cases / f"{name}.json").unlink(missing_ok=True)

    def save(self, name: str, record: Record) -> None:
        text = json.dumps({"format": FORMAT, **record}, allow_nan=False, default=str)
        write_whole(self._cases / f"{name}.json", lambda path: path.write_text(text, encoding="utf-8"))

    def load(self, name: str) -> Record | None:
        """A finished case; ``None`` if there is none, or if its file is damaged."""
        path = self._cases / f"{name}.json"
        try:
            record = json.loads(path.read_text(encoding="utf-8"))
            is_newer = record["format"] > FORMAT
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if is_newer:
            raise InputError(
                f"{path}: format {record['format']} needs a newer fe-plugin; this one reads {FORMAT}"
            )
        return record if {"settings", "results", "error"} <= record.keys() else None
