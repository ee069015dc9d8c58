"""Virtual gauges."""

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method, Needs
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats, padded, to_voigt, von_mises


class ProbeStress(Method):
    """The stress at each probe: of the loads at their ``max``, and the residual stress apart from it."""

    name = "probe"
    title = "Probe"
    needs = Needs(welds=False, solid=True, table="probes")
    kind = "reading"
    order = 0

    def run(self, job: Job) -> list[Result]:
        from fe_plugin.fem.model import locate_in_body

        solution = job.require_solution("a probe")
        residual, results = job.residual_field(), []
        for probe in job.probes:
            point = np.array([probe.at])
            located = locate_in_body(solution.model.domain, point, f"probe {probe.name!r}")
            stress: Floats = np.zeros(6)
            displacement: Floats = np.zeros(3)
            if solution.displacements:
                unit = solution.model.elasticity.stress_at(located.local, solution.displacements)
                stress = job.loading.at_max @ to_voigt(located.average(unit)[0])
                moved = located.average(located.local.evaluate(solution.displacements)[0])[0]
                displacement = padded(job.loading.at_max @ moved)
            values = {
                "stress": stress.tolist(),
                "residual_stress": [0.0] * 6 if residual is None else residual.stress_at(point)[0].tolist(),
                "von_mises": float(von_mises(stress)),
                "displacement": displacement.tolist(),
            }
            x, y, z = padded(probe.at).tolist()
            results.append(
                Result(
                    method=self.name,
                    location=probe.name,
                    position=(x, y, z),
                    damage=None,
                    life=None,
                    values=values,
                    warnings=() if residual is None else tuple(residual.warnings),
                    assumptions=() if residual is None else tuple(residual.assumptions),
                )
            )
        return results
