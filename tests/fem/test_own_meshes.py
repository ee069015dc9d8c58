"""A script's own DOLFINx mesh, tags and Gmsh model. Statics gives the stress in each."""

import json

from mpi4py import MPI

import gmsh
import numpy as np
import pytest
from dolfinx import io, mesh

import fe_plugin as fp

from support.own_models import STEEL, TOE, WIDTH, stepped_bar, tagged
from support.running import ROOT

pytestmark = pytest.mark.parallel
CELLS = ["triangle", "quadrilateral", "tetrahedron", "hexahedron"]
CLAMP = fp.Support(on="left", fix=["x", "y", "z"])


def pulled(model):
    """80 MPa in a plate, on the group `right`."""
    traction = (80, 0, 0)[: model.mesh.topology.dim]
    return fp.assess(model.solve(fp.Load(on="right", traction=traction, cycles=1e6)), fp.StructuralStress())


def mean_membrane(result):
    stress, distance = (np.asarray(result.table[key]) for key in ("membrane_range", "distance"))
    return stress[0] if len(stress) == 1 else np.trapezoid(stress, distance) / np.ptp(distance)


@pytest.mark.parametrize("cell", CELLS)
def test_a_submesh_with_its_tags_runs_to_a_report(cell, comm, shared_tmp):
    bar, groups = stepped_bar(comm, cell, 5)
    model = fp.Model(comm, bar, STEEL, groups=groups, supports=CLAMP, welds=TOE)
    assert model.mesh is bar
    results = pulled(model)
    assert mean_membrane(results[0]) == pytest.approx(80, rel=0.01)
    results.write(shared_tmp)
    assert json.loads((shared_tmp / "results.json").read_text())["mesh"]["cell_type"] == cell
    assert (shared_tmp / "report.html").exists()


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize(("degree", "warns"), [(1, False), (2, True)])
def test_a_face_that_is_held_only_at_its_vertices_warns(cell, degree, warns, comm):
    bar, groups = stepped_bar(comm, cell, 5)
    groups["left"] = tagged(bar, 0, lambda x: np.isclose(x[0], 0))
    results = pulled(fp.Model(comm, bar, STEEL, groups=groups, supports=CLAMP, welds=TOE, degree=degree))
    assert any("tag the facets" in warning for warning in results[0].warnings) == warns


@pytest.mark.parametrize("cell", CELLS)
def test_groups_are_selected_and_welds_found_on_the_mesh_itself(cell, comm):
    bar, groups = stepped_bar(comm, cell, 5)
    selections = [
        fp.Selection(name="right", plane={"x": 80}),
        fp.Selection(name="thick", kind="cells", box=[[0, 0, 0], [20, 20, WIDTH]]),
    ]
    geometry = fp.with_groups(bar, *selections, groups={"left": groups["left"]})
    model = fp.Model(comm, fp.find_welds(geometry), STEEL, supports=CLAMP)
    assert model.mesh is bar
    dim = bar.topology.dim
    assert np.array_equal(model.domain.groups["right"].entities, groups["right"][0].indices)
    assert np.array_equal(
        model.domain.groups["thick"].entities, tagged(bar, dim, lambda x: x[0] < 20.01)[0].indices
    )
    result = pulled(model)[0]
    assert result.position[:2] == pytest.approx((40, 10))
    assert mean_membrane(result) == pytest.approx(80, rel=0.01)


def test_bare_tags_are_named_by_dimension_and_value_whichever_rank_holds_them(comm):
    bar, groups = stepped_bar(comm)
    owned = np.arange(bar.topology.index_map(2).size_local, dtype=np.int32)
    tags = [mesh.meshtags(bar, 2, owned, 3), groups["right"][0], groups["toe"][0], None]
    model = fp.Model(comm, bar, STEEL.replace(regions=["cell_3"]), groups=tags)
    assert model.group_names == ("cell_3", "facet_7", "ridge_7")


@pytest.fixture
def cruciform():
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(str(ROOT / "meshes" / "cruciform_2d.geo"))
    gmsh.option.setNumber("Mesh.MeshSizeFactor", 2.5)
    yield gmsh.model
    if gmsh.isInitialized():
        gmsh.finalize()


@pytest.mark.parametrize("form", ["live", "unmeshed", "on rank 0", "MeshData", "quadratic MeshData"])
def test_gmsh_models_give_the_toes_of_their_file(form, cruciform, comm):
    if form != "unmeshed":
        cruciform.mesh.generate(2)
        cruciform.mesh.setOrder(2 if form == "quadratic MeshData" else 1)
    given = io.gmsh.model_to_mesh(cruciform, comm, 0, gdim=2) if "MeshData" in form else cruciform
    if form == "on rank 0" and comm.rank > 0:
        gmsh.clear()
    geometry = fp.find_welds(given)
    named = fp.Model(comm, given, STEEL, supports=CLAMP, welds=fp.Weld(name="toe", toe="toe"))
    gmsh.finalize()
    found = fp.Model(comm, geometry, STEEL, supports=CLAMP)
    assert sum(weld.toe is not None for weld in found.welds) == 8
    assert pulled(named)[0].values["membrane_range"] == pytest.approx(80)
    worst_toe = next(result for result in pulled(found) if result.location.startswith("toe"))
    assert worst_toe.values["membrane_range"] == pytest.approx(80)


def test_what_cannot_work_is_refused_by_name_on_every_rank(comm):
    bar, groups = stepped_bar(comm)
    box = [[0, 0, 0], [1, 1, 1]]
    for geometry, keywords, message in (
        (mesh.create_unit_square(comm, 3, 3, dtype=np.float32), {}, "single precision"),
        (mesh.create_unit_interval(comm, 9), {}, "solid, or a plane mesh"),
        (mesh.create_box(comm, box, [3, 3, 3], mesh.CellType.prism), {}, "prism cells"),
        (stepped_bar(comm)[0], {"groups": groups}, "belong to another mesh"),
        (bar, {"groups": {"toe": groups["toe"][0]}}, "pair of MeshTags and a value"),
        (bar, {"groups": [groups["left"][0], groups["right"][0]]}, "both make a group 'facet_7'"),
        (bar, {"groups": "toe"}, "must be MeshData"),
        (groups, {}, "tags do not hold their mesh"),
        (fp.TJoint(), {"groups": groups}, "not of a TJoint"),
        (gmsh.model, {}, "not initialised"),
    ):
        with pytest.raises(fp.InputError, match=message):
            fp.Model(comm, geometry, STEEL, **keywords)
    if comm.size > 1:
        for given, of_mesh in ((comm, MPI.COMM_SELF), (MPI.COMM_SELF, comm)):
            with pytest.raises(fp.InputError, match="another communicator"):
                fp.Model(given, stepped_bar(of_mesh)[0], STEEL)
        with pytest.raises(fp.InputError, match="same names on all ranks"):
            fp.Model(comm, bar, STEEL, groups=groups if comm.rank else {})
