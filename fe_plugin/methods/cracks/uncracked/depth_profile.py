"""The stress across a toe's section, from the surface to the far wall, with the peak of the notch."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.core.errors import AnalysisError
from fe_plugin.fem.model import Solution
from fe_plugin.fem.submodels.patch import Patch
from fe_plugin.meshing.refinement import refined
from fe_plugin.methods.cracks.uncracked.weight_functions import DEPTHS
from fe_plugin.operators.weld_line import WeldLine

_GROWTH = {2: 0.4, 3: 0.8}  # of the longest edge per distance from the toe, by dimension
_REACH = 1.5  # of the refined patch, in thicknesses


def read_profiles(line: WeldLine, stress_at: Callable[[Floats], Floats]) -> Floats:
    """The stress ``(n, depths, p)`` normal to the section under a line's points, at ``DEPTHS``. Collective.

    ``stress_at`` gives tensors ``(k, p, 3, 3)`` at points ``(k, 3)``, and NaN outside the body.
    """
    origins, frames = (line.collect(lambda segment, i=i: segment.inner_stations()[i]) for i in (0, 1))  # type: ignore[misc]
    mirrored = line.collect(lambda segment: np.full(len(segment.s), segment.mirrored))[:, None]
    fractions = np.where(mirrored, np.minimum(np.minimum(DEPTHS, 1 - DEPTHS), 0.499), DEPTHS)
    offsets = 1e-6 * frames[:, None, 0] - fractions[..., None] * frames[:, None, 2]
    stress = stress_at((origins[:, None] + line.thickness[:, None, None] * offsets).reshape(-1, 3))
    stress = stress.reshape(len(line), len(DEPTHS), *stress.shape[1:])
    profiles = np.einsum("ndpij,ni,nj->ndp", stress, frames[:, 0], frames[:, 0])
    # A mesh follows a curved surface only roughly, so the first or last points may lie just outside.
    for profile in profiles:
        inside = ~np.isnan(profile).any(axis=1)
        if not inside[(DEPTHS > 0.1) & (DEPTHS < 0.9)].all():
            raise AnalysisError(f"weld {line.name!r}: the section under its toe leaves the body")
        profile[:] = profile[inside][np.clip(np.cumsum(inside) - 1, 0, None)]
    return profiles


def notch_profiles(solution: Solution, line: WeldLine, points: Ints, size: float) -> Floats:
    """The unit loads' profiles ``(k, depths, p)`` at some of a toe's points. Collective.

    A mesh for the structural stress misses most of the notch's peak. The cells around these points are
    therefore refined down to ``size`` and solved again.
    """
    line = line.take(points)
    tree = KDTree(line.collect(lambda segment: segment.inner_stations()[0]))

    def distance(at: Floats) -> Floats:
        return tree.query(at)[0]

    patch, growth = Patch(solution, distance, _REACH * float(line.thickness.max())), _GROWTH[line.domain.dim]
    model = patch.model(
        lambda mesh: refined(mesh, lambda at: size + growth * distance(at)).as_arrays().without_unused_nodes()
    )
    displacements = patch.solve(model)

    def stress_at(at: Floats) -> Floats:
        located = model.domain.locator.locate(at, slack=0.01)
        stress = located.average(model.elasticity.stress_at(located.local, displacements))
        return np.where(located.found[:, None, None, None], stress, np.nan)

    return read_profiles(line, stress_at)
