"""Write a commented case file for a built-in joint, ready to run."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from fe_plugin.geometry.joints import joint_names


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("joint", metavar="JOINT", help=f"one of {', '.join(joint_names())}")
    parser.add_argument("--out", type=Path, metavar="CASE.toml", help="default: JOINT.toml")


def run(comm: Any, arguments: Namespace) -> int:
    from fe_plugin.core.parallel import on_root

    on_root(comm, lambda: _write(arguments.joint, arguments.out or Path()))
    return 0


def _write(joint: str, path: Path) -> None:
    import shlex

    from fe_plugin.case.starter import starter_case
    from fe_plugin.core.errors import InputError

    text = starter_case(joint)
    if path.is_dir():
        path /= f"{joint}.toml"
    if path.exists():
        raise InputError(f"{path} exists already, and is left as it is; name another file with --out")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    print(f"Wrote {path}. Run it with:\n    fe-plugin run {shlex.quote(str(path))} --out results")
