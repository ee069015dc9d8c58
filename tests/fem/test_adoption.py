"""Displacements that a user solved for. The bar is determinate, so its toe carries the pull of 80 MPa."""

from mpi4py import MPI  # noqa: F401 - before DOLFINx

import basix.ufl
import numpy as np
import pytest
import ufl
from dolfinx import fem

import fe_plugin as fp
from fe_plugin.methods.damage.material_points import MaterialPoints

from support.own_models import NU, STEEL, TOE, E, hooke, solved, stepped_bar

pytestmark = pytest.mark.parallel
LOAD = fp.Load(name="pull", cycles=1e5)
PULL = LOAD.replace(on="right", traction=(80, 0))
CLAMP = fp.Support(on="left", fix=["x", "y", "z"])
CRACK = fp.Crack(weld="toe", depth=1)
UNBALANCED = "not in equilibrium"


@pytest.fixture(scope="module")
def plane(comm):
    bar, groups = stepped_bar(comm)
    return bar, groups, solved(bar, groups)


def model_of(bar, groups, **keywords):
    return fp.Model(bar.comm, bar, STEEL, groups=groups, welds=TOE, **keywords)


def mean(weld, part="membrane"):
    values = getattr(weld, part)[:, 0]
    return values[0] if len(values) == 1 else np.trapezoid(values, weld.distance) / np.ptp(weld.distance)


def heated(strain):
    """Hooke's law less a thermal strain, which in plane strain also acts along z."""
    return lambda total: hooke(total) - E / (1 - 2 * NU) * strain * ufl.Identity(total.ufl_shape[0])


@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron"])
def test_thermal_strain_is_noticed_and_can_be_passed(cell, comm):
    bar, groups = stepped_bar(comm, cell, 5)
    x = ufl.SpatialCoordinate(bar)
    thermal = 12e-6 * (30 + 2 * x[1] + 0.1 * x[1] ** 2)
    displacement = solved(bar, groups, heated(thermal))
    (warning,) = fp.weld_stress(displacement, groups, TOE, STEEL).warnings
    assert UNBALANCED in warning
    stress = heated(thermal)(ufl.sym(ufl.grad(displacement)))
    for given in ({"eigenstrain": thermal}, {"stress": stress}):
        weld = fp.weld_stress(displacement, groups, TOE, STEEL, **given)
        assert mean(weld) == pytest.approx(80, rel=1e-6 if bar.topology.dim == 2 else 0.01)
        assert mean(weld, "bending") == pytest.approx(0, abs=1e-4 if bar.topology.dim == 2 else 1)
        assert not weld.warnings


def test_every_reader_of_the_field_sees_the_given_strain(plane, shared_tmp):
    """Far from the clamp, uniform heating changes only the stress along z."""
    bar, groups, cold = plane
    model, probe = model_of(bar, groups), fp.Probe(name="gauge", at=(65, 5))
    hot = solved(bar, groups, heated(3.6e-4))
    methods = fp.HotSpot(), fp.StructuralStress(), fp.TwoScaleDamage(averaging_length=1)
    loads = LOAD.replace(min=-3, max=3), LOAD.replace(name="idle", max=0)
    warm = fp.assess(
        model.adopt(zip(loads, [hot, cold], strict=False), eigenstrain=[3.6e-4, None]), *methods, probes=probe
    )
    plain = fp.assess(model.adopt([(loads[0], cold)]), *methods, probes=probe)
    for method in ("hot_spot", "structural_stress"):
        assert warm.get(method).values["stress_range"] == pytest.approx(
            plain.get(method).values["stress_range"], rel=0.002
        )
    assert warm.get("probe").values["stress"][:3] == pytest.approx([240, 0, 3 * (24 - E * 3.6e-4)], abs=0.5)
    assert not any(UNBALANCED in text for result in warm for text in result.warnings)
    points = MaterialPoints(model)
    stress = points.stress_of(model.adopt([(LOAD, hot)], eigenstrain=3.6e-4).displacements)[
        points.x[:, 0] > 65, 0
    ]
    assert stress[:, :3] - [80, 0, 24 - E * 3.6e-4] == pytest.approx(0, abs=0.2)
    warm.write(shared_tmp)


def test_plastic_strain_at_quadrature_points(plane):
    bar, groups, _ = plane
    element = basix.ufl.quadrature_element(bar.basix_cell(), value_shape=(2, 2), degree=4)
    plastic, x = fem.Function(fem.functionspace(bar, element)), ufl.SpatialCoordinate(bar)
    size = 1e-3 * ufl.exp(-((x[0] - 40) ** 2 + (x[1] - 10) ** 2) / 9)
    shape = ufl.as_tensor([[1, 0.3], [0.3, -1]])
    plastic.interpolate(fem.Expression(size * shape, plastic.function_space.element.interpolation_points))
    displacement = solved(bar, groups, lambda strain: hooke(strain - plastic))
    assert UNBALANCED in fp.weld_stress(displacement, groups, TOE, STEEL).warnings[0]
    for given in ({"eigenstrain": plastic}, {"stress": hooke(ufl.sym(ufl.grad(displacement)) - plastic)}):
        weld = fp.weld_stress(displacement, groups, TOE, STEEL, **given)
        assert (weld.membrane.item(), weld.bending.item()) == pytest.approx((80, 0), abs=1e-4)
        assert not weld.warnings


