"""Cutting a crack into a mesh keeps the body, and opens exactly the semi-ellipse."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import fe_plugin as fp
from fe_plugin.meshing.edge_splitting import SimplexMesh
from fe_plugin.meshing.refinement import refined
from fe_plugin.meshing.topology import outer_facets
from fe_plugin.methods.cracks.mouth import straight_mouth
from fe_plugin.methods.cracks.surface.remesh import FACES, FRONT, SemiEllipse, cut_surface_crack
from fe_plugin.validation.support.models import Drawn, name_plane, size_by


def meshed(add):
    def draw(gmsh):
        add(gmsh.model.occ)
        name_plane(gmsh, "top", 1, 10)
        size_by(gmsh, "8")

    return SimplexMesh.of(Drawn(draw=draw).mesh(None))


def area(points, triangles):
    return np.linalg.norm(np.cross(*np.diff(points[triangles], axis=1).swapaxes(0, 1)), axis=1).sum() / 2


@pytest.fixture(scope="module")
def block():
    return meshed(lambda occ: occ.addBox(-30, 0, -30, 60, 10, 60))


@pytest.mark.parametrize("seed", range(5))
def test_any_crack_in_a_block(block, seed):
    random = np.random.default_rng(seed)
    depth = 10 ** random.uniform(-1.5, 0.9)
    half_length = depth * random.uniform(0.6, 2.5)
    frame = Rotation.from_rotvec([0, random.uniform(0, 6), 0]).apply([[-1, 0, 0], [0, 0, 1], [0, 1, 0]])
    mouth = straight_mouth(np.array([random.uniform(-5, 5), 10, random.uniform(-5, 5)]), frame)
    crack = SemiEllipse(mouth=mouth, centre=0, depth=depth, half_length=half_length, thickness=10)
    arrays = cut_surface_crack(block, crack, 0.8)

    points, cells, faces = arrays.points, arrays.cells[:, :4], arrays.groups[FACES].entities
    assert np.abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])).sum() / 6 == pytest.approx(
        36000
    )
    assert area(points, faces) == pytest.approx(np.pi * depth * half_length, rel=0.015)
    assert area(points, outer_facets(cells)) - area(points, faces) == pytest.approx(9600)
    assert area(points, arrays.groups["top"].entities) == pytest.approx(3600)
    assert crack.polar(points[np.unique(arrays.groups[FRONT].entities)])[1] == pytest.approx(1, abs=0.015)


def test_refining_keeps_a_curved_surface():
    mesh = meshed(lambda occ: occ.addCylinder(0, 0, 0, 0, 10, 0, 15))
    arrays = refined(mesh, lambda points: np.full(len(points), 3.0)).as_arrays().without_unused_nodes()
    facets = arrays.points[outer_facets(arrays.cells[:, :4])]
    on_side = facets[np.ptp(facets[..., 1], axis=1) > 1e-9]
    assert len(arrays.cells) > 10 * len(mesh.cells)
    assert np.hypot(on_side[..., 0], on_side[..., 2]) == pytest.approx(15, rel=2e-3)  # chords sag by 4 %


def test_a_swept_mesh_is_refined_along_its_needles_only():
    arrays = fp.TJoint(toe_radius=1, notch_size=0.3, mesh_size=5, width=30, length=100, layers=3).mesh(
        "solid"
    )
    toe = np.array([13.6, 12, 15])
    mesh = refined(SimplexMesh.of(arrays), lambda points: 0.2 + np.linalg.norm(points - toe, axis=1))
    before, after = (
        np.abs(np.linalg.det(np.diff(each.points[each.cells[:, :4]], axis=1))).sum()
        for each in (arrays, mesh)
    )
    assert after == pytest.approx(before, rel=1e-4)
    assert len(arrays.cells) < len(mesh.cells) < 2.5 * len(arrays.cells)
