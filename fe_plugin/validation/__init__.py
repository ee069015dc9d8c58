"""Benchmarks against closed forms, handbooks and papers. The tests and ``fe-plugin validate`` run them.

Each module of this package covers one topic, and marks its cases with ``@case``.
"""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from fe_plugin.core.parallel import Comm


@dataclass(frozen=True, kw_only=True)
class Check:
    """One computed figure beside its independent reference.

    Attributes:
        tolerance: The largest error allowed, as a fraction of ``scale``.
        scale: What the error is relative to; the reference if absent. Give it where the reference is zero.
        known_miss: The error that the manual reports, for a target that is not met. It is shown as missed.
    """

    quantity: str
    reference: float
    source: str
    result: float
    tolerance: float
    scale: float | None = None
    known_miss: float | None = None

    @property
    def error(self) -> float:
        return (self.result - self.reference) / abs(self.reference if self.scale is None else self.scale)

    @property
    def passed(self) -> bool:
        return bool(abs(self.error) <= self.tolerance)

    @property
    def failed(self) -> bool:
        """Whether it is outside its tolerance, and not just as the manual reports."""
        is_known = self.known_miss is not None and abs(self.error - self.known_miss) < self.tolerance / 5
        return not (self.passed or is_known)


@dataclass(frozen=True)
class ValidationCase:
    """A collective function that returns its checks. The first line of its docstring is its title."""

    run: Callable[[Comm], list[Check]]
    needs_dolfinx: bool
    parallel: bool
    slow: bool

    @property
    def name(self) -> str:
        return f"{self.run.__module__.rpartition('.')[2]}.{self.run.__name__}"

    @property
    def title(self) -> str:
        return (self.run.__doc__ or self.name).strip().splitlines()[0].rstrip(".")


def case(
    *, needs_dolfinx: bool = True, parallel: bool = False, slow: bool = False
) -> Callable[[Callable[[Comm], list[Check]]], ValidationCase]:
    """Mark a function as a validation case.

    Args:
        needs_dolfinx: Such a case imports DOLFINx and Gmsh inside its function.
        parallel: The test suite runs it again on two and three ranks. Every case must work on any number.
        slow: It takes too long for the quick test suite.
    """
    return lambda run: ValidationCase(run, needs_dolfinx, parallel, slow)


def topics() -> list[str]:
    """The names of the modules that hold cases."""
    return [module.name for module in pkgutil.iter_modules(__path__) if not module.ispkg]


def cases_of(topic: str) -> list[ValidationCase]:
    """The cases of one topic, in the order in which they are written."""
    members = vars(import_module(f"{__name__}.{topic}")).values()
    return [member for member in members if isinstance(member, ValidationCase)]
