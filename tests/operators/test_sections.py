"""What is inferred about the section under a weld, against statics, however the model is described."""

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh

import fe_plugin as fp
from fe_plugin.validation.weld_stress import STEEL, stresses_of

from support.sections import CLAMP, TOE, polygon, t_section

pytestmark = pytest.mark.parallel
PULL = fp.Load(on="right", pressure=-100)
ROLLER = fp.Support(on="left", fix=["x"])


def toe_of(comm, geometry, load, *, supports=CLAMP, weld=TOE, materials=STEEL, **keywords):
    model = fp.Model(comm, geometry, materials, supports=supports, welds=weld, **keywords)
    return stresses_of(model.solve(load))["toe"]


def parts(weld):
    middle = len(weld) // 2
    return weld.membrane[middle, 0], weld.bending[middle, 0], weld.thickness[middle]


def found_at(solution, x):
    return next(weld for weld in stresses_of(solution).values() if np.allclose(weld.positions[:, 0], x))


def underside(*spans, width=None):
    """The T-section with its underside in groups `under_0` and so on, between some values of x."""
    corners = [(x, 0) for x in sorted({x for span in spans for x in span} - {-40, 50})]
    boxes = [
        fp.Selection(name=f"under_{number}", box=[[start, 0, 0], [stop, 0, width or 0]])
        for number, (start, stop) in enumerate(spans)
    ]
    return fp.with_groups(polygon(t_section(corners), (10, 10), 4 if width else 2, width=width), *boxes)


def held(group, *axes):
    return fp.Support(on=group, fix=axes)


@pytest.mark.parametrize("width", [None, 12])
def test_a_plane_of_symmetry_is_one_however_its_supports_are_written(width, comm):
    geometry = underside((-40, 5), (5, 50), width=width)
    for supports in (
        [held("bottom", "y")],
        [held("under_1", "y"), held("under_0", "y")],
        [held("bottom", "y"), held("under_0", "y")],
    ):
        weld = toe_of(comm, geometry, PULL, supports=[ROLLER, *supports])
        assert parts(weld) == pytest.approx((100, 0, 20), rel=0.03)
        assert not weld.transverse_shear.any()
        assert "plane of symmetry" in weld.assumptions[0]
        assert not weld.warnings
    still = fp.Load(name="still", on="bottom", displacement={"y": 0})
    assert parts(toe_of(comm, geometry, [PULL, still], supports=ROLLER))[2] == pytest.approx(20)


def test_a_clamp_in_two_entries_and_a_moving_face_are_no_planes_of_symmetry(comm):
    geometry = underside((-40, 50))
    clamped = toe_of(comm, geometry, PULL, supports=[held("bottom", "y"), held("under_0", "x")])
    pressed = toe_of(
        comm, geometry, fp.Load(on="bottom", displacement={"y": 0.01}), supports=[ROLLER, held("top", "y")]
    )
    assert [clamped.thickness.item(), pressed.thickness.item()] == pytest.approx([10, 10])


@pytest.mark.parametrize("thickness", [None, 10])
def test_a_bearing_is_no_plane_of_symmetry(thickness, comm):
    """It ends 1 mm past the toe, and carries a little of the moment of 25 N at 40 mm."""
    weld = toe_of(
        comm,
        underside((-11, 11)),
        fp.Load(on="right", force=[0, -25]),
        supports=held("under_0", "y"),
        weld=TOE.replace(thickness=thickness),
    )
    assert parts(weld) == pytest.approx((0, 6 * 25 * 40 / 10**2, 10), rel=0.07, abs=1e-6)
    assert any("taken for a bearing" in text for text in weld.warnings) == (thickness is None)


def test_bearings_away_from_the_toe_need_no_remark(comm):
    supports = [ROLLER, held("under_0", "y"), held("under_1", "y")]
    weld = toe_of(comm, underside((-40, -30), (40, 50)), PULL, supports=supports)
    assert (weld.thickness.item(), weld.warnings, weld.assumptions) == (pytest.approx(10), (), ())


