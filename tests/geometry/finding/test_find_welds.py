"""Which concave lines are toes, what is measured at them, and the user's corrections."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

import fe_plugin as fp
from fe_plugin.case.run import assess_case
from fe_plugin.case.schema import Case
from fe_plugin.geometry.finding.toe_finder import find_lines
from fe_plugin.geometry.joints import joint_class

from support import cad_models

JOINTS = [
    ("t_joint", "plane_strain", {"flank_angle": 12, "leg": 25}),
    ("t_joint", "plane_strain", {"flank_angle": 70, "penetration": 0, "attachment_thickness": 5}),
    ("cruciform", "plane_strain", {"penetration": 0, "root_radius": 1, "root_shape": "u", "notch_size": 0.4}),
    ("cruciform", "plane_strain", {"toe_radius": 1, "notch_size": 0.15, "leg": 20}),
    ("butt", "plane_strain", {"flank_angle": 10}),
    ("butt", "plane_strain", {"misalignment": 2, "back_width": 8, "angular_misalignment": 2}),
    ("girth_weld", "axisymmetric", {}),
    ("t_joint", "solid", {"toe_radius": 1, "notch_size": 0.3, "layers": 2}),
    ("cruciform", "solid", {"penetration": 0, "width": 24}),
    ("butt", "solid", {"width": 3, "layers": 1}),
    ("gusset", "solid", {"hole_diameter": 10}),
    ("girth_weld", "solid", {"diameter": 100, "length": 150, "layers": 16}),
    ("tube_on_rhs", "solid", {"length": 160, "attachment_height": 40}),
]


def toes_of(arrays):
    return [line for line in find_lines(arrays) if line.kind == "toe"]


@pytest.mark.parametrize(("name", "analysis", "sizes"), JOINTS, ids=[f"{row[0]}-{row[1]}" for row in JOINTS])
def test_every_toe_of_a_joint_is_found_and_nothing_else(name, analysis, sizes):
    joint = joint_class(name)(mesh_size=6 if analysis == "solid" else 3, **sizes)
    arrays = joint.mesh(analysis)
    named = {
        frozenset(arrays.groups[weld.toe].entities.flat): weld for weld in joint.welds(analysis) if weld.toe
    }
    turn = Rotation.from_rotvec([0.4, 2.0, -1.0] if analysis == "solid" else [0, 0, 0.7])
    bare = replace(arrays, points=turn.apply(arrays.points), groups={})
    linear = replace(bare, cells=bare.cells[:, : bare.shape.corners])
    for mesh in (linear, bare):
        toes = toes_of(mesh)
        assert sorted(sorted(set(toe.line.entities.flat)) for toe in toes) == sorted(map(sorted, named))
    for toe in toes:
        own = named[frozenset(toe.line.entities.flat)]
        assert np.isin(toe.plate.entities, arrays.groups[own.plate].entities).all()
        assert toe.thickness == pytest.approx(own.thickness or joint.thickness, rel=0.01)
        assert toe.weld.flank_angle == pytest.approx(own.flank_angle, abs=0.5)
        assert (toe.weld.toe_radius or 0) == pytest.approx(own.toe_radius or 0, rel=0.02)
        assert (toe.weld.profile, toe.weld.leg or 0) == (own.profile, pytest.approx(own.leg or 0, rel=0.02))


@pytest.mark.parametrize(
    ("model", "toes", "others"),
    [
        # Each toe's length and the thickness of its plate.
        ("bare_t", [(60, 8), (60, 10), (60, 10), (60, 8)], set()),
        ("short_weld", [(60, 8), (60, 10), (72, 8), (72, 10)], set()),
        ("lap", [(60, 10), (60, 10)], {"end"}),
        ("round_bead", [(60, 10), (60, 10)], set()),
        ("box_post", [(30, 4), (160, 10), (30, 4), (30, 4), (30, 4)], {"back", "corner"}),
        ("oblique_tubes", [(112.4, 32), (112.4, 6)], set()),
        ("stiffened_girder", [(96, 10), (104, 8), (100, 8), (100, 8), (96, 10), (104, 8)], set()),
        ("holes", [], {"corner"}),
    ],
)
def test_toes_of_assemblies(tmp_path, model, toes, others):
    with cad_models.drawing(tmp_path / "a.brep") as cad:
        getattr(cad_models, model)(cad)
    lines = find_lines(fp.GeometryFile(path=tmp_path / "a.brep", mesh_size=12, weld_size=12).mesh(None))
    found = [(line.length, line.thickness) for line in lines if line.kind == "toe"]
    assert np.array(found) == pytest.approx(np.array(toes), rel=0.01)
    assert {line.kind for line in lines} - {"toe"} == others
    assert [line.length for line in lines if line.closed and line.kind == "toe"] == pytest.approx(
        [length for length, _ in toes if length > 110], rel=0.01
    )


def test_hexahedra(tmp_path):
    (tmp_path / "a.geo").write_text("""
        x[] = {-50, 50, 50, 10, 4, 4, -4, -4, -10, -50}; y[] = {-10, -10, 0, 0, 6, 40, 40, 6, 0, 0};
        For i In {0:9}
          Point(i + 1) = {x[i], y[i], 0, 8};
        EndFor
        For i In {1:10}
          Line(i) = {i, i % 10 + 1};
        EndFor
        Curve Loop(1) = {1:10}; Plane Surface(1) = {1}; Recombine Surface{1};
        Mesh.RecombinationAlgorithm = 3;
        Extrude {0, 0, 30} { Surface{1}; Layers{3}; Recombine; }
    """)
    arrays = fp.GeometryFile(path=tmp_path / "a.geo").mesh(None)
    assert arrays.cell_type == "hexahedron"
    found = [(*toe.position, toe.weld.thickness) for toe in toes_of(arrays)]
    assert np.array(found) == pytest.approx(
        np.array([(-10, 0, 15, 10), (-4, 6, 15, 8), (4, 6, 15, 8), (10, 0, 15, 10)])
    )


@cache
def cruciform(mesh_size):
    return fp.Cruciform(mesh_size=mesh_size).mesh("plane_strain")


@settings(max_examples=12)
@given(st.sampled_from([2, 3.3]), st.integers(0, 1000), st.floats(0.001, 1000), st.floats(-1e4, 1e4))
def test_names_depend_on_neither_mesh_nor_numbering_nor_units(mesh_size, seed, scale, shift):
    arrays, random = cruciform(mesh_size), np.random.default_rng(seed)
    order = random.permutation(len(arrays.points))
    cells = random.permutation(np.argsort(order)[arrays.cells])
    points = scale * (arrays.points[order] + [shift, -shift, 0])
    toes = toes_of(replace(arrays, points=points, cells=cells, groups={}))
    expected = [
        (x, y)
        for x, ys in ((-13.2, (0, 12)), (-6, (-7.2, 19.2)), (6, (-7.2, 19.2)), (13.2, (0, 12)))
        for y in ys
    ]
    assert [toe.weld.name for toe in toes] == [f"toe_{number}" for number in range(1, 9)]
    assert np.array([toe.position[:2] / scale - [shift, -shift] for toe in toes]) == pytest.approx(
        np.array(expected), abs=1e-6
    )


def run(comm, tmp_path, model, **tables):
    data = {
        "model": {"joint": "t_joint", "mesh_size": 3} | model,
        "materials": [{"E": 210000, "nu": 0.3}],
        "loads": [{"nominal": {"membrane": 100}}],
        "methods": {"structural_stress": {}},
    }
    results = assess_case(comm, Case.from_data(data | tables, tmp_path, "case")).results
    return {result.location: result for result in results}


@pytest.mark.parallel
def test_found_toes_replace_a_joints_own_and_its_roots_stay(comm, tmp_path):
    results = run(comm, tmp_path, {"find_welds": True, "parameters": {"penetration": 0}})
    assert sorted(results) == ["root_left", "root_right", "toe_1", "toe_2", "toe_3", "toe_4"]
    assert results["toe_4"].position == pytest.approx([13.2, 12, 0])
    assert results["toe_4"].values["membrane_range"] == pytest.approx(100)
    assert not any("find_welds" in warning for warning in results["toe_4"].warnings)


def test_toes_are_dropped_by_name_or_place_and_given_again(comm, tmp_path):
    model = {
        "find_welds": {"drop": ["toe_1", "upper"]},
        "groups": [{"name": "upper", "kind": "points", "box": [[-9, 15], [9, 25]]}],
    }
    results = run(comm, tmp_path, model, welds=[{"name": "mine", "toe": "toe_1", "plate": "toe_1_plate"}])
    assert sorted(results) == ["mine", "toe_4"]
    assert any(
        "dropped, and are not assessed: toe_1 at [-13.2, 12.0" in text for text in results["mine"].warnings
    )


def test_a_line_that_was_not_taken_can_be_added(tmp_path):
    path = cad_models.drawn(tmp_path / "a.brep", cad_models.box_post)
    post = fp.GeometryFile(path=path, mesh_size=20, weld_size=20, faying_faces="fused")
    arrays = fp.find_welds(post, add=["corner_2"]).mesh(None)
    assert [weld.name for weld in arrays.welds if not weld.name.startswith("toe")] == ["corner_2"]
    assert arrays.warnings == ()
    assert "inside a closed section" in arrays.assumptions[-2]
    assert "corner_1 at [-11.0, 25.0, 19.0], corner_3" in arrays.assumptions[-1]


def test_edges_are_assessed_unless_the_kinds_leave_them_out():
    gusset = joint_class("gusset")(mesh_size=8, attachment_thickness=10)
    arrays = fp.find_welds(gusset).mesh("solid")
    edges = [(weld.name, weld.thickness) for weld in arrays.welds if weld.hot_spot_type == "b"]
    assert edges == [("edge_1", 10), ("edge_2", 10)]
    assert not any("not assessed" in warning for warning in arrays.warnings)
    arrays = fp.find_welds(gusset, kinds=["toe"], add=["edge_2"]).mesh("solid")
    assert sorted(weld.name for weld in arrays.welds) == ["edge_2", "toe_1", "toe_2", "toe_3"]
    assert "not assessed: edge_1 at [-60.0" in arrays.warnings[-1]
    # As numbered when edges were among the toes.
    arrays = fp.find_welds(gusset, drop=["toe_1", "toe_5"]).mesh("solid")
    assert sorted(weld.name for weld in arrays.welds) == ["toe_1", "toe_2", "toe_3"]


def test_found_names_make_way_for_the_users():
    mine = fp.with_groups(fp.Butt(mesh_size=4), fp.Selection(name="TOE_2", near=[50, 12]))
    assert fp.find_welds(mine).mesh(None).welds[0].name == "found_toe_1"


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"drop": ["toe_9"]}, "unknown toe or group 'toe_9'"),
        ({"drop": ["left"]}, "no toe lies wholly in"),
        ({"add": ["corner_1"]}, "unknown line 'corner_1'"),
        ({"min_angle": 60}, "no weld to assess"),
        ({"dorp": []}, "did you mean 'drop'"),
        ("yes", "true, false or a table"),
    ],
)
def test_wrong_corrections_are_refused(comm, tmp_path, search, message):
    with pytest.raises(fp.InputError, match=message):
        run(comm, tmp_path, {"find_welds": search})
