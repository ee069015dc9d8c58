"""Semi-elliptical cracks on solid models. The meshes are coarse; the validation has the accurate ones."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.fem.domain import Domain, LocalGroup
from fe_plugin.methods.cracks.handbook import surface_crack
from fe_plugin.methods.cracks.surface import growth, route
from fe_plugin.validation.support.models import Drawn, Turned, name_plane, name_where, size_by
from fe_plugin.validation.support.surface_models import MIDDLE, PARIS, STEEL, half_plate

COARSE = fp.CrackGrowth(refinement=0.5)
ROUND = fp.Crack(**MIDDLE, depth=2, length=4)
K_ROUND = float(100 * surface_crack(2, 2, 10, np.pi / 2)[0] * np.sqrt(2 * np.pi))
CLAMP = fp.Support(on="left", fix=("x", "y", "z"))


def values(solution, crack=ROUND, method=COARSE, **more):
    return fp.assess(solution, method, cracks=crack, **more)[0].values


def draw_plate(gmsh):
    gmsh.model.occ.addBox(-60, 0, -20, 120, 10, 40)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], name="plate")
    name_plane(gmsh, "left", 0, -60)
    name_plane(gmsh, "right", 0, 60)
    size_by(gmsh, "15")


@pytest.fixture(scope="module")
def half(comm):
    return half_plate(comm, membrane=100)


@pytest.mark.parallel
def test_k_does_not_depend_on_the_ranks(comm, half):
    found = values(half)
    assert found["K_I"] == pytest.approx(K_ROUND, rel=0.04)
    if comm.size > 1:
        assert found["K_I"] == pytest.approx(values(half_plate(MPI.COMM_SELF, membrane=100))["K_I"], rel=1e-4)


def test_a_turned_plate_under_compression_closes_its_crack(comm):
    turned = Turned(geometry=Drawn(draw=draw_plate), turn=(0.3, -1.1, 0.7))
    push = fp.Load(name="push", on="right", traction=turned.vector([-100, 0, 0]))
    solution = fp.Model(comm, turned, STEEL, supports=CLAMP).solve(push)
    place = {key: turned.vector(vector) for key, vector in MIDDLE.items()}
    (result,) = fp.assess(solution, COARSE, cracks=ROUND.replace(**place, final_depth=5))
    assert result.values["K_I"] == pytest.approx(-K_ROUND, rel=0.05)
    assert (result.life, result.values["stop"], result.values["solves"]) == (None, "arrest", 1)


def test_hexahedra_from_a_users_own_mesh_and_displacement(comm):
    mesh = dolfinx.mesh.create_box(
        comm, [[-80, 0, -40], [80, 10, 40]], [16, 1, 7], dolfinx.mesh.CellType.hexahedron
    )
    model = fp.Model(comm, Domain(mesh, {"all": LocalGroup(3, np.arange(0))}), STEEL)
    field = dolfinx.fem.Function(model.space)
    field.interpolate(lambda x: 100 / STEEL.E * x * np.array([[1], [-0.3], [-0.3]]))
    assert values(model.adopt([(fp.Load(name="pull"), field)]))["K_I"] == pytest.approx(K_ROUND, rel=0.04)


def test_restrained_shrinkage_gives_the_k_of_its_stress(comm):
    held = [fp.Support(on=end, fix=("x",)) for end in ("left", "right")]
    solution = fp.Model(comm, Drawn(draw=draw_plate), STEEL, supports=held).solve([])
    shrinkage = fp.InherentStrain(region="plate", strain={"xx": -100 / STEEL.E}, supports="all")
    found = values(solution, inherent_strains=shrinkage)
    uniform = values(solution, method=COARSE.replace(residual_stress=100))
    assert found["K_I"] == found["K_residual"] == pytest.approx(uniform["K_residual"], rel=2e-3)
    assert found["K_I"] == pytest.approx(K_ROUND, rel=0.04)


def test_an_inclined_crack_has_the_resolved_k_and_warns(comm):
    solution = fp.Model(comm, Drawn(draw=draw_plate), STEEL, supports=CLAMP).solve(
        fp.Load(name="pull", on="right", traction=(100, 0, 0))
    )
    (result,) = fp.assess(solution, COARSE, cracks=ROUND.replace(direction=(1, 0, 1)))
    assert result.values["K_I"] == pytest.approx(K_ROUND / 2, rel=0.05)
    # That of a penny crack, where the shear runs along its front.
    assert abs(result.values["K_III"]) == pytest.approx(4 * 0.7 / 1.7 * 50 * np.sqrt(2 / np.pi), rel=0.12)
    assert any("leave its plane" in warning for warning in result.warnings)


def test_pressure_enters_a_crack_in_a_pipe_when_asked(comm):
    def draw(gmsh):
        occ = gmsh.model.occ
        occ.cut(*([(3, occ.addCylinder(0, 0, -60, 0, 0, 120, radius))] for radius in (50, 40)))
        name_where(gmsh, 2, "bore", lambda lower, upper: upper[0] < 45)
        size_by(gmsh, "20")

    solution = fp.Model(comm, Drawn(draw=draw), STEEL).solve(fp.Load(name="fill", on="bore", pressure=10))
    crack = fp.Crack(at=(0, 40, 0), direction=(0, 0, 1), depth=1, length=2)
    (dry,) = fp.assess(solution, COARSE, cracks=crack)
    # Lame's hoop stress, at the depth where a semicircle's weight is centred.
    hoop, factor = (
        10 * 40**2 / 900 * (1 + 50**2 / 40.7**2),
        surface_crack(1, 1, 10, np.pi / 2)[0] * np.sqrt(np.pi),
    )
    assert dry.values["K_I"] == pytest.approx(hoop * factor, rel=0.05)
    assert any("pressurised" in warning for warning in dry.warnings)
    wet = values(solution, crack.replace(pressurised=True))
    assert wet["K_I"] / dry.values["K_I"] == pytest.approx(1 + 10 / hoop, rel=0.01)


def test_toughness_stops_the_growth(comm, half):
    brittle = half.model.on(
        half.model.domain, materials=STEEL.replace(crack_growth=PARIS | {"toughness": 215})
    )
    found = values(brittle.solve(half.loads), method=fp.CrackGrowth())
    assert (found["stop"], found["K_final"]) == ("toughness", pytest.approx(215, rel=1e-4))
    final = found["final_depth"], found["final_length"] / 2
    assert 100 * surface_crack(*final, 10, 0.13)[0] * np.sqrt(np.pi * final[0]) == pytest.approx(
        215, rel=0.04
    )


def test_a_submodel_is_checked_and_given_up_if_it_is_too_stiff(half, monkeypatch):
    whole = values(half, method=COARSE.replace(submodel=False))
    monkeypatch.setattr(growth, "_WORTHWHILE", 0)
    local = values(half)
    assert local["unknowns"] < whole["unknowns"] and 0 < local["submodel_error"] < 0.02
    assert local["K_I"] == pytest.approx(whole["K_I"], rel=0.02)
    monkeypatch.setattr(route, "_SUBMODEL_ERROR", local["submodel_error"] / 2)
    (result,) = fp.assess(half, COARSE, cracks=ROUND)
    assert result.values["unknowns"] == whole["unknowns"]
    assert any("whole model" in assumption for assumption in result.assumptions)


@pytest.mark.parallel
def test_a_toe_crack_is_centred_and_lies_a_little_below_the_weight_function(comm):
    joint = fp.TJoint(mesh_size=8, width=48, length=120)
    solution = fp.Model(comm, joint, STEEL, analysis="solid").solve(
        fp.Load(name="pull", nominal={"membrane": 100})
    )
    crack = fp.Crack(weld="toe_right", depth=1, length=3)
    (meshed,) = fp.assess(solution, COARSE, cracks=crack)
    assert meshed.position == pytest.approx((13.2, 11, 24), abs=0.5)
    fast = values(solution, crack, fp.CrackGrowth(route="weight_function"))
    assert meshed.values["K_I"] < fast["K_I"] < 1.2 * meshed.values["K_I"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"at": (0, 5, 50)}, "not on the surface"),
        ({"at": (0, 30, 0)}, "not on the surface"),
        ({"at": (0, 10)}, "three coordinates"),
        ({"direction": None}, "direction"),
        ({"direction": (0, 1, 0)}, "along the surface"),
        ({"depth": 9.5, "length": 20}, "less deep"),
        ({"at": (0, 10, 99)}, "does not fit"),
        ({"length": 100}, "can be meshed"),
        ({"pressurised": True}, "no pressure"),
        ({"weld": "toe", "direction": None}, "weld"),
    ],
)
def test_bad_cracks_are_refused(half, changes, message):
    with pytest.raises(fp.InputError, match=message):
        values(half, ROUND.replace(**changes))
