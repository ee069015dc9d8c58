"""Refusing a mesh that cannot fit in memory, before Gmsh starts on it.

Gmsh cannot say how large a mesh will be. The curves are therefore meshed first, which takes milliseconds and
clears most models. The rest are meshed with every size multiplied by a falling factor. The number of cells is
close to a sum of powers of that factor, so its growth only steepens: two trials give a lower bound.
"""

import faulthandler
import math
import os
import signal
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fe_plugin.core.errors import InputError
from fe_plugin.meshing.gmsh_process import Gmsh, call_in_session
from fe_plugin.meshing.memory import MEMORY_VARIABLE, Memory, current_memory

# The triangles in a square, or the tetrahedra in a cube, whose side is the element size.
_CELLS_PER_CUBE = {2: 2.3, 3: 4.6}
_GUESS_MARGIN = 5  # the guess from the curves may be this many times too low
# Coarse meshes do not follow their law exactly, so the bound and the finer trial's count are both lowered.
_BOUND_MARGIN = 0.7
_SCATTER = 0.1
_FEWEST_FOR_SLOPE = 1000  # cells; the growth of a smaller trial is not extrapolated
_LARGEST_TRIAL = 80_000  # cells; no trial follows one that is larger
_TRIAL_GROWTH = 8  # the largest ratio of cells from one trial to the next
_LEAST_FACTOR = 2  # on the sizes, so that the trials cost a fraction of the mesh itself
# The limit on a trial's processor time, which is several times what it takes unless it stalls.
_TRIAL_SECONDS = 5
_SECONDS_PER_CELL = 2e-4
_WAITING_FACTOR = 20  # a trial may take this many times its processor time on the clock of a busy machine
# Element sizes over the model's size. A finer trial could stall, and a coarser one miss a refined place.
_FINEST_TRIAL = 1e-4
_COARSEST_TRIAL = 0.07
# If more line elements than this, and two for each curve, are held at the finest size, that limit hides the
# sizes that the model asks for. The curves are then meshed again with all sizes larger by a step.
_MOST_AT_FINEST = 500
_COARSENING_STEP = 16
_LARGEST_FACTOR = 1e9
_TWO_NODE_LINE = 1  # Gmsh's number for this type of element
# The option that holds the smallest size of each type of size field.
_SIZE_OPTIONS = {"Ball": "VIn", "Box": "VIn", "Constant": "VIn", "Cylinder": "VIn", "Threshold": "SizeMin"}


def refuse_if_too_large(gmsh: Gmsh, dim: int) -> None:
    """Raise an ``InputError`` if the mesh of the current model cannot fit. The model is left unmeshed."""
    memory = current_memory()
    cells = cells_beyond(gmsh, dim, memory.most_cells(dim))
    if cells is not None:
        raise InputError(_refusal(memory, dim, cells))


def cells_beyond(gmsh: Gmsh, dim: int, most: float) -> float | None:
    """Return a lower bound on the number of cells if it is above ``most``, and otherwise ``None``."""
    # A mesh that the script has made or merged must not be cleared.
    if len(gmsh.model.mesh.getElementTypes()) or not gmsh.model.getEntities(dim):
        return None
    trials = _Trials(gmsh, dim)
    guess, factor = trials.guess()
    if guess * _GUESS_MARGIN < most:
        return None
    last: tuple[float, int] | None = None
    while factor >= _LEAST_FACTOR:
        expected = 0 if last is None else _TRIAL_GROWTH * last[1]
        cells = trials.count(factor, _TRIAL_SECONDS + _SECONDS_PER_CELL * expected)
        if cells is None:
            break
        if not cells:
            factor /= 2
            continue
        bound = float(cells)
        if last is not None and last[1] >= _FEWEST_FOR_SLOPE:
            bound = max(bound, _BOUND_MARGIN * _extrapolated(last, (factor, cells), dim))
        if bound > most:
            return bound
        if cells >= _FEWEST_FOR_SLOPE and (cells * factor**dim < most or cells > _LARGEST_TRIAL):
            break
        last = (factor, cells)
        factor = factor / _TRIAL_GROWTH ** (1 / dim)
    return None


