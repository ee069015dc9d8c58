"""Which unknowns are held, by supports and by prescribed displacements."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Ints, Mask
from fe_plugin.core.errors import InputError
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.solvers.rigid_motion import flagged_nodes
from fe_plugin.loading.load import Load
from fe_plugin.welds.features import Support


def group_nodes(domain: Domain, space: fem.FunctionSpace, name: str, purpose: str) -> Ints:
    """The local nodes of a group, ghosts included. Collective."""
    group = domain.group(name, purpose)
    cells, local = domain.first_cells(group.dim, group.entities)
    closures = np.array(space.element.basix_element.entity_closure_dofs[group.dim])
    return np.flatnonzero(flagged_nodes(space, space.dofmap.list[cells[:, None], closures[local]]))


def corner_only_warnings(domain: Domain, space: fem.FunctionSpace, names: Iterable[str]) -> list[str]:
    """Warn of held groups of points that were probably meant as faces. Collective."""
    warnings = []
    for name in dict.fromkeys(names):
        if space.element.basix_element.degree == 1 or domain.group(name, "support").dim > 0:
            continue
        _, corners = domain.boundary_nodes(space)
        is_held = np.isin(corners, group_nodes(domain, space, name, "support"))
        # Two pins may well be neighbours on a coarse plane mesh.
        if (count := domain.comm.allreduce(int(is_held.all(axis=1).sum()))) > 1:
            warnings.append(
                f"group {name!r} holds the corners of {count} facets and not the nodes between them, so it "
                "is too soft for a support and is no plane of symmetry; tag the facets instead"
            )
    return warnings


def held_by(elasticity: Elasticity, space: fem.FunctionSpace, supports: Iterable[Support]) -> Mask:
    """A mask of the local unknowns that supports hold, and the radial ones on an axis. Collective."""
    domain = elasticity.domain
    coordinates = space.tabulate_dof_coordinates()
    held = np.zeros((len(coordinates), domain.dim), dtype=bool)
    for support in supports:
        nodes = group_nodes(domain, space, support.on, "support")
        axes = [axis for axis in map("xyz".index, support.fix) if axis < domain.dim]
        if not axes:
            raise InputError(f"support on {support.on!r}: a plane model has no z displacement to fix")
        held[np.ix_(nodes, axes)] = True
    if elasticity.analysis == "axisymmetric":
        largest = max(domain.comm.allgather(coordinates[:, 0].max(initial=0)))
        held[:, 0] |= coordinates[:, 0] <= 1e-9 * largest
    return held.ravel()


def prescribed_by(
    domain: Domain, space: fem.FunctionSpace, load: Load, supported: Mask
) -> tuple[Mask, Floats]:
    """The local unknowns that a displacement load moves, and their values. Collective."""
    purpose = f"load {load.name!r}"
    given = load.displacement
    if isinstance(given, Mapping):
        components = {"xyz".index(axis): value for axis, value in given.items()}
        if not components or max(components) >= domain.dim:
            raise InputError(f"{purpose}: the displacement needs components that a {domain.dim}D model has")
    else:
        components = dict(enumerate(in_plane(given or (), domain.dim, f"{purpose}: displacement")))
    nodes = group_nodes(domain, space, load.on or "", purpose)
    moved, values = np.zeros_like(supported), np.zeros(len(supported))
    for axis, value in components.items():
        moved[nodes * domain.dim + axis], values[nodes * domain.dim + axis] = True, value
    if domain.comm.allreduce(np.count_nonzero(values[supported])):
        raise InputError(f"{purpose} moves nodes of {load.on!r} in a direction in which a support holds them")
    return moved, values


def in_plane(vector: Sequence[float], dim: int, purpose: str) -> Floats:
    """A user's vector with ``dim`` components. A plane model accepts a third one that is zero."""
    if len(vector) < dim or any(vector[dim:]):
        raise InputError(f"{purpose} needs {dim} components in a {dim}D model, not {list(vector)}")
    return np.array(vector[:dim], dtype=float)


def zero_conditions(space: fem.FunctionSpace, held: Mask) -> list[fem.DirichletBC]:
    """The boundary conditions that hold a mask of unknowns at zero."""
    unknowns, size = np.flatnonzero(held).astype(np.int32), space.dofmap.bs
    return [
        fem.dirichletbc(np.float64(0), unknowns[unknowns % size == axis], space.sub(axis))
        for axis in range(size)
    ]
