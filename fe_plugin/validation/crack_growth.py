"""Lives and paths of growing 2D cracks."""

import math

import numpy as np
from scipy.integrate import quad

from fe_plugin.core.parallel import Comm
from fe_plugin.geometry.crack import Crack
from fe_plugin.loading.load import Load
from fe_plugin.materials.crack_growth import CrackGrowthConstants
from fe_plugin.materials.material import Material
from fe_plugin.validation import Check, case
from fe_plugin.validation.support.crack_models import Rectangle, assess_cracks, tada_edge
from fe_plugin.welds.features import Support

STEEL = Material(E=210_000, nu=0.3, crack_growth=CrackGrowthConstants(C=6.9e-12, m=3, unit="m"))
ROLLER = Support(on="bottom", fix=("y",))


@case(parallel=True)
def edge_crack_life(comm: Comm) -> list[Check]:
    """An edge crack grows from a quarter to half of the width (Coulombe 2008, section 3.3)."""
    from fe_plugin.fem.model import Model

    model = Model(comm, Rectangle(box=(0, -200, 100, 200), size=25), STEEL, supports=ROLLER)
    solution = model.solve(Load(on="top", traction=(0, 138)))
    (result,) = assess_cracks(solution, Crack(path=((0, 0), (25, 0)), final_length=50))
    reference = quad(lambda a: 1 / (6.9e-9 * (138 * tada_edge(a, 100) / math.sqrt(1000)) ** 3), 25, 50)[0]
    source = "Paris's law integrated over Tada's K"
    return [
        Check(quantity="cycles", result=result.life or 0, reference=reference, source=source, tolerance=0.01)
    ]


@case()
def inclined_crack(comm: Comm) -> list[Check]:
    """A crack at 45 degrees to the load kinks by the angle of the largest hoop stress."""
    from fe_plugin.fem.model import Model

    model = Model(comm, Rectangle(box=(-100, -100, 100, 100), size=50), STEEL, supports=ROLLER)
    solution = model.solve(Load(on="top", traction=(0, 100)))
    (result,) = assess_cracks(solution, Crack(path=((-1, -1), (1, 1)), final_length=4))
    path = np.array(result.values["path"])
    first = np.diff(path[(path[:, 0] > 0.999)][:2], axis=0)[0]
    intensity = 50 * math.sqrt(math.pi * math.sqrt(2))
    source = "closed form"
    return [
        Check(quantity=quantity, result=value, reference=reference, source=source, tolerance=0.003)
        for quantity, value, reference in (
            ("K_I", result.values["K_I"], intensity),
            ("K_II", result.values["K_II"], intensity),
            (
                "kink in degrees",
                math.degrees(math.atan2(first[1], first[0])) - 45,
                -math.degrees(2 * math.atan(0.5)),
            ),
        )
    ]


@case()
def curved_path(comm: Comm) -> list[Check]:
    """The path of a crack that a hole attracts converges as the step is halved."""
    from fe_plugin.fem.model import Model

    plate = Rectangle(box=(0, -60, 60, 60), size=15, holes=[(26, 11, 7)])
    solution = Model(comm, plate, STEEL, supports=ROLLER).solve(Load(on="top", traction=(0, 50)))
    crack = Crack(path=((0, 0), (14, 0)), final_length=24)
    results = [assess_cracks(solution, crack, step=step, refinement=0.7)[0] for step in (1.25, 0.625, 0.3125)]
    coarse, middle, fine = (result.values["path"][-1][1] for result in results)
    lives = [result.life or 0 for result in results]
    source = "half the step"
    return [
        Check(
            quantity="height of the tip, over the growth",
            result=middle,
            reference=fine,
            source=source,
            tolerance=0.001,
            scale=10,
        ),
        Check(
            quantity="change per halving",
            result=(fine - middle) / (middle - coarse),
            reference=0,
            source="1/4 in second order",
            tolerance=0.3,
            scale=1,
        ),
        Check(quantity="cycles", result=lives[1], reference=lives[2], source=source, tolerance=0.003),
    ]
