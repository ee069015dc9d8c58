"""Fields as plain arrays, which can be kept for long and turned into functions again.

Every DOLFINx mesh and function space holds several MPI communicators, of which MPICH has 2048 in all.
Results therefore keep these copies, each rank of its own cells, and let the mesh go.
"""

import weakref
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, overload

import dolfinx
import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Ints
from fe_plugin.core.parallel import Comm, lasting
from fe_plugin.core.plot_data import FieldSeries
from fe_plugin.fem.displacement import Displacement

# What was stored of the meshes that are still in use, so that their fields share one copy.
_MESHES: "weakref.WeakKeyDictionary[Any, _StoredMesh]" = weakref.WeakKeyDictionary()


class _StoredMesh:
    """This rank's cells and nodes."""

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        nodes, self.owned_cells = (
            mesh.geometry.index_map(),
            mesh.topology.index_map(mesh.topology.dim).size_local,
        )
        cells = mesh.geometry.dofmaps[0][: self.owned_cells]
        self.comm = lasting(mesh.comm)
        self._element = mesh.ufl_domain().ufl_coordinate_element()
        self._cells = nodes.local_to_global(cells.ravel()).reshape(cells.shape)
        self._points = mesh.geometry.x[: nodes.size_local, : mesh.geometry.dim].copy()
        self._original, self._rebuilt = weakref.ref(mesh), _nothing

    @classmethod
    def of(cls, mesh: dolfinx.mesh.Mesh) -> "_StoredMesh":
        """Store a mesh, unless that was done before. Collective."""
        known = _MESHES.get(mesh)
        if known is None or not all(mesh.comm.allgather(known._has_shape_of(mesh))):
            _MESHES[mesh] = known = cls(mesh)
        return known

    def _has_shape_of(self, mesh: dolfinx.mesh.Mesh) -> bool:
        """Whether a script has left the nodes where they were."""
        return np.array_equal(mesh.geometry.x[: len(self._points), : mesh.geometry.dim], self._points)

    def restore(self) -> tuple[dolfinx.mesh.Mesh, Ints]:
        """The mesh, and for each of its owned cells the row in which it was stored. Collective."""
        mesh = _on_all_ranks(self.comm, self._original())
        if mesh is not None and all(self.comm.allgather(self._has_shape_of(mesh))):
            return mesh, np.arange(self.owned_cells)
        if (mesh := _on_all_ranks(self.comm, self._rebuilt())) is None:
            mesh = dolfinx.mesh.create_mesh(self.comm, self._cells, self._element, self._points, self._stay)
            self._rebuilt = weakref.ref(mesh)
        first = sum(self.comm.allgather(self.owned_cells)[: self.comm.rank])
        return mesh, np.asarray(mesh.topology.original_cell_index) - first

    def _stay(self, *arguments: Any) -> Any:
        """A partitioner that leaves every cell on its rank."""
        ranks = np.full((self.owned_cells, 1), self.comm.rank, dtype=np.int32)
        return dolfinx.graph.adjacencylist(ranks)._cpp_object


class StoredFunction:
    """A Lagrange or DG function. Storing and restoring it are collective."""

    def __init__(self, function: fem.Function) -> None:
        space = function.function_space
        self._mesh, self._name, self._element = _StoredMesh.of(space.mesh), function.name, space.ufl_element()
        self._nodes = space.dofmap.list[: self._mesh.owned_cells].copy()
        self._values = function.x.array.reshape(-1, space.dofmap.bs).copy()

    @property
    def degree(self) -> int:
        return int(self._element.degree)

    def stored_cells(self) -> Ints:
        """For each owned cell of the restored mesh, the number that it had when it was stored. Collective."""
        return self._mesh.restore()[1]

    def restore(self, kind: type[fem.Function] = fem.Function) -> fem.Function:
        """The function on a new space, which numbers its nodes as any other new space of its element does."""
        mesh, rows = self._mesh.restore()
        function = kind(fem.functionspace(mesh, self._element), name=self._name)
        dofmap, size = function.function_space.dofmap, self._values.shape[1]
        # A submesh's node may belong to a rank that owns no cell at it, so all who know its value give it.
        shared = dolfinx.la.vector(dofmap.index_map, size + 1)
        table, nodes = shared.array.reshape(-1, size + 1), dofmap.list[: len(rows)]
        table[nodes, :size], table[nodes, size] = self._values[self._nodes[rows]], 1
        shared.scatter_reverse(dolfinx.la.InsertMode.add)
        shared.scatter_forward()
        function.x.array[:] = (table[:, :size] / table[:, size:]).ravel()
        return function


class StoredDisplacement(StoredFunction):
    """A displacement, with the parts of its stress that do not follow from its own gradient."""

    def __init__(self, function: fem.Function) -> None:
        super().__init__(function)
        self._extras = {
            name: StoredFunction(extra)
            for name in ("out_of_plane", "stress_offset")
            if (extra := getattr(function, name, None)) is not None
        }

    def restore(self, kind: type[fem.Function] = Displacement) -> fem.Function:
        displacement = super().restore(kind)
        for name, extra in self._extras.items():
            setattr(displacement, name, extra.restore())
        return displacement


class _StoredSteps(Sequence[tuple[float, fem.Function]]):
    """The steps of a series, of which each is restored when it is read. Reading is collective."""

    def __init__(self, steps: Sequence[tuple[float, fem.Function]]) -> None:
        self._steps = [(time, StoredFunction(function)) for time, function in steps]

    def __len__(self) -> int:
        return len(self._steps)

    @overload
    def __getitem__(self, index: int) -> tuple[float, fem.Function]: ...
    @overload
    def __getitem__(self, index: slice) -> list[tuple[float, fem.Function]]: ...
    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return [self[step] for step in range(len(self))[index]]
        time, stored = self._steps[index]
        return time, stored.restore()


def stored_series(series: FieldSeries) -> FieldSeries:
    """The same series, which no longer holds on to its mesh. Collective."""
    if isinstance(series.steps, _StoredSteps):
        return series
    return replace(series, steps=_StoredSteps(series.steps))


def _on_all_ranks[T](comm: Comm, item: T | None) -> T | None:
    """An object unless some rank has lost its own, as ranks collect their garbage at different times."""
    return item if all(comm.allgather(item is not None)) else None


def _nothing() -> Any:
    return None
