"""Welds with given stresses, and a method's results on them."""

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.core.parallel import SerialComm
from fe_plugin.loading.load import Load
from fe_plugin.sources.table import StressTable
from fe_plugin.welds.stress import WeldShape, WeldStress


def weld(material, membrane, bending, *, thickness=10, shear=None, **changes):
    """Stresses are numbers, or have a row per point and a column per load."""
    membrane, bending = np.array(membrane, float, ndmin=2), np.array(bending, float, ndmin=2)
    zero = np.zeros_like(membrane)
    parts = dict.fromkeys(["parallel", "parallel_bending", "shear_bending", "transverse_shear"], zero)
    parts |= {"membrane": membrane, "bending": bending, "shear": zero if shear is None else zero + shear}
    labels = {"location": "toe", "kind": "toe", "material": material, "shape": WeldShape()}
    places = {"positions": None, "frames": None, "distance": np.arange(len(zero), dtype=float)}
    return WeldStress(**(labels | places | parts | changes), thickness=np.full(len(zero), float(thickness)))


def run_on(method, welds, loads, comm=None):
    """Each load is given by the keys of its variation."""
    comm = comm or SerialComm()
    loads = [Load(name=f"load {index}", **load) for index, load in enumerate(loads)]
    return method.run(Job.on(StressTable(comm, welds, loads)))
