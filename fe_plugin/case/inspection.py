"""The mesh of a case that may not be complete yet, or of a bare model file."""

from dataclasses import replace
from pathlib import Path

from fe_plugin.case.model_section import ModelSection
from fe_plugin.case.schema import read_case_data, with_paths_from
from fe_plugin.core.errors import InputError
from fe_plugin.geometry.annotated import AnnotatedGeometry, WeldSearch
from fe_plugin.geometry.files import GEOMETRY_SUFFIXES, mesh_suffixes
from fe_plugin.geometry.finding.toe_finder import FoundLine
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.meshing.topology import components, pairs


def inspected_mesh(path: Path, find_welds: bool | None) -> tuple[MeshArrays, list[FoundLine] | None]:
    """The mesh with its warnings, and the lines that were found if any were looked for. Serial.

    ``find_welds`` overrides the case.
    """
    section = _model_section(path)
    source = section.source()
    if source is None:
        raise InputError(f"{path}: a stress table has no model to inspect")
    geometry = source if isinstance(source, AnnotatedGeometry) else AnnotatedGeometry(base=source)
    if find_welds is not None:
        geometry = geometry.replace(search=(geometry.search or WeldSearch()) if find_welds else None)
    analysis = section.analysis or geometry.default_analysis()
    arrays, lines = geometry.mesh_and_lines(analysis)
    facets = arrays.cells[:, arrays.shape.facets]
    neighbours = pairs(facets.reshape(-1, facets.shape[2])) // facets.shape[1]
    if (parts := components(neighbours, len(facets)).max() + 1) > 1:
        arrays = replace(
            arrays, warnings=(*arrays.warnings, f"the mesh has {parts} parts that are not connected")
        )
    return arrays, None if geometry.search is None else lines


def _model_section(path: Path) -> ModelSection:
    suffix = path.suffix.lower().lstrip(".")
    if suffix in (*GEOMETRY_SUFFIXES, *mesh_suffixes()):
        key = "geometry" if suffix in GEOMETRY_SUFFIXES else "mesh"
        return ModelSection.parse({key: path, "find_welds": True}, str(path))
    if suffix != "toml":
        known = ", ".join(f".{ending}" for ending in ("toml", *GEOMETRY_SUFFIXES, *mesh_suffixes()))
        raise InputError(f"{path}: expected a file that ends in {known}")
    data = read_case_data(path)
    if "model" not in data:
        raise InputError(f"{path}: there is no [model] table")
    return with_paths_from(path.parent.absolute(), ModelSection.parse(data["model"], f"{path}: model"))
