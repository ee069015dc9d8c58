"""The study of Wei, Jin and Jin (2021) on our own girth weld: exponents of C, and errors on new geometries.

mpirun -n 2 python demos/girth_weld_study.py [--fitted 12] [--checked 6] [--out girth_study]
"""

import argparse
from pathlib import Path

from mpi4py import MPI

from fe_plugin.methods.notch.calibration import Calibration
from fe_plugin.studies.calibration import calibrate
from fe_plugin.studies.shipped_calibrations import (
    GIRTH_MATERIALS,
    ROOT_TABLE,
    TOE_TABLE,
    girth_weld,
    latin_hypercube,
)
from fe_plugin.studies.sweep import sweep

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--fitted", type=int, default=12, help="geometries of each table for the exponents")
parser.add_argument("--checked", type=int, default=6, help="further ones, to check the shipped calibration")
parser.add_argument("--only", choices=["toe", "root"], help="one table alone")
parser.add_argument("--out", type=Path, default=Path("girth_study"))
arguments, comm = parser.parse_args(), MPI.COMM_WORLD


def say(line):
    if comm.rank == 0:
        print(line, flush=True)


def exponents(kind, table):
    """Eq. 6 over one of the paper's tables, beside the published constants."""
    joints = [girth_weld(**point) for point in latin_hypercube(table, arguments.fitted, seed=11)]
    ours = calibrate(comm, joints, materials=GIRTH_MATERIALS, curved=False)
    say(f"{'':<28}{'lambda':>10}{'X1':>9}{'X2':>9}{'X3':>9}{'R2':>9}")
    for source, calibration in (("ours", ours), ("paper", Calibration.load("wei2021"))):
        for mode, fit in calibration.find(f"{kind}_pipe", kind).items():
            powers = "".join(f"{fit.exponents[size]:9.4f}" for size in table)
            say(f"{f'{kind}, {mode}, {source}':<28}{fit.coefficient:10.6f}{powers}{fit.r_squared:9.4f}")


def errors(kind, table):
    """The shipped calibration against rounded models, on geometries that it has not seen."""
    joints = [girth_weld(**point) for point in latin_hypercube(table, arguments.checked, seed=12)]
    case = {
        "model": {"joint": "girth_weld"},
        "materials": [material.as_data() for material in GIRTH_MATERIALS],
        "loads": [{"name": "remote"}],
        "methods": {"notch_stress": {"convergence": "traction"}, "notch_extrapolation": {}},
    }
    rows = [joint.model_dump(exclude_unset=True) for joint in joints]
    loads = {"loads.remote.nominal": [{"membrane": 20}, {"bending": 20}]}
    study = sweep(comm, case, table=rows, vary=loads, out=arguments.out / kind)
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


for kind, table in {"toe": TOE_TABLE, "root": ROOT_TABLE}.items():
    if arguments.only in (None, kind):
        if arguments.fitted:
            exponents(kind, table)
        if arguments.checked:
            errors(kind, table)
