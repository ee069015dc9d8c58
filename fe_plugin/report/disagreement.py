"""Where two methods give lives that differ by more than their bases explain."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import permutations
from statistics import NormalDist

from fe_plugin.assessment.result import Result
from fe_plugin.report.comparison import Comparison
from fe_plugin.report.verdict import Demand

LARGEST_RATIO = 10.0  # of lives on one basis; with a slope of 3 it is more than a factor of 2 in stress
_SCATTER = 0.25  # the standard deviation of the logarithm of welds' lives, at the upper end of the codes'
_USUAL_SURVIVAL = {"short": 0.977, "long": 0.5}  # taken where none is stated, so as to flag less


@dataclass(frozen=True)
class Disagreement:
    """The two results at a location that differ most.

    Attributes:
        ratio: Of their lives as they are given; infinite if one does not fail.
        matters: Whether the shorter life is short enough to bear on the verdict.
    """

    location: str
    short: Result
    long: Result
    ratio: float
    matters: bool


def disagreements(comparison: Comparison, demand: Demand) -> dict[str, Disagreement]:
    """By location.

    S-N curves part ways at low stress, so a disagreement matters only if the shorter life is within
    ``LARGEST_RATIO`` of the required one, or without that, of the shortest.
    """
    results = [result for row in comparison.rows.values() for result in row.values()]
    shortest = min(map(_life, results), default=math.inf)

    def matters(result: Result) -> bool:
        wanted = demand.required(result.method) or shortest
        return result.life is not None and result.life <= LARGEST_RATIO * wanted

    found = {}
    for location, row in comparison.rows.items():
        pairs = [pair for pair in _comparable(row.values()) if _unexplained(*pair) > LARGEST_RATIO]
        if pairs:
            short, long = max(pairs, key=lambda pair: (matters(pair[0]), _unexplained(*pair)))
            found[location] = Disagreement(location, short, long, _ratio(short, long), matters(short))
    return found


def _comparable(results: Iterable[Result]) -> list[tuple[Result, Result]]:
    """Pairs of a shorter and a longer life. Initiation or crack growth may be any small part of a life."""
    return [
        (short, long)
        for short, long in permutations(results, 2)
        if _life(short) < _life(long)
        and short.kind in ("life", long.kind)
        and short.life_unit == long.life_unit
    ]


def _life(result: Result) -> float:
    return math.inf if result.life is None else result.life


def _ratio(short: Result, long: Result) -> float:
    return _life(long) / _life(short) if short.life else math.inf


def _unexplained(short: Result, long: Result) -> float:
    """The ratio of two lives, less what the shorter one's higher probability of survival accounts for."""
    safer, bolder = (
        NormalDist().inv_cdf(min(max(result.survival or _USUAL_SURVIVAL[role], 1e-6), 1 - 1e-6))
        for role, result in (("short", short), ("long", long))
    )
    return _ratio(short, long) / 10 ** (_SCATTER * max(safer - bolder, 0))