def test_a_plane_of_symmetry_stays_one_beside_a_grip_and_in_a_slice(comm):
    gripped = [ROLLER, held("bottom", "y"), held("under_0", "x")]
    weld = toe_of(comm, underside((-40, -30)), PULL, supports=gripped)
    assert parts(weld) == pytest.approx((100, 0, 20))
    body = fp.Selection(name="all", kind="cells", box=[[-40, 0, 0], [50, 30, 12]])
    sliced = [ROLLER, held("bottom", "y"), held("all", "z")]
    weld = toe_of(comm, fp.with_groups(underside((-40, 50), width=12), body), PULL, supports=sliced)
    assert parts(weld) == pytest.approx((100, 0, 20), rel=0.03)


def test_two_node_sets_hold_one_plane(comm, shared_tmp):
    nodes = [f"{1 + i + 7 * j}, {5 * i}, {5 * j}" for j in range(2) for i in range(7)]
    cells = [f"{i}, {i}, {i + 1}, {i + 8}, {i + 7}" for i in range(1, 7)]
    sets = ["*NSET, NSET=near", "1, 2, 3", "*NSET, NSET=far", "4, 5, 6, 7"]
    if comm.rank == 0:
        (shared_tmp / "bar.inp").write_text(
            "\n".join(["*NODE", *nodes, "*ELEMENT, TYPE=CPE4", *cells, *sets])
        )
    comm.barrier()
    supports = [held("near", "y"), held("far", "y")]
    model = fp.Model(comm, fp.MeshFile(path=shared_tmp / "bar.inp"), STEEL, supports=supports)
    assert [(plane.describe(), plane.parity, plane.is_whole) for plane in model.planes] == [
        ("y = 0", 1, True)
    ]


@pytest.mark.parametrize("width", [None, 12])
def test_a_found_toe_sees_the_plane_of_symmetry(width, comm):
    geometry = fp.find_welds(underside((-40, 50), width=width))
    model = fp.Model(comm, geometry, STEEL, supports=[ROLLER, held("bottom", "y")])
    assert parts(found_at(model.solve(PULL), 10)) == pytest.approx((100, 0, 20), rel=0.03)


def test_a_given_thickness_overrides_a_plane_and_needs_one_to_be_doubled(comm):
    geometry, supports = underside((-40, 50)), [ROLLER, held("bottom", "y")]
    weld = toe_of(comm, geometry, PULL, supports=supports, weld=TOE.replace(thickness=10))
    assert (weld.thickness.item(), weld.warnings) == (pytest.approx(10), ())
    assert "is a bearing" in weld.assumptions[0]
    with pytest.raises(fp.InputError, match="on no plane of symmetry"):
        toe_of(comm, geometry, PULL, weld=TOE.replace(thickness=20))


def test_the_axis_of_a_shaft_is_no_plane_of_symmetry(comm):
    shaft = polygon([(0, 0), (16, 0), (16, 20), (10, 26), (10, 80), (0, 80)], (10, 26), 2)
    supports = [held("left", "x"), held("bottom", "y")]
    weld = toe_of(comm, shaft, fp.Load(on="top", pressure=-100), supports=supports, analysis="axisymmetric")
    assert weld.thickness.item() == pytest.approx(10)
    assert weld.membrane.item() + weld.bending.item() / 3 == pytest.approx(100)  # the force on a disc


@pytest.mark.parametrize("thickness", [None, 20])
@pytest.mark.parametrize("width", [None, 12])
def test_an_antisymmetric_half_only_bends(thickness, width, comm):
    """The end carries a stress that rises from 0 on the middle plane to 100 MPa on the surface."""
    area = 10 * (width or 1)
    load = fp.Load(on="right", force=[50 * area, 0, 0], moment=[0, 0, -50 * area * 10 / 6])
    supports = [held("left", "x", "y"), held("bottom", "x", "z")]
    geometry, steel = underside((-40, 50), width=width), STEEL.replace(nu=0)
    weld = toe_of(
        comm, geometry, load, supports=supports, weld=TOE.replace(thickness=thickness), materials=steel
    )
    assert parts(weld) == pytest.approx((0, 100, 20), rel=0.02 if width else 1e-6)


