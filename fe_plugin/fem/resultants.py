"""The total force and moment of each load and of each support's reaction, which must balance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Mask, padded
from fe_plugin.core.parallel import summed
from fe_plugin.fem.compiler import Compiler
from fe_plugin.fem.constraints import held_by, prescribed_by
from fe_plugin.fem.domain import LocalGroup
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.load_vectors import ForceDensity, LoadVectors, assemble
from fe_plugin.loading.load import Load
from fe_plugin.welds.features import Support

# Of the sum of the nodal forces' sizes. Loads typed to few digits may leave a free body a tenth of this.
_LARGEST_IMBALANCE = 1e-3
_ROUND_OFF = 1e-9  # of the same sum; a smaller total is reported as zero


class Wrench(NamedTuple):
    """A force in N and a moment about the origin in N mm, each with three components."""

    force: list[float]
    moment: list[float]


@dataclass(frozen=True)
class Resultant:
    """One load at a factor of 1.

    Attributes:
        applied: Its total. That of a prescribed displacement is the force that it takes.
        reactions: By group. Where two groups hold a node in the same direction, the first takes the force.
        imbalance: What is left of the sum of all, as a share of the nodal forces' sizes.
    """

    load: str
    applied: Wrench
    reactions: dict[str, Wrench]
    imbalance: float

    def as_data(self) -> dict[str, Any]:
        """An entry of ``resultants`` in ``results.json``."""
        reactions = {group: wrench._asdict() for group, wrench in self.reactions.items()}
        return {"load": self.load, **self.applied._asdict(), "reactions": reactions}

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.imbalance <= _LARGEST_IMBALANCE:
            return ()
        return (
            f"load {self.load!r} and its reactions are out of balance by {self.imbalance:.1%}, so the "
            "solution is not accurate; check the solver's options",
        )


class Statics:
    """Sums the nodal forces of a solved model. All of it is collective.

    A reaction is what the stress of the cells at a held node leaves over, so the balance checks the solution.
    """

    def __init__(
        self,
        elasticity: Elasticity,
        space: fem.FunctionSpace,
        compiler: Compiler,
        supports: Sequence[Support],
        loads: Sequence[Load],
    ) -> None:
        domain = elasticity.domain
        self._elasticity, self._vectors = elasticity, LoadVectors(elasticity, space, compiler)
        self._points = space.tabulate_dof_coordinates()[: space.dofmap.index_map.size_local]
        lower, upper = domain.bounds(self._points)
        self._centre, self._size = (lower + upper) / 2, float(np.linalg.norm(upper - lower))
        self._displacement = fem.Function(space)
        taken = np.zeros(len(self._displacement.x.array), dtype=bool)
        moving = [load for load in loads if load.displacement is not None]
        holds = [(support.on, held_by(elasticity, space, [support])) for support in supports]
        is_free = ~np.any([taken, *(held for _, held in holds)], axis=0)
        self._moved = {load.name: prescribed_by(domain, space, load, taken)[0] & is_free for load in moving}
        holds += [(load.on or "", self._moved[load.name]) for load in moving]
        self._groups: dict[str, Mask] = {}
        for name, held in holds:
            self._groups[name] = self._groups.get(name, False) | (held & ~taken)
            taken |= held
        cells = np.flatnonzero(taken.reshape(-1, domain.dim).any(axis=1)[space.dofmap.list].any(axis=1))
        stress, virtual = elasticity.stress_of(self._displacement), elasticity.strain(ufl.TestFunction(space))
        degree = elasticity.quadrature_degree(space.ufl_element().degree)
        measure = domain.measure(LocalGroup(domain.dim, cells), degree)
        self._internal = compiler.form(ufl.inner(stress, virtual) * elasticity.weight * measure)

    def of(self, load: Load, displacement: fem.Function, densities: Sequence[ForceDensity]) -> Resultant:
        """The resultants of one load."""
        self._displacement.x.array[:] = displacement.x.array
        applied = self._vectors.nodal_forces(densities)
        left_over = assemble(self._internal) - applied
        driven = self._moved.get(load.name, np.zeros(len(applied), dtype=bool))
        parts = [
            applied + left_over * driven,
            *(left_over * (held & ~driven) for held in self._groups.values()),
        ]
        totals = summed(self._elasticity.domain.comm, np.array([self._totals(part) for part in parts]))
        scale = float(totals[:, 6].sum()) or 1.0
        limits = np.repeat([scale, scale * self._size], 3)
        wrenches = [
            self._about_origin(np.where(np.abs(row) > _ROUND_OFF * limits, row, 0)) for row in totals[:, :6]
        ]
        reactions = dict(zip(self._groups, wrenches[1:], strict=True))
        if load.name in self._moved and not np.any(reactions[load.on or ""]):
            del reactions[load.on or ""]  # all that holds the group is this load itself
        imbalance = float(np.abs(totals[:, :6].sum(axis=0) / limits).max())
        return Resultant(load.name, wrenches[0], reactions, imbalance)

    def _totals(self, nodal: Floats) -> Floats:
        """This rank's force, its moment about the body's centre, and the sum of the forces' sizes."""
        forces = padded(nodal.reshape(-1, self._elasticity.domain.dim)[: len(self._points)])
        size = np.linalg.norm(forces, axis=1).sum()
        if self._elasticity.analysis == "axisymmetric":  # radial forces cancel round the ring
            return np.array([0, forces[:, 1].sum(), 0, 0, 0, 0, size])
        return np.r_[forces.sum(axis=0), np.cross(self._points - self._centre, forces).sum(axis=0), size]

    def _about_origin(self, total: Floats) -> Wrench:
        force, moment = total[:3], total[3:]
        if self._elasticity.analysis != "axisymmetric":
            moment = moment + np.cross(self._centre, force)
            noise = _ROUND_OFF * np.abs(force).max() * max(self._size, np.abs(self._centre).max())
            moment = np.where(np.abs(moment) > noise, moment, 0)
        return Wrench((force + 0).tolist(), (moment + 0).tolist())
