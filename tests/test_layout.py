"""Imports point one way, and the public names exist."""

import ast
from pathlib import Path

import pytest

import fe_plugin

PACKAGE = Path(fe_plugin.__file__).parent
PLAIN = ["core", "tables", "materials", "loading", "welds"]
LAYERS = [
    *PLAIN, "meshing", "geometry", "fem", "operators", "residual", "sources", "assessment", "methods", "case",
    "report", "studies", "api", "__init__", "validation", "cli", "__main__",
]  # fmt: skip
MODULES = sorted(PACKAGE.rglob("*.py"))


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_up_the_layers():
    wrong = [
        (str(path.relative_to(PACKAGE)), name)
        for path in MODULES
        for name in imported_by(path)
        if name.startswith("fe_plugin.") and name.split(".")[1] in LAYERS[LAYERS.index(layer_of(path)) + 1 :]
    ]
    assert not wrong


def test_the_point_models_need_no_finite_element_package():
    heavy = {"dolfinx", "basix", "ufl", "gmsh", "petsc4py", "mpi4py"}
    for path in MODULES:
        if layer_of(path) in PLAIN and path.name != "parallel.py":
            assert not heavy & {name.split(".")[0] for name in imported_by(path)}, path


def test_only_entry_points_use_the_world_communicator():
    assert [path.name for path in MODULES if "MPI.COMM_WORLD" in path.read_text()] == ["parallel.py"]


@pytest.mark.parametrize("name", fe_plugin.__all__)
def test_public_names_exist_and_are_documented(name):
    assert getattr(fe_plugin, name).__doc__
    assert f"`{name}" in (PACKAGE.parent / "docs" / "api.md").read_text()
