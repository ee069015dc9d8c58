"""The ``[model]`` table of a case file."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from fe_plugin.core.spec import Name, Positive, Spec
from fe_plugin.geometry.annotated import AnnotatedGeometry, WeldSearch
from fe_plugin.geometry.base import Geometry
from fe_plugin.geometry.files import GeometryFile, MeshFile
from fe_plugin.geometry.joints import joint_class
from fe_plugin.geometry.selection import Selection
from fe_plugin.welds.features import Analysis

_SOURCES = ("joint", "geometry", "mesh", "stresses")
# The keys that only some sources take.
_TAKEN_BY = {
    "parameters": ("joint", "geometry"),
    "mesh_size": ("joint", "geometry"),
    "weld_size": ("geometry",),
    "gap": ("geometry",),
    "faying_faces": ("geometry",),
    "scale": ("geometry", "mesh"),
    "ignore": ("mesh",),
    "sheet": ("stresses",),
    "decimal": ("stresses",),
    "encoding": ("stresses",),
    **dict.fromkeys(
        ("find_welds", "groups", "degree", "solver", "mesh_check", "petsc_options"),
        ("joint", "geometry", "mesh"),
    ),
}


class ModelSection(Spec):
    """Where the stresses come from, and how they are solved for."""

    joint: Name | None = None
    geometry: Path | None = None
    mesh: Path | None = None
    stresses: Path | None = None
    analysis: Analysis | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    mesh_size: Positive | None = None
    weld_size: Positive | None = None
    scale: Positive = 1.0
    gap: Annotated[float, Field(ge=0)] | None = None
    faying_faces: Literal["fused", "unfused"] | None = None
    ignore: tuple[Name, ...] = ()
    groups: tuple[Selection, ...] = ()
    find_welds: WeldSearch | None = None
    degree: Literal[1, 2, 3] = 2
    solver: Literal["auto", "direct", "multigrid"] = "auto"
    mesh_check: Literal["refine", "report", "off"] = "refine"
    petsc_options: dict[str, str | int | float | bool] = Field(default_factory=dict)
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    encoding: Name | None = None

    @field_validator("find_welds", mode="before")
    @classmethod
    def _switch_or_table(cls, value: Any) -> Any:
        if isinstance(value, bool):
            return {} if value else None
        if not isinstance(value, dict | WeldSearch | None):
            raise ValueError(f"must be true, false or a table, not {value!r}")
        return value

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        given = [key for key in _SOURCES if getattr(self, key) is not None]
        if len(given) != 1:
            raise ValueError(
                f"give exactly one of {', '.join(_SOURCES)}; found {' and '.join(given) or 'none'}"
            )
        for key, sources in _TAKEN_BY.items():
            default = type(self).model_fields[key].get_default(call_default_factory=True)
            if getattr(self, key) != default and given[0] not in sources:
                raise ValueError(f"{key} does not apply to `{given[0]}`, only to {' or '.join(sources)}")
        return self

    def source(self) -> Geometry | None:
        """What is meshed; ``None`` for a stress table."""
        base = self._base()
        if base is None or (self.find_welds is None and not self.groups):
            return base
        return AnnotatedGeometry(base=base, groups=self.groups, search=self.find_welds)

    def _base(self) -> Geometry | None:
        sizes = {} if self.mesh_size is None else {"mesh_size": self.mesh_size}
        if self.joint is not None:
            return joint_class(self.joint).parse(
                sizes | self.parameters, f"parameters of joint {self.joint!r}"
            )
        if self.geometry is not None:
            keys = ("parameters", "weld_size", "scale", "gap", "faying_faces")
            options = {key: getattr(self, key) for key in keys}
            return GeometryFile.parse({"path": self.geometry} | options | sizes, "model")
        if self.mesh is not None:
            return MeshFile.parse({"path": self.mesh, "scale": self.scale, "ignore": self.ignore}, "model")
        return None
