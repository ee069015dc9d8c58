"""Residual stress: how welds are found, what supports do, and strains that the user gives."""

import numpy as np
import pytest
import ufl

import fe_plugin as fp
from fe_plugin.core.arrays import from_voigt, to_voigt
from fe_plugin.materials.steels import SM400B
from fe_plugin.operators.weld_line import locate_welds
from fe_plugin.residual.field import solve_residual_stress
from fe_plugin.validation.support.models import Turned
from fe_plugin.validation.support.strips import strip_plate

WELDING = fp.ResidualStress(heat_input=1200)
T_JOINT = fp.TJoint(length=160, attachment_height=60, attachment_thickness=8, leg=6, mesh_size=5)
SHRINKING = fp.InherentStrain(region="strip", strain={"zz": -1e-3})


def welded(model, welding=WELDING):
    return solve_residual_stress(model, locate_welds(model), welding)


def strained(model, *strains):
    return solve_residual_stress(model, [], None, strains)


def unshaped(name, plate):
    return fp.Weld(name=name, toe=name, plate=plate)


@pytest.mark.parallel
def test_a_turned_joint_with_one_named_toe_has_the_same_stress(comm):
    points = np.array([[0, 6, 0], [-20, 3, 0], [1, 30, 0], [60, 9, 0.0]])
    upright = welded(fp.Model(comm, T_JOINT, SM400B))
    turned = Turned(geometry=T_JOINT, turn=(0, 0, 2.0), shift=(500, -40, 0))
    model = fp.Model(comm, turned, SM400B, welds=unshaped("toe_left", "plate_top"))
    axes = np.array(turned.vector(np.eye(3)))
    stress = axes @ from_voigt(welded(model).stress_at(points @ axes + turned.shift)) @ axes.T
    assert [seam.section.plates for seam in upright.seams] == [pytest.approx((12, 12, 8))]
    assert to_voigt(stress) == pytest.approx(upright.stress_at(points), abs=0.01)


def test_the_strain_follows_a_weld_in_any_direction(comm):
    joint, point = T_JOINT.replace(width=100, layers=3, mesh_size=12), np.array([[2.0, 5, 45]])
    turned, weld = Turned(geometry=joint, turn=(0.4, -1.1, 0.7)), unshaped("toe_right", "plate_top")
    upright, oblique = (
        welded(fp.Model(comm, body, SM400B, analysis="solid", welds=weld)) for body in (joint, turned)
    )
    axes = np.array(turned.vector(np.eye(3)))
    stress = to_voigt(axes @ from_voigt(oblique.stress_at(point @ axes)) @ axes.T)
    assert stress == pytest.approx(upright.stress_at(point), abs=0.1)
    assert any("free ends" in warning for warning in oblique.warnings)
    assert [plot.name for plot in oblique.plots()] == ["residual_stress_plate", "residual_stress_attachment"]


def test_a_girth_weld_shrinks_around_its_hoop_and_bends_the_wall(comm):
    plate = Turned(geometry=strip_plate(300, 8, (144, 156), "4"), turn=(0, 0, -np.pi / 2), shift=(200, 0, 0))
    welds = [unshaped(name, "top") for name in ("toe", "far_toe")]
    field = welded(fp.Model(comm, plate, SM400B, analysis="axisymmetric", welds=welds))
    (_, inner, hoop), (_, outer, _) = field.stress_at([[200, -150], [208, -150]])[:, :3]
    assert hoop > 100
    assert inner == pytest.approx(-outer, rel=0.05)
    assert inner > 100
    assert any("ring" in warning for warning in field.warnings)


def test_of_two_welds_the_larger_shrinkage_holds(comm):
    welds = [fp.Weld(name=name, toe=name, plate="top", footprint=2) for name in ("toe", "far_toe")]
    model = fp.Model(comm, strip_plate(400, 8, (185, 215), "3"), SM400B, welds=welds)
    field = welded(model, WELDING.replace(heat_input_at={"far_toe": 600}))
    zones = {seam.joint.toes[0]: (seam.joint.middle()[0][0], seam.shrinkage) for seam in field.seams}
    assert zones["toe"][1].plateau == pytest.approx(2 * zones["far_toe"][1].plateau)
    x = np.array([20, 186, 202, 215, 380])
    strain = np.min([zone.at(np.abs(x - centre)) for centre, zone in zones.values()], axis=0)
    stretch = field.stress_at(np.column_stack([x, 4 + 0 * x]))[:, 2] / SM400B.E + strain
    assert stretch == pytest.approx(np.interp(x, x[[0, -1]], stretch[[0, -1]]), abs=2e-5)  # plane sections


@pytest.mark.parallel
@pytest.mark.parametrize("strain", [WELDING, SHRINKING])
def test_half_a_model_gives_the_stress_of_the_whole(comm, strain):
    toes = [unshaped(name, "top") for name in ("toe", "far_toe")]
    whole = fp.Model(comm, strip_plate(300, 8, (144, 156), "4"), SM400B, welds=toes)
    half = strip_plate(150, 8, (0, 6), "4")
    half = fp.Model(comm, half, SM400B, welds=toes[0], supports=fp.Support(on="left", fix=["x"]))
    solve = welded if strain is WELDING else strained
    expected = solve(whole, strain).stress_at([[152, 4], [280, 4]])
    assert solve(half, strain).stress_at([[2, 4], [130, 4]]) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize(
    ("supports", "choice", "axial"),
    [
        ({"left": "xy"}, None, 0),
        ({"left": "x", "pin": "xy"}, None, 0),
        ({"left": "xy", "right": "x"}, None, -200 / 0.91),
        ({"left": "xy", "right": "x"}, [], 0),
        ({"left": "x", "right": "x"}, ["left", "right"], -200),
    ],
)
def test_supports_act_if_they_restrain_the_body_or_are_named(comm, supports, choice, axial):
    supports = [fp.Support(on=name, fix=list(axes)) for name, axes in supports.items()]
    model = fp.Model(comm, strip_plate(400, 10, (10, 20), "10"), SM400B, supports=supports)
    field = strained(model, fp.InherentStrain(strain={"xx": 1e-3}, supports=choice))
    assert field.stress_at([[200, 5]])[0, 0] == pytest.approx(axial, abs=0.5)


