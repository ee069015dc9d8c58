"""Cracks let their meshes go, as each holds about ten of the 2048 communicators that MPICH has."""

import gc
import weakref

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.core.progress import Stages
from fe_plugin.fem.domain import Domain
from fe_plugin.validation.support.crack_models import Rectangle
from fe_plugin.validation.support.surface_models import MIDDLE, STEEL, half_plate

pytestmark = pytest.mark.parallel

EDGE = fp.Crack(path=((0, 0), (25, 0)))
COARSE = fp.CrackGrowth(refinement=0.5)


@pytest.fixture
def meshes(monkeypatch):
    """The meshes that are alive. Python's collector is off, so one in a reference cycle stays among them."""
    alive, create = weakref.WeakSet(), Domain.__init__

    def watched(domain, mesh, *arguments, **keywords):
        alive.add(mesh)
        create(domain, mesh, *arguments, **keywords)

    monkeypatch.setattr(Domain, "__init__", watched)
    gc.disable()
    yield alive
    gc.enable()


def pulled_strip(comm, **settings):
    strip, roller = Rectangle(box=(0, -200, 100, 200), size=25), fp.Support(on="bottom", fix=("y",))
    return fp.Model(comm, strip, STEEL, supports=roller, **settings).solve(
        fp.Load(on="top", traction=(0, 100))
    )


def test_a_growing_crack_keeps_only_its_first_and_its_latest_mesh(comm, meshes):
    counts = []
    solution = pulled_strip(comm, stages=Stages(lambda message: counts.append(len(meshes))))
    (result,) = fp.assess(solution, COARSE.replace(step=1), cracks=EDGE.replace(final_length=30))
    assert result.values["solves"] > 5
    assert max(counts) == 3  # with that of the uncracked model
    assert list(meshes) == [solution.model.mesh]


def test_the_results_of_separate_cracks_keep_their_fields_but_no_mesh(comm, meshes):
    solution = pulled_strip(comm)
    cracks = [EDGE.replace(name=name) for name in "abc"]
    results = fp.assess(solution, COARSE.replace(together=False), cracks=cracks)
    assert list(meshes) == [solution.model.mesh]
    ((_, forces),) = next(field.steps for field in results[0].fields if field.name == "material_force")
    owned = forces.function_space.dofmap.index_map.size_local
    near = np.linalg.norm(forces.function_space.tabulate_dof_coordinates()[:owned] - (25, 0, 0), axis=1) < 10
    on_tip = comm.allreduce(forces.x.array[::2][:owned][near].sum())
    assert on_tip == pytest.approx(-results[0].values["J"], rel=0.01)


def test_the_result_of_a_surface_crack_keeps_no_mesh(comm, meshes):
    solution = half_plate(comm, membrane=100)
    (result,) = fp.assess(solution, COARSE, cracks=fp.Crack(**MIDDLE, depth=2, length=4))
    assert result.fields
    gc.collect()  # UFL leaves the prescribed displacement of a submodel in a short-lived cycle
    assert list(meshes) == [solution.model.mesh]
