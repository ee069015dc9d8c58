"""Users' own .geo and .msh files."""

import gmsh
import numpy as np
import pytest

import fe_plugin as fp

from support.running import ROOT

STEEL = fp.Material(E=210e3, nu=0.3)
PLATE = """
{width}
Point(1) = {{0, 0, 0, 2}}; Point(2) = {{width, 0, 0, 2}};
Point(3) = {{width, 5, 0, 2}}; Point(4) = {{0, 5, 0, 2}};
Line(1) = {{1, 2}}; Line(2) = {{2, 3}}; Line(3) = {{3, 4}}; Line(4) = {{4, 1}};
Curve Loop(1) = {{1:4}}; Plane Surface(1) = {{1}};
Physical Surface("plate") = {{1}}; Physical Surface("all") = {{1}};
Physical Curve("right") = {{2}}; Physical Curve("ends") = {{2, 4}}; Physical Curve(77) = {{4}};
Physical Point("corner") = {{1}};
{extra}
"""


def script(folder, width="width = 20;", extra="", encoding="utf-8"):
    path = folder / "plate.geo"
    path.write_text(PLATE.format(width=width, extra=extra), encoding=encoding)
    return path


def save_mesh(geo, path, *, order=2, offset=False, **options):
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(geo))
        for key, value in options.items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)
        if offset:
            tags = gmsh.model.mesh.getNodes()[0]
            gmsh.model.mesh.renumberNodes(tags, 1000 + 7 * np.random.default_rng(0).permutation(len(tags)))
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def pulled_stress(comm, geometry):
    supports = [fp.Support(on="77", fix=["x"]), fp.Support(on="corner", fix=["y"])]
    model = fp.Model(
        comm, geometry, STEEL.replace(regions=["plate", "all"]), analysis="plane_stress", supports=supports
    )
    loads = [fp.Load(name="right", on="right", force=[50, 0]), fp.Load(name="ends", on="ends", pressure=-10)]
    return model.solve(loads).stress_at([[7.3, 1.9]])[0]


@pytest.mark.parallel
@pytest.mark.parametrize(
    "options",
    [
        {"offset": True},
        {"order": 1, "MshFileVersion": 2.2},
        {"Binary": 1},
        {"RecombineAll": 1, "SecondOrderIncomplete": 1},
        {"RecombineAll": 1, "RecombinationAlgorithm": 0},
    ],
    ids=["offset tags", "version 2", "binary", "8-node quadrilaterals", "quadrilaterals and triangles"],
)
def test_saved_meshes_keep_their_overlapping_groups(comm, shared_tmp, options):
    if comm.rank == 0:
        save_mesh(script(shared_tmp), shared_tmp / "plate.msh", **options)
    expected = np.tile([10, 0, 0, 0, 0, 0], (2, 1))
    assert pulled_stress(comm, fp.MeshFile(path=shared_tmp / "plate.msh")) == pytest.approx(
        expected, abs=1e-8
    )


@pytest.mark.parametrize(
    "setting",
    [
        "width = 20;",
        "// width = 1;\nheight = 3; width=10 * 2; /* width = 2; */",
        "DefineConstant[ width = 20 ];",
        'DefineConstant[ other = 1, width = {20, Name "Width"} ];',
        'width = DefineNumber[20, Name "Parameters/width"];',
        "If (!Exists(width))\n  width = 20;\nEndIf",
        'SetFactory("OpenCASCADE");\nwidth = 20;',
    ],
)
def test_a_parameter_replaces_the_number_in_the_script(tmp_path, setting):
    path = script(tmp_path, setting)
    for parameters, width in (({"width": 33.5}, 33.5), ({}, 20), ({"width": 8}, 8)):
        assert fp.GeometryFile(path=path, parameters=parameters).mesh(None).points[:, 0].max() == width


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scripts_are_read_as_editors_save_them(tmp_path, encoding):
    (tmp_path / "sizes.geo").write_text("width = 14;\n")
    path = script(tmp_path, 'Include "sizes.geo";', 'Physical Curve("Stoß") = {1};', encoding)
    arrays = fp.GeometryFile(path=path).mesh(None)
    assert arrays.points[:, 0].max() == 14
    assert "Stoß" in arrays.groups


