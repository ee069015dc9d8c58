"""Cracks that are cut into a geometry."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self

from pydantic import Field, ModelWrapValidatorHandler, PrivateAttr, model_validator

from fe_plugin.core.arrays import Floats
from fe_plugin.core.spec import Name, Positive, Spec, Vector


class _LengthTakenAsDepth(NamedTuple):
    """A ``final_length`` that was taken as the ``final_depth``, and the ``length`` that it did not exceed."""

    final_length: float
    length: float

    @classmethod
    def find(cls, data: Any) -> Self | None:
        """Check the keywords of a crack. A semi-ellipse cannot stop at a length that it already has."""
        if not isinstance(data, Mapping) or data.get("final_depth") is not None:
            return None
        final = data.get("final_length")
        length = data.get("length")
        if isinstance(final, int | float) and isinstance(length, int | float) and final <= length:
            return cls(final, length)
        return None


class Crack(Spec):
    """An initial crack, and the size at which its growth stops. Sizes are in mm.

    It is placed by a ``path``, at a ``weld``, or ``at`` a point of a surface. With a ``length`` it is a
    semi-ellipse of depth a and length 2c, and without one it runs through the whole width. Without a final
    size or another rule for stopping, only its initial stress intensity is evaluated.

    Attributes:
        name: The crack's name in the results.
        path: The points of a polyline in a 2D model. An end inside the body is a tip.
        weld: The toe or root that it starts from, through the plate or along the throat.
        at: The middle of its mouth, from which it runs normal to the surface. With ``weld``, the nearest
            point of that weld is taken in place of the worst one.
        direction: The direction of its length along the surface, for a crack ``at`` a point of a solid.
        depth: Its depth a from the weld or the surface.
        length: The length 2c of a semi-ellipse along the surface, from end to end.
        growth_path: In 2D, the points that the last tip is led through. The last one stops the growth.
        pressurised: Whether a pressure on the surface at its mouth also acts on its faces.
        final_length: The length at which it stops: along its whole path in 2D, or 2c for a semi-ellipse. If
            a semi-ellipse is that long already, the value is taken as ``final_depth``, and
            :attr:`assumptions` says so.
        final_depth: The depth at which it stops. In 2D that is the same as ``final_length``.
        to_failure: Whether it grows without a final size, until it breaks through or is arrested.

    Example:
        >>> import fe_plugin as fp
        >>> crack = fp.Crack(weld="toe_right", depth=0.5, length=8, final_depth=6)
        >>> crack.depth / (crack.length / 2), crack.depth_limit  # its aspect ratio a / c, and its final depth
        (0.125, 6.0)
    """

    name: Name = "crack"
    path: Annotated[tuple[Vector, ...], Field(min_length=2)] | None = None
    weld: Name | None = None
    at: Vector | None = None
    direction: Vector | None = None
    depth: Positive | None = None
    length: Positive | None = None
    growth_path: Annotated[tuple[Vector, ...], Field(min_length=1)] | None = None
    pressurised: bool | None = None
    final_length: Positive | None = None
    final_depth: Positive | None = None
    to_failure: bool = False

    _taken_as_depth: _LengthTakenAsDepth | None = PrivateAttr(default=None)

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            name: str = ...,
            path: Sequence[Sequence[float] | Floats] | Floats | None = ...,
            weld: str | None = ...,
            at: Sequence[float] | Floats | None = ...,
            direction: Sequence[float] | Floats | None = ...,
            depth: float | None = ...,
            length: float | None = ...,
            growth_path: Sequence[Sequence[float] | Floats] | Floats | None = ...,
            pressurised: bool | None = ...,
            final_length: float | None = ...,
            final_depth: float | None = ...,
            to_failure: bool = ...,
        ) -> None: ...

    @model_validator(mode="wrap")
    @classmethod
    def _take_short_final_length_as_depth(cls, data: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        taken = _LengthTakenAsDepth.find(data)
        if taken is None:
            return validate(data)
        crack = validate({**data, "final_length": None, "final_depth": taken.final_length})
        crack._taken_as_depth = taken
        return crack

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        crack = f"crack {self.name!r}"
        if self.path is not None:
            for key in ("weld", "at", "direction", "depth", "length"):
                if getattr(self, key) is not None:
                    raise ValueError(f"{crack} has a path, so it cannot have `{key}`")
        elif self.weld is None and self.at is None:
            raise ValueError(f"{crack} needs a `path`, or a `depth` with a `weld` or a point `at`")
        elif self.depth is None:
            raise ValueError(f"{crack} needs a `depth`")
        if self.direction is not None and (self.weld is not None or not any(self.direction)):
            raise ValueError(f"{crack}: `direction` must not be zero, and a crack at a weld follows the weld")
        for key in ("path", "growth_path"):
            points = getattr(self, key) or ()
            if any(any(point[2:]) for point in points):
                raise ValueError(f"{crack}: `{key}` must lie in the xy-plane of a 2D model")
            if any(math.dist(start[:2], end[:2]) == 0 for start, end in pairwise(points)):
                raise ValueError(f"{crack}: `{key}` repeats a point")
        if self.growth_path is not None and self.length is not None:
            raise ValueError(f"{crack} has a `length`, so it grows in its own plane and takes no growth_path")
        return self

    @model_validator(mode="after")
    def _check_stop(self) -> Self:
        crack = f"crack {self.name!r}"
        if self.depth is not None and self.depth >= (self.depth_limit or math.inf):
            raise ValueError(f"{crack} is {self.depth:g} mm deep already, so its final size must be larger")
        if self.length is not None and self.length >= (self.final_length or math.inf):
            raise ValueError(
                f"{crack} is {self.length:g} mm long already, so final_length must be larger; "
                "`final_depth` stops it at a depth"
            )
        return self

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some values changed. It keeps the :attr:`assumptions` that still hold."""
        copy = super().replace(**changes)
        if self.assumptions and "final_depth" not in changes:
            copy._taken_as_depth = self._taken_as_depth
        return copy

    @property
    def assumptions(self) -> tuple[str, ...]:
        """Sentences for the crack's result about input that was not taken literally."""
        taken = self._taken_as_depth
        if taken is None or taken.final_length != self.final_depth:  # model_copy may have changed the depth
            return ()
        return (
            f"Crack {self.name!r} was given final_length = {taken.final_length:g} mm, which does not exceed "
            f"its initial length of {taken.length:g} mm along the surface, so that was taken as its final "
            f"depth. Write `final_depth = {taken.final_length:g}` if this is meant, or give a larger "
            "`final_length`.",
        )

    @property
    def depth_limit(self) -> float | None:
        """The final depth of a semi-ellipse, or the final length of any other crack."""
        limits = (self.final_depth, self.final_length if self.length is None else None)
        return min((limit for limit in limits if limit is not None), default=None)

    @property
    def has_stop_rule(self) -> bool:
        """Whether the crack itself says where to stop. A material's toughness can stop it too."""
        return bool(self.final_length or self.final_depth or self.growth_path or self.to_failure)
