"""Which points of which welds may govern, judged before any method has run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fe_plugin.core.arrays import Floats, Ints
from fe_plugin.loading.service import Loading
from fe_plugin.welds.readout_rules import StressMeasure
from fe_plugin.welds.stress import WeldStress

_SLOPE = 3  # of the S-N curves of welds, by which loads with different numbers of cycles are weighed
# A point may govern if it has this share of the highest stress. At a toe that allows for the mesh's own
# error and the thickness correction. The codes' classes for a root are less than half those for a toe.
MAY_GOVERN = {"toe": 0.75, "root": 0.4}
# The stress across a weld is judged against no less than this share of that along it, where it is the lesser
# danger and may be all but zero.
_PARALLEL_SHARE = 0.3
# The master curve counts shear as von Mises does. The codes' classes for shear are near those for tension.
_STRUCTURAL_SHEAR_WEIGHT = np.sqrt(3)


class Severity:
    """A stress range that ranks points as their damage would, without counting the cycles of each.

    The ranges of independent groups of loads add, each scaled by the cube root of its damage per unit stress.
    Dividing by the modulus puts aluminium beside steel, as their fatigue strengths are in about that ratio.
    """

    def __init__(self, loading: Loading) -> None:
        self._groups = []
        for columns in loading.groups:
            covariance = loading.covariance[np.ix_(columns, columns)]
            weight = 1.0
            if len(loading.groups) > 1:
                leading = int(np.argmax(np.diag(covariance)))
                low, high, count = loading.cycles_at(np.eye(len(loading.names))[columns[leading]])
                ranges = np.abs(high - low)[:, columns[leading]]
                weight = (count @ ranges**_SLOPE) ** (2 / _SLOPE) / covariance[leading, leading]
            self._groups.append((columns, weight * covariance))

    def of_component(self, weld: WeldStress, stress: Floats) -> Floats:
        """The severity ``(n,)`` of one of a weld's stresses ``(n, p)``."""
        total = np.zeros(len(stress))
        for columns, covariance in self._groups:
            variance = np.einsum("np,pq,nq->n", stress[:, columns], covariance, stress[:, columns])
            total += np.sqrt(np.maximum(variance, 0))
        return total / weld.material.E

    def __call__(self, weld: WeldStress, measure: StressMeasure | None = None) -> Floats:
        """The severity ``(n,)`` of normal and shear stress, weighed as the methods of a measure do."""
        normal, shear, parallel = (
            self.of_component(weld, stress) for stress in (weld.normal, weld.total_shear, weld.total_parallel)
        )
        weight = _STRUCTURAL_SHEAR_WEIGHT if measure == "structural" else 1
        return np.maximum(np.hypot(normal, weight * shear), _PARALLEL_SHARE * parallel)


@dataclass(frozen=True)
class Candidate:
    """A weld that may govern.

    Attributes:
        weld: Its stresses.
        shares: The severity at each of its points, over the highest in the model.
    """

    weld: WeldStress
    shares: Floats

    @property
    def points(self) -> Ints:
        """Those that may govern."""
        return np.flatnonzero(self.shares >= MAY_GOVERN[self.weld.kind])

    @property
    def peak(self) -> int:
        return int(np.argmax(self.shares))


def candidates(
    welds: Sequence[WeldStress], severity: Severity, measure: StressMeasure | None = None
) -> list[Candidate]:
    """The welds that may govern, the most severe first."""
    values = [severity(weld, measure) for weld in welds]
    highest = max((value.max() for value in values), default=0)
    if highest == 0:
        return []
    # Rounded, so that round-off does not choose between the equal welds of a symmetric joint.
    found = [Candidate(weld, (value / highest).round(5)) for weld, value in zip(welds, values, strict=True)]
    return sorted((one for one in found if len(one.points)), key=lambda one: -one.shares.max())
