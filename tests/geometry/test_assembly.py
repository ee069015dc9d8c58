"""Where the parts of a CAD assembly are joined: contacts, fit-up gaps and the faying faces between beads."""

from functools import partial

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.case.model_section import ModelSection

from support import cad_models
from support.cad_models import drawn


def searched(path, **options):
    geometry = fp.GeometryFile(path=path, mesh_size=25, weld_size=25, **options)
    return fp.find_welds(geometry).mesh_and_lines(None)


def lengths(lines, kind):
    return sorted(round(line.length, 1) for line in lines if line.kind == kind)


def stiffener(cad, at_web, at_flange, *, bead=False):
    cad_models.plate(cad)
    cad.addBox(-60, 0, 0, 120, 60, 8)
    cad.addBox(-4, at_flange, 8 + at_web, 8, 50 - at_flange, 40 - at_web)
    if bead:  # up the web only
        section = cad_models.loop(cad, [(4, 0, 8), (10, 0, 8), (4, 0, 14)])
        cad.extrude([(2, cad.addPlaneSurface([section]))], 0, 50, 0)


def slanting_plate(cad, gap):
    cad_models.plate(cad)
    cad_models.prism(cad, [(gap / 2, gap), (8 + gap / 2, gap), (28, 40), (20, 40)], 0, 60)


def brace(cad, gap):
    axis = 70 * np.array([np.cos(1.0), np.sin(1.0), 0])
    cuts = [cad.addCylinder(0, 0, 0, *axis, 11), cad.addCylinder(-40, 0, 0, 110, 0, 0, 30 + gap)]
    cad.cut([(3, cad.addCylinder(0, 0, 0, *axis, 16))], [(3, cut) for cut in cuts])
    cad.cut(
        [(3, cad.addCylinder(-40, 0, 0, 110, 0, 0, 30))], [(3, cad.addCylinder(-40, 0, 0, 110, 0, 0, 22))]
    )


def section(cad, gap):
    cad.addRectangle(-60, -10, 0, 120, 10)
    cad.addRectangle(-4, gap, 0, 8, 40 - gap)
    for side in (-1, 1):
        cad.addPlaneSurface([cad_models.loop(cad, [(4 * side, 0, 0), (10 * side, 0, 0), (4 * side, 6, 0)])])


def test_fused_parts_are_stated_with_their_areas(tmp_path):
    arrays, _ = searched(drawn(tmp_path / "a.brep", partial(stiffener, at_web=0, at_flange=0), turned=True))
    assert arrays.warnings == ()
    assert arrays.assumptions == (
        "These parts are fused where they touch, as if with full penetration: "
        "part_1 and part_2 over 960 mm²; part_1 and part_3 over 320 mm²; part_2 and part_3 over 400 mm².",
    )


@pytest.mark.parametrize(
    ("width", "gap", "is_reported"), [(2, None, True), (1.5, 1, True), (1.5, 0, False), (3, None, False)]
)
def test_a_near_miss_is_reported_although_the_part_is_held_elsewhere(tmp_path, width, gap, is_reported):
    path = drawn(tmp_path / "a.brep", partial(stiffener, at_web=0, at_flange=width), turned=True)
    near_misses = [text for text in searched(path, gap=gap)[0].warnings if "`gap`" in text]
    assert [f"part_3 is {width} mm from part_1" in text for text in near_misses] == [True] * is_reported


def test_a_bead_excuses_only_the_gap_that_it_runs_along(tmp_path):
    arrays, _ = searched(drawn(tmp_path / "a.brep", partial(stiffener, at_web=0.4, at_flange=0.7, bead=True)))
    assert "part_3 is 0.7 mm from part_1" in arrays.near_misses
    assert "part_2" not in arrays.near_misses
    assert "behind drawn beads, and stay open: part_3 is 0.4 mm from part_2" in arrays.assumptions[-1]
    assert not any("faying" in warning for warning in arrays.warnings)  # the bead only ends at the flange


def test_a_search_that_finds_no_toe_names_the_near_miss(tmp_path):
    path = drawn(tmp_path / "a.brep", partial(slanting_plate, gap=0.5))
    with pytest.raises(fp.InputError, match=r"no toe, and part_2 is 0\.5 mm from part_1.*set `gap`"):
        fp.find_welds(fp.GeometryFile(path=path)).mesh(None)


