"""A fatigue method in a package of its own. It shows the interface, and is not a design rule for welds."""

import numpy as np
from pydantic import PositiveFloat

import fe_plugin as fp


class Goodman(fp.Method):
    """Miner's sum on one slope, with Goodman's correction for the mean stress."""

    name = "goodman"
    title = "Goodman's mean stress rule"
    needs = fp.Needs(material=("tensile_strength",))

    fat: PositiveFloat = 100  # the fully reversed range in MPa that fails after two million cycles

    def run(self, job: fp.Job) -> list[fp.Result]:
        results = []
        for weld in job.weld_stresses():
            strength = weld.material.require("tensile_strength", self.name)
            damage = np.array([self._damage(job, stress, strength) for stress in weld.normal])
            results.append(fp.life_result(self.name, weld, job.loading, damage))
        return results

    def _damage(self, job: fp.Job, stress: np.ndarray, strength: float) -> float:
        """At one point, whose stress under a factor of 1 on each load is given."""
        at_low, at_high, counts = job.loading.cycles_at(stress)
        low, high = at_low @ stress, at_high @ stress
        reserve = 1 - np.maximum((low + high) / 2, 0) / strength
        if (reserve <= 0).any():
            return np.inf
        return float(counts @ fp.SNCurve(fat=self.fat).cycle_damage((high - low) / reserve))