def _extrapolated(coarse: tuple[float, int], fine: tuple[float, int], dim: int) -> float:
    """The cells at a factor of 1, from two pairs of a factor and its cells.

    Over the fineness ``x = 1 / factor``, both ``cells / x ** (dim - 1)`` and, on log scales, the cells
    themselves are convex. A straight line through either stays below the truth.
    """
    (x0, cells0), (x1, cells1) = ((1 / factor, cells) for factor, cells in (coarse, fine))
    power = min(max(math.log(cells1 / cells0) / math.log(x1 / x0), 0), dim)
    y0, y1 = cells0 / x0 ** (dim - 1), (1 - _SCATTER) * cells1 / x1 ** (dim - 1)
    return max(cells1 / x1**power, y1 + (y1 - y0) / (x1 - x0) * (1 - x1))


class _Trials:
    """Makes coarse meshes of the current model, and leaves the model and the options as they were."""

    def __init__(self, gmsh: Gmsh, dim: int) -> None:
        self._gmsh = gmsh
        self._dim = dim
        self._extent = float(np.linalg.norm(self._box_sides(-1, -1)))
        self._finest = _FINEST_TRIAL * self._extent

    def _box_sides(self, dim: int, tag: int) -> Any:
        """The sides ``(3,)`` of an entity's bounding box."""
        return np.ptp(np.reshape(self._gmsh.model.getBoundingBox(dim, tag), (2, 3)), axis=0)

    def guess(self) -> tuple[float, float]:
        """Estimate the number of cells from the curves, and a factor on sizes that gives a small mesh."""
        factor = 1.0
        while True:
            with self._options(factor):
                if not _try_meshing(self._gmsh, 1):
                    return 0, 1
                lengths = {tag: self._element_lengths(tag) for _, tag in self._gmsh.model.getEntities(1)}
            all_lengths = np.concatenate([[self._extent], *lengths.values()])
            at_finest = (all_lengths < 1.5 * self._finest).sum()
            if at_finest < _MOST_AT_FINEST + 2 * len(lengths) or factor > _LARGEST_FACTOR:
                break
            factor *= _COARSENING_STEP
        cells = 0.0
        for entity in self._gmsh.model.getEntities(self._dim):
            along_curves = np.concatenate([np.empty(0), *(lengths[tag] for tag in self._curves_of(entity))])
            box = np.prod(np.sort(self._box_sides(*entity))[-self._dim :])
            if along_curves.sum() > 0:
                cells += (
                    _CELLS_PER_CUBE[self._dim]
                    * box
                    * (factor * len(along_curves) / along_curves.sum()) ** self._dim
                )
        # A field whose size is well below the finest on the curves refines a place that no curve passes.
        finest_on_curves = np.quantile(all_lengths, 0.05) / factor
        if (inner := self._smallest_field_size()) < 0.5 * finest_on_curves:
            box = np.prod(np.sort(self._box_sides(-1, -1))[-self._dim :])
            cells = max(cells, _CELLS_PER_CUBE[self._dim] * box / inner**self._dim)
        return cells, max(factor, (cells / _FEWEST_FOR_SLOPE) ** (1 / self._dim))

    def count(self, factor: float, seconds: float) -> int | None:
        """The cells with all sizes times a factor: 0 if Gmsh fails, and ``None`` if it stalls or crashes.

        Elements far larger than a wall is thick can make it do any of these, so this runs in a child process.
        """
        with self._options(factor):
            return call_in_session(self._gmsh, _count_cells_in_fork, self._dim, seconds)

    def _curves_of(self, entity: tuple[int, int]) -> set[int]:
        """The tags of the curves on the boundary of a surface or volume."""
        tags = {entity[1]}
        for dim in range(self._dim, 1, -1):
            tags = {abs(int(low)) for tag in tags for low in self._gmsh.model.getAdjacencies(dim, tag)[1]}
        return tags

    def _element_lengths(self, curve: int) -> Any:
        mesh = self._gmsh.model.mesh
        elements = mesh.getElementsByType(_TWO_NODE_LINE, curve)[0]
        return mesh.getElementQualities(elements, "volume") if len(elements) else np.empty(0)

    def _smallest_field_size(self) -> float:
        fields = self._gmsh.model.mesh.field
        keys = {tag: _SIZE_OPTIONS.get(fields.getType(tag)) for tag in fields.list()}
        sizes = [fields.getNumber(tag, key) for tag, key in keys.items() if key]
        return min((size for size in sizes if size > 0), default=math.inf)

    @contextmanager
    def _options(self, factor: float) -> Iterator[None]:
        """Set the options for a quick mesh with all sizes times a factor. The block's mesh is cleared."""
        option = self._gmsh.option
        scale = factor * option.getNumber("Mesh.MeshSizeFactor")
        changes = {
            "Mesh.MeshSizeFactor": scale,
            "Mesh.FlexibleTransfinite": option.getNumber("Mesh.FlexibleTransfinite") or factor > 1,
            "Mesh.LcIntegrationPrecision": 1e-2,
            "Mesh.Optimize": 0,
            "Mesh.Smoothing": 0,
        }
        for name in ("Mesh.MeshSizeMin", "Mesh.MeshSizeMax"):  # Gmsh applies these before the factor
            changes[name] = max(option.getNumber(name), self._finest / scale)
        changes["Mesh.MeshSizeMax"] = min(changes["Mesh.MeshSizeMax"], _COARSEST_TRIAL * self._extent / scale)
        saved = {name: option.getNumber(name) for name in changes}
        for name, value in changes.items():
            option.setNumber(name, float(value))
        try:
            yield
        finally:
            self._gmsh.model.mesh.clear()
            for name, value in saved.items():
                option.setNumber(name, value)


