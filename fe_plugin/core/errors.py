"""The errors that the package raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class FePluginError(Exception):
    """Base of the errors below. Collective calls raise them on every rank."""


class InputError(FePluginError):
    """The input is wrong or incomplete. The command exits with status 2."""


class AnalysisError(FePluginError):
    """The input was accepted, but no trustworthy result was reached. The command exits with status 1."""


def unknown_name(what: str, name: str, known: Iterable[str]) -> str:
    """A message for a name that is not among ``known``, with the nearest match if there is one."""
    by_folded = {str(candidate).casefold(): str(candidate) for candidate in known}
    message = f"unknown {what} {name!r}"
    nearest = get_close_matches(name.casefold(), by_folded, n=1)
    if nearest:
        return f"{message}; did you mean {by_folded[nearest[0]]!r}?"
    names = sorted(by_folded.values())
    listed = ", ".join(names[:30]) + (", ..." if len(names) > 30 else "")
    return f"{message}; known: {listed or 'none'}"
