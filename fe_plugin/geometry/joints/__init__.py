"""Built-in joints. The module ``NAME.py`` defines the joint that a case file calls ``NAME``."""

from __future__ import annotations

from pkgutil import resolve_name
from typing import TYPE_CHECKING

from fe_plugin.core.errors import InputError, unknown_name

if TYPE_CHECKING:
    from fe_plugin.geometry.base import Geometry

# Imported on first use, so that `fe-plugin --help` can list them at once.
_CLASSES = {
    "butt": "Butt",
    "cruciform": "Cruciform",
    "girth_weld": "GirthWeld",
    "gusset": "Gusset",
    "t_joint": "TJoint",
    "tube_on_rhs": "TubeOnRhs",
}


def joint_names() -> list[str]:
    """The names that ``joint`` may take in a case file."""
    return list(_CLASSES)


def joint_class(name: str) -> type[Geometry]:
    """The class of a built-in joint, whose fields are its parameters."""
    if name not in _CLASSES:
        raise InputError(unknown_name("joint", name, joint_names()))
    return resolve_name(f"{__name__}.{name}:{_CLASSES[name]}")
