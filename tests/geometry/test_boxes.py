"""A box selects exactly its area, or the whole faces that it is an envelope round."""

from dataclasses import replace

import numpy as np
import pytest
from dolfinx.mesh import create_box

import fe_plugin as fp
from fe_plugin.geometry.boxes.choice import area_of
from fe_plugin.geometry.live import GmshModel
from fe_plugin.meshing.skin import Skin
from fe_plugin.meshing.topology import are_among

from support import cad_models
from support.cad_models import drawn

STEEL = fp.Material(E=210000, nu=0.3)


def boxes(geometry, **corners):
    return fp.with_groups(geometry, *(fp.Selection(name=name, box=box) for name, box in corners.items()))


def coarse(path, **options):
    return fp.GeometryFile(path=path, mesh_size=25, weld_size=25, **options)


def areas(arrays, *names):
    skin = Skin(arrays)
    return [area_of(skin, are_among(skin.facets, arrays.groups[name].entities)) for name in names]


def tube(cad):
    cad.cut([(3, cad.addCylinder(0, 0, 0, 120, 0, 0, 40))], [(3, cad.addCylinder(0, 0, 0, 120, 0, 0, 28))])


def test_patches_and_envelopes_on_a_plate(tmp_path):
    def draw(cad):  # in metres
        cad.addBox(0, 0, 0, 0.2, 0.1, 0.01)

    expected = {
        "wheel": ([[33, 21, 9.9], [95, 70, 10.1]], 62 * 49),
        "overlapping": ([[80, 50, 10], [120, 90, 10]], 1600),
        "within_a_facet": ([[150, 40, 9], [153, 44, 11]], 12),
        "over_the_sides": ([[160, -50, 7], [190, 150, 30]], 3000),
        "nearly_at_an_edge": ([[10, 0.1, -1], [60, 50, 1]], 2500),
        "end": ([[-3, -5, -5], [3, 105, 15]], 1000),
        "grip": ([[165, -5, -5], [210, 105, 15]], 1000 + 35 * 220),
    }
    geometry = coarse(drawn(tmp_path / "a.brep", draw), scale=1000)
    arrays = boxes(geometry, **{name: box for name, (box, _) in expected.items()}).mesh(None)
    assert areas(arrays, *expected) == pytest.approx([area for _, area in expected.values()])
    assert arrays.warnings == ()
    assert arrays.assumptions[0] == "Group 'wheel' is the surface inside its box: 3038 mm²."
    assert arrays.assumptions[5].startswith("Group 'end' is the whole faces that its box encloses: 1000 mm².")
    corners = arrays.points[arrays.cells[:, :4]]
    assert np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min() > 1


def test_patches_and_a_bore_of_a_tube(tmp_path):
    geometry = boxes(
        coarse(drawn(tmp_path / "a.step", tube)),
        over_the_seam=[[20, -15, 30], [70, 15, 50]],
        grazing=[[20, -30, -50], [70, 30, -39]],
        bore=[[-1, -28.2, -28.2], [121, 28.2, 28.2]],
    )
    geometry = fp.with_groups(
        geometry, fp.Selection(name="saddle", box=[[80, -50, -50], [110, 50, 0]], near=[90, 0, -27])
    )
    arrays = geometry.mesh(None)
    expected = [50 * 80 * np.arcsin(15 / 40), 50 * 80 * np.arccos(39 / 40)]
    assert areas(arrays, "over_the_seam", "grazing") == pytest.approx(expected, rel=1e-3)
    assert areas(arrays, "saddle") == pytest.approx([30 * 28 * np.pi], rel=1e-3)
    assert areas(arrays, "bore") == pytest.approx([120 * 56 * np.pi], rel=1e-3)
    assert arrays.warnings == ()


def test_an_envelope_round_a_slanting_end_gains_nothing(tmp_path):
    def draw(cad):
        cad.rotate([(3, cad.addBox(0, 0, 0, 200, 40, 10))], 0, 0, 0, 0, 0, 1, np.pi / 6)

    arrays = boxes(coarse(drawn(tmp_path / "a.brep", draw)), end=[[-22, -2, -2], [2, 37, 12]]).mesh(None)
    assert (areas(arrays, "end"), arrays.warnings) == (pytest.approx([400]), ())


def test_a_face_that_was_drawn_for_a_load_is_taken_whole_unless_the_box_is_much_larger(tmp_path):
    def draw(cad):
        cad.fragment([(3, cad.addBox(0, 0, 0, 200, 100, 10))], [(2, cad.addRectangle(50, 20, 10, 60, 60))])

    geometry = coarse(drawn(tmp_path / "a.brep", draw))
    arrays = boxes(geometry, pad=[[49, 19, 9], [111, 81, 11]], wheel=[[40, 10, 9], [120, 90, 11]]).mesh(None)
    assert areas(arrays, "pad", "wheel") == pytest.approx([3600, 6400])


