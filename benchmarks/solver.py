"""A solid T-joint of about 500,000 unknowns on two ranks, against plain DOLFINx and CalculiX.

CalculiX is Debian's `calculix-ccx`. `--without-calculix` leaves out that run, which takes minutes.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import emit, measure, mpirun, report

GEOMETRY = Path(__file__).parents[1] / "meshes" / "t_joint.geo"
SIZES = {"toe_size": 1.42, "far_size": 2.9}
E, NU, TRACTION = 210000.0, 0.3, 100.0
CORNER = [100.0, 12.0, 0.0]
CASE = f"""
[model]
mesh = "joint.msh"
analysis = "solid"
[[materials]]
E = {E}
nu = {NU}
[[supports]]
on = "left"
fix = ["x", "y", "z"]
[[loads]]
name = "pull"
on = "right"
traction = [{TRACTION}, 0, 0]
[[welds]]
name = "right"
toe = "toe_right"
[[welds]]
name = "left"
toe = "toe_left"
[[probes]]
name = "corner"
at = {CORNER}
[methods.structural_stress]
[methods.hot_spot]
"""


def write_inputs(folder):
    from fe_plugin.geometry.geo_script import run_script
    from fe_plugin.meshing.gmsh_model import generate, gmsh_model

    with gmsh_model("the benchmark") as gmsh:
        run_script(gmsh, GEOMETRY, SIZES)
        arrays = generate(gmsh, 3)
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.write(str(folder / "joint.msh"))
    (folder / "case.toml").write_text(CASE)
    write_deck(folder / "joint.inp", arrays)


def write_deck(path, arrays):
    from fe_plugin.meshing.cell_types import EDGES

    points, cells = arrays.points, arrays.cells
    middle = {}
    for cell in cells[(points[cells, 0] > CORNER[0] - 1e-6).sum(axis=1) == 6]:
        middle |= {
            frozenset(cell[list(edge)]): cell[4 + index] for index, edge in enumerate(EDGES["tetrahedron"])
        }
    forces = np.zeros(len(points))
    for face in arrays.groups["right"].entities:  # a uniform traction loads the mid-side nodes only
        area = np.linalg.norm(np.cross(*(points[face[1:]] - points[face[0]]))) / 2
        forces[[middle[frozenset(face[[side, side - 1]])] for side in range(3)]] += TRACTION * area / 3
    lines = ["*NODE", *(f"{node},{x:.10g},{y:.10g},{z:.10g}" for node, (x, y, z) in enumerate(points, 1))]
    lines += ["*ELEMENT,TYPE=C3D10,ELSET=ALL"]
    lines += [
        ",".join(map(str, [number, *cell])) for number, cell in enumerate(cells[:, [*range(8), 9, 8]] + 1, 1)
    ]
    lines += ["*NSET,NSET=CORNER", str(np.linalg.norm(points - CORNER, axis=1).argmin() + 1)]
    lines += ["*MATERIAL,NAME=STEEL", "*ELASTIC", f"{E},{NU}", "*SOLID SECTION,ELSET=ALL,MATERIAL=STEEL"]
    lines += ["*BOUNDARY", *(f"{node + 1},1,3" for node in np.flatnonzero(points[:, 0] < 1e-6 - CORNER[0]))]
    lines += [
        "*STEP",
        "*STATIC",
        "*CLOAD",
        *(f"{node + 1},1,{forces[node]:.10g}" for node in np.flatnonzero(forces)),
    ]
    lines += ["*NODE FILE", "U", "*EL FILE", "S", "*NODE PRINT,NSET=CORNER", "U", "*END STEP"]
    path.write_text("\n".join(lines) + "\n")


def plain_dolfinx(folder):
    """Assembly, CG and GAMG with rigid-body modes, as in DOLFINx's elasticity demo. Runs under mpirun."""
    from mpi4py import MPI

    import ufl
    from dolfinx import fem
    from dolfinx.fem.petsc import LinearProblem

    import fe_plugin as fp
    from fe_plugin.fem.solvers.multigrid import set_rigid_modes

    model = fp.Model(MPI.COMM_WORLD, fp.MeshFile(path=folder / "joint.msh"), fp.Material(E=E, nu=NU))
    space, groups = model.space, model.domain.groups
    trial, test = (ufl.sym(ufl.grad(field)) for field in (ufl.TrialFunction(space), ufl.TestFunction(space)))
    stress = E / (1 + NU) * (trial + NU / (1 - 2 * NU) * ufl.tr(trial) * ufl.Identity(3))
    load = TRACTION * ufl.TestFunction(space)[0] * model.domain.measure(groups["right"], 2)
    clamp = fem.dirichletbc(
        np.zeros(3), fem.locate_dofs_topological(space, 2, groups["left"].entities), space
    )
    options = {"ksp_type": "cg", "ksp_rtol": 1e-8, "ksp_error_if_not_converged": True, "pc_type": "gamg"}
    options |= {"mg_levels_ksp_type": "chebyshev", "mg_levels_pc_type": "jacobi"}
    forms = fem.form(ufl.inner(stress, test) * ufl.dx), fem.form(load)
    start = time.perf_counter()
    problem = LinearProblem(
        *forms, u=fem.Function(space), bcs=[clamp], petsc_options_prefix="plain_", petsc_options=options
    )
    set_rigid_modes(problem.A, space, "solid")
    problem.solve()
    if model.comm.rank == 0:
        emit({"seconds": time.perf_counter() - start, "iterations": problem.solver.getIterationNumber()})


