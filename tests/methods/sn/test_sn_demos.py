"""The demos of service loading, from end to end."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
import rainflow

DEMOS = Path(__file__).parents[3] / "demos"


def test_a_stress_table_runs_without_dolfinx_gmsh_or_mpi(tmp_path):
    script = (
        "import runpy, sys; sys.modules.update(dict.fromkeys(['dolfinx', 'gmsh', 'mpi4py', 'ufl']));"
        "runpy.run_module('fe_plugin', run_name='__main__')"
    )
    command = [sys.executable, "-c", script, "run", DEMOS / "shell_model_table.toml", "--out", tmp_path]
    subprocess.run(command, check=True, timeout=120)
    rows = json.loads((tmp_path / "results.json").read_text())["results"]
    by_name = {(row["method"], row["location"]): row for row in rows}
    assert len(rows) == 5 and ("hot_spot", "bracket") not in by_name

    # Braking adds 20 MPa to the 10,000 heaviest lifts, and the lightest ones are below the cut-off.
    limit = 100 / 1.35 * 0.4 ** (1 / 3)
    damage = sum(
        cycles / 5e6 * (size / limit) ** 3 for size, cycles in [(130, 2000), (86, 8000), (66, 10000)]
    )
    assert by_name["hot_spot", "stiffener"]["life"] == pytest.approx(1 / damage)


@pytest.mark.parallel
def test_measured_history():
    demo = runpy.run_path(str(DEMOS / "measured_history.py"))

    def damage(signal):
        cycles = rainflow.count_cycles(signal)
        return sum(
            count / (13875.7 / (size * 12 ** (2 / 9))) ** (1 / 0.3195) for size, count in cycles if size
        )

    # The toes see the nominal stresses, and I(r) lies between 1.22 for tension and 1.34 for bending.
    worst = max(damage(70 * demo["tension"] + side * 25 * demo["ringing"]) for side in (1, -1))
    mode_factor = (worst / demo["results"].get("structural_stress").damage) ** 0.3195
    assert 1.22 < mode_factor < 1.27
    hot_spot = demo["results"].get("hot_spot")
    assert hot_spot.life_unit == "repeats"
    assert (hot_spot.values["load_factor"] > 1) == (hot_spot.values["design_life"] > 262800)
    assert 0.5 < hot_spot.life / demo["results"].get("structural_stress").life < 3