@pytest.mark.parametrize(
    ("width", "parameters", "cause"),
    [
        ("width = 20;", {"widht": 3}, "did you mean 'width'"),
        ("width = 20; width = 30;", {"width": 3}, "changes parameter 'width'"),
        ("width = 20 é;", {}, "outside ASCII"),
        ("width = ;", {}, "plate.geo.*line 2"),
        ("width = typo * 2; Point(1) = {9, 9, 0};", {}, "Unknown variable 'typo'"),
    ],
)
def test_mistakes_in_scripts_are_named(tmp_path, width, parameters, cause):
    with pytest.raises(fp.InputError, match=cause):
        fp.GeometryFile(path=script(tmp_path, width), parameters=parameters).mesh(None)
    assert (
        fp.GeometryFile(path=script(tmp_path)).mesh(None).points[:, 0].max() == 20
    )  # nothing is left behind


@pytest.mark.parallel
@pytest.mark.parametrize(
    "damage", ["missing", "empty", "cut short", "garbled nodes", "wrong node", "not a mesh"]
)
def test_a_damaged_mesh_is_refused_on_every_rank(comm, shared_tmp, damage):
    path = shared_tmp / "plate.msh"
    if comm.rank == 0 and damage != "missing":
        save_mesh(script(shared_tmp), path)
        text = path.read_text()
        nodes, end = text.index("$Nodes"), text.index("\n$EndElements")
        path.write_text(
            {
                "empty": "",
                "cut short": text[: len(text) // 2],
                "garbled nodes": text[: nodes + 200] + "garbage" + text[nodes + 900 :],
                "wrong node": text[:end].rstrip() + "99999" + text[end:],
                "not a mesh": "Point(1) = {0, 0, 0};",
            }[damage]
        )
    with pytest.raises(fp.InputError, match=r"plate\.msh"):
        fp.Model(comm, fp.MeshFile(path=path), STEEL)


@pytest.mark.parametrize(
    ("encoding", "line_end"), [("cp1252", "\r\n"), ("utf-16", "\n"), ("utf-8-sig", "\r")]
)
def test_text_meshes_are_read_as_editors_save_them(tmp_path, encoding, line_end):
    path = tmp_path / "plate.msh"
    save_mesh(script(tmp_path), path)
    original = fp.MeshFile(path=path).mesh(None)
    path.write_text(path.read_text().replace("corner", "Stoß"), encoding=encoding, newline=line_end)
    saved = fp.MeshFile(path=path).mesh(None)
    assert np.array_equal(saved.points, original.points)
    assert "Stoß" in saved.groups


def test_a_surface_out_of_the_plane_is_refused(comm, tmp_path):
    path = script(tmp_path, extra="Rotate {{1, 0, 0}, {0, 0, 0}, 1} { Surface{1}; }")
    with pytest.raises(fp.InputError, match="xy-plane"):
        fp.Model(comm, fp.GeometryFile(path=path), STEEL)


def test_a_users_own_gmsh_session_survives():
    gmsh.initialize(readConfigFiles=False)
    try:
        gmsh.model.add("mine")
        gmsh.model.occ.addPoint(1, 2, 3)
        gmsh.model.occ.synchronize()
        before = gmsh.option.getNumber("Mesh.MeshSizeFromPoints")
        fp.TJoint(mesh_size=6).mesh("plane_strain")
        assert (gmsh.model.getCurrent(), gmsh.model.getEntities()) == ("mine", [(0, 1)])
        assert gmsh.option.getNumber("Mesh.MeshSizeFromPoints") == before
    finally:
        gmsh.finalize()


def test_the_cruciform_example_carries_its_load_through_toe_and_throat(comm):
    geometry = fp.GeometryFile(
        path=ROOT / "meshes" / "cruciform_2d.geo", parameters={"thickness": 10, "toe_size": 2}
    )
    welds = [fp.Weld(name="toe", toe="toe"), fp.Weld(name="root", root="root", face="weld_face")]
    model = fp.Model(comm, geometry, STEEL, supports=fp.Support(on="left", fix=["x", "y"]), welds=welds)
    results = fp.assess(model.solve(fp.Load(on="right", traction=[100, 0])), fp.StructuralStress())
    assert results.get("structural_stress", "toe").values["membrane_range"] == pytest.approx(100)
    assert results.get("structural_stress", "root").values["thickness"] == pytest.approx(8 / 2**0.5)