def test_a_patch_across_a_weld_changes_no_line(tmp_path):
    geometry = coarse(drawn(tmp_path / "a.brep", cad_models.t_joint), faying_faces="unfused")
    plain = fp.find_welds(geometry).mesh_and_lines(None)[1]
    arrays, lines = fp.find_welds(boxes(geometry, both=[[-40, -0.1, 13], [35, 0.1, 41]])).mesh_and_lines(None)
    assert areas(arrays, "both") == pytest.approx([(30 + 25) * 28])  # and not the faces of the slit
    assert {"part_1", "part_4", "faying_faces"} <= arrays.groups.keys()
    assert [(line.weld, round(line.length, 6)) for line in lines] == [(line.weld, 60) for line in plain]


@pytest.mark.parametrize("nodes", [4, 10])
def test_a_mesh_of_tetrahedra_is_cut(tmp_path, nodes):
    whole = coarse(drawn(tmp_path / "a.brep", cad_models.t_joint), faying_faces="fused").mesh(None)
    given = GmshModel(arrays=replace(whole, cells=whole.cells[:, :nodes]).without_unused_nodes())
    geometry = boxes(given, top=[[10, -1, 13], [47, 1, 41]], small=[[-31, -11, 22], [-29, -9, 25]])
    arrays = fp.find_welds(geometry).mesh(None)
    assert areas(arrays, "top", "small") == pytest.approx([37 * 28, 6], rel=0.005)
    assert (arrays.cells.shape[1], arrays.warnings) == (nodes, ())
    assert arrays.welds == fp.find_welds(given).mesh(None).welds
    assert np.linalg.norm(
        np.diff(arrays.points[arrays.groups["toe_4"].entities], axis=1), axis=2
    ).sum() == pytest.approx(60)
    # The cells still fit together, or the surface would have grown.
    before, after = (np.linalg.norm(Skin(mesh).area_vectors, axis=1).sum() for mesh in (whole, arrays))
    assert after == pytest.approx(before)


def test_cad_is_cut_if_gmsh_cannot_imprint_it(tmp_path, monkeypatch):
    def fail(*_):
        raise Exception("PLC Error")

    monkeypatch.setattr("fe_plugin.geometry.files.imprint", fail)
    geometry = coarse(drawn(tmp_path / "a.brep", cad_models.plate))
    arrays = boxes(geometry, top=[[10, -1, 13], [47, 1, 41]], end=[[59, -11, -1], [61, 1, 61]]).mesh(None)
    assert areas(arrays, "top", "end") == pytest.approx([37 * 28, 600], rel=0.005)


def test_a_curved_mesh_is_cut(tmp_path):
    given = GmshModel(arrays=coarse(drawn(tmp_path / "a.brep", tube)).mesh(None))
    arrays = boxes(given, top=[[23, -15, 30], [73, 15, 50]]).mesh(None)
    assert areas(arrays, "top") == pytest.approx([50 * 80 * np.arcsin(15 / 40)], rel=0.005)


def test_a_pressure_on_a_cut_script_is_its_force(comm, tmp_path):
    script = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 100, 10}; Mesh.MeshSizeMax = 7;'
    (tmp_path / "a.geo").write_text(script)
    geometry = boxes(
        fp.GeometryFile(path=tmp_path / "a.geo"), wall=[[-1, -1], [1, 11]], wheel=[[61, 9], [79, 11]]
    )
    model = fp.Model(
        comm, geometry, STEEL, analysis="plane_stress", supports=fp.Support(on="wall", fix=["x", "y"])
    )
    solution = model.solve(fp.Load(on="wheel", pressure=1))
    # The moment is 18 N times 40 mm, and the section modulus is 100 / 6.
    assert solution.stress_at([[30, 10]]).ravel()[0] == pytest.approx(43.2, rel=0.01)


def test_a_mesh_that_cannot_be_cut_tells_what_is_left_out(comm):
    mesh = create_box(comm, [[0, 0, 0], [100, 40, 10]], [10, 4, 1])
    model = fp.Model(
        comm, boxes(mesh, end=[[-2, -2, -2], [2, 42, 12]], fits=[[20, 0, 9], [40, 20, 11]]), STEEL
    )
    assert model.warnings == ()
    (warning,) = fp.Model(comm, boxes(mesh, wheel=[[15, 0, 9], [40, 20, 11]]), STEEL).warnings
    assert warning.startswith("group 'wheel' leaves out 20.0 % of the 500 mm² inside its box")
    with pytest.raises(fp.InputError, match="none is wholly in its box"):
        fp.Model(comm, boxes(mesh, wheel=[[12, 2, 9], [18, 8, 11]]), STEEL)
