"""From a template and its figures to one HTML file that needs no network."""

import json
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from fe_plugin.core.errors import InputError
from fe_plugin.report.comparison import percent
from fe_plugin.report.html.plotly_figures import Figure, scientific
from fe_plugin.report.verdict import basis_of

REPORT = "report.html"
_PAGE = Path(__file__).with_name("page")
_MOST_ITEMS = 12  # of a list of numbers, such as a history that was given as an array
_MOST_TABLES = 60  # of one kind, such as [[welds]]


class Figures:
    """The figures of one page, which its script draws into the boxes that the template leaves.

    Attributes:
        size: Of all that were added, in bytes.
    """

    def __init__(self) -> None:
        self._texts: list[str] = []
        self.size = 0

    def add(self, figure: Figure | None) -> int | None:
        """Keep a figure, and return its number."""
        if figure is None:
            return None
        # No text in it may end the script element that holds it.
        self._texts.append(json.dumps(figure, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c"))
        self.size += len(self._texts[-1])
        return len(self._texts) - 1

    def as_json(self) -> str:
        return f"[{','.join(self._texts)}]"


def write_page(path: Path, template: str, figures: Figures, **content: Any) -> None:
    """Fill a template of the folder ``page``. Everything in ``content`` is escaped."""
    page = (
        _environment()
        .get_template(template)
        .render(
            **content,
            written=datetime.now(UTC).strftime("%Y-%m-%d %H:%M UTC"),
            style=Markup((_PAGE / "report.css").read_text(encoding="utf-8")),
        )
    )
    start, _, end = page.rpartition("</body>")
    scripts = [_plotly_script() if figures.size else b"", (_PAGE / "report.js").read_bytes()]
    with path.open("wb") as file:
        file.write(start.encode(errors="replace"))
        file.write(f'<script type="application/json" id="figures">{figures.as_json()}</script>\n'.encode())
        for script in scripts:
            file.writelines([b"<script>", script, b"</script>\n"])
        file.write(f"</body>{end}".encode())


def _plotly_script() -> bytes:
    """The JavaScript that comes with the ``plotly`` package, which need not be imported for that."""
    found = find_spec("plotly")
    if found is None or found.origin is None:
        raise InputError("the report needs Plotly; install it with `pip install plotly`")
    return (Path(found.origin).parent / "package_data" / "plotly.min.js").read_bytes()


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_PAGE),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": shown, "percent": percent, "basis": basis_of, "coded": _coded}
    environment.filters |= {
        "given": lambda value: shown(value, digits=10),
        "tables": _input_tables,
        "titled": _titled,
    }
    return environment


def shown(value: Any, digits: int = 3) -> str:
    """Any value of a result or an input, for reading."""
    if value is None or isinstance(value, bool):
        return {None: "\N{EN DASH}", True: "yes", False: "no"}[value]
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        return scientific(value, digits)
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {shown(item, digits)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        most = _MOST_ITEMS if digits > 6 or not value or not isinstance(value[0], list) else 1
        rest = f"; \N{HORIZONTAL ELLIPSIS} {len(value):,} in all" if len(value) > most + 2 else ""
        return f"[{'; '.join(shown(item, digits) for item in (value[:most] if rest else value))}{rest}]"
    return str(value)


def _titled(key: str) -> str:
    return key.replace("_", " ").capitalize()


def _coded(message: str) -> Markup:
    """A message, with the keys that it names in backticks set as code."""
    parts = message.split("`")
    if len(parts) % 2 == 0:
        return Markup.escape(message)
    return Markup().join(Markup("<code>{}</code>").format(p) if i % 2 else p for i, p in enumerate(parts))


def _input_tables(case: Mapping[str, Any]) -> Iterator[tuple[str, list[tuple[str, dict[str, Any]]]]]:
    """The tables of a case by kind, each as rows of a name and the keys that have a value."""

    def filled(table: Mapping[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in table.items() if key != "name" and value not in ([], {})}

    for kind, content in case.items():
        if kind == "methods":
            rows = [(name, filled(options)) for name, options in content.items()]
        elif isinstance(content, Mapping):
            rows = [("", filled(content))]
        elif isinstance(content, list):
            rows = [(table.get("name", ""), filled(table)) for table in content[:_MOST_TABLES]]
            if len(content) > _MOST_TABLES:
                rows.append((f"and {len(content) - _MOST_TABLES:,} more", {}))
        else:
            continue
        if rows:
            yield _titled(kind), rows