def test_another_material_law_is_noticed_and_can_be_passed(plane):
    bar, groups, displacement = plane
    assert not fp.weld_stress(displacement, groups, TOE, STEEL).warnings
    for mistake in ({"materials": STEEL, "analysis": "plane_stress"}, {"materials": STEEL.replace(nu=0.33)}):
        assert UNBALANCED in fp.weld_stress(displacement, groups, TOE, **mistake).warnings[0]

    def orthotropic(strain):
        return hooke(strain) + E * strain[0, 0] * ufl.as_tensor([[1, 0], [0, 0]])

    stiffer = solved(bar, groups, orthotropic)
    weld = fp.weld_stress(stiffer, groups, TOE, STEEL, stress=orthotropic(ufl.sym(ufl.grad(stiffer))))
    assert (weld.membrane.item(), weld.warnings) == (pytest.approx(80), ())


def test_a_load_at_the_weld_must_be_named_and_a_plane_of_symmetry_need_not(plane, comm):
    bar, groups, _ = plane
    pressed = solved(bar, groups, pull=0.0, pressure=5.0)
    for load, warns in ((LOAD, True), (LOAD.replace(on="top", pressure=5), False)):
        solution = model_of(bar, groups).adopt([(load, pressed)])
        assert (
            any(UNBALANCED in text for text in fp.assess(solution, fp.StructuralStress())[0].warnings)
            == warns
        )
    halved = fp.with_groups(bar, fp.Selection(name="middle", plane={"y": 0}), groups=groups)
    half = fp.Model(comm, halved, STEEL, supports=[CLAMP, fp.Support(on="middle", fix=["y"])]).solve(PULL)
    assert not fp.weld_stress(half.displacements, groups, TOE.replace(thickness=20), STEEL).warnings
    (doubt,) = fp.weld_stress(half.displacements, groups, TOE, STEEL).warnings
    assert "20 if this is a half model" in doubt


@pytest.mark.parametrize(
    ("joint", "analysis"),
    [
        (fp.GirthWeld(), "axisymmetric"),
        (fp.TJoint(toe_radius=1), "plane_stress"),
        (fp.TJoint(width=10), "solid"),
    ],
    ids=["axisymmetric", "curved", "solid"],
)
def test_sound_fields_get_no_warning(joint, analysis, comm):
    model = fp.Model(comm, joint, STEEL, analysis=analysis, solver="multigrid")
    ours = model.solve(LOAD.replace(nominal={"membrane": 80}))
    adopted = fp.assess(model.adopt([(LOAD, *ours.displacements)]), fp.HotSpot())
    assert [row.warnings for row in adopted] == [row.warnings for row in fp.assess(ours, fp.HotSpot())]


def test_parts_of_mixed_functions_and_equal_spaces_are_one_space(plane):
    bar, groups, displacement = plane
    vector, scalar = (basix.ufl.element("P", bar.basix_cell(), 2, shape=shape) for shape in ((2,), None))
    mixed = fem.Function(fem.functionspace(bar, basix.ufl.mixed_element([scalar, vector])))
    mixed.sub(1).interpolate(displacement)
    apart = fem.Function(fem.functionspace(bar, basix.ufl.mixed_element([scalar, scalar])))
    for axis in (0, 1):
        apart.sub(axis).interpolate(displacement.sub(axis))
    forms = [mixed.sub(1), mixed.sub(1).collapse(), apart, solved(bar, groups), displacement]
    for fields in (*([form] for form in forms), forms):
        weld = fp.weld_stress(fields, groups, TOE, STEEL)
        assert weld.membrane[0] == pytest.approx([80] * len(fields))
        assert not weld.warnings
    cubic = solved(bar, groups, degree=3)
    assert fp.weld_stress(cubic, groups, TOE, STEEL).membrane.item() == pytest.approx(80)
    with pytest.raises(fp.InputError, match="one degree"):
        fp.weld_stress([displacement, cubic], groups, TOE, STEEL)


