"""Finding the methods that a case file can name: those of this package, and those of others.

Each family of this package keeps its drivers in modules named ``method`` or ``*_method``. Another package
registers a class under the method's name in the entry-point group ``fe_plugin.methods``.
"""

import pkgutil
from collections.abc import Iterator, Mapping, Sequence, Sized
from contextlib import suppress
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points

from fe_plugin import methods as families
from fe_plugin.assessment.method import Method
from fe_plugin.core.errors import InputError, unknown_name

ENTRY_POINT_GROUP = "fe_plugin.methods"


def method_names() -> list[str]:
    """The names that ``[methods.NAME]`` may take. No other package is imported for this."""
    return sorted(_built_in().keys() | entry_points(group=ENTRY_POINT_GROUP).names)


def method_class(name: str) -> type[Method]:
    """The driver of a method. No package can replace a built-in one, or that of another package."""
    if name in _built_in():
        return _built_in()[name]
    offers = {offer.value: offer for offer in entry_points(group=ENTRY_POINT_GROUP, name=name)}
    if not offers:
        raise InputError(unknown_name("method", name, method_names()))
    if len(offers) > 1:
        raise InputError(f"method {name!r} is offered by both {' and '.join(sorted(offers))}; uninstall one")
    ((target, offer),) = offers.items()
    try:
        driver = offer.load()
    except Exception as error:  # noqa: BLE001 - another package can fail in any way as it is imported
        raise InputError(
            f"method {name!r}: {target} cannot be loaded: {type(error).__name__}: {error}"
        ) from None
    if not _is_driver(driver) or driver.name != name:
        raise InputError(f"method {name!r}: {target} must be a subclass of fe_plugin.Method with that `name`")
    return driver


def usable_methods() -> Iterator[type[Method]]:
    """Every driver that can be loaded. A broken one is reported when a case asks for it."""
    for name in method_names():
        with suppress(InputError):
            yield method_class(name)


def with_default_methods(methods: Sequence[Method], tables: Mapping[str, Sized]) -> list[Method]:
    """Some methods, and a built-in one for each table of the case, such as its cracks, that they leave."""
    served = {method.needs.table for method in methods}
    defaults = [
        next(driver for driver in _built_in().values() if driver.needs.table == table)()
        for table, entries in tables.items()
        if entries and table not in served
    ]
    return [*methods, *defaults]


@cache
def _built_in() -> dict[str, type[Method]]:
    drivers: dict[str, type[Method]] = {}
    for family in pkgutil.iter_modules(families.__path__, f"{families.__name__}."):
        paths = import_module(family.name).__path__ if family.ispkg else []
        for module in pkgutil.iter_modules(paths, f"{family.name}."):
            if module.name.endswith("method"):
                members = vars(import_module(module.name)).values()
                drivers |= {member.name: member for member in members if _is_driver(member)}
    return drivers


def _is_driver(member: object) -> bool:
    return isinstance(member, type) and issubclass(member, Method) and hasattr(member, "name")
