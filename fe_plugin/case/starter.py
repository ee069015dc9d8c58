"""A commented case file to start from. Its comments on a joint are those of the joint's class."""

import inspect
import json
import re
import textwrap
from importlib import resources

from jinja2 import Template

from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.joints import joint_class
from fe_plugin.methods.registry import usable_methods

_WIDTH, _COMMENT_COLUMN = 110, 32


def starter_case(joint: str) -> str:
    """The text of a case that runs as it is."""
    geometry = joint_class(joint)()
    template = resources.files("fe_plugin.case").joinpath("starter.toml.j2").read_text(encoding="utf-8")
    others = [
        method
        for method in usable_methods()
        if method.kind != "reading" and f"[methods.{method.name}]" not in template
    ]
    analysis = geometry.default_analysis()
    return Template(template, keep_trailing_newline=True).render(
        joint=joint,
        about=textwrap.fill(_prose(type(geometry)), _WIDTH, initial_indent="# ", subsequent_indent="# "),
        analysis=_line(f'analysis = "{analysis}"', "" if analysis == "solid" else 'Or "solid", for 3D.'),
        parameters="\n".join(_parameter_lines(geometry)),
        methods="\n".join(_line(f"# [methods.{method.name}]", method.summary()) for method in others),
    )


def _line(setting: str, comment: str) -> str:
    """A setting with a comment beside it, which wraps within its column."""
    start = f"{setting:<{_COMMENT_COLUMN - 1}} # "
    filled = textwrap.fill(
        comment, _WIDTH, initial_indent=start, subsequent_indent=f"{'#':>{_COMMENT_COLUMN + 1}} "
    )
    return filled.replace("``", "`") or setting


def _parameter_lines(geometry: Geometry) -> list[str]:
    """Every parameter; those whose default follows from the others are left as comments."""
    described = _described_attributes(type(geometry))
    return [
        _line(f"# {key} =" if value is None else f"{key} = {json.dumps(value)}", described.get(key, ""))
        for key, value in geometry.model_dump(mode="json").items()
    ]


def _own_docstrings(joint: type[Geometry]) -> list[str]:
    classes = joint.__mro__[: joint.__mro__.index(Geometry)]
    return [inspect.cleandoc(base.__doc__ or "") for base in classes]


def _prose(joint: type[Geometry]) -> str:
    """What a joint's class and its bases say before their lists: its axes, groups and supports."""
    of_joint, *inherited = (
        re.split(r"\n\n(?:Attributes|Example):", text)[0] for text in _own_docstrings(joint)
    )
    return " ".join(" ".join([of_joint, *inherited[::-1]]).split()).replace("``", "`")


def _described_attributes(joint: type[Geometry]) -> dict[str, str]:
    described: dict[str, str] = {}
    for text in reversed(_own_docstrings(joint)):
        for keys, meaning in re.findall(r"^    ([\w, ]+): (.+(?:\n {8}.+)*)", text, flags=re.MULTILINE):
            described |= dict.fromkeys(keys.split(", "), " ".join(meaning.split()))
    return described
