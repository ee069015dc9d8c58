"""Eshelby's stress and the material forces at the nodes (Coulombe 2008, section 2.4.2)."""

import ufl
from dolfinx import fem

from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.elasticity import Elasticity, Expr, as_eigenstrain, embedded
from fe_plugin.fem.load_vectors import assemble
from fe_plugin.methods.cracks.intensity.state import CrackState


def energy_momentum_tensor(
    elasticity: Elasticity, displacement: Expr, eigenstrain: Expr | None = None
) -> Expr:
    """Eshelby's stress ``W I - grad(u)^T stress`` as 3 x 3 UFL, with ``W`` the elastic energy per volume."""
    strain = elasticity.strain(displacement)
    if eigenstrain is not None:
        strain -= as_eigenstrain(eigenstrain)
    stress = elasticity.stress(strain)
    return ufl.inner(stress, strain) / 2 * ufl.Identity(3) - _gradient(elasticity, displacement).T * stress


def nodal_material_forces(
    elasticity: Elasticity, state: CrackState, *, degree: int | None = None, compiler: Compiler | None = None
) -> fem.Function:
    """The material force on each node, in N. Collective.

    Its product with a small shift of the unloaded nodes is the change of the potential energy, so a tip's
    force points back into the crack. On an axisymmetric model it is that of the whole ring.

    Args:
        elasticity: The materials.
        state: The displacement, with its eigenstrain and body force.
        degree: The degree of the Lagrange space whose nodes they act on; by default that of the geometry.
        compiler: Options for compiling the form.
    """
    mesh = elasticity.domain.mesh
    displacement = state.displacement
    degree = degree or mesh.ufl_domain().ufl_coordinate_element().degree
    space = fem.functionspace(mesh, ("Lagrange", degree, (elasticity.domain.dim,)))
    shift = ufl.TestFunction(space)
    work = ufl.inner(
        energy_momentum_tensor(elasticity, displacement, state.eigenstrain), _gradient(elasticity, shift)
    )
    if state.body_force is not None:
        work += ufl.dot(state.body_force, ufl.grad(displacement) * shift)
    measure = ufl.dx(mesh, degree=2 * displacement.function_space.ufl_element().degree)
    forces = fem.Function(space, name="material_force")
    forces.x.array[:] = assemble((compiler or Compiler()).form(work * elasticity.weight * measure))
    return forces


def _gradient(elasticity: Elasticity, vector: Expr) -> Expr:
    """The gradient of a vector as a 3 x 3 tensor, with the hoop term of an axisymmetric model."""
    gradient = ufl.grad(vector)
    if elasticity.domain.dim == 3:
        return gradient
    return embedded(gradient, elasticity.strain(vector)[2, 2])
