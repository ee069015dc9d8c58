"""Linear elasticity, as UFL and as NumPy."""

from collections.abc import Sequence

import numpy as np
import ufl
from dolfinx import fem

from fe_plugin.core.arrays import VOIGT_COLUMNS, VOIGT_ROWS, Floats, Ints, Mask, from_voigt
from fe_plugin.core.errors import InputError
from fe_plugin.fem.displacement import out_of_plane_of, stress_offset_of
from fe_plugin.fem.domain import Domain
from fe_plugin.fem.sampling.cell_points import CellPoints, Located
from fe_plugin.materials.material import Material
from fe_plugin.welds.features import Analysis

type Expr = ufl.core.expr.Expr


def as_components(tensor: Expr) -> Expr:
    """A symmetric 3 x 3 UFL tensor as xx, yy, zz, xy, yz, xz."""
    return ufl.as_vector([tensor[index] for index in zip(VOIGT_ROWS, VOIGT_COLUMNS, strict=True)])


def from_components(vector: Expr) -> Expr:
    """The inverse of :func:`as_components`."""
    return ufl.as_tensor([[vector[int(index)] for index in row] for row in from_voigt(np.arange(6.0))])


def embedded(tensor: Expr, zz: Expr | int = 0) -> Expr:
    """A 2 x 2 tensor of the xy-plane as a 3 x 3 one."""
    return ufl.as_tensor([[tensor[0, 0], tensor[0, 1], 0], [tensor[1, 0], tensor[1, 1], 0], [0, 0, zz]])


def as_eigenstrain(given: Expr) -> Expr:
    """An eigenstrain as 3 x 3. A scalar acts in all three directions, as a thermal strain does."""
    given = ufl.as_ufl(given)
    if given.ufl_shape not in ((), (2, 2), (3, 3)):
        raise InputError(
            f"an eigenstrain must be a scalar or a square tensor, not of shape {given.ufl_shape}"
        )
    if not given.ufl_shape:
        return given * ufl.Identity(3)
    return embedded(given) if given.ufl_shape == (2, 2) else given


def along_z(rate: Expr) -> Expr:
    """The strain of a displacement that changes along z at a rate with three components."""
    return ufl.sym(ufl.outer(rate, ufl.as_vector([0, 0, 1])))


