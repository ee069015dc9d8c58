"""Checking near each weld that an adopted stress is in equilibrium, which the weld stresses rest on."""

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, padded
from fe_plugin.core.errors import FePluginError
from fe_plugin.core.parallel import rows_of_all_ranks
from fe_plugin.fem.constraints import group_nodes
from fe_plugin.fem.equilibrium import EquilibriumCheck
from fe_plugin.fem.model import Solution
from fe_plugin.operators.weld_line import locate_welds
from fe_plugin.welds.features import Weld

# In depths of the section. The last read-out point of the hot-spot rules lies this far from the toe.
_REACH = 1.5
# In sizes of the cells at the weld, for a rounded toe that has no section under it.
_REACH_WITHOUT_SECTION = 5


def equilibrium_warnings(solution: Solution) -> tuple[str, ...]:
    """A warning for each load whose stress is out of equilibrium near a weld. Collective."""
    if not solution.loads or not solution.model.welds:
        return ()
    check, model = EquilibriumCheck(solution), solution.model
    places: dict[str, list[str]] = {}
    for weld in model.welds:
        points, reach = _surroundings(solution, weld, check)
        near = np.isfinite(KDTree(points).query(check.coordinates, distance_upper_bound=reach)[0])
        for imbalance in check.at(near, as_declared=False):
            places.setdefault(imbalance.load, []).append(
                f"{weld.name!r} (by {imbalance.stress:.2g} MPa or more at {imbalance.position})"
            )
    return tuple(
        f"the adopted stress of load {load!r} is not in equilibrium near weld {', '.join(welds)}, so the "
        f"weld stress may be wrong. It was taken as elastic in a {model.analysis} analysis: check that "
        "and the materials, and pass a thermal or plastic strain as `eigenstrain`, or your own `stress`. If "
        "a load acts there, give the Load that action"
        for load, welds in places.items()
    )


def _surroundings(solution: Solution, weld: Weld, check: EquilibriumCheck) -> tuple[Floats, float]:
    """Points along a weld, and the distance around them within which its stresses are read."""
    model = solution.model
    try:
        (line,) = locate_welds(solution, [weld])
    except FePluginError:
        nodes = group_nodes(model.domain, check.space, weld.toe or weld.root or "", f"weld {weld.name!r}")
        cells = np.isin(check.space.dofmap.list[: model.domain.owned_cells], nodes).any(axis=1)
        size = max(model.comm.allgather(model.domain.locator.sizes[cells].max(initial=0)))
        return rows_of_all_ranks(model.comm, padded(check.coordinates[nodes]))[
            0
        ], _REACH_WITHOUT_SECTION * size
    # Not a round multiple, on which the nodes of a regular mesh would fall.
    return line.positions, 1.001 * _REACH * float(line.collect(lambda segment: segment.depth).max())
