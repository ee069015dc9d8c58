"""The study of Wei, Jin and Jin (2021) on our own girth weld: exponents of C, and errors on new geometries.

mpirun -n 2 python demos/girth_weld_study.py [--fitted 12] [--checked 6] [--out girth_study]
"""

import argparse
from pathlib import Path

from mpi4py import MPI

import numpy as np
from scipy.stats import qmc

import fe_plugin as fp

# The paper's materials (section 2.1), and its ranges for toes (Table 1) and for roots (Table 3).
MATERIALS = [
    fp.Material(name="steel", E=206000, nu=0.3),
    fp.Material(name="cast steel", E=211000, nu=0.29, regions=["cast"]),
]
TABLES = {
    "toe": {"cast_thickness": (10, 20), "thickness": (5, 11), "slenderness": (12, 25)},
    "root": {"cast_thickness": (16, 30), "thickness": (8, 20), "slenderness": (10, 30)},
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--fitted", type=int, default=12, help="geometries of each table for the exponents")
parser.add_argument("--checked", type=int, default=6, help="further ones, to check the shipped calibration")
parser.add_argument("--only", choices=["toe", "root"], help="one table alone")
parser.add_argument("--out", type=Path, default=Path("girth_study"))
arguments = parser.parse_args()
comm = MPI.COMM_WORLD


def say(line):
    if comm.rank == 0:
        print(line, flush=True)


def sampled_joints(table, count, seed):
    """A Latin hypercube of joints, whose sizes run in equal ratios from end to end of each range."""
    levels = np.geomspace(*np.transpose(list(table.values())), count)
    strata = (count * qmc.LatinHypercube(len(table), scramble=False, seed=seed).random(count)).astype(int)
    sizes = [[float(f"{size:.3g}") for size in row] for row in np.take_along_axis(levels, strata, axis=0)]
    return [
        fp.GirthWeld(thickness=thickness, cast_thickness=cast_thickness, diameter=2 * slenderness * thickness)
        for cast_thickness, thickness, slenderness in sizes
    ]


def exponents(kind, table):
    """Eq. 6 over one of the paper's tables, beside the published constants."""
    joints = sampled_joints(table, arguments.fitted, seed=11)
    ours = fp.calibrate(comm, joints, materials=MATERIALS, curved=False)
    say(f"{'':<28}{'lambda':>10}{'X1':>9}{'X2':>9}{'X3':>9}{'R2':>9}")
    for source, calibration in (("ours", ours), ("paper", fp.Calibration.load("wei2021"))):
        for mode, fit in calibration.find(f"{kind}_pipe", kind).items():
            powers = "".join(f"{fit.exponents[size]:9.4f}" for size in table)
            say(f"{f'{kind}, {mode}, {source}':<28}{fit.coefficient:10.6f}{powers}{fit.r_squared:9.4f}")


def errors(kind, table):
    """The shipped calibration against rounded models, on geometries that it has not seen."""
    joints = sampled_joints(table, arguments.checked, seed=12)
    case = {
        "model": {"joint": "girth_weld"},
        "materials": [material.as_data() for material in MATERIALS],
        "loads": [{"name": "remote"}],
        "methods": {"notch_stress": {"convergence": "traction"}, "notch_extrapolation": {}},
    }
    rows = [joint.model_dump(exclude_unset=True) for joint in joints]
    loads = {"loads.remote.nominal": [{"membrane": 20}, {"bending": 20}]}
    study = fp.sweep(comm, case, table=rows, vary=loads, out=arguments.out / kind)
    stress = {(row["case"], row["location"], row["method"]): row["stress_range"] for row in study.rows}
    misses = [
        abs(value / stress[number, location, "notch_stress"] - 1)
        for (number, location, method), value in stress.items()
        if method == "notch_extrapolation" and location.startswith(kind)
    ]
    say(
        f"{kind}s of {len(joints)} new geometries: "
        f"largest error {max(misses):.2%}, mean {sum(misses) / len(misses):.2%}"
    )


for kind, table in TABLES.items():
    if arguments.only in (None, kind):
        if arguments.fitted:
            exponents(kind, table)
        if arguments.checked:
            errors(kind, table)
