"""The weight functions and the handbook route, against meshed cracks and closed forms."""

from collections.abc import Callable

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.core.parallel import Comm
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.method import CrackGrowth
from fe_plugin.methods.cracks.uncracked.weight_functions import DEPTHS, Place, intensity
from fe_plugin.validation import Check, case

# Stress over the depth x / a. The second falls off as a notch's does.
_PROFILES: dict[str, Callable[[Floats], Floats]] = {
    "x/a": lambda x: x,
    "exp(-4 x/a)": lambda x: np.exp(-4 * x),
}


def _weighted(place: Place, name: str, depth: float, half_length: float, thickness: float) -> float:
    profile = _PROFILES[name](DEPTHS * thickness / depth)[None, :, None]
    return float(intensity(place, profile, *np.array([[depth], [half_length], [thickness], [np.inf]]))[0, 0])


@case()
def edge_crack(comm: Comm) -> list[Check]:
    """The edge crack's weight function under a rising and a decaying stress."""
    from fe_plugin.api import assess
    from fe_plugin.validation.support.surface_models import THICKNESS, unloaded_strip

    solution = unloaded_strip(comm)

    def check(name: str, depth: float) -> Check:
        def stress(points: Floats) -> Floats:
            return np.outer(_PROFILES[name]((THICKNESS - points[:, 1]) / depth), np.eye(6)[0])

        crack = Crack(path=((0, THICKNESS), (0, THICKNESS - depth)))
        (meshed,) = assess(solution, CrackGrowth(residual_field=stress), cracks=crack)
        return Check(
            quantity=f"K under {name}, a/t = {depth / THICKNESS:g}",
            reference=meshed.values["K_I"],
            source="a meshed crack",
            result=_weighted("edge", name, depth, np.inf, THICKNESS),
            tolerance=0.03,
        )

    return [check(name, depth) for name in _PROFILES for depth in (0.5, 3.5, 7.5)]


@case()
def semi_ellipse(comm: Comm) -> list[Check]:
    """The semi-ellipse's weight functions under a rising and a decaying stress."""
    from fe_plugin.fem.submodels.patch import Patch
    from fe_plugin.methods.cracks.mouth import straight_mouth
    from fe_plugin.methods.cracks.surface.front_solution import solve_surface_crack
    from fe_plugin.methods.cracks.surface.growth import NEAR_SURFACE
    from fe_plugin.methods.cracks.surface.remesh import SemiEllipse
    from fe_plugin.validation.support.surface_models import THICKNESS, half_plate

    depth, half_length = 3.0, 6.0
    mouth = straight_mouth(np.array([0, THICKNESS, 0]), np.array([[-1.0, 0, 0], [0, 0, 1], [0, 1, 0]]))
    crack = SemiEllipse(mouth=mouth, centre=0, depth=depth, half_length=half_length, thickness=THICKNESS)
    stresses = [
        lambda points, profile=profile: profile((THICKNESS - points[:, 1, None, None]) / depth) * np.eye(3)
        for profile in _PROFILES.values()
    ]
    front = solve_surface_crack(
        Patch(half_plate(comm), lambda at: crack.nearest(at)[0], np.inf), crack, stresses
    )
    near = int(np.abs(front.angles - NEAR_SURFACE).argmin())
    checks = []
    for name, meshed in zip(_PROFILES, front.K[..., 0].T, strict=True):
        checks += [
            Check(
                quantity=f"K at the deepest point under {name}",
                reference=float(meshed[-1]),
                source="a meshed crack",
                result=_weighted("deepest", name, depth, half_length, THICKNESS),
                tolerance=0.03,
            ),
            # Towards the surface K changes steeply, and ends in a point where it has no meaning.
            Check(
                quantity=f"K at the surface under {name}",
                reference=float(meshed[: near + 1].mean()),
                source="a meshed crack, mean over the last 7.5 degrees",
                result=_weighted("surface", name, depth, half_length, THICKNESS),
                tolerance=0.05,  # the stated accuracy of the equations that it rests on
                scale=float(front.K_pressure[0, 0]),
            ),
        ]
    return checks
