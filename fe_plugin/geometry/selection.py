"""Groups that are chosen by where they are, for files that have no names."""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fe_plugin.core.arrays import Floats, Ints, Mask, dot, padded, unit
from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Name, Positive, Spec, Vector
from fe_plugin.meshing.mesh_arrays import Group, MeshArrays
from fe_plugin.meshing.skin import Skin

# These are fractions of the model's size.
_DEFAULT_TOLERANCE = 1e-5  # it allows for coordinates that a deck has rounded
_EQUALLY_NEAR = 1e-9  # distances that differ by less differ only by round-off
_FAR_FROM_POINT = 0.05  # a point `near` that is further from everything is probably a mistake


class SelectionPlane(Spec):
    """A plane, given by one of ``x``, ``y`` and ``z``, or by a ``point`` with a ``normal``."""

    x: float | None = None
    y: float | None = None
    z: float | None = None
    point: Vector | None = None
    normal: Vector | None = None

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        given = [key for key in type(self).model_fields if getattr(self, key) is not None]
        has_zero_normal = self.normal is not None and not any(self.normal)
        if given not in (["x"], ["y"], ["z"], ["point", "normal"]) or has_zero_normal:
            raise ValueError("give one of x, y and z, or a point and a normal that is not zero")
        return self

    def distances(self, points: Floats) -> Floats:
        """The distances of points ``(n, 3)`` from the plane."""
        for axis, value in enumerate((self.x, self.y, self.z)):
            if value is not None:
                return np.abs(points[:, axis] - value)
        return np.abs((points - padded(self.point)) @ unit(padded(self.normal)))


