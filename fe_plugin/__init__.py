"""Fatigue life of welded structures with FEniCSx. Units are mm, N and MPa.

The public names are those that ``__init__.pyi`` imports. Each is imported on first use, so that the command
starts at once and stress tables need no DOLFINx.
"""

import ast
from importlib import import_module
from pathlib import Path
from typing import Any

from fe_plugin.core.signals import honour_nohup

__version__ = "0.1.0"

_MODULES = {
    alias.name: statement.module
    for statement in ast.parse(Path(__file__).with_suffix(".pyi").read_bytes()).body
    if isinstance(statement, ast.ImportFrom)
    for alias in statement.names
}

__all__ = sorted(_MODULES)

honour_nohup()  # a script has often imported DOLFINx by now


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
