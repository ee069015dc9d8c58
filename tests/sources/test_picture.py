"""The picture of a solved model, held against beam theory and against what was applied."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import fem, mesh

import fe_plugin as fp
from fe_plugin.sources.outline import Focus
from fe_plugin.sources.picture import Framing, stress_measures
from fe_plugin.sources.solid import SolidSource

from support.own_models import tagged

E, LENGTH, HEIGHT, WIDTH = 200e3, 100, 10, 8
ELASTIC = fp.Material(E=E, nu=0, density=8e-9)  # without contraction, a clamp does not disturb pure bending
BEND = fp.Load(name="bend", on="tip", moment=(0, 0, 12e3))
PRESS = fp.Load(name="press", on="top", pressure=0.5)


def cantilever(comm, cell="tetrahedron", counts=(10, 2, 2), start=0.0):
    """A bar along x about y = 0, which is clamped at its start."""
    kind, dim = mesh.CellType[cell], 2 if cell in ("triangle", "quadrilateral") else 3
    corners = np.array([[start, -HEIGHT / 2, 0], [start + LENGTH, HEIGHT / 2, WIDTH]])[:, :dim]
    bar = (mesh.create_box if dim == 3 else mesh.create_rectangle)(comm, corners, counts[:dim], kind)
    groups = {
        "wall": tagged(bar, dim - 1, lambda x: x[0] < start + 0.01),
        "tip": tagged(bar, dim - 1, lambda x: x[0] > start + LENGTH - 0.01),
        "top": tagged(bar, dim - 1, lambda x: (x[1] > HEIGHT / 2 - 0.01) & (x[0] > start + 49.9)),
    }
    return fp.Model(comm, bar, ELASTIC, groups=groups, supports=fp.Support(on="wall", fix=list("xyz"[:dim])))


def picture_of(solution, room=5_000_000, focus=None):
    """On all ranks, so that all of them check it."""
    return solution.model.comm.bcast(SolidSource(solution).summary().picture(Framing(room, focus)))


def areas_of(picture):
    first, second, third = picture.surface.points[picture.surface.facets].transpose(1, 0, 2)
    return np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2


def assert_pure_bending(picture, width):
    (field,) = (field for field in picture.fields if field.load == "bend")
    (x, y, _), inertia = picture.surface.points.T, width * HEIGHT**3 / 12
    stress, deflection = -12e3 * y / inertia, 12e3 * x**2 / (2 * E * inertia)
    expected = np.column_stack([abs(stress), stress.clip(min=0), stress.clip(max=0)])
    assert stress_measures(field.stress) == pytest.approx(expected, abs=1e-4 * stress.max())
    assert field.displacement[:, 1] == pytest.approx(deflection, abs=1e-4 * deflection.max())
    assert field.extreme_stresses == pytest.approx(np.array([1, 1, -1]) * 6e3 * HEIGHT / inertia, rel=1e-4)


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron", "triangle", "quadrilateral"])
def test_the_stress_and_the_deformed_shape_are_those_of_a_beam(comm, cell):
    model = cantilever(comm, cell)
    is_solid = model.analysis == "solid"
    picture = picture_of(model.solve(BEND if is_solid else BEND.replace(moment=12e3)))
    assert_pure_bending(picture, WIDTH if is_solid else 1)
    area = 2 * (LENGTH * HEIGHT + LENGTH * WIDTH + HEIGHT * WIDTH) if is_solid else LENGTH * HEIGHT
    assert areas_of(picture).sum() == pytest.approx(area)
    if picture.has_quadrilaterals:  # the first two edges of each triangle follow the axes, as the mesh does
        edges = np.diff(picture.surface.points[picture.surface.facets], axis=1)
        assert ((abs(edges) > 1e-9).sum(axis=2) == 1).all()


def test_arrows_and_supports_stand_where_they_act(comm):
    settle = fp.Load(name="settle", on="tip", displacement={"z": 0.2})
    picture = picture_of(cantilever(comm).solve([BEND, PRESS, settle, fp.Load(gravity=(0, 0, -9810))]))
    bend, press, moved, weight = picture.arrows
    x, y, _ = bend.spots.points.T
    assert x == pytest.approx(LENGTH)
    assert np.ptp(y) > 0.9 * HEIGHT
    assert bend.vectors == pytest.approx(np.outer(-12e3 * y / (WIDTH * HEIGHT**3 / 12), [1, 0, 0]), abs=1e-6)
    x, y, _ = press.spots.points.T
    assert 50 < x.min() < 52 and 98 < x.max() < 100 and y == pytest.approx(HEIGHT / 2)
    assert press.vectors == pytest.approx(np.tile([0, -0.5, 0], (len(x), 1)))
    assert areas_of(picture) @ picture.areas[:, press.spots.area] == pytest.approx(50 * WIDTH)
    assert (moved.vectors == [0, 0, 0.2]).all()
    assert (np.sign(weight.vectors) == [0, 0, -1]).all() and np.ptp(weight.spots.points[:, 0]) > 0.9 * LENGTH
    wall, tip = picture.restraints
    assert (wall.axes, wall.moved_by, tip.axes, tip.moved_by) == ("xyz", None, "z", "settle")
    assert wall.spots.points[:, 0] == pytest.approx(0)
    assert wall.spots.normals[:, 0] == pytest.approx(-1)


def test_a_thick_pipe_under_pressure_has_the_hoop_stress_of_lame(comm):
    wall = mesh.create_rectangle(comm, [[50, 0], [100, 10]], [25, 2])
    groups = {"bore": tagged(wall, 1, lambda x: x[0] < 50.01)}
    model = fp.Model(comm, wall, ELASTIC, groups=groups, analysis="axisymmetric")
    picture = picture_of(model.solve(fp.Load(on="bore", pressure=30)))
    radius = picture.surface.points[:, 0]
    assert picture.fields[0].stress[:, 2] == pytest.approx(10 * (1 + (100 / radius) ** 2), rel=0.005)
    assert picture.arrows[0].vectors[:, 0] == pytest.approx(30)


def test_an_adopted_field_shows_its_own_stress_and_no_loads(comm):
    model = cantilever(comm, "triangle")
    still = fem.Function(model.space)
    picture = picture_of(model.adopt([(fp.Load(on="tip", force=(1, 0)), still)], eigenstrain=1e-4))
    assert picture.fields[0].stress[:, 0] == pytest.approx(-E * 1e-4)
    assert not picture.arrows and not picture.restraints


@pytest.mark.parallel
@pytest.mark.parametrize("room", [5_000_000, 20_000])
def test_no_partition_changes_the_picture_nor_does_the_end_of_its_mesh(comm, room):
    focus = Focus(np.array([50.0, 5, 4]), 6)
    whole = picture_of(cantilever(MPI.COMM_SELF, counts=(40, 2, 3)).solve([BEND, PRESS]), room, focus)
    summary = SolidSource(cantilever(comm, counts=(40, 2, 3)).solve([BEND, PRESS])).summary()
    shared = comm.bcast(summary.picture(Framing(room, focus)))
    assert (len(shared.surface.facets) < shared.total_triangles) == (room == 20_000)
    assert np.array_equal(shared.surface.points, whole.surface.points)
    assert np.array_equal(shared.surface.facets, whole.surface.facets)
    assert np.array_equal(shared.areas, whole.areas)
    for first, second in zip(
        [*shared.arrows, *shared.restraints], [*whole.arrows, *whole.restraints], strict=True
    ):
        assert first.spots.points == pytest.approx(second.spots.points)
    assert shared.fields[1].stress == pytest.approx(whole.fields[1].stress, abs=1e-3)
    # A thinned bar keeps its faces and edges, and the true values at the points that are left.
    assert_pure_bending(shared, WIDTH)
    assert areas_of(shared).sum() == pytest.approx(3760, rel=0.02)


@pytest.mark.parallel
@pytest.mark.parametrize(("cell", "counts"), [("hexahedron", (60, 4, 3)), ("triangle", (80, 12))])
def test_a_thinned_picture_keeps_the_true_mesh_at_its_focus(comm, cell, counts):
    model = cantilever(comm, cell, counts)
    solution, focus = model.solve(PRESS), Focus(np.array([30.0, 5, 0]), 40)
    whole, thinned = picture_of(solution), picture_of(solution, 20_000, focus)
    assert len(thinned.surface.facets) < 0.5 * len(whole.surface.facets)
    assert 5 < thinned.true_within < 40  # it has shrunk, to leave room for the rest

    def at_focus(picture):
        corners = picture.surface.points[picture.surface.facets]
        return corners[(np.linalg.norm(corners - focus.point, axis=2) < thinned.true_within).all(axis=1)]

    assert len(at_focus(whole)) > 50
    assert np.array_equal(at_focus(thinned), at_focus(whole))
