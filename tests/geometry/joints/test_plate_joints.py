"""The built-in plate joints, against their sizes."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fe_plugin as fp
from fe_plugin.geometry.joints import joint_class


def areas(arrays):
    first, second, third = arrays.points[arrays.cells[:, :3]].transpose(1, 0, 2)
    return np.abs(np.cross(second - first, third - first)[:, 2]) / 2


def position(arrays, name):
    return arrays.points[arrays.groups[name].entities[0, 0]]


@settings(max_examples=15)
@given(
    kind=st.sampled_from([fp.TJoint, fp.Cruciform]),
    thickness=st.floats(3, 60),
    ratio=st.floats(0.5, 2),
    leg=st.floats(0.3, 1.2),
    angle=st.floats(20, 70),
    penetration=st.sampled_from([0, 0.3, 0.8, 1]),
)
def test_fillet_joints_have_the_sizes_given(kind, thickness, ratio, leg, angle, penetration):
    attachment, leg = ratio * thickness, leg * thickness
    joint = kind(
        thickness=thickness,
        attachment_thickness=attachment,
        leg=leg,
        flank_angle=angle,
        penetration=penetration,
        length=10 * thickness,
        attachment_height=5 * thickness,
        mesh_size=thickness / 2,
    )
    arrays, height, sides = (
        joint.mesh("plane_strain"),
        leg * math.tan(math.radians(angle)),
        len(joint.corners) / 2,
    )
    expected = 10 * thickness**2 + sides * (5 * thickness * attachment + leg * height)
    assert areas(arrays).sum() == pytest.approx(expected)
    weld = sides * height * (leg + penetration * attachment / 2)
    assert areas(arrays)[arrays.groups["weld"].entities].sum() == pytest.approx(weld)
    assert position(arrays, "toe") == pytest.approx([attachment / 2 + leg, thickness, 0])
    regions = np.concatenate([arrays.groups[name].entities for name in ("base", "weld", "haz")])
    assert sorted(regions) == list(range(len(arrays.cells)))


@pytest.mark.parametrize("analysis", ["plane_strain", "solid"])
def test_an_unfused_face_is_open_between_its_roots(analysis):
    arrays = fp.TJoint(penetration=0.5, mesh_size=6, width=12).mesh(analysis)
    nodes = np.unique(arrays.groups["unfused"].entities)
    places, counts = np.unique(arrays.points[nodes].round(6), axis=0, return_counts=True)
    assert (counts == np.where(np.abs(places[:, 0]) == 3, 1, 2)).all()


@pytest.mark.parametrize("joint", [fp.TJoint, fp.Cruciform, fp.Butt])
@pytest.mark.parametrize("shape", ["keyhole", "u"])
def test_rounded_notches_are_arcs_of_their_radius(joint, shape):
    joint = joint(
        toe_radius=1, root_radius=0.8, root_shape=shape, penetration=0.4, notch_size=0.3, mesh_size=4
    )
    arrays = joint.mesh("plane_strain")
    for weld in joint.welds("plane_strain"):
        points = arrays.points[np.unique(arrays.groups[f"{weld.name}_notch"].entities), :2]
        *centre, constant = np.linalg.lstsq(
            np.column_stack([2 * points, np.ones(len(points))]), (points**2).sum(axis=1)
        )[0]
        assert math.sqrt(constant + np.dot(centre, centre)) == pytest.approx(0.8 if weld.root else 1)
        assert np.linalg.norm(points - position(arrays, weld.name)[:2], axis=1).min() < 1e-9


def test_the_mesh_is_graded_towards_the_toes():
    arrays = fp.TJoint().mesh("plane_strain")
    distance = np.linalg.norm(arrays.points[arrays.cells[:, 0]] - position(arrays, "toe"), axis=1)
    assert areas(arrays)[distance > 60].mean() > 8 * areas(arrays)[distance < 10].mean()


@pytest.mark.parametrize(
    ("name", "parameters", "cause"),
    [
        ("t_joint", {"thickness": -12}, "thickness: should be greater than 0"),
        ("t_joint", {"thickness": True}, "thickness must be a number"),
        ("t_joint", {"leg": float("nan")}, "leg"),
        ("t_joint", {"leg": 40, "length": 60}, "length leaves no plate"),
        ("t_joint", {"thicknes": 12}, "did you mean 'thickness'"),
        ("t_joint", {"flank_angle": 90}, "flank_angle"),
        ("cruciform", {"toe_radius": 30}, "toe_radius 30 does not fit"),
        ("cruciform", {"penetration": 1.2}, "penetration"),
        ("cruciform", {"penetration": 0.9, "root_radius": 1}, "too short for a root_radius"),
        ("butt", {"misalignment": 7}, "misalignment"),
        ("butt", {"reinforcement": 20}, "reinforcement is too high"),
        ("tee", {}, "unknown joint 'tee'"),
    ],
)
def test_impossible_dimensions_are_named(name, parameters, cause):
    with pytest.raises(fp.InputError, match=cause):
        joint_class(name)(**parameters)
