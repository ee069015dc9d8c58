"""The two-scale damage model: jumps against every cycle, a map against a solve, and the coupled demo.

The first two take a minute or two. ``--demo`` adds the coupled 3D T-joint, which takes several.
``--small`` takes a coarse mesh for the map, to try the script.
"""

import json
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import best_time, emit, measure, mpirun, report

from fe_plugin.core.parallel import SerialComm, world
from fe_plugin.loading.service import Loading
from fe_plugin.loading.variation import Variation
from fe_plugin.materials.steels import SM400B
from fe_plugin.methods.damage.point_model import PointModel

POINTS = 12
COPIES = 500  # of those points are timed with jumps, which are too quick for the clock otherwise


def jumping():
    """Random multiaxial stresses with residual stress. Both ways run the same compiled leg of a cycle."""
    random, material = np.random.default_rng(1), np.zeros(4 * POINTS, dtype=int)
    loading = Loading(SerialComm(), [Variation(history=[1, -1])])
    jumped, stepped = (PointModel([SM400B], loading, tolerance=tolerance) for tolerance in (0.005, 0))
    unit, initial = random.normal(size=(4 * POINTS, 1, 6)), random.normal(0, 60, (4 * POINTS, 6))
    unit *= (random.uniform(1.05, 1.8, 4 * POINTS) / jumped.severity(unit, material))[:, None, None]
    # Longer lives would favour the jumps further, and take minutes without them.
    chosen = np.flatnonzero(jumped.lives(unit, initial, material) < 1e6)[:POINTS]
    unit, initial, material = unit[chosen], initial[chosen], material[chosen]
    lives, exact = jumped.lives(unit, initial, material), stepped.lives(unit, initial, material)
    many = [np.repeat(values, COPIES, axis=0) for values in (unit, initial, material)]
    slow = best_time(lambda: stepped.lives(unit, initial, material), 1)
    quick = best_time(lambda: jumped.lives(*many)) / COPIES
    print(f"{POINTS} points with lives of {exact.min():.2g} to {exact.max():.2g} cycles")
    report("cycle by cycle / with jumps", slow / quick, at_least=200)
    report("largest error of a life, in %", 100 * np.abs(lives / exact - 1).max(), at_most=1)


def map_on_ranks(size):
    """A solid T-joint with a million points, at a load where a few of them yield and at one where most do."""
    import fe_plugin as fp
    from fe_plugin.methods.damage.material_points import MaterialPoints

    comm, record = world(), {}

    def timed(action):
        comm.barrier()
        start, result = time.perf_counter(), action()
        comm.barrier()
        return time.perf_counter() - start, result

    pull = fp.Load(nominal={"membrane": 1})
    small = fp.Model(comm, fp.TJoint(mesh_size=8, width=20), SM400B, analysis="solid", solver="multigrid")
    fp.assess(small.solve(pull.replace(max=400)), fp.TwoScaleDamage())  # compiles the forms
    model = fp.Model(comm, fp.TJoint(mesh_size=size, width=80), SM400B, analysis="solid")
    record["solve"], solution = timed(lambda: model.solve(pull))
    record["points"], record["unknowns"] = comm.allreduce(len(MaterialPoints(model))), model.unknowns
    for stress_range in (260, 400):
        loaded = model.adopt([(pull.replace(max=stress_range), solution.displacements[0])])
        record[str(stress_range)] = timed(lambda loaded=loaded: fp.assess(loaded, fp.TwoScaleDamage()))[0]
    if comm.rank == 0:
        emit(record)


def life_map(size):
    record = measure(2, __file__, "--map", size)
    print(
        f"{record['points']:,} points and {record['unknowns']:,} unknowns, solved in {record['solve']:.1f} s"
    )
    for stress_range in (260, 400):
        ratio = record[str(stress_range)] / record["solve"]
        report(f"uncoupled map / elastic solve, range {stress_range} MPa", ratio, at_most=2)


def coupled_demo():
    with tempfile.TemporaryDirectory() as folder:
        mpirun(2, Path(__file__).parents[1] / "demos" / "damage_t_joint.py", "--ranges", 300, "--out", folder)
        counted = 0.0  # the demo's runs share one model, and so one clock
        for name in ("stress_free", "as_welded"):
            record = json.loads((Path(folder) / f"300_{name}" / "results.json").read_text())
            seconds, jumps = record["seconds"]["two_scale_damage"], record["results"][0]["values"]["jumps"]
            report(
                f"coupled T-joint, {name}: minutes for {jumps} jumps", (seconds - counted) / 60, at_most=10
            )
            counted = seconds


if __name__ == "__main__":
    if "--map" in sys.argv:
        map_on_ranks(float(sys.argv[-1]))
    else:
        jumping()
        life_map(4 if "--small" in sys.argv else 1.1)
        if "--demo" in sys.argv:
            coupled_demo()
