"""Screening: the search against enumeration, its cost beside a solve, and its growth, in CPU time.

The enumeration is compiled too, and spends one addition on each combination. The solve is that of the tube
joint under eight loads, without meshing or compiling. That model has about 220 toe points; one with 100,000
would take hundreds of times longer, so the comparison favours the solve. The screened stresses are the
tube's, each scaled at random, under eight independent loads with different numbers of cycles.
"""

import pickle
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
from harness import emit, measure, peak_memory, report
from numba import njit
from threadpoolctl import threadpool_limits

import fe_plugin as fp
from fe_plugin.assessment.job import Job
from fe_plugin.loading.service import Loading
from fe_plugin.methods.screening.critical_combination import FEW, choose_signs, search_space
from fe_plugin.operators.structural_stress import stress_along
from fe_plugin.operators.weld_line import locate_welds
from fe_plugin.sources.table import StressTable

STEEL = fp.Material(E=210_000, nu=0.3, yield_stress=355)
ACTIONS = [
    ("top", "force", (200, 0, 0)), ("top", "force", (0, 1000, 0)), ("top", "force", (0, 0, 200)),
    ("top", "moment", (0, 1e5, 0)), ("right", "force", (1e4, 0, 0)), ("right", "force", (0, 1000, 0)),
    ("right", "force", (0, 0, 1000)), ("right", "moment", (3e5, 0, 0)),
]  # fmt: skip
LOADS = [
    fp.Load(name=str(index), on=group, cycles=10**index, **{action: vector})
    for index, (group, action, vector) in enumerate(ACTIONS)
]
PARTS = ("membrane", "bending", "parallel", "parallel_bending", "shear", "shear_bending", "transverse_shear")


@njit
def critical_signs(vectors, few=FEW):
    """The signs (n, p) for n sets of vectors (n, 4, p). The loop is compiled, as it is in a screening."""
    sets, _, count = vectors.shape
    signs, work = np.empty((sets, count)), search_space(count)
    for row in range(sets):
        choose_signs(vectors[row], count, few, work, signs[row])
    return signs


def cpu_time(vectors, repeats, **options):
    """Of one search for all signs."""
    start = time.process_time()
    for _ in range(repeats):
        critical_signs(vectors, **options)
    return (time.process_time() - start) / repeats


def search():
    for where, components, repeats, target in (("toes", 3, 100, 100), ("roots", 4, 5, None)):
        vectors = np.zeros((200, 4, 20))
        vectors[:, :components] = np.random.default_rng(0).normal(size=(200, 20, components)).swapaxes(1, 2)
        found, tried = critical_signs(vectors), critical_signs(vectors, few=20)
        assert np.all(np.abs((found * tried).sum(axis=1)) == 20)
        trials = [(cpu_time(vectors, 1, few=20), cpu_time(vectors, repeats)) for _ in range(3)]
        enumeration, searching = np.min(trials, axis=0)
        report(f"enumeration / search, 20 loads, {where}", enumeration / searching, at_least=target)


def solve():
    """The seconds of the solve, and the stress at the section's toe."""
    fp.Model(MPI.COMM_SELF, fp.TubeOnRhs(mesh_size=8, length=100, attachment_height=30), STEEL).solve(LOADS)
    model = fp.Model(MPI.COMM_SELF, fp.TubeOnRhs(), STEEL)
    start = time.process_time()
    solution = model.solve(LOADS)
    seconds = time.process_time() - start
    (line,) = locate_welds(model, model.welds[:1])
    print(f"The solve of {model.unknowns} unknowns takes {seconds:.1f} s")
    return seconds, stress_along(line, model.elasticity, solution.displacements)


def screen(toe, locations, points):
    """The seconds and the GB that screening takes for so many locations, on welds of so many points."""
    rng, before = np.random.default_rng(0), peak_memory()
    welds = []
    for index in range(locations // points):
        weld, scale = (
            toe.take(rng.integers(len(toe), size=points)),
            rng.uniform(0.3, 1.5, (points, len(LOADS))),
        )
        welds.append(
            replace(weld, location=str(index), **{part: scale * getattr(weld, part) for part in PARTS})
        )
    job = Job(source=StressTable(MPI.COMM_SELF, welds, ()), loading=Loading(MPI.COMM_SELF, LOADS))
    start = time.process_time()
    fp.Screening().run(job)
    return {"seconds": time.process_time() - start, "memory": peak_memory() - before}


def main():
    threadpool_limits(1)
    search()
    seconds, toe = solve()
    with tempfile.NamedTemporaryFile() as file:
        file.write(pickle.dumps(toe))
        file.flush()
        # Each size has its own process, for its own peak of memory.
        small, large, rows = (
            measure(1, __file__, file.name, *size)
            for size in ((100_000, 100), (1_000_000, 100), (100_000, 1))
        )
    print(f"Screening 100,000 locations takes {small['seconds']:.1f} s and {small['memory']:.2f} GB")
    report("screening 100,000 locations on 1000 welds / solve", small["seconds"] / seconds, at_most=1)
    report("screening 100,000 locations with a result for each / solve", rows["seconds"] / seconds, at_most=1)
    report("time for 1,000,000 locations / for 100,000", large["seconds"] / small["seconds"], at_most=12)
    report("memory for 1,000,000 locations / for 100,000", large["memory"] / small["memory"], at_most=12)


if __name__ == "__main__":
    if len(sys.argv) == 1:
        main()
    else:
        stresses = pickle.loads(Path(sys.argv[1]).read_bytes())
        screen(stresses, 1, 1)  # loads the compiled kernels
        emit(screen(stresses, int(sys.argv[2]), int(sys.argv[3])))