@pytest.mark.parametrize(
    "draw",
    [lambda cad, gap: stiffener(cad, gap, gap), slanting_plate, brace],
    ids=["corner", "slant", "tubes"],
)
def test_a_bridged_model_has_the_toes_of_one_without_a_gap(tmp_path, draw):
    _, expected = searched(drawn(tmp_path / "a.brep", lambda cad: draw(cad, 0)))
    arrays, lines = searched(drawn(tmp_path / "b.brep", lambda cad: draw(cad, 0.8), turned=True), gap=1)
    assert lengths(lines, "toe") == pytest.approx(lengths(expected, "toe"), rel=0.005)
    assert (len(lines), arrays.near_misses) == (len(expected), "")
    assert {"part_1", "part_2"} <= arrays.groups.keys()
    assert "filled and fused, as `gap` is 1 mm: part_" in " ".join(arrays.assumptions)


def test_a_slot_is_filled_into_its_corners(tmp_path):
    def draw(cad):
        cad.cut([(3, cad_models.plate(cad))], [(3, cad.addBox(-30.5, -11, 25.5, 61, 12, 9))])
        cad.addBox(-30, -30, 26, 60, 60, 8)

    arrays, lines = searched(drawn(tmp_path / "a.brep", draw, turned=True), gap=1)
    volume = np.abs(np.linalg.det(np.diff(arrays.points[arrays.cells[:, :4]], axis=1))).sum() / 6
    assert volume == pytest.approx(120 * 10 * 60 + 60 * 50 * 8)
    assert lengths(lines, "root") == []


def test_a_gap_round_a_pin_is_not_bridged_in_silence(tmp_path):
    def draw(cad):
        cad.cut([(3, cad_models.plate(cad))], [(3, cad.addCylinder(0, -10, 30, 0, 10, 0, 10.5))])
        cad.addCylinder(0, -10, 30, 0, 40, 0, 10)

    arrays, _ = searched(drawn(tmp_path / "a.brep", draw), gap=1)
    assert "`gap` cannot fill a gap of this shape" in arrays.near_misses


def test_faying_faces_between_beads_are_doubted_or_left_open(tmp_path):
    path = drawn(tmp_path / "a.brep", cad_models.t_joint, turned=True)
    arrays, lines = searched(path)
    (warning,) = arrays.warnings
    assert "roots are unknown and not assessed: part_1 and part_2 over 480 mm². Set `faying_faces`" in warning
    arrays, opened = searched(path, faying_faces="unfused")
    assert (lengths(lines, "root"), lengths(opened, "root")) == ([], [60, 60])
    assert [weld for weld in arrays.welds if weld.toe] == [line.weld for line in lines]
    assert "by their beads only" in arrays.assumptions[-1]


def test_a_faying_face_that_the_drawing_splits_is_unfused_as_a_whole(tmp_path):
    def draw(cad):
        lines = [cad.addLine(cad.addPoint(x, 0, 0), cad.addPoint(x, 0, 60)) for x in (-15, 5)]
        cad_models.lap(cad)
        cad.fragment([(3, 1)], [(1, line) for line in lines])

    arrays, lines = searched(drawn(tmp_path / "a.brep", draw), faying_faces="unfused")
    assert any(text.endswith(" over 3000 mm².") for text in arrays.assumptions)
    assert lengths(lines, "root") == [60, 60]


def test_unfused_faces_need_beads(tmp_path):
    arrays, _ = searched(drawn(tmp_path / "a.brep", cad_models.bare_t), faying_faces="unfused")
    assert "no part was taken for a weld bead" in arrays.warnings[0]


def test_the_beads_of_an_unfused_joint_carry_its_whole_load(comm, tmp_path):
    path = drawn(tmp_path / "a.brep", partial(section, gap=0))
    ends = fp.Selection(name="held", plane={"y": -10}), fp.Selection(name="pulled", plane={"y": 40})
    geometry = fp.with_groups(fp.GeometryFile(path=path, faying_faces="unfused"), *ends)
    model = fp.Model(
        comm, geometry, fp.Material(E=210000, nu=0.3), supports=fp.Support(on="held", fix=["x", "y"])
    )
    solution = model.solve(fp.Load(on="pulled", traction=[0, 100]))
    assert abs(solution.stress_at([[0, 0.01]]).ravel()[1]) < 2  # it would be about 70 MPa if fused


def test_the_keys_are_for_cad_only():
    source = ModelSection.parse({"geometry": "a.step", "gap": 1, "faying_faces": "unfused"}, "model").source()
    assert (source.gap, source.faying_faces) == (1, "unfused")
    with pytest.raises(fp.InputError, match="gap does not apply to `mesh`"):
        ModelSection.parse({"mesh": "a.inp", "gap": 0}, "model")
    with pytest.raises(fp.InputError, match="gap applies to a CAD file"):
        fp.GeometryFile(path="a.geo", gap=1)