def test_what_is_no_displacement_is_refused(plane, comm):
    bar, groups, displacement = plane
    space, model = displacement.function_space, model_of(bar, groups)
    elsewhere = ufl.SpatialCoordinate(stepped_bar(comm)[0])[0]
    for field, keywords, message in (
        (fem.Function(space, dtype=np.complex128), {}, "is complex"),
        (2 * displacement, {}, "must be a fem.Function"),
        (fem.Function(fem.functionspace(bar, ("DG", 1, (2,)))), {}, "continuous Lagrange"),
        (displacement.sub(0), {}, "2 components"),
        (solved(*stepped_bar(comm)), {}, "not on the model's mesh"),
        (displacement, {"eigenstrain": 1e-3, "stress": ufl.Identity(2)}, "not both"),
        (displacement, {"eigenstrain": [1e-3, None]}, "one entry for each"),
        (displacement, {"eigenstrain": "hot"}, "must be a UFL expression"),
        (displacement, {"eigenstrain": displacement}, "scalar or a square tensor"),
        (displacement, {"eigenstrain": elsewhere}, "on the mesh of the displacement"),
        (displacement, {"eigenstrain": ufl.sqrt(ufl.SpatialCoordinate(bar)[0] - 5)}, "not a number"),
        (displacement, {"stress": displacement}, "3 x 3"),
    ):
        with pytest.raises(fp.InputError, match=message):
            model.adopt([(LOAD, field)], **keywords)


def test_a_meshed_crack_reproduces_the_field_or_refuses(plane):
    bar, groups, displacement = plane
    model = model_of(bar, groups, supports=CLAMP)
    expected = fp.assess(model.solve(PULL), cracks=CRACK)[0].values["K_I"]
    assert fp.assess(model.adopt([(PULL, displacement)]), cracks=CRACK)[0].values["K_I"] == pytest.approx(
        expected
    )
    for adopter, load, message in (
        (model, PULL.replace(traction=(78, 0)), "differs"),
        (model, PULL.replace(traction=(80, 1)), "differs"),
        (model, LOAD, "no traction"),
        (model_of(bar, groups), PULL, "not balanced"),
    ):
        with pytest.raises(fp.InputError, match=message):
            fp.assess(adopter.adopt([(load, displacement)]), cracks=CRACK)


def test_weight_functions_follow_the_field_whatever_the_model_says(plane):
    bar, groups, displacement = plane
    method, model = fp.CrackGrowth(route="weight_function"), model_of(bar, groups, supports=CLAMP)
    expected = fp.assess(model.solve(PULL), method, cracks=CRACK)[0].values["K_I"]
    misled = model_of(bar, groups, supports=fp.Support(on="top", fix=["x", "y"]))
    found = fp.assess(misled.adopt([(PULL.replace(traction=(1, 0)), displacement)]), method, cracks=CRACK)
    assert found[0].values["K_I"] == pytest.approx(expected, rel=0.005)


def test_coupled_damage_needs_the_supports_that_the_field_had(plane):
    bar, groups, displacement = plane
    method = fp.TwoScaleDamage(coupled=True, final_size=2, averaging_length=2, tolerance=0.05)
    load, model = PULL.replace(min=-2.5, max=2.5), model_of(bar, groups, supports=CLAMP)
    assert fp.assess(model.adopt([(load, displacement)]), method)[0].life == pytest.approx(
        fp.assess(model.solve(load), method)[0].life, rel=1e-3
    )
    with pytest.raises(fp.InputError, match="solves the adopted model again"):
        fp.assess(model_of(bar, groups).adopt([(load, displacement)]), method)


def test_a_submodel_needs_the_loads_that_act_within_it(comm):
    around = fp.Selection(name="plate", box=[[12, 10], [18, 10]])
    model = fp.Model(comm, fp.with_groups(fp.TJoint(thickness=10, leg=7), around), STEEL)
    method, load = fp.NotchStress(submodel="2d"), LOAD.replace(on="plate", pressure=5)
    ours = model.solve(load)
    adopted = fp.assess(model.adopt([(load, *ours.displacements)]), method)
    assert adopted[0].life == pytest.approx(fp.assess(ours, method)[0].life)
    unnamed = fp.assess(model.adopt([(LOAD, *ours.displacements)]), method).get("notch_stress", "toe_right")
    assert unnamed.life is None
    assert "cannot reproduce" in unnamed.warnings[0]


def test_nothing_solves_again_with_a_strain_that_it_does_not_know(plane):
    bar, groups, _ = plane
    solution = model_of(bar, groups, supports=CLAMP).adopt(
        [(PULL.replace(min=-4, max=4), solved(bar, groups, heated(3e-4)))], eigenstrain=3e-4
    )
    for run in (
        lambda: fp.assess(solution, cracks=CRACK),
        lambda: fp.assess(solution, fp.CrackGrowth(route="weight_function"), cracks=CRACK),
        lambda: fp.assess(solution, fp.TwoScaleDamage(coupled=True, final_size=2)),
        lambda: fp.solve_submodel(solution, fp.TJoint()),
    ):
        with pytest.raises(fp.InputError, match="cannot reproduce"):
            run()
    assert fp.assess(solution, fp.CrackGrowth(route="handbook"), cracks=CRACK)[0].values["K_I"] > 0
