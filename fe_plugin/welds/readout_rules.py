"""The IIW rules for extrapolating surface stress to a weld toe (Hobbacher, 2016)."""

from typing import Literal, NamedTuple

type ReadoutRule = Literal["a_linear", "a_quadratic", "a_coarse", "b_quadratic", "b_coarse"]
# The stress that a method starts from: the structural stress, or the hot-spot stress by a rule.
type StressMeasure = Literal["structural"] | ReadoutRule


class Extrapolation(NamedTuple):
    """Read-out distances from the toe with their weights.

    Lengths are fractions of the thickness on a plate surface (type a), and mm on a plate edge (type b).
    """

    distances: tuple[float, ...]
    weights: tuple[float, ...]
    largest_element: float
    relative: bool


RULES: dict[ReadoutRule, Extrapolation] = {
    "a_linear": Extrapolation((0.4, 1.0), (5 / 3, -2 / 3), 0.4, relative=True),
    "a_quadratic": Extrapolation((0.4, 0.9, 1.4), (2.52, -2.24, 0.72), 0.4, relative=True),
    "a_coarse": Extrapolation((0.5, 1.5), (1.5, -0.5), 1.0, relative=True),
    "b_quadratic": Extrapolation((4.0, 8.0, 12.0), (3.0, -3.0, 1.0), 4.0, relative=False),
    "b_coarse": Extrapolation((5.0, 15.0), (1.5, -0.5), 10.0, relative=False),
}


def rule_for(wanted: ReadoutRule, hot_spot_type: Literal["a", "b"] | None) -> ReadoutRule:
    """The rule that is wanted, or its counterpart for the same kind of mesh if a toe is of the other type."""
    if hot_spot_type is None or wanted.startswith(hot_spot_type):
        return wanted
    if hot_spot_type == "a":
        return "a_coarse" if wanted == "b_coarse" else "a_linear"
    return "b_coarse" if wanted == "a_coarse" else "b_quadratic"
