"""Rainflow counting against pyLife, and a long history at many weld points.

    python benchmarks/service_loading.py [--points 10000]

The comparison needs `pip install pylife`. The full run takes a few minutes.
"""

import argparse
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from harness import best_time, emit, measure, peak_memory, report
from scipy.signal import lfilter

from fe_plugin.assessment.job import Job
from fe_plugin.core.parallel import SerialComm, world
from fe_plugin.loading.rainflow import rainflow
from fe_plugin.loading.service import Loading
from fe_plugin.loading.variation import Variation
from fe_plugin.materials.material import Material
from fe_plugin.methods.hot_spot.method import HotSpot
from fe_plugin.sources.table import StressTable
from fe_plugin.sources.table_file import read_stress_table

STEEL = Material(E=210000, nu=0.3)
CHANNELS = ("a", "b", "c")
SAMPLES = 1_000_000


def signal(shape, smooth=True):
    """White noise has a reversal in two samples of three; the smooth signal, like a gauge, in one of six."""
    noise = np.random.default_rng(0).normal(size=shape)
    return lfilter([0.1], [1, -1.7, 0.81], noise) if smooth else noise


def against_pylife():
    try:
        from pylife.stress.rainflow import FourPointDetector, LoopValueRecorder
    except ImportError:
        print("pyLife was not run; `pip install pylife` adds the comparison")
        return

    for name, samples in (("white noise", signal(10**7, smooth=False)), ("a smooth signal", signal(10**7))):

        def theirs(samples=samples):
            return FourPointDetector(recorder=LoopValueRecorder()).process(samples).recorder

        ranges, _, count = rainflow(samples)
        recorder = theirs()
        assert np.array_equal(ranges[count == 1], np.abs(recorder.values_to - recorder.values_from))
        ratio = best_time(theirs) / best_time(lambda samples=samples: rainflow(samples))
        report(f"counting 1e7 samples of {name}: pyLife's time / ours", ratio, at_least=1)


def write_table(path, points, along_one_weld):
    stresses = np.random.default_rng(1).normal(scale=10, size=(points, len(CHANNELS), 2))
    rows = (
        f"{'toe' if along_one_weld else point},{load},12,{membrane:.4f},{bending:.4f},{point}"
        for point in range(points)
        for load, (membrane, bending) in zip(CHANNELS, stresses[point], strict=True)
    )
    path.write_text("location,load,thickness,membrane,bending,distance\n" + "\n".join(rows))


def one_run(table):
    comm = world()
    loads = [
        Variation(name=name, history=row) for name, row in zip(CHANNELS, signal((3, SAMPLES)), strict=True)
    ]
    job = Job(
        source=StressTable(comm, read_stress_table(table, CHANNELS, [STEEL]), ()),
        loading=Loading(comm, loads),
    )
    rainflow([0, 1])  # loads the kernel
    comm.barrier()
    start = time.perf_counter()
    (result,) = HotSpot().run(job)
    seconds, memory = time.perf_counter() - start, max(comm.allgather(peak_memory()))
    if comm.rank == 0:
        emit({"seconds": seconds, "memory": memory, "life": result.life})


def many_points(table, points):
    few = points // 10
    write_table(table, few, along_one_weld=True)
    serial, split = (measure(ranks, __file__, "--table", table) for ranks in (1, 2))
    assert serial["life"] == split["life"]
    write_table(table, points, along_one_weld=True)
    full = measure(2, __file__, "--table", table)
    size = f"{points:,} points x 3 channels x 1e6 samples"
    report(f"{size}, two ranks: seconds", full["seconds"])
    report(f"{size}: GB per rank", full["memory"])
    report(f"memory with {points:,} points / with {few:,}", full["memory"] / split["memory"], at_most=1.1)
    report(f"{few:,} points: time on one rank / on two", serial["seconds"] / split["seconds"])


def large_files(folder):
    table, history = folder / "table.csv", folder / "history.csv"
    write_table(table, 100_000, along_one_weld=False)
    report(
        "reading a stress table of 100,000 locations x 3 loads: seconds",
        best_time(lambda: read_stress_table(table, CHANNELS, [STEEL]), 1),
    )
    np.savetxt(history, np.column_stack([np.arange(SAMPLES), signal(SAMPLES)]), "%.7g", ",")
    ours = best_time(lambda: Loading(SerialComm(), [Variation(history=history)]))
    report(
        "reading a history of 1e6 rows: our time / numpy.loadtxt's",
        ours / best_time(lambda: np.loadtxt(history, delimiter=",")),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=10_000)
    parser.add_argument("--table", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.table:
        one_run(arguments.table)
        return
    if find_spec("pylife"):
        against_pylife()
    else:
        print("pyLife is not installed, so counting is not compared", file=sys.stderr)
    with tempfile.TemporaryDirectory() as folder:
        large_files(Path(folder))
        many_points(Path(folder) / "weld.csv", arguments.points)


if __name__ == "__main__":
    main()
