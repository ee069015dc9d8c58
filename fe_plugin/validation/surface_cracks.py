"""Meshed semi-elliptical cracks in a plate, against the equations of Newman and Raju."""

from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

from fe_plugin.core.parallel import Comm
from fe_plugin.geometry.crack import Crack
from fe_plugin.methods.cracks.handbook import surface_crack
from fe_plugin.methods.cracks.method import CrackGrowth
from fe_plugin.validation import Check, case

_SOURCE = "Newman and Raju (1984)"
_ANGLES = (30, 60, 90)


def _along_front(comm: Comm, depth: float, half_length: float, *, bending: bool = False) -> list[Check]:
    from fe_plugin.api import assess
    from fe_plugin.validation.support.surface_models import MIDDLE, THICKNESS, WIDTH, half_plate

    solution = half_plate(comm, bending=1) if bending else half_plate(comm, membrane=1)
    (result,) = assess(solution, CrackGrowth(), cracks=Crack(**MIDDLE, depth=depth, length=2 * half_length))
    found = np.interp(_ANGLES, np.asarray(result.table["angle"]), np.asarray(result.table["K_I"]))
    in_tension, in_bending = surface_crack(depth, half_length, THICKNESS, np.radians(_ANGLES), WIDTH)
    factors = in_bending if bending else in_tension
    shape = f"a/c = {depth / half_length:g}, a/t = {depth / THICKNESS:g}"
    return [
        Check(
            quantity=f"K / (s sqrt(pi a)) in {'bending' if bending else 'tension'}, {shape}, {angle} degrees",
            reference=float(factors[index]),
            source=_SOURCE,
            result=float(found[index] / np.sqrt(np.pi * depth)),
            tolerance=0.03,
            scale=float(in_tension[index]),  # in bending K passes through zero
        )
        for index, angle in enumerate(_ANGLES)
    ]


@case()
def semicircle(comm: Comm) -> list[Check]:
    """A semicircular surface crack in tension."""
    return _along_front(comm, 2, 2)


@case(slow=True)
def other_shapes(comm: Comm) -> list[Check]:
    """A surface crack through half the thickness, and one that is deeper than its half-length."""
    return [*_along_front(comm, 5, 10), *_along_front(comm, 4, 2), *_along_front(comm, 2, 2, bending=True)]


@case(slow=True)
def long_crack(comm: Comm) -> list[Check]:
    """A surface crack that is ten times as long as it is deep."""
    # Towards the ends of so long a crack, the equations stay 4 % high as the mesh is refined.
    near_end, *others = _along_front(comm, 2, 10)
    return [replace(near_end, known_miss=-0.039), *others]


def _grown(comm: Comm, *, bending: bool) -> list[Check]:
    from fe_plugin.api import assess
    from fe_plugin.validation.support.surface_models import MIDDLE, PARIS, THICKNESS, WIDTH, half_plate

    def slopes(depth: float, state: np.ndarray) -> list[float]:
        in_tension, in_bending = surface_crack(depth, state[0], THICKNESS, np.array([np.pi / 2, 0]), WIDTH)
        factors = in_bending if bending else in_tension
        deepest, surface = PARIS["C"] * (100 * factors * np.sqrt(np.pi * depth)) ** PARIS["m"]
        return [surface / deepest, 1 / deepest]

    half_length, life = solve_ivp(slopes, (1, 4), [2, 0], rtol=1e-8).y[:, -1]
    crack = Crack(**MIDDLE, depth=1, length=4, final_depth=4)
    solution = half_plate(comm, bending=100) if bending else half_plate(comm, membrane=100)
    (result,) = assess(solution, CrackGrowth(), cracks=crack)
    source = f"{_SOURCE}, integrated"
    return [
        Check(
            quantity="cycles",
            reference=life,
            source=source,
            result=result.life or 0,
            tolerance=1.03**3 - 1,  # 3 % in K
        ),
        Check(
            quantity="final length",
            reference=2 * half_length,
            source=source,
            result=result.values["final_length"],
            tolerance=0.05,
        ),
    ]


@case()
def growth_in_tension(comm: Comm) -> list[Check]:
    """Life and final shape of a surface crack that is grown by remeshing, in tension."""
    return _grown(comm, bending=False)


@case(slow=True)
def growth_in_bending(comm: Comm) -> list[Check]:
    """Life and final shape of a surface crack that is grown by remeshing, in bending."""
    cycles, length = _grown(comm, bending=True)
    return [replace(cycles, known_miss=0.104), length]