def test_a_roller_away_from_the_strain_is_a_grip_and_is_reported(comm):
    model = fp.Model(
        comm, strip_plate(100, 10, (90, 100), "5"), SM400B, supports=fp.Support(on="left", fix=["x"])
    )
    field = strained(model, SHRINKING)
    assert field.stress_at([[0, 5]])[0, 2] == pytest.approx(-20 + 20 * 45 * 50 * 12 / 100**2, rel=1e-3)
    assert "plane of symmetry" in field.warnings[0]


@pytest.mark.parallel
def test_strains_add_up_and_move_to_another_mesh(comm):
    model, other = (fp.Model(comm, strip_plate(100, 10, (40, 60), size), SM400B) for size in ("5", "3"))
    x = ufl.SpatialCoordinate(model.mesh)
    parabola = fp.InherentStrain(strain=ufl.diag(ufl.as_vector([0, 0, 1e-3 * (x[0] / 50 - 1) ** 2])))
    field = strained(model, parabola, SHRINKING)
    expected = 200 * (1 / 3 + 0.8), 200 * (1 / 3 - 0.36 - 0.2)
    for solved in (field, field.on(other)):
        assert solved.stress_at([[50, 5], [80, 5]])[:, 2] == pytest.approx(expected, abs=1.5)
    assert not field.warnings
    assert "above the yield stress" in strained(model, SHRINKING, SHRINKING, SHRINKING).warnings[0]


def test_the_stress_at_a_sharp_toe_settles_as_the_mesh_is_refined(comm):
    found = []
    for size in (0.3, 0.15):
        model = fp.Model(comm, T_JOINT.replace(notch_size=size, notch_zone=1.5), SM400B)
        line = locate_welds(model, model.welds[:1])[0]
        found.append(strained(model, fp.InherentStrain(region="weld", strain={"xx": -1e-3})).at_weld(line)[0])
    assert found[0][0] > 10
    assert found[0] == pytest.approx(found[1], rel=0.02)


def test_a_case_without_loads_gives_stress_and_distortion(comm, tmp_path):
    arc = fp.ResidualStress(current=250, voltage=30, speed=5, efficiency=0.8)
    model = fp.Model(comm, T_JOINT, SM400B)
    results = fp.assess(model.solve([]), residual_stress=arc, probes=fp.Probe(name="centre", at=(0, 6)))
    assert results[0].values["residual_stress"] == pytest.approx(welded(model).stress_at([[0, 6]])[0])
    results.write(tmp_path)
    assert {"residual_stress", "distortion"} <= {path.stem for path in tmp_path.rglob("*.bp")}


def test_too_much_heat_for_the_section_is_reported(comm):
    model, hot = fp.Model(comm, T_JOINT, SM400B), fp.ResidualStress(heat_input=4000)
    assert any("section_area" in warning for warning in welded(model, hot).warnings)
    assert not any("section_area" in text for text in welded(model, hot.replace(section_area=2e4)).warnings)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fp.ResidualStress(heat_input=2.4), "kJ/mm"),
        (lambda: fp.ResidualStress(current=200, voltage=25), "speed, efficiency"),
        (lambda: fp.ResidualStress(heat_input=900, speed=5), "either"),
        (lambda: fp.ResidualStress(heat_input=900, density=7.85e-9), "density"),
        (lambda: fp.InherentStrain(strain={"yx": 1e-3}), "unknown component"),
        (lambda: fp.InherentStrain(strain={"yy": -1000}), "small strain"),
        (lambda: fp.InherentStrain(strain="x"), "components"),
        (lambda: fp.InherentStrain(strain={"yy": 1e-3}, supports="left"), "list"),
    ],
)
def test_wrong_input_is_named(make, message):
    with pytest.raises(fp.InputError, match=message):
        make()


@pytest.mark.parallel
def test_what_a_model_cannot_take_is_refused(comm):
    model = fp.Model(comm, strip_plate(40, 10, (10, 20), "5"), SM400B)
    for strain, message in [
        (SHRINKING.replace(region="strap"), "did you mean 'strip'"),
        (SHRINKING.replace(strain={"xz": 1e-3}), "2D model"),
        (SHRINKING.replace(supports=["left"]), "unknown support"),
        (SHRINKING.replace(strain=lambda x: x), "square tensor"),
        (SHRINKING.replace(strain=lambda x: ufl.sqrt(15 - x[0])), "not a number"),
    ]:
        with pytest.raises(fp.InputError, match=message):
            strained(model, strain)
    with pytest.raises(fp.InputError, match=r"add \[\[welds\]\]"):
        welded(model)
    with pytest.raises(fp.InputError, match="plane stress"):
        welded(fp.Model(comm, T_JOINT, SM400B, analysis="plane_stress"))
    with pytest.raises(fp.InputError, match="yield_stress"):
        welded(fp.Model(comm, T_JOINT, SM400B.replace(yield_stress=None)))
