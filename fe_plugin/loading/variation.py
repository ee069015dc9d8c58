"""How the factor on a unit load case varies in service."""

import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainSerializer, PlainValidator, model_validator

from fe_plugin.core.arrays import Floats
from fe_plugin.core.spec import Name, Positive, Spec


def _path_or_array(given: Any) -> Path | Floats:
    if isinstance(given, str | os.PathLike):
        return Path(given)
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError("must be a file name or an array of numbers") from None
    if values.ndim not in (1, 2):
        raise ValueError(f"must be a file name or an array of one or two dimensions, not {values.ndim}")
    values.flags.writeable = False
    return values


PathOrArray = Annotated[
    Any,
    PlainValidator(_path_or_array),
    PlainSerializer(
        lambda given: str(given) if isinstance(given, Path) else given.tolist(), when_used="json"
    ),
]


class Variation(Spec):
    """A named load factor, which is of constant amplitude, a history or a block spectrum.

    This is the part of a ``Load`` that says how it varies. That class describes the keywords.
    """

    name: Name = "load"
    min: float = 0.0
    max: float = 1.0
    cycles: Positive = 1.0
    history: PathOrArray | None = None
    spectrum: PathOrArray | None = None
    column: str | int | None = None
    in_phase_with: Name | None = None
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Name | None = None

    @model_validator(mode="after")
    def _check_variation(self) -> Self:
        load = f"load {self.name!r}"
        if self.history is not None and self.spectrum is not None:
            raise ValueError(f"{load} has a history and a spectrum; give one of them")
        if self.kind != "constant" and (self.min, self.max) != (0, 1):
            raise ValueError(f"{load} takes its factors from its {self.kind}, so it cannot have min or max")
        if self.min > self.max:
            raise ValueError(f"{load} has min = {self.min:g} above max = {self.max:g}")
        if self.column is not None and self.history is None:
            raise ValueError(f"{load} has a column but no history")
        if self.in_phase_with is not None and self.history is not None:
            raise ValueError(f"{load} is a history, and so simultaneous with the others: drop in_phase_with")
        return self

    @property
    def kind(self) -> Literal["constant", "history", "spectrum"]:
        """The way in which the factor is given."""
        if self.history is not None:
            return "history"
        return "constant" if self.spectrum is None else "spectrum"
