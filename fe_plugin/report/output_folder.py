"""Replacing the files of an earlier run only once all the new ones are whole."""

import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from fe_plugin.core.errors import AnalysisError, InputError
from fe_plugin.core.parallel import Comm, on_root

INDEX = "results.json"


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot take results, before any work is spent on them. Serial."""
    existing = next(path for path in (folder.absolute(), *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{folder}: cannot write results there, as {existing} is not a writable folder")


@contextmanager
def staging(comm: Comm, folder: Path) -> Iterator[Path]:
    """A hidden folder to write into, whose files move to ``folder`` if the block succeeds. Collective."""
    stage = on_root(comm, lambda: _new_stage(folder))
    try:
        yield stage / "new"
        comm.barrier()
        on_root(comm, lambda: _publish(stage, folder))
    except OSError as error:
        raise AnalysisError(f"{folder}: the results could not be written: {error}") from None
    finally:
        # If earlier files could not be put back, they stay in the stage.
        if comm.rank == 0 and not any((stage / "old").iterdir()):
            shutil.rmtree(stage, ignore_errors=True)


def _new_stage(folder: Path) -> Path:
    check_writable(folder)
    folder.mkdir(parents=True, exist_ok=True)
    stage = Path(tempfile.mkdtemp(prefix=".incomplete-", dir=folder))
    (stage / "new").mkdir()
    (stage / "old").mkdir()
    return stage


def _publish(stage: Path, folder: Path) -> None:
    """Swap the files, and undo that if it fails. The index leaves first and arrives last."""
    new = sorted((path.name for path in (stage / "new").iterdir()), key=lambda name: name == INDEX)
    old = dict.fromkeys([*new[::-1], *_earlier_files(folder)])
    moves = [(folder / name, stage / "old" / name) for name in old if (folder / name).exists()]
    moves += [(stage / "new" / name, folder / name) for name in new]
    done = []
    try:
        for source, target in moves:
            source.rename(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.rename(source)
        raise
    shutil.rmtree(stage / "old")
    (stage / "old").mkdir()


def _earlier_files(folder: Path) -> list[str]:
    """What an earlier run lists as its own, which would be stale. Any other file is the user's."""
    try:
        listed = set(json.loads((folder / INDEX).read_text(encoding="utf-8"))["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [path.name for path in folder.iterdir() if path.name in listed]
