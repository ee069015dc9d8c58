"""The outcome of one check."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, kw_only=True)
class RunCheck:
    """One thing that a run checked at one location. The verdict is met only if all checks have passed.

    Attributes:
        name: What was checked, such as ``"mesh error"``.
        location: The weld, crack or model.
        passed: ``None`` if the check could not be made.
        value, limit: What was found and what is allowed, as fractions, if the check has a figure.
        text: What was found and, unless it passed, what to do. It is worded as a warning is.
    """

    name: str
    location: str
    passed: bool | None
    text: str
    value: float | None = None
    limit: float | None = None

    def as_data(self) -> dict[str, Any]:
        """An entry of ``checks`` in ``results.json``."""
        keys = ("location", "passed", "value", "limit", "text")
        return {"check": self.name} | {key: getattr(self, key) for key in keys}
