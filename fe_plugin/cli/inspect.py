"""List and draw a model's groups and weld toes, without solving it.

FILE is a case file, of which only [model] has to be complete, or a geometry or mesh file.
"""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from pathlib import Path
from typing import Any


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE")
    parser.add_argument(
        "--out", type=Path, default=Path("inspect.html"), metavar="PAGE.html", help="default: inspect.html"
    )
    parser.add_argument(
        "--find-welds",
        action=BooleanOptionalAction,
        help="look for toes, or do not; by default as the case says, and always in a geometry or mesh file",
    )


def run(comm: Any, arguments: Namespace) -> int:
    from fe_plugin.core.parallel import on_root

    on_root(comm, lambda: _inspect(arguments.file, arguments.out, arguments.find_welds))
    return 0


def _inspect(path: Path, out: Path, find_welds: bool | None) -> None:
    from fe_plugin.case.inspection import inspected_mesh
    from fe_plugin.core.errors import InputError
    from fe_plugin.report.html.inspection_view import ModelView, draw_view, print_view
    from fe_plugin.report.output_folder import check_writable

    page = out / "inspect.html" if out.is_dir() or not out.suffix else out
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{out}: the drawing is a web page, so --out must end in .html or be a folder")
    check_writable(page.parent)
    view = ModelView(path.name, *inspected_mesh(path, find_welds))
    print_view(view)
    try:
        page.parent.mkdir(parents=True, exist_ok=True)
        draw_view(view).write_html(page, config={"displaylogo": False})
    except OSError as error:
        raise InputError(f"{page}: cannot be written: {error.strerror}") from None
    print(f"Drawn in {page}")
