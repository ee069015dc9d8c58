"""A plate that leans on another with no bead has the stress of statics at both its toes."""

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.sources.solved_welds import SolvedWelds

from support.sections import CLAMP, polygon

WALL, HEIGHT, FORCE = 8.0, 60.0, np.array([-10.0, 20.0])


@pytest.mark.parallel
@pytest.mark.parametrize(
    ("degrees", "base", "width"),
    [(88, 14, None), (69, 14, 24), (45, 14, None), (45, 5, None), (30, 14, None)],
)
def test_both_toes_have_the_stress_of_statics(comm, degrees, base, width):
    angle = np.radians(degrees)
    axis, foot, lean = np.array([np.cos(angle), np.sin(angle)]), WALL / np.sin(angle), HEIGHT / np.tan(angle)
    corners = [(-60, -base), (160, -base), (160, 0), (foot, 0), (lean + foot, HEIGHT), (lean, HEIGHT), (0, 0)]
    geometry = fp.find_welds(polygon([*corners, (-60, 0)], (0, 0), 4 if width else 2, width=width))
    model = fp.Model(comm, geometry, fp.Material(E=210e3, nu=0.3), supports=CLAMP)
    solution = model.solve(fp.Load(on="top", force=[*FORCE * width, 0] if width else [*FORCE]))
    toes = [weld for weld in SolvedWelds(solution).stresses("structural") if abs(weld.frames[0, 0, 1]) > 0.1]
    assert len(toes) == 2
    for toe in toes:
        out = toe.frames[0, 2, :2]
        lever = (lean + foot / 2, HEIGHT) - (toe.positions[0, :2] - out * WALL / 2)
        moment = (lever @ out) * (FORCE @ axis) - (lever @ axis) * (FORCE @ out)
        by_statics = FORCE @ axis / WALL + 6 * moment / WALL**2
        assert toe.normal.mean() == pytest.approx(by_statics, rel=0.02)
        assert (toe.thickness, toe.warnings) == (pytest.approx(WALL), ())