class Selection(Spec):
    """A named group of what lies on a plane, in a box or nearest to a point, for :func:`with_groups`.

    If more than one of ``plane``, ``box`` and ``near`` is given, all must hold. Coordinates are in mm.

    Attributes:
        name: The name of the new group.
        kind: What is selected: ``"faces"`` of the boundary (which are lines in 2D), the sharp ``"edges"``
            between faces, ``"points"`` or ``"cells"``. Cells are selected by a box only.
        plane: A plane that holds all of each element's corners, such as ``{"x": 0}`` or
            ``{"point": [0, 0, 0], "normal": [1, 1, 0]}``.
        box: Two opposite corners of a box. Of faces it selects exactly the area inside it, unless it is only
            a loose envelope round whole faces: then it selects those alone. Edges and cells are selected if
            it holds all their corners.
        near: A point. The one whole face, edge or node that is nearest to it is taken.
        angle: The turn of the surface, in degrees, at which one face ends and there is an edge.
        tolerance: How far outside the ``plane`` or the ``box`` a corner may lie. By default it is a
            hundred-thousandth of the model's size.

    Example:
        >>> import fe_plugin as fp
        >>> underside = fp.Selection(name="underside", plane={"y": 0})
        >>> mesh = fp.with_groups(fp.TJoint(length=200), underside).mesh("plane_strain")
        >>> x = mesh.points[mesh.groups["underside"].entities, 0]
        >>> round(float(x.max() - x.min()), 1)  # the length of what was selected
        200.0
    """

    name: Name
    kind: Literal["faces", "edges", "points", "cells"] = "faces"
    plane: SelectionPlane | None = None
    box: tuple[Vector, Vector] | None = None
    near: Vector | None = None
    angle: Annotated[float, Field(gt=0, lt=180)] = 25.0
    tolerance: Positive | None = None

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            name: str,
            kind: Literal["faces", "edges", "points", "cells"] = ...,
            plane: SelectionPlane | Mapping[str, Any] | None = ...,
            box: Sequence[Sequence[float] | Floats] | Floats | None = ...,
            near: Sequence[float] | Floats | None = ...,
            angle: float = ...,
            tolerance: float | None = ...,
        ) -> None: ...

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.plane is None and self.box is None and self.near is None:
            raise ValueError(f"group {self.name!r} needs a plane, a box or a point that it is near")
        if self.kind == "cells" and (self.plane is not None or self.near is not None):
            raise ValueError(f"group {self.name!r}: cells are selected by a box only")
        return self

    @property
    def is_box_of_faces(self) -> bool:
        """Whether a box selects faces, which may have to be cut along it."""
        return self.kind == "faces" and self.box is not None

    @property
    def corners(self) -> Floats:
        """The low and the high corner of the box, ``(2, 3)``."""
        return np.sort([padded(corner) for corner in self.box or ()], axis=0)

    def select(self, arrays: MeshArrays, skin: Skin) -> tuple[Group, tuple[str, ...]]:
        """Make the group of whole elements. Also returns a warning if it may not be what was meant."""
        self.check_dimension(arrays.dim)
        inside = self.holds(arrays.points)
        dim, entities, owners = self._candidates(arrays, skin, inside)
        chosen = inside[entities].all(axis=1)
        if not chosen.any():
            raise self.nothing_found(arrays.points)
        warnings: tuple[str, ...] = ()
        if self.near is not None:
            distances = np.where(chosen, self.distances_from_near(arrays.points[entities]), np.inf)
            nearest, warnings = self.nearest(distances, owners, arrays.points)
            chosen &= owners == nearest
        return Group(dim, np.flatnonzero(chosen) if self.kind == "cells" else entities[chosen]), warnings

    def check_dimension(self, dim: int) -> None:
        """Refuse points that have too few coordinates for a model."""
        vectors = [self.near, *(self.box or ())]
        if self.plane is not None:
            vectors += [self.plane.point, self.plane.normal]
        if any(vector is not None and len(vector) < dim for vector in vectors):
            raise InputError(f"group {self.name!r}: a point of a 3D model needs 3 coordinates")

    def check_name(self, taken: Collection[str]) -> None:
        """Refuse a name that a group of the model has."""
        if self.name in taken:
            raise InputError(f"the model already has a group {self.name!r}; select under another name")

    def tolerance_on(self, points: Floats) -> float:
        """The tolerance on a model that has these nodes."""
        return self.tolerance or _DEFAULT_TOLERANCE * _size(points)

    def holds(self, points: Floats) -> Mask:
        """Whether each node of a model lies on the plane and in the box, as far as those are given."""
        tolerance = self.tolerance_on(points)
        inside = np.ones(len(points), dtype=bool)
        if self.plane is not None:
            inside &= self.plane.distances(points) <= tolerance
        if self.box is not None:
            low, high = self.corners
            inside &= ((points >= low - tolerance) & (points <= high + tolerance)).all(axis=1)
        return inside

    def nothing_found(self, points: Floats) -> InputError:
        """The error for an empty selection, on a model that has these nodes."""
        low, high = (np.round(corner, 4).tolist() for corner in (points.min(0), points.max(0)))
        return InputError(
            f"group {self.name!r} selects no {self.kind}; the model reaches from {low} to {high}"
        )

    def distances_from_near(self, corners: Floats) -> Floats:
        """The distance from ``near`` to each of some points, segments or flat polygons ``(n, k, 3)``."""
        return distances_to(corners, padded(self.near))

    def nearest(self, distances: Floats, owners: Ints, points: Floats) -> tuple[int, tuple[str, ...]]:
        """The one face, edge or node that owns the nearest element, and a warning if that is far away."""
        size = _size(points)
        nearest = np.unique(owners[distances <= distances.min() + _EQUALLY_NEAR * size])
        if len(nearest) > 1:
            raise InputError(
                f"group {self.name!r}: {len(nearest)} {self.kind} are equally near {list(self.near or ())}; "
                "move the point towards the middle of one"
            )
        warnings: tuple[str, ...] = ()
        if distances.min() > _FAR_FROM_POINT * size:
            warnings = (f"group {self.name!r} is {distances.min():.4g} mm away from the point `near`",)
        return int(nearest[0]), warnings

    def _candidates(self, arrays: MeshArrays, skin: Skin, inside: Mask) -> tuple[int, Ints, Ints]:
        """The dimension, the corners of all entities of this kind, and the face or edge that each is in."""
        corners = arrays.cells[:, : arrays.shape.corners]
        sharp = np.abs(skin.turns) >= self.angle
        if self.kind == "cells":
            return arrays.dim, corners, np.zeros(len(corners), dtype=int)
        if self.kind == "points":
            nodes = np.unique(corners)
            return 0, nodes[:, None], nodes
        if self.kind == "faces" or arrays.dim == 2:
            return arrays.dim - 1, skin.facets, skin.patches(~sharp)
        # A selection that is too thin to hold any facet may also pick a line across a smooth face.
        if self.near is None and not inside[skin.facets].all(axis=1).any():
            sharp = inside[skin.ends[skin.ridges[:, 0]]].all(axis=1)
        lines = [line[:, 0] for line in skin.lines(np.flatnonzero(sharp))]
        sides = np.concatenate([np.empty(0, dtype=int), *lines])
        return 1, skin.ends[sides], np.repeat(np.arange(len(lines)), [len(line) for line in lines])


def _size(points: Floats) -> float:
    return float(np.linalg.norm(np.ptp(points, axis=0)))


def distances_to(corners: Floats, point: Floats) -> Floats:
    """The distance from a point to each of some points, segments or flat polygons ``(n, k, 3)``."""
    offsets = point - corners
    spans = np.roll(corners, -1, axis=1) - corners
    along = np.clip(dot(offsets, spans) / np.maximum(dot(spans, spans), 1e-300), 0, 1)
    to_outline = np.linalg.norm(offsets - along[..., None] * spans, axis=2).min(axis=1)
    if corners.shape[1] < 3:
        return to_outline
    normals = unit(np.cross(spans[:, 0], spans[:, 1]))
    above = (dot(np.cross(spans, offsets), normals[:, None]) >= 0).all(axis=1)
    return np.where(above, np.abs(dot(offsets[:, 0], normals)), to_outline)
