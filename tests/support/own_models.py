"""A stepped bar as a DOLFINx user would make and solve it, without any of the package's code.

The bar runs along x from 0 to 80. It is 20 mm high up to x = 40, and 10 mm beyond, so its toe is at (40, 10).
"""

from mpi4py import MPI  # noqa: F401 - before DOLFINx

import numpy as np
import ufl
from dolfinx import fem, mesh
from dolfinx.fem.petsc import LinearProblem

import fe_plugin as fp

E, NU, WIDTH = 210e3, 0.3, 10
STEEL = fp.Material(E=E, nu=NU, yield_stress=355, damage={"fatigue_limit": 160, "S": 2, "n": 2, "C": 470})
TOE = fp.Weld(name="toe", toe="toe", plate="top")
DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}


def stepped_bar(comm, cell="triangle", size=2.5):
    """A submesh of a box, with its groups as a mapping."""
    kind, counts = mesh.CellType[cell], [round(80 / size), round(20 / size)]
    if cell in ("triangle", "quadrilateral"):
        whole = mesh.create_rectangle(comm, [[0, 0], [80, 20]], counts, kind)
    else:
        whole = mesh.create_box(comm, [[0, 0, 0], [80, 20, WIDTH]], [*counts, round(WIDTH / size)], kind)
    dim = whole.topology.dim
    cells = np.union1d(
        *(mesh.locate_entities(whole, dim, part) for part in (lambda x: x[0] < 40.01, lambda x: x[1] < 10.01))
    )
    bar = mesh.create_submesh(whole, dim, cells)[0]
    groups = {
        "left": tagged(bar, dim - 1, lambda x: np.isclose(x[0], 0)),
        "right": tagged(bar, dim - 1, lambda x: np.isclose(x[0], 80)),
        "top": tagged(bar, dim - 1, lambda x: np.isclose(x[1], 10) & (x[0] > 39.99)),
        "toe": tagged(bar, dim - 2, lambda x: np.isclose(x[0], 40) & np.isclose(x[1], 10)),
    }
    return bar, groups


def tagged(domain, dim, where):
    return mesh.meshtags(domain, dim, np.sort(mesh.locate_entities(domain, dim, where)), 7), 7


def hooke(strain, nu=NU):
    return E / (1 + nu) * (strain + nu / (1 - 2 * nu) * ufl.tr(strain) * ufl.Identity(strain.ufl_shape[0]))


def solved(bar, groups, law=hooke, pull=80.0, pressure=0.0, degree=2):
    """Clamped on the left and pulled on the right. `law` gives the stress of a strain."""
    dim = bar.topology.dim
    space = fem.functionspace(bar, ("Lagrange", degree, (dim,)))
    trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
    tags = {name: groups[name][0] for name in ("right", "top")}
    both = np.concatenate([tags["right"].indices, tags["top"].indices])
    values = np.repeat([1, 2], [len(tags["right"].indices), len(tags["top"].indices)]).astype(np.int32)
    ds = ufl.ds(subdomain_data=mesh.meshtags(bar, dim - 1, np.sort(both), values[np.argsort(both)]))
    loads = fem.Constant(bar, pull) * test[0] * ds(1) - fem.Constant(bar, pressure) * test[1] * ds(2)
    form = ufl.inner(law(ufl.sym(ufl.grad(trial))), ufl.grad(test)) * ufl.dx(degree=2 * degree) - loads
    bar.topology.create_connectivity(dim - 1, dim)
    clamp = fem.dirichletbc(
        np.zeros(dim), fem.locate_dofs_topological(space, dim - 1, groups["left"][0].indices), space
    )
    problem = LinearProblem(*ufl.system(form), bcs=[clamp], petsc_options_prefix="own_", petsc_options=DIRECT)
    return problem.solve()