def run_calculix(folder):
    """Wall time, and the corner's displacement along x."""
    start = time.perf_counter()
    threads = os.environ | {"OMP_NUM_THREADS": "2", "CCX_NPROC_EQUATION_SOLVER": "2"}
    subprocess.run(["ccx", "joint"], cwd=folder, env=threads, check=True, stdout=subprocess.DEVNULL)
    seconds = time.perf_counter() - start
    return seconds, float(re.findall(r"\S+E[+-]\d+", (folder / "joint.dat").read_text())[-3])


def main():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_inputs(folder)
        for _ in range(2):  # the first run compiles the forms
            start = time.perf_counter()
            mpirun(2, "-m", "fe_plugin", "run", folder / "case.toml", "--out", folder / "out")
            whole = time.perf_counter() - start
        record = json.loads((folder / "out" / "results.json").read_text())
        seconds = record["seconds"]
        solve = seconds["loads"] + seconds["assembly and set-up"] + seconds["solve"]
        welds = sum(
            seconds[stage] for stage in ("weld lines", "weld stresses", "structural_stress", "hot_spot")
        )
        print(f"{record['mesh']['unknowns']} unknowns, {record['solver']}, whole run {whole:.1f} s")
        print(", ".join(f"{stage} {value:.2f} s" for stage, value in seconds.items()))
        report("Peak memory of both ranks, GB", max(record["peak_memory_gb"].values()), at_most=3)
        report("Weld post-processing / assembly and solve", welds / solve, at_most=0.25)

        plain = measure(2, __file__, "--plain", folder)
        print(f"plain DOLFINx: {plain['seconds']:.1f} s, {plain['iterations']} iterations")
        report(
            "Plain DOLFINx with CG and GAMG / ours, assembly and solve", plain["seconds"] / solve, at_least=3
        )

        if "--without-calculix" in sys.argv or shutil.which("ccx") is None:
            print("CalculiX was not run")
            return
        calculix, theirs = run_calculix(folder)
        ours = next(row for row in record["results"] if row["method"] == "probe")["values"]["displacement"][0]
        print(f"CalculiX: {calculix:.0f} s; end displacement {theirs:.6g} mm against our {ours:.6g} mm")
        report("CalculiX / ours, whole run", calculix / whole, at_least=10)


if __name__ == "__main__":
    plain_dolfinx(Path(sys.argv[2])) if "--plain" in sys.argv else main()
