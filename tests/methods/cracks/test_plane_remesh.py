from dataclasses import replace

import numpy as np
import pytest

from fe_plugin.core.errors import InputError
from fe_plugin.fem.distribute import distribute
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.plane.arcs import cross
from fe_plugin.methods.cracks.plane.gather_plane import gather_plane
from fe_plugin.methods.cracks.plane.path import CrackPath, PlaneOutline, require_apart
from fe_plugin.methods.cracks.plane.remesh import Grading, cut
from fe_plugin.validation.support.crack_models import Rectangle

PLATE = Rectangle(box=(0, 0, 100, 60), size=10, regions={"band": (30, 0, 50, 60)}, holes=[(75, 30, 10)])


def gathered(comm, arrays):
    domain = distribute(comm, lambda: arrays)
    return gather_plane(domain, domain.groups)


@pytest.fixture(scope="module")
def plate(comm):
    return gathered(comm, PLATE.mesh(None))


def areas(mesh):
    """Of the cells, with the segments under their curved sides."""
    start, middle, end = mesh.sides.nodes.swapaxes(0, 1)
    return (cross(start, end) / 2 + 2 / 3 * cross(middle - start, end - start)).reshape(-1, 3).sum(axis=1)


def check_cut(comm, plate, points):
    path = PlaneOutline.of(plate).place(np.array(points, dtype=float), "crack")
    ends = path.points[[0, -1]]
    mesh = cut(plate, {"faces": path.points}, Grading(ends, np.full(2, path.length / 100), 0.5))
    assert areas(mesh).min() > 0
    assert areas(mesh).sum() == pytest.approx(areas(plate).sum(), rel=1e-5)
    assert areas(mesh)[mesh.regions["band"]].sum() == pytest.approx(1200)
    for name, length in (("left", 60), ("top", 100), ("hole", 20 * np.pi)):
        assert mesh.sides.chords[mesh.edges[name]].sum() == pytest.approx(length, rel=2e-3)
    opened = mesh.arrays(mesh.edges["faces"])
    assert opened.points[opened.groups["corner"].entities.ravel(), :2].tolist() == [[100, 0]]
    domain = distribute(comm, lambda: opened)  # which refuses folded cells
    assert np.isin(domain.groups["faces"].entities, domain.surface.facets).all()
    return path, mesh.sides.chords[mesh.edges["faces"]].sum() / 2


@pytest.mark.parametrize(
    ("points", "tips", "length"),
    [
        ([(0, 30), (30, 30)], (-1,), 30),  # through vertices, and ending on a border
        ([(30, 0), (30, 25)], (-1,), 25),  # along a border
        ([(30, 0), (30.001, 25)], (-1,), 25),
        ([(-7, 30.00001), (40, 30)], (-1,), 40),
        ([(0.01, 12), (20, 12)], (-1,), 20),
        ([(0, 0), (3, 4), (3, 10)], (-1,), 11),
        ([(90, 30), (80, 30)], (0,), 5),
        ([(60, 30), (90, 30)], (0, -1), 10),  # across the hole
        ([(20, 60), (20, 59.99)], (-1,), 0.01),
    ],
)
def test_awkward_cracks_keep_the_body_and_its_groups(comm, plate, points, tips, length):
    path, opened = check_cut(comm, plate, points)
    assert (path.tips, opened) == (tips, pytest.approx(length, rel=1e-4))


@pytest.mark.parametrize("seed", range(12))
def test_random_cracks_keep_the_body_and_its_groups(comm, plate, seed):
    random = np.random.default_rng(seed)
    headings = random.uniform(0, 2 * np.pi) + np.cumsum(random.uniform(-0.7, 0.7, 3))
    legs = 10 ** random.uniform(-1, 1.5, (3, 1)) * np.column_stack([np.cos(headings), np.sin(headings)])
    path, opened = check_cut(comm, plate, np.cumsum([random.uniform(1, 59, 2), *legs], axis=0))
    assert 0 < opened < 1.001 * path.length


def test_a_mouth_on_a_circle_reaches_the_polygon_that_stands_for_it(comm):
    arrays = PLATE.mesh(None)
    outline = PlaneOutline.of(
        gathered(comm, replace(arrays, cells=arrays.cells[:, :3]).without_unused_nodes())
    )
    outward = np.array([np.cos(np.pi / 32), np.sin(np.pi / 32)])
    assert outline.place(np.array([75, 30]) + np.outer([10, 11], outward), "crack").tips == (-1,)
    assert outline.place(np.array([75, 30]) + np.outer([10.2, 11], outward), "crack").tips == (0, -1)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(-5, 5), (-1, 5)], "does not enter"),
        ([(0, 0), (20, 0)], "half model"),
        ([(10, 0), (10, 60)], "no tip"),
    ],
)
def test_a_path_must_end_in_the_body(plate, points, message):
    with pytest.raises(InputError, match=message):
        PlaneOutline.of(plate).place(np.array(points, dtype=float), "crack")


def test_cracks_must_not_meet():
    def path(*points):
        return CrackPath(np.array(points, dtype=float), (-1,))

    require_apart({"a": path((0, 0), (5, 1), (9, 0)), "b": path((0, 0), (5, -4))})
    with pytest.raises(InputError, match="meets crack 'b'"):
        require_apart({"a": path((0, 0), (5, 0)), "b": path((2, -1), (2, 1))})
    with pytest.raises(InputError, match="meets crack 'b'"):
        require_apart({"a": path((0, 0), (3, 0)), "b": path((0, 0), (5, 0))})
    with pytest.raises(InputError, match="itself"):
        require_apart({"a": path((0, 0), (5, 0), (4, 1), (4, -1))})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs a `path`"),
        ({"weld": "toe"}, "needs a `depth`"),
        ({"path": [(0, 0), (1, 0)], "depth": 1}, "cannot have `depth`"),
        ({"path": [(0, 0), (0, 0)]}, "repeats a point"),
        ({"path": [(0, 0, 1), (1, 0, 1)]}, "xy-plane"),
        ({"weld": "toe", "depth": 2, "final_length": 1}, "2 mm deep already"),
    ],
)
def test_an_incomplete_crack_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Crack(**keys)


def test_the_final_length_of_a_semi_ellipse():
    assert Crack(weld="toe", depth=1, length=4, final_length=20).depth_limit is None
    assert Crack(weld="toe", depth=1, length=10, final_length=6).depth_limit == 6
