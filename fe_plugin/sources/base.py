"""The seam between stress and life: what a method may ask of any model."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import InputError
from fe_plugin.core.parallel import Comm
from fe_plugin.core.progress import Stages
from fe_plugin.core.spec import listed, require_distinct_names
from fe_plugin.loading.load import Load
from fe_plugin.loading.service import Loading
from fe_plugin.materials.material import Material
from fe_plugin.sources.checks.check import RunCheck
from fe_plugin.sources.outline import Body
from fe_plugin.sources.picture import Framing, Picture
from fe_plugin.welds.features import Weld
from fe_plugin.welds.readout_rules import ReadoutRule, StressMeasure
from fe_plugin.welds.stress import WeldStress

if TYPE_CHECKING:
    from fe_plugin.fem.model import Solution
    from fe_plugin.operators.weld_line import WeldLine

# The welds to assess by name, each with the indices of its chosen points. `None` is all points of all welds.
type WeldSelection = Mapping[str, Ints] | None


@dataclass(frozen=True, kw_only=True)
class SourceSummary:
    """What the report and the result files show of a source. It outlives the source, so it holds no mesh.

    Attributes:
        record: Entries of ``results.json``, such as the size of the mesh.
        inputs: Tables of the resolved case that the source brought, such as a joint's own supports.
        body: The outside of the model, on rank 0.
        welds: The names of all its toes and roots; ``None`` leaves them to be read off its weld stresses.
        buried: The locations that lie inside that body.
        load_fields: For ParaView: each load's name, with DOLFINx functions that share their nodes.
        picture: Works out the mesh, the loads and the stresses on the surface, once a report is written.
            It is collective, and gives ``None`` on all ranks but the first.
    """

    record: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, Any] = field(default_factory=dict)
    body: Body | None = None
    welds: Sequence[str] | None = None
    buried: frozenset[str] = frozenset()
    load_fields: Iterable[tuple[str, Sequence[Any]]] = ()
    picture: Callable[[Framing], Picture | None] = field(default=lambda framing: None)


class StressSource(ABC):
    """Anything that gives the stresses along its welds under unit loads, and that ``assess`` can take.

    The solid model and the stress table are two sources. A new one implements :meth:`weld_stresses`, and
    every method that runs on a stress table then runs on it. All its methods are collective, and give every
    rank the same answer.

    Args:
        comm: The ranks that share the work of the assessment.
        loads: One ``Load`` for each column of the stresses, which says how that column's factor varies.

    Attributes:
        description: Names the kind of source in messages.
        solution: The solved solid or plane model behind the stresses, if there is one.
        stages: Records the time that each stage takes.

    Example:
        >>> from mpi4py import MPI
        >>> import fe_plugin as fp
        >>> class Strap(fp.StressSource):
        ...     def weld_stresses(self):  # a force of 1 kN on a section of 50 x 10 mm
        ...         steel = fp.Material(E=210e3, nu=0.3)
        ...         return [fp.WeldStress(location="toe", material=steel, thickness=10, membrane=1000 / 500)]
        >>> strap = Strap(MPI.COMM_WORLD, fp.Load(max=50))
        >>> round(fp.assess(strap, fp.HotSpot(curve="IIW FAT100"))[0].life)
        2000000
    """

    description = "a source of weld stresses"
    solution: Solution | None = None

    def __init__(self, comm: Comm, loads: Load | Sequence[Load]) -> None:
        self.comm, self.stages = comm, Stages()
        self.loads: tuple[Load, ...] = listed(loads)
        require_distinct_names("load", self.loads)

    @abstractmethod
    def weld_stresses(self) -> Sequence[WeldStress]:
        """The structural stress along every toe and root."""

    def hot_spot_stresses(self, rule: ReadoutRule, selection: WeldSelection) -> list[WeldStress] | None:
        """The surface stress at the selected toes, extrapolated by a rule.

        ``None`` says that the source has no surface to read, and the structural stress then stands in.
        """
        return None

    def stress_at(self, points: Floats) -> Floats | None:
        """The stress ``(n, loads, 3, 3)`` at points ``(n, 3)``, NaN outside the body; ``None`` if unknown."""
        return None

    def weld_lines(self) -> list[WeldLine]:
        """Where the toes and roots lie on the mesh of :attr:`solution`."""
        raise InputError(f"{self.description} has no mesh on which to locate its welds")

    def assumed_roots(self) -> list[Weld]:
        """The roots that the model does not show, but that follow from the ``leg`` of a toe."""
        return []

    def materials(self) -> Sequence[Material] | None:
        """The materials of the model; ``None`` leaves them to be read off its weld stresses."""
        return None

    def warnings(self) -> tuple[str, ...]:
        """What the user should know about the model as a whole. Every result repeats it."""
        return ()

    def assumptions(self) -> tuple[str, ...]:
        """What was chosen for the model as a whole, where its input left a choice."""
        return ()

    def check(self, loading: Loading, measures: Sequence[StressMeasure]) -> list[RunCheck]:
        """Check the stresses that the methods will ask for, before they run. It may improve them."""
        return []

    def failures(self) -> Mapping[str, Exception]:
        """The welds whose stress could not be found and which were left out, with the causes."""
        return {}

    def summary(self) -> SourceSummary:
        """What the report and the result files show of the model."""
        return SourceSummary()
