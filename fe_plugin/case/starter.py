"""A commented case file to start from. Its comments on a joint are those of the joint's class."""

import inspect
import json
import re
import textwrap
from importlib import resources

from jinja2 import Template

from fe_plugin.assessment.registry import method_class, method_names
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.joints import joint_class

_WIDTH, _COMMENT_COLUMN = 110, 32
_IN_TEMPLATE = ("structural_stress", "hot_spot", "probe")


def starter_case(joint: str) -> str:
    """The text of a case that runs as it is."""
    geometry = joint_class(joint)()
    template = resources.files("fe_plugin.case").joinpath("starter.toml.j2").read_text(encoding="utf-8")
    others = [name for name in method_names() if name not in _IN_TEMPLATE]
    analysis = geometry.default_analysis()
    return Template(template, keep_trailing_newline=True).render(
        joint=joint,
        about=textwrap.fill(_prose(type(geometry)), _WIDTH, initial_indent="# ", subsequent_indent="# "),
        analysis=_line(f'analysis = "{analysis}"', "" if analysis == "solid" else 'Or "solid", for 3D.'),
        parameters="\n".join(_parameter_lines(geometry)),
        methods="\n".join(_line(f"# [methods.{name}]", _summary(name)) for name in others),
    )


def _summary(method: str) -> str:
    return (method_class(method).__doc__ or "").partition("\n")[0]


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
    own, *inherited = (re.split(r"\n\n(?:Attributes|Example):", text)[0] for text in _own_docstrings(joint))
    return " ".join(" ".join([own, *inherited[::-1]]).split()).replace("``", "`")


def _described_attributes(joint: type[Geometry]) -> dict[str, str]:
    described: dict[str, str] = {}
    for text in reversed(_own_docstrings(joint)):
        for keys, meaning in re.findall(r"^    ([\w, ]+): (.+(?:\n {8}.+)*)", text, flags=re.MULTILINE):
            described |= dict.fromkeys(keys.split(", "), " ".join(meaning.split()))
    return described