class Elasticity:
    """The materials of a domain, and how a displacement strains them. Creating it is collective.

    Stress and strain are 3 x 3 in every analysis. An axisymmetric model has the radius along x, its axis
    along y and the hoop direction along z. Plane models are 1 mm thick.

    Attributes:
        cell_material: The index into ``materials`` of each local cell.
        lame: The first Lame constant by cell; in plane stress, reduced for the free thickness.
        shear_modulus: By cell.
    """

    def __init__(self, domain: Domain, materials: Sequence[Material], analysis: Analysis) -> None:
        if (analysis == "solid") != (domain.dim == 3):
            raise InputError(f"analysis {analysis!r} does not fit a {domain.dim}D mesh")
        self.domain, self.materials, self.analysis = domain, tuple(materials), analysis
        if analysis == "axisymmetric":
            radii = domain.mesh.geometry.x[:, 0]
            extremes = np.array(domain.comm.allgather([radii.min(initial=0), radii.max(initial=0)]))
            if extremes.min() < -1e-9 * extremes.max():
                raise InputError("an axisymmetric model turns about the y-axis, so it must lie in x >= 0")
        self._cell_space = fem.functionspace(domain.mesh, ("DG", 0))
        self.cell_material = _assign(domain, self.materials, len(self._cell_space.dofmap.list))
        poisson = np.array([material.nu for material in materials])
        self._shear = np.array([material.shear_modulus for material in materials])
        self._lame = (
            2 * self._shear * poisson / (1 - poisson if analysis == "plane_stress" else 1 - 2 * poisson)
        )
        self.lame = self.by_material(self._lame, "lame")
        self.shear_modulus = self.by_material(self._shear, "shear_modulus")

    def by_material(self, values: Sequence[float] | Floats, name: str) -> fem.Function:
        """A cell-wise constant field from one value per material."""
        field = fem.Function(self._cell_space, name=name)
        field.x.array[self._cell_space.dofmap.list[:, 0]] = np.asarray(values)[self.cell_material]
        return field

    @property
    def weight(self) -> Expr | int:
        """The factor on every measure: the circumference in an axisymmetric model."""
        return (
            2 * np.pi * ufl.SpatialCoordinate(self.domain.mesh)[0] if self.analysis == "axisymmetric" else 1
        )

    def weight_at(self, points: Floats) -> Floats:
        """:attr:`weight` at points ``(n, dim)``."""
        return 2 * np.pi * points[:, 0] if self.analysis == "axisymmetric" else np.ones(len(points))

    def quadrature_degree(self, degree: int) -> int:
        """The degree of the rule for the stiffness, which is exact on straight simplices."""
        mesh = self.domain.mesh
        if mesh.topology.cell_type.name != "tetrahedron":
            return 2 * degree
        # Basix's rule of degree 4 has points on the edges, where a quarter-point cell is singular.
        return 2 * degree - 2 if mesh.geometry.dofmaps[0].shape[1] == 4 else 2 * degree + 1

    def strain(self, displacement: Expr) -> Expr:
        """The small strain. In plane stress its zz part is left at zero, as it does no work."""
        strain = ufl.sym(ufl.grad(displacement))
        if self.domain.dim == 3:
            return strain
        radius = ufl.SpatialCoordinate(self.domain.mesh)[0]
        hoop = displacement[0] / radius if self.analysis == "axisymmetric" else 0
        extra = out_of_plane_of(displacement)
        return embedded(strain, hoop) if extra is None else embedded(strain, hoop) + along_z(extra)

    def stress(self, strain: Expr) -> Expr:
        """Hooke's law. In plane stress only the in-plane strain counts."""
        identity = ufl.Identity(3)
        if self.analysis == "plane_stress":
            identity = ufl.as_tensor([[1, 0, 0], [0, 1, 0], [0, 0, 0]])
            strain = identity * strain * identity
        return self.lame * ufl.tr(strain) * identity + 2 * self.shear_modulus * strain

    def stress_of(self, displacement: Expr) -> Expr:
        """The whole stress of a displacement: Hooke's, and what it was adopted with."""
        stress, offset = self.stress(self.strain(displacement)), stress_offset_of(displacement)
        return stress if offset is None else stress + from_components(offset)

    def stiffness(self, space: fem.FunctionSpace, factor: Expr | int = 1) -> ufl.Form:
        """The bilinear form of the strain energy, with the moduli times ``factor``."""
        trial, test = self.strain(ufl.TrialFunction(space)), self.strain(ufl.TestFunction(space))
        # Written without `stress`, so that plane stress and plane strain share one compiled form.
        work = self.lame * ufl.tr(trial) * ufl.tr(test) + 2 * self.shear_modulus * ufl.inner(trial, test)
        degree = self.quadrature_degree(space.ufl_element().degree)
        return factor * work * self.weight * ufl.dx(self.domain.mesh, degree=degree)

    def strain_at(self, points: CellPoints, displacements: Sequence[fem.Function]) -> Floats:
        """:meth:`strain` of ``p`` displacements at this rank's points, ``(n, p, 3, 3)``."""
        values, gradients = points.evaluate(displacements)
        dim, strain = self.domain.dim, np.zeros((*gradients.shape[:2], 3, 3))
        strain[..., :dim, :dim] = (gradients + gradients.swapaxes(-1, -2)) / 2
        if self.analysis == "axisymmetric":
            radius = points.x[:, :1]
            off_axis = radius > 1e-8 * np.abs(points.jacobian).max(axis=(1, 2))[:, None]
            strain[..., 2, 2] = np.divide(
                values[..., 0], radius, out=strain[..., 0, 0].copy(), where=off_axis
            )
        for load, displacement in enumerate(displacements):
            if (extra := out_of_plane_of(displacement)) is not None:
                half = points.evaluate([extra])[0][:, 0] / 2
                strain[:, load, 2, :] += half
                strain[:, load, :, 2] += half
        return strain

    def hooke(self, cells: Ints, strain: Floats) -> Floats:
        """:meth:`stress` for strains ``(n, p, 3, 3)`` in ``n`` cells."""
        identity = np.eye(3)
        if self.analysis == "plane_stress":
            identity[2, 2] = 0
            strain = identity @ strain @ identity
        material = self.cell_material[cells, None, None, None]
        trace = np.trace(strain, axis1=-2, axis2=-1)[..., None, None]
        return self._lame[material] * trace * identity + 2 * self._shear[material] * strain

    def stress_at(self, points: CellPoints, displacements: Sequence[fem.Function]) -> Floats:
        """The stress of ``p`` displacements at this rank's points, ``(n, p, 3, 3)``."""
        stress = self.hooke(points.cells, self.strain_at(points, displacements))
        for load, displacement in enumerate(displacements):
            if (offset := stress_offset_of(displacement)) is not None:
                stress[:, load] += from_voigt(points.evaluate([offset])[0][:, 0])
        return stress

    def sample(
        self, points: Floats, displacements: Sequence[fem.Function], *, slack: float = 0.0
    ) -> tuple[Mask, Floats]:
        """Which of some points ``(n, 3)`` are in the body, and the stress there. Collective.

        The points and the stress ``(n, p, 3, 3)`` are the same on all ranks. It is the mean of the cells that
        hold a point, and zero outside the body. ``slack`` is as in ``Locator.locate``.
        """
        located = self.domain.locator.locate(points, slack=slack)
        return located.found, located.average(self.stress_at(located.local, displacements))

    def material_shares(self, located: Located) -> Floats:
        """How much of each located point lies in each material, ``(n, materials)``. Collective."""
        return located.average(np.eye(len(self.materials))[self.cell_material[located.local.cells]])


def _assign(domain: Domain, materials: tuple[Material, ...], cell_count: int) -> Ints:
    """Each local cell's material."""
    fallback = [index for index, material in enumerate(materials) if not material.regions]
    if not materials or len(fallback) > 1:
        raise InputError("give one material, or several of which all but at most one name their `regions`")
    assigned = np.full(cell_count, -1)
    for index, material in enumerate(materials):
        for region in material.regions:
            cells = domain.group(region, f"material {material.name!r}", domain.dim).entities
            rival = max(domain.comm.allgather(assigned[cells][assigned[cells] != index].max(initial=-1)))
            if rival >= 0:
                raise InputError(
                    f"materials {materials[rival].name!r} and {material.name!r} both claim {region!r}"
                )
            assigned[cells] = index
    if fallback:
        assigned[assigned < 0] = fallback[0]
    elif domain.comm.allreduce(int((assigned < 0).sum())):
        regions = {name: group for name, group in domain.groups.items() if group.dim == domain.dim}
        bare = [
            name
            for name, group in regions.items()
            if domain.comm.allreduce(int((assigned[group.entities] < 0).sum()))
        ]
        raise InputError(
            f"some cells have no material, in regions: {', '.join(bare) or 'none that has a name'}"
        )
    return assigned