def test_an_adopted_half_needs_its_thickness_or_its_support(comm):
    model = fp.Model(comm, underside((-40, 50)), STEEL, supports=[ROLLER, held("bottom", "y")], welds=TOE)
    pairs = [(fp.Load(), *model.solve(PULL).displacements)]
    for keywords, thickness in (
        ({"welds": TOE}, 20),
        ({"welds": TOE, "supports": ()}, 10),
        ({"welds": TOE.replace(thickness=20), "supports": ()}, 20),
    ):
        weld = stresses_of(model.remeshed(model.domain, **keywords).adopt(pairs))["toe"]
        assert (weld.membrane.item(), weld.thickness.item()) == pytest.approx((100, thickness))


@pytest.mark.parametrize(("depth", "start", "slope"), [(12, 19, 1), (16, 13, 1), (20, 22, 1), (14, 12, 4)])
def test_a_chamfer_ahead_of_the_toe_is_no_weld_bead(depth, start, slope, comm):
    step = depth - 10
    corners = [(-40, -step), (start, -step), (start + slope * step, 0), *t_section()[1:]]
    weld = toe_of(comm, polygon(corners, (10, 10), 2), PULL)
    assert parts(weld) == pytest.approx((1000 / depth, 6 * 1000 * step / 2 / depth**2, depth))
    thin = toe_of(comm, polygon(corners, (10, 10), 2), PULL, weld=TOE.replace(thickness=10))
    assert thin.thickness.item() == pytest.approx(10)


def test_a_bead_on_the_far_side_is_stated(comm):
    weld = toe_of(comm, polygon(t_section([(0, 0), (3, -3), (13, -3), (16, 0)]), (10, 10), 2), PULL)
    assert parts(weld) == pytest.approx((100, 0, 10), abs=1e-6)
    assert "weld on its far side" in weld.assumptions[0]


def test_the_bead_of_a_misaligned_butt_weld_is_no_chamfer(comm):
    """The moment of the offset is shared by both plates, and changes sign at the weld."""
    joint = fp.Butt(thickness=40, misalignment=3, back_width=25, mesh_size=8)
    welds = [weld.replace(thickness=None) for weld in joint.welds("plane_strain")]
    solution = fp.Model(comm, joint, STEEL, welds=welds).solve(fp.Load(nominal={"membrane": 100}))
    for weld in stresses_of(solution).values():
        membrane, bending, thickness = parts(weld)
        assert (membrane, thickness) == pytest.approx((100, 40), rel=1e-4)
        assert abs(bending) == pytest.approx(3 * 100 * 3 / 40, rel=0.1)


def bead(width, height):
    x = np.linspace(-width / 2, width / 2, 17)
    return np.column_stack([x, height * (1 - (2 * x / width) ** 2)])


@pytest.mark.parametrize("cut", ["whole", "mirrored", "clamped"])
@pytest.mark.parametrize(
    ("plate", "near", "far"), [(10, 6, 20), (4, 3, 10), (6, 4, 20), (5, 3, 18), (8, 4, 44)]
)
def test_the_narrow_side_of_a_butt_weld_has_the_stress_of_the_plate(plate, near, far, cut, comm):
    """Under a moment alone, however wide the other side is, whether or not the model is cut through it."""
    end, cap, root = 12 * plate + far, bead(far, -2), bead(near, 1)[::-1] + np.array([0, plate])
    corners = [(-end, 0), *cap, (end, 0), (end, plate), *root, (-end, plate)]
    corners = [(float(x), float(y)) for x, y in corners if cut == "whole" or x >= 0]
    geometry = polygon(corners, (near / 2, plate), plate / 3)
    load = fp.Load(on="right", moment=-100 * plate**2 / 6)
    weld = toe_of(comm, geometry, load, supports=ROLLER if cut == "mirrored" else CLAMP)
    assert parts(weld) == pytest.approx((0, 100, plate), rel=1e-3, abs=1e-6)
    assert "weld on its far side" in weld.assumptions[0]