def _try_meshing(gmsh: Gmsh, dim: int) -> bool:
    """Mesh the current model up to a dimension, and tell whether that succeeded."""
    try:
        gmsh.model.mesh.generate(dim)
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises the bare class
            raise
        return False
    return True


def _count_cells_in_fork(gmsh: Gmsh, dim: int, seconds: float) -> int | None:
    """Mesh in a child process that has a limit on its time. The result is that of ``_Trials.count``."""
    reader, writer = os.pipe()
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):  # it uses no thread
            child = os.fork()
    except OSError:
        child = -1
    if not child:
        try:
            faulthandler.disable()
            timers = {signal.SIGPROF: signal.ITIMER_PROF, signal.SIGALRM: signal.ITIMER_REAL}
            limits = (seconds, _WAITING_FACTOR * seconds)
            for (alarm, timer), limit in zip(timers.items(), limits, strict=True):
                signal.signal(alarm, signal.SIG_DFL)
                signal.setitimer(timer, limit)
            cells = sum(map(len, gmsh.model.mesh.getElements(dim)[1])) if _try_meshing(gmsh, dim) else 0
            os.write(writer, b"%d" % cells)
            os._exit(0)
        finally:
            os._exit(1)
    os.close(writer)
    with os.fdopen(reader, "rb") as pipe:
        answer = pipe.read()
    if child > 0:
        os.waitpid(child, 0)
    return int(answer) if answer else None


def _refusal(memory: Memory, dim: int, cells: float) -> str:
    """The message for a mesh of at least so many cells."""
    size = f"the mesh would have at least {cells:.2g} cells and {memory.unknowns(dim, cells):.2g} unknowns"
    needed = memory.least_needed(dim, cells)
    if needed > memory.total:
        shortage = (
            f"which need over {needed / 1e9:.3g} GB of memory, and this job has {memory.total / 1e9:.3g} GB"
        )
    else:
        shortage = f"more than Gmsh can make in the {memory.machine / 1e9:.3g} GB of memory of one machine"
    return (
        f"{size}, {shortage}. Use larger elements (mesh_size, notch_size, or the sizes in the .geo), and "
        f"check that lengths are in mm. {MEMORY_VARIABLE} overrides the memory of each machine"
    )
