"""Taking over displacements that a user solved for, with their thermal strain or their own stress."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import basix
import numpy as np
import ufl
from dolfinx import fem

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.displacement import Displacement
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.elasticity import Elasticity, Expr, as_components, as_eigenstrain, embedded


def as_displacements(domain: Domain, fields: Sequence[Any]) -> tuple[fem.Function, ...]:
    """A user's functions in one Lagrange space: themselves if they share one, or else copies. Collective."""
    degrees = {degree for field in fields for degree in _degrees_of(domain, field)}
    if len(degrees) > 1:  # a field is in equilibrium only in the elements that it was solved with
        raise InputError(f"the displacements must be of one degree, not of {sorted(degrees)}")
    spaces = [field.function_space for field in fields]
    if any(space != spaces[0] or space.component() or space.dofmap.bs != domain.dim for space in spaces):
        common = fem.functionspace(domain.mesh, ("Lagrange", *degrees, (domain.dim,)))
        fields = [_copied(field, common) for field in fields]
    for field in fields:
        if not all(domain.comm.allgather(bool(np.isfinite(field.x.array).all()))):
            raise InputError(f"displacement {field.name!r} holds values that are not numbers")
        field.x.scatter_forward()
    return tuple(fields)


def mesh_of(field: Any) -> Any:
    """The mesh of what should be a displacement."""
    if not isinstance(field, fem.Function):
        raise InputError(
            f"a displacement must be a fem.Function, not {type(field).__name__}; of a mixed one, w.sub(0)"
        )
    return field.function_space.mesh


def _degrees_of(domain: Domain, field: Any) -> list[int]:
    """The degree of each component of a displacement. Anything else is refused."""
    if mesh_of(field) is not domain.mesh:
        raise InputError(
            f"displacement {field.name!r} is not on the model's mesh; make the Model of the mesh or submesh "
            "that it was solved on"
        )
    if field.x.array.dtype != np.float64:
        kind = "complex" if field.x.array.dtype.kind == "c" else "in single precision"
        raise InputError(
            f"displacement {field.name!r} is {kind}; only real, double-precision fields are assessed"
        )
    element = field.function_space.ufl_element()
    parts = element.sub_elements or [element]
    if len(parts) != domain.dim or any(
        part.family_name != "P" or part.discontinuous or part.reference_value_shape for part in parts
    ):
        raise InputError(
            f"a displacement must be a continuous Lagrange function with {domain.dim} components; of a mixed "
            "function, give that part, as in w.sub(0)"
        )
    return [part.degree for part in parts]


def _copied(field: fem.Function, space: fem.FunctionSpace) -> fem.Function:
    field.x.scatter_forward()
    copy = fem.Function(space, name=field.name)
    for axis in range(space.dofmap.bs):
        copy.sub(axis).interpolate(field.sub(axis).collapse())
    return copy


def with_given_stress(
    elasticity: Elasticity,
    compiler: Compiler,
    displacements: Sequence[fem.Function],
    eigenstrain: Any,
    stress: Any,
) -> tuple[fem.Function, ...]:
    """The displacements, each with what the user's eigenstrain or stress adds to Hooke's law. Collective."""
    count, adopted = len(displacements), []
    for displacement, strain, total in zip(
        displacements, _each("eigenstrain", eigenstrain, count), _each("stress", stress, count), strict=True
    ):
        if strain is not None and total is not None:
            raise InputError("give a displacement its `eigenstrain` or its whole `stress`, and not both")
        if strain is None and total is None:
            adopted.append(displacement)
            continue
        if total is None:
            offset = -elasticity.stress(ufl.sym(as_eigenstrain(strain)))
        else:
            offset = _full_stress(elasticity, total) - elasticity.stress(elasticity.strain(displacement))
        copy = Displacement(displacement.function_space, name=displacement.name)
        copy.x.array[:] = displacement.x.array
        copy.stress_offset = _projected(elasticity, compiler, offset, displacement.ufl_element().degree)
        adopted.append(copy)
    return tuple(adopted)


def _each(what: str, given: Any, count: int) -> list[Expr | None]:
    """An expression or ``None`` for each displacement."""
    items = [None] * count if given is None else list(given) if isinstance(given, list | tuple) else [given]
    if len(items) != count:
        raise InputError(
            f"`{what}` needs a list with one entry for each of the {count} displacements, or None"
        )
    for item in items:
        if item is not None and not isinstance(item, ufl.core.expr.Expr | Real):
            raise InputError(
                f"`{what}` must be a UFL expression or a fem.Function, not {type(item).__name__}"
            )
    return [None if item is None else ufl.as_ufl(item) for item in items]


def _full_stress(elasticity: Elasticity, stress: Expr) -> Expr:
    """A user's stress as 3 x 3. A 2 x 2 one gets the stress along z that Hooke's law gives."""
    if stress.ufl_shape == (3, 3):
        return ufl.sym(stress)
    if stress.ufl_shape != (2, 2) or elasticity.analysis not in ("plane_stress", "plane_strain"):
        raise InputError(
            f"`stress` must be a 3 x 3 tensor, or 2 x 2 in plane stress or strain, not {stress.ufl_shape}"
        )
    poisson = elasticity.lame / (2 * (elasticity.lame + elasticity.shear_modulus))
    return embedded(ufl.sym(stress), poisson * ufl.tr(stress) if elasticity.analysis == "plane_strain" else 0)


def _projected(elasticity: Elasticity, compiler: Compiler, stress: Expr, element_degree: int) -> fem.Function:
    """A stress as a polynomial in each cell that does the same work on the elements' strains."""
    domain, mesh = elasticity.domain, elasticity.domain.mesh
    if any(other != mesh.ufl_domain() for other in ufl.domain.extract_domains(stress)):
        raise InputError("`eigenstrain` and `stress` must be expressions on the mesh of the displacement")
    is_affine = mesh.geometry.dofmaps[0].shape[1] == domain.dim + 1 and elasticity.analysis != "axisymmetric"
    highest = element_degree - 1 if is_affine else element_degree
    points, weights = _rule_of(stress) or basix.make_quadrature(mesh.basix_cell(), 2 * highest + 2)
    for degree in range(highest, -1, -1):  # a quadrature function may have too few points for the highest
        space = fem.functionspace(mesh, ("DG", degree, (6,)))
        shapes = space.element.basix_element.tabulate(0, points)[0, :, :, 0]
        if np.linalg.matrix_rank(shapes) == shapes.shape[1]:
            break
    cells = np.arange(domain.owned_cells, dtype=np.int32)
    values = compiler.expression(as_components(stress), points).eval(mesh, cells)
    if not all(domain.comm.allgather(bool(np.isfinite(values).all()))):
        raise InputError("`eigenstrain` or `stress` is not a number in some cells")
    projection = np.linalg.solve((shapes.T * weights) @ shapes, shapes.T * weights)
    field = fem.Function(space, name="stress_offset")
    field.x.array.reshape(-1, 6)[space.dofmap.list[cells]] = projection @ values.reshape(-1, len(points), 6)
    field.x.scatter_forward()
    return field


def _rule_of(expression: Expr) -> tuple[Floats, Floats] | None:
    """The points and weights of the quadrature functions in an expression, which exist nowhere else."""
    elements = [function.ufl_element() for function in ufl.algorithms.extract_coefficients(expression)]
    rules = [element.custom_quadrature() for element in elements if element.has_custom_quadrature]
    if any(not np.array_equal(points, rules[0][0]) for points, _ in rules):
        raise InputError("the quadrature functions in `eigenstrain` or `stress` must share their points")
    return rules[0] if rules else None
