"""Choosing between a factorisation and multigrid from the size and the slenderness of a model."""

from typing import Literal, NamedTuple

import numpy as np
from dolfinx import fem

from fe_plugin.fem.domain import Domain
from fe_plugin.fem.solvers.rigid_motion import flagged_nodes

type SolverName = Literal["auto", "direct", "multigrid"]

# Rough seconds on two ranks; only their ratios matter. A plate-like body with n unknowns and k nodes through
# its thickness has separators of sqrt(k n) unknowns, so that factorising it takes about (k n)^1.5 operations.
_FACTORISE, _SUBSTITUTE = 5e-9, 1e-6
_SET_UP, _ITERATE = 4e-6, 4e-6
_LONGEST_FACTORISATION = 150  # beyond this, the factor takes more than about 8 GB


class Choice(NamedTuple):
    """The method, how its coarse level is solved, and whether a factorisation is affordable if it fails."""

    direct: bool
    factorise_coarse: bool
    can_factorise: bool


def choose(domain: Domain, space: fem.FunctionSpace, load_cases: int) -> Choice:
    """The cheaper method for some number of right-hand sides. Collective; alike on any ranks."""
    if domain.dim == 2:
        return Choice(True, True, True)
    node_map, surface = space.dofmap.index_map, domain.surface
    closures = np.array(space.element.basix_element.entity_closure_dofs[2])
    on_surface = flagged_nodes(
        space, space.dofmap.list[surface.cells[:, None], closures[surface.local_facets]]
    )
    layers = 2 * node_map.size_global / domain.comm.allreduce(int(on_surface[: node_map.size_local].sum()))
    unknowns, coarse_unknowns = 3 * node_map.size_global, 3 * domain.mesh.topology.index_map(0).size_global

    factorise = _FACTORISE * (layers * unknowns) ** 1.5
    direct = factorise + load_cases * _SUBSTITUTE * unknowns
    # Linear elements lock in thin walls, where the cycle then needs more iterations.
    multigrid = (_SET_UP + load_cases * _ITERATE * max(1, (6 / layers) ** 2)) * unknowns
    coarse = _FACTORISE * ((layers + 1) / 2 * coarse_unknowns) ** 1.5
    affordable = factorise < _LONGEST_FACTORISATION
    return Choice(
        affordable and direct <= multigrid,
        coarse < 0.75 * multigrid and coarse < _LONGEST_FACTORISATION,
        affordable,
    )