@pytest.mark.parametrize("width", [None, 12])
def test_a_section_ends_at_another_metal(width, comm):
    """Aluminium on a steel backing, stretched alike. The attachment bends the pair a little."""
    corners = [(-40, -6), (50, -6), *t_section()[2:]]
    backing = fp.Selection(name="backing", kind="cells", box=[[-40, -6, 0], [50, 0, 12]])
    geometry = fp.with_groups(polygon(corners, (10, 10), 3, width=width, layer=0), backing)
    materials = [fp.Material(name="aluminium", E=70e3, nu=0), STEEL.replace(nu=0, regions=["backing"])]
    stretch = fp.Load(on="right", displacement={"x": 0.045})
    model = fp.Model(comm, geometry, materials, supports=ROLLER, welds=TOE)
    solution = model.solve(stretch)
    weld = stresses_of(solution)["toe"]
    assert parts(weld)[2] == pytest.approx(10, rel=1e-4)
    assert parts(weld)[0] == pytest.approx(70e3 * 0.045 / 90, rel=0.05)
    assert "another material begins 10 mm under the toe" in weld.warnings[0]
    given = toe_of(
        comm, geometry, stretch, supports=ROLLER, materials=materials, weld=TOE.replace(thickness=16)
    )
    assert "materials of different stiffness" in given.warnings[0]
    found = fp.Model(comm, fp.find_welds(geometry), materials, supports=ROLLER).solve(stretch)
    assert parts(found_at(found, 10)) == pytest.approx(parts(weld), rel=1e-3)


def test_a_given_throat_carries_the_force_of_the_modelled_one(comm):
    joint = fp.Cruciform(penetration=0, load_carrying=True)
    root = next(weld for weld in joint.welds("plane_strain") if weld.root).replace(name="toe", thickness=None)
    load = fp.Load(nominal={"membrane": 100})
    membrane, bending, throat = parts(toe_of(comm, joint, load, supports=None, weld=root))
    given = toe_of(comm, joint, load, supports=None, weld=root.replace(thickness=throat / 2))
    assert parts(given) == pytest.approx((2 * membrane, 4 * bending, throat / 2))
    assert "that are given" in given.warnings[0]


def moved(geometry, shift):
    """A drawing as it lies in the coordinates of a ship or a bridge."""

    class Far(type(geometry)):
        def mesh(self, analysis):
            arrays = super().mesh(analysis)
            arrays.points[:] += shift
            return arrays

    return Far(draw=geometry.draw)


@pytest.mark.parametrize("width", [None, 12])
def test_a_model_far_from_the_origin_has_the_same_stress(width, comm):
    geometry, supports = polygon(t_section(), (10, 10), 3, width=width), [ROLLER, held("bottom", "y")]
    results = []
    for shift in ([0, 0, 0], [1e6 + 0.1, -2e5 + 0.3, 7e5 + 0.7 if width else 0]):
        solution = fp.Model(comm, moved(geometry, shift), STEEL, supports=supports, welds=TOE).solve(PULL)
        results.append(fp.assess(solution, fp.StructuralStress(), fp.HotSpot()))
    for method in ("structural_stress", "hot_spot"):
        near, far = (result.get(method) for result in results)
        assert far.table["stress_range"] == pytest.approx(near.table["stress_range"], rel=1e-3)
        assert far.warnings == near.warnings


