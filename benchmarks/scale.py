"""Time and peak memory per stage of a solid T-joint, from 300,000 to 3 million unknowns.

It also repeats the smallest model on eight ranks, which oversubscribes a small machine, to show that the
iterations and the lives do not change. `--quick` stops at a million unknowns. The largest needs about 5 GB.
"""

import json
import math
import sys
import tempfile
from pathlib import Path

from harness import mpirun, report

MESH_SIZES = (1.6, 1.03, 0.695)
CASE = """
[model]
joint = "t_joint"
analysis = "solid"
mesh_size = {mesh_size}
mesh_check = "off"
[[materials]]
E = 210000
nu = 0.3
[[loads]]
nominal = {{ membrane = 100, bending = 30 }}
[methods.structural_stress]
[methods.hot_spot]
"""
SHORTEST = 0.5  # seconds; the growth of a stage that stays shorter is noise


def run(mesh_size, ranks):
    with tempfile.TemporaryDirectory() as name:
        case, out = Path(name) / "case.toml", Path(name) / "out"
        case.write_text(CASE.format(mesh_size=mesh_size))
        mpirun(ranks, "-m", "fe_plugin", "run", case, "--out", out)
        record = json.loads((out / "results.json").read_text())
        return record | {"report_mb": (out / "report.html").stat().st_size / 1e6}


def print_stages(records, ranks):
    unknowns = [record["mesh"]["unknowns"] for record in records]
    print(
        f"\n{f'{ranks} rank(s), unknowns':<24}"
        + "".join(f"{count:>20,}" for count in unknowns)
        + "    growth"
    )
    for stage in records[0]["seconds"]:
        seconds = [record["seconds"][stage] for record in records]
        if seconds[-1] >= SHORTEST:
            cells = (
                f"{time:.1f} s {record['peak_memory_gb'][stage]:5.2f} GB"
                for time, record in zip(seconds, records, strict=True)
            )
            growth = math.log(seconds[-1] / seconds[0]) / math.log(unknowns[-1] / unknowns[0])
            print(f"{stage:<24}" + "".join(f"{cell:>20}" for cell in cells) + f"    n^{growth:.2f}")
    print(f"{'iterations':<24}" + "".join(f"{record['solver']['iterations'][0]:>20}" for record in records))


def total(record):
    return sum(record["seconds"].values())


def main():
    sizes = MESH_SIZES[:2] if "--quick" in sys.argv else MESH_SIZES
    run(6, 1)  # compiles the forms
    runs = {ranks: [run(size, ranks) for size in sizes] for ranks in (1, 2)}
    for ranks, records in runs.items():
        print_stages(records, ranks)
    print()
    small, large = runs[2][0], runs[2][-1]
    larger = large["mesh"]["unknowns"] / small["mesh"]["unknowns"]
    report("Time per unknown, largest / smallest model, two ranks", total(large) / total(small) / larger)
    report(
        "Memory per million unknowns, largest model, two ranks, GB",
        1e6 * max(large["peak_memory_gb"].values()) / large["mesh"]["unknowns"],
    )
    report("Whole run of the largest model, one rank / two ranks", total(runs[1][-1]) / total(large))
    report("Report at a million unknowns, MB", runs[2][1]["report_mb"], at_most=15)

    one, eight = runs[1][0], run(sizes[0], 8)
    lives = [
        {(row["method"], row["location"]): row["life"] for row in record["results"]}
        for record in (one, eight)
    ]
    report(
        "Iterations, eight ranks / one",
        eight["solver"]["iterations"][0] / one["solver"]["iterations"][0],
        at_most=1.1,
    )
    report(
        "Largest relative difference of a life, eight ranks against one",
        max(abs(lives[1][key] / life - 1) for key, life in lives[0].items()),
        at_most=1e-4,
    )


if __name__ == "__main__":
    main()
