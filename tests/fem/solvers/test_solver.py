"""The solvers agree, and the choice between them follows the model's shape."""

import gc

import numpy as np
import pytest
from dolfinx import la

import fe_plugin as fp
from fe_plugin.fem.solvers import solver
from fe_plugin.fem.solvers.choice import Choice, choose
from fe_plugin.validation.support.models import Drawn, size_by

STEEL = fp.Material(E=210e3, nu=0.3)
LOADS = [fp.Load(name=name, nominal={name: 1}) for name in ("membrane", "bending")]
POINTS = [[20, 12, 5], [-14, 3, 11]]


@pytest.fixture(scope="module")
def model(comm):
    joint = fp.TJoint(length=80, attachment_height=20, width=24, mesh_size=6)
    return fp.Model(comm, joint, STEEL, analysis="solid", solver="direct")


@pytest.mark.parallel
@pytest.mark.parametrize("factorise_coarse", [True, False])
def test_multigrid_agrees_with_the_factorisation(model, monkeypatch, factorise_coarse):
    monkeypatch.setattr(solver, "choose", lambda *_: Choice(False, factorise_coarse, False))
    iterative = model.on(model.domain, solver="auto", supports=model.supports)
    loads = [fp.Load(name="pull", on="right", pressure=-1), fp.Load(name="bend", on="right", force=[0, 9, 3])]
    solution = iterative.solve(loads)
    assert solution.solver["method"] == "multigrid"
    assert max(solution.solver["iterations"]) < 60
    assert solution.stress_at(POINTS) == pytest.approx(model.solve(loads).stress_at(POINTS), abs=1e-6)


@pytest.mark.parallel
def test_slow_multigrid_gives_way_to_the_factorisation(model, monkeypatch):
    monkeypatch.setattr(solver, "choose", lambda *_: Choice(False, True, True))
    rubber = model.on(
        model.domain, solver="auto", supports=model.supports, materials=STEEL.replace(nu=0.4999)
    )
    assert rubber.solve(fp.Load(on="right", force=[0, 1, 0])).solver["method"] == "direct"


def test_thin_walls_and_many_loads_are_factorised(comm):
    def choice(sides, load_cases):
        def draw(gmsh):
            gmsh.model.occ.addBox(0, 0, 0, *sides)
            gmsh.model.occ.synchronize()
            size_by(gmsh, "1")

        box = fp.Model(comm, Drawn(draw=draw), STEEL)
        return [choose(box.domain, box.space, count).direct for count in load_cases]

    assert choice((12, 12, 12), (1, 500)) == [False, True]
    assert choice((30, 30, 1), (1,)) == [True]


def test_one_set_up_serves_all_loads_and_they_superpose(model, monkeypatch):
    set_ups = []
    original = solver.ElasticSolver._set_up
    monkeypatch.setattr(
        solver.ElasticSolver, "_set_up", lambda *args, **kw: set_ups.append(original(*args, **kw))
    )
    both = fp.Load(name="both", nominal={"membrane": 3, "bending": -2})
    stress = model.solve([*LOADS, both]).stress_at(POINTS)
    assert len(set_ups) == 1
    assert stress[:, 2] == pytest.approx(3 * stress[:, 0] - 2 * stress[:, 1], abs=1e-8)
    assert np.abs(stress[0, :2, 0] - 1).max() < 0.15


@pytest.mark.parallel
def test_a_solution_may_be_collected_on_one_rank_before_another(comm):
    """PETSc would then duplicate a communicator on that rank alone, and wait for ever."""
    model = fp.Model(comm, fp.TJoint(), STEEL)
    kept = model.solve(LOADS[0])
    size = kept.displacements[0].x.petsc_vec.norm()
    if comm.rank == 0:
        del kept
        gc.collect()
    again = model.solve(LOADS[0]).displacements[0]
    assert la.norm(again.x) == pytest.approx(size)