@pytest.mark.parametrize("path", [[(0, 10), (0, 9.8)], [(0, 10), (0.1, 9.8)]], ids=["square", "inclined"])
def test_a_crack_far_from_the_origin_has_the_same_intensity(path, comm):
    strip, found = polygon([(-40, 0), (40, 0), (40, 10), (-40, 10)], (40, 10), 3), []
    for shift in (np.zeros(3), np.array([1e6 + 0.1, -2e5 + 0.3, 0])):
        solution = fp.Model(comm, moved(strip, shift), STEEL, supports=ROLLER).solve(PULL)
        values = fp.assess(solution, cracks=fp.Crack(path=np.add(path, shift[:2]).tolist()))[0].values
        found.append([values["K_I"], values["K_II"]])
    assert found[1] == pytest.approx(found[0], abs=0.1)


def test_a_crack_may_be_centred_on_a_plane_of_symmetry(comm):
    """Against Newman and Raju (1984), at the deepest point of a semicircle."""
    half = fp.with_groups(
        polygon([(-40, 0), (40, 0), (40, 10), (-40, 10)], (40, 10), 6, width=30),
        fp.Selection(name="middle", plane={"z": 0}),
    )
    solution = fp.Model(comm, half, STEEL, supports=[ROLLER, held("middle", "z")]).solve(PULL)
    crack = fp.Crack(at=[0, 10, 0], direction=[0, 0, 1], depth=2, length=4)
    (result,) = fp.assess(solution, fp.CrackGrowth(refinement=0.5), cracks=crack)
    boundary_factor = 1.04 + (0.89 / 1.2 - 0.54) * 0.2**2
    assert result.values["K_I"] == pytest.approx(100 * np.sqrt(2 * np.pi / 2.464) * boundary_factor, rel=0.03)


@pytest.mark.parametrize("cell", ["triangle", "tetrahedron"])
def test_a_folded_mesh_is_refused(cell, comm):
    kind = mesh.CellType[cell]
    grid = (
        mesh.create_unit_square(comm, 6, 6)
        if cell == "triangle"
        else mesh.create_unit_cube(comm, 6, 6, 6, kind)
    )
    fp.Model(comm, grid, STEEL)
    points = grid.geometry.x
    points[np.abs(points[:, : grid.geometry.dim] - 0.5).max(axis=1) < 0.01, 0] += 0.24
    with pytest.raises(fp.InputError, match="cells that overlap"):
        fp.Model(comm, grid, STEEL)


def test_a_cell_that_is_there_twice_is_refused():
    grid = mesh.create_unit_square(MPI.COMM_SELF, 6, 6)
    cells, points = grid.geometry.dofmaps[0], grid.geometry.x[:, :2]
    inner = np.argmin(np.linalg.norm(points[cells].mean(axis=1) - 0.5, axis=1))
    element = grid.ufl_domain().ufl_coordinate_element()
    twice = mesh.create_mesh(
        MPI.COMM_SELF, np.vstack([cells, cells[inner]]).astype(np.int64), element, points
    )
    with pytest.raises(fp.InputError, match="cells that overlap"):
        fp.Model(MPI.COMM_SELF, twice, STEEL)


def test_parts_that_run_into_each_other_are_refused_and_parts_that_touch_are_not(comm, shared_tmp):
    if comm.rank == 0:
        (shared_tmp / "two.geo").write_text(
            'SetFactory("OpenCASCADE"); top = 10; Box(1) = {0, 0, 0, 40, 10, 20};'
            "Cylinder(2) = {20, top, 10, 0, 20, 0, 6};"
            "Mesh.MeshSizeMax = 5;\n"
        )
    comm.barrier()
    fp.Model(comm, fp.GeometryFile(path=shared_tmp / "two.geo"), STEEL)
    with pytest.raises(fp.InputError, match="cells that overlap"):
        fp.Model(comm, fp.GeometryFile(path=shared_tmp / "two.geo", parameters={"top": 7}), STEEL)
