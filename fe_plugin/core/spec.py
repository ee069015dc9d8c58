"""The base of every input object, so that a script and a case file are checked by the same code."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from fe_plugin.core.errors import InputError, unknown_name

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Name = Annotated[str, Field(min_length=1)]
Vector = Annotated[tuple[float, ...], Field(min_length=2, max_length=3)]


class Spec(BaseModel):
    """An immutable, validated set of keyword arguments.

    Validators raise ``ValueError``; the caller sees an :class:`InputError` that names the key.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, /, **data: Any) -> None:
        try:
            super().__init__(**data)
        except ValidationError as error:
            raise InputError(f"{type(self).__name__}: {describe(error)}") from None

    # Tells pydantic not to call __init__ for nested objects, whose errors then keep their whole key path.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            for key, value in data.items():
                if key not in cls.model_fields:
                    raise ValueError(unknown_name("key", str(key), cls.model_fields))
                if isinstance(value, bool) and cls.model_fields[key].annotation in (float, int):
                    raise ValueError(f"{key} must be a number, not {str(value).lower()}")
        return data

    @classmethod
    def parse(cls, data: Any, where: str) -> Self:
        """Build from a table of a file; ``where`` names that table in error messages."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(f"{where}: {describe(error)}") from None

    def as_data(self) -> dict[str, Any]:
        """The values as JSON can hold them, for the record of a run."""
        return self.model_dump(mode="json", exclude_none=True, fallback=str)

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed."""
        given = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**(given | changes))


def describe(error: ValidationError) -> str:
    """The first problem of a validation error, as ``key.path: cause``."""
    problem = error.errors(include_url=False)[0]
    # Members of a union add their type's name to the path, which means nothing to a user.
    parts = [part for part in problem["loc"] if isinstance(part, int) or part.isidentifier()]
    path = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in parts).lstrip(".")
    if problem["type"] == "value_error":
        cause = problem["msg"].removeprefix("Value error, ")
    elif problem["type"] == "missing":
        cause = "is required"
    else:
        cause = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r}"
    return f"{path}: {cause}" if path else cause


def listed(items: Any) -> tuple[Any, ...]:
    """One input object, several or ``None``, as a tuple."""
    return () if items is None else (items,) if isinstance(items, Spec) else tuple(items)


def require_distinct_names(what: str, items: Iterable[Any]) -> None:
    """Refuse two objects of one name, as results are reported by name."""
    for name, times in Counter(item.name for item in items).items():
        if times > 1:
            raise InputError(f"there are {times} {what}s named {name!r}; give each its own name")
