"""Calibrations of the extrapolation point C on the geometry (Wei, Jin and Jin 2021, Eq. 5-6)."""

import json
import math
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations_with_replacement
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError, InputError, unknown_name
from fe_plugin.core.files import write_whole
from fe_plugin.core.spec import Name, NonNegative, Positive, Spec
from fe_plugin.tables.text_files import read_text

FORMAT = 1
SHIPPED = Path(__file__).parent / "calibrations"

type Mode = Literal["membrane", "bending"]

# A ratio of two other sizes: it bounds the range, and would add nothing to the regression.
_RANGE_ONLY = ("wall_ratio",)
# Minus B, as a further variable: it shows how far the wall bends at the notch, which follows no simple law.
_STEEPNESS = "steepness"
# The power law needs so many geometries more than it has terms, so that one can be left out to test it.
_SPARE_SAMPLES = 2
# A richer fit is tried only with this many geometries for each of its terms.
_SAMPLES_PER_TERM = 1.5
# A size may lie outside its calibrated range by this share before it draws a warning.
_RANGE_MARGIN = 0.005


class CalibrationSample(Spec):
    """One notch of one geometry under one unit load: the sharp model's fit, and the rounded model's peak."""

    location: Name
    mode: Mode
    sizes: dict[str, float]
    A: Positive
    B: float
    rounded: Positive


class Regression(Spec):
    """``C = coefficient * prod(size ** exponent) * exp(sum(curvature * ln(first) * ln(second)))``.

    Attributes:
        location: A weld's name, or ``"toe"`` or ``"root"`` for all of that kind.
        mode: The load that it is for.
        exponents: The exponent of each size.
        curvature: The weight of each pair of sizes, such as ``"thickness*leg"``. Without any, this is Eq. 6.
        ranges: The range of each size, including those that were not varied.
        slopes: The range of B that was met.
        r_squared: The share of the variance of ``ln C`` that the fit explains.
        geometries: How many geometries were fitted.
        largest_error, mean_error: The error in each geometry's notch stress when it is left out of the fit.
            They estimate the error on a new geometry, and do not bound it.
    """

    location: Name
    mode: Mode
    coefficient: Positive
    exponents: dict[str, float]
    curvature: dict[str, float] = Field(default_factory=dict)
    ranges: dict[str, tuple[float, float]]
    slopes: tuple[float, float] | None = None
    r_squared: float | None = None
    geometries: int | None = None
    largest_error: NonNegative | None = None
    mean_error: NonNegative | None = None

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        for term in (*self.exponents, *self.curvature):
            for name in term.split("*"):
                if name not in self.ranges or not 0 < self.ranges[name][0] <= self.ranges[name][1]:
                    raise ValueError(f"the size {name!r} needs a positive range")
        for term in self.curvature:
            if term.count("*") != 1 or not set(term.split("*")) <= set(self.exponents):
                raise ValueError(f"the curvature {term!r} must name two sizes that have exponents")
        return self

    def point(self, sizes: Mapping[str, float], slope: float | None = None) -> float:
        """Return C for a geometry, and for the exponent B that its sharp model shows."""
        sizes = dict(sizes)
        if slope is not None and _STEEPNESS in self.ranges:
            sizes[_STEEPNESS] = float(np.clip(-slope, *self.ranges[_STEEPNESS]))
        if missing := ", ".join(name for name in self.exponents if sizes.get(name, 0) <= 0):
            raise InputError(f"the calibration depends on {missing}, which this model does not have")
        exponent = sum(power * math.log(sizes[name]) for name, power in self.exponents.items())
        for term, weight in self.curvature.items():
            # A parabola says nothing beyond its data, so there it goes on along its tangent.
            first, second = (math.log(sizes[name]) for name in term.split("*"))
            near, other = (math.log(np.clip(sizes[name], *self.ranges[name])) for name in term.split("*"))
            exponent += weight * (first * other + near * second - near * other)
        return self.coefficient * math.exp(min(max(exponent, -200), 200))

    def outside(self, sizes: Mapping[str, float]) -> tuple[str, ...]:
        """Word a warning for each size that is beyond the calibrated range."""
        return tuple(
            f"{_LABELS.get(name, name)} is {sizes[name]:.4g}, "
            f"outside the calibration's range of {low:.4g} to {high:.4g}"
            for name, (low, high) in self.ranges.items()
            if name in sizes
            and not low - _RANGE_MARGIN * abs(low) <= sizes[name] <= high + _RANGE_MARGIN * abs(high)
        )


_LABELS = {
    "thickness": "thickness / 10 mm",
    "cast_thickness": "cast_thickness / 10 mm",
    "slenderness": "diameter / (2 thickness)",
    "wall_ratio": "cast_thickness / thickness",
    "flank_angle": "flank_angle / 45 degrees",
    "fusion": "1 + penetration",
    "leg": "leg / thickness",
    "attachment_thickness": "attachment_thickness / thickness",
    "weld_width": "weld_width / thickness",
    "reinforcement": "reinforcement (on a butt joint, over weld_width)",
}


class Calibration(Spec):
    """Where to read the notch stress off the sharp model's power law, for one kind of joint.

    ``NotchExtrapolation`` takes the notch stress as ``A C^B``. A calibration gives C as a power law of the
    joint's sizes, after Wei, Jin and Jin (2021), Eq. 6, with second-order terms where they lower the error::

        C = coefficient * size_1^exponent_1 * size_2^exponent_2 * ...

    ``calibrate`` makes one, ``save`` writes it, and ``Calibration.load`` reads a file or a shipped one.

    Attributes:
        format: The version of the file format.
        name: A label for the results.
        source: Who made it, and how.
        joint: The built-in joint that it is for, if for one only.
        radius: The reference radius in mm.
        root_shape: The shape of the rounded roots that it stands for, ``"keyhole"`` or ``"u"``.
        caution: A warning for every result that uses it.
        regressions: One fit of C for each weld or kind of weld, and for tension and bending.

    Example:
        >>> import fe_plugin as fp
        >>> in_tension = fp.Calibration.load("wei2021").find("toe_pipe", "toe")["membrane"]
        >>> round(in_tension.point({"cast_thickness": 1.6, "thickness": 1.0, "slenderness": 15}), 4)
        0.0062
    """

    format: Literal[1] = 1
    name: Name
    source: str = ""
    joint: Name | None = None
    radius: Positive = 1.0
    root_shape: Literal["keyhole", "u"] = "keyhole"
    caution: str | None = None
    regressions: tuple[Regression, ...] = Field(min_length=1)

    if TYPE_CHECKING:  # the types that are accepted, which are wider than those that are stored

        def __init__(
            self,
            *,
            name: str,
            regressions: Sequence[Regression | Mapping[str, Any]],
            format: Literal[1] = ...,
            source: str = ...,
            joint: str | None = ...,
            radius: float = ...,
            root_shape: Literal["keyhole", "u"] = ...,
            caution: str | None = ...,
        ) -> None: ...

    def find(self, weld: str, kind: str) -> dict[str, Regression]:
        """Look up a weld's regressions by its name, or else by its kind, for each mode of loading."""
        for location in (weld, kind):
            if found := {fit.mode: fit for fit in self.regressions if fit.location == location}:
                return dict(found.items())
        return {}

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as JSON. An existing file is replaced only by a whole one. Serial."""
        text = json.dumps(self.as_data(), indent=1) + "\n"
        try:
            write_whole(Path(path), lambda partial: partial.write_text(text, encoding="utf-8"))
        except AnalysisError as error:  # the path is the user's input
            raise InputError(str(error)) from None

    @classmethod
    def load(cls, source: str | PathLike[str]) -> "Calibration":
        """Read a file, or one that is shipped, by its name. Serial."""
        if isinstance(source, str) and not source.lower().endswith(".json"):
            if source not in shipped_names():
                raise InputError(unknown_name("calibration", source, shipped_names()))
            return _shipped(source)
        try:
            data = json.loads(read_text(Path(source)))
        except json.JSONDecodeError as error:
            raise InputError(f"{source}: not a calibration, as it is not valid JSON: {error}") from None
        if not isinstance(data, dict) or not isinstance(data.get("format"), int):
            raise InputError(f"{source}: not a calibration, as it has no `format`")
        if data["format"] > FORMAT:
            raise InputError(
                f"{source}: format {data['format']} needs a newer fe-plugin; this one reads {FORMAT}"
            )
        return cls.parse(data, str(source))


def shipped_names() -> list[str]:
    """List the calibrations that come with the package."""
    return sorted(path.stem for path in SHIPPED.glob("*.json"))


@cache
def _shipped(name: str) -> Calibration:
    return Calibration.load(SHIPPED / f"{name}.json")


def regress(samples: Sequence[CalibrationSample], *, curved: bool = True) -> tuple[Regression, ...]:
    """Fit one regression for each location and mode.

    With ``curved``, second-order terms and the steepness are added where there are enough geometries,
    and where they lower the error on geometries that are left out.
    """
    groups: dict[tuple[str, str], list[CalibrationSample]] = {}
    for sample in samples:
        groups.setdefault((sample.location, sample.mode), []).append(sample)
    return tuple(_regress(group, curved) for group in groups.values())


def _regress(samples: Sequence[CalibrationSample], curved: bool) -> Regression:
    first = samples[0]
    sizes = {name: np.array([sample.sizes[name] for sample in samples]) for name in first.sizes}
    varied = [
        name
        for name, values in sizes.items()
        if np.ptp(values) > 1e-3 * np.abs(values).max() and name not in _RANGE_ONLY
    ]
    for name in varied:
        if sizes[name].min() <= 0:
            raise InputError(f"calibration: {name} must stay positive to be a factor of a power law")
    linear = _polynomial(varied, 1)
    if len(samples) < len(linear) + _SPARE_SAMPLES:
        raise InputError(
            f"calibration: {len(varied)} sizes take at least {len(linear) + _SPARE_SAMPLES} geometries"
        )
    slopes = np.array([sample.B for sample in samples])
    sizes[_STEEPNESS] = -slopes
    needed = np.log([sample.rounded / sample.A for sample in samples])

    def solve(terms: Sequence[tuple[str, ...]]) -> tuple[Floats, Floats, Floats]:
        """Fit B ln C, which is the error in the stress, and stays defined where B is near zero."""
        basis = np.column_stack(
            [
                np.prod([np.ones(len(samples)), *(np.log(sizes[name]) for name in term)], axis=0)
                for term in terms
            ]
        )
        design = slopes[:, None] * basis
        inverse = np.linalg.pinv(design, rcond=1e-8)
        # Leaving a row out of a linear fit divides its residual by one minus its leverage.
        spare = np.maximum(1 - np.einsum("nk,kn->n", design, inverse), 1e-9)
        left_out = np.clip((design @ inverse @ needed - needed) / spare, -20, 20)
        return inverse @ needed, np.abs(np.expm1(left_out)), basis

    richer = _richer_terms(varied) if curved and (slopes < 0).all() else []
    candidates = [linear, *(terms for terms in richer if len(samples) >= _SAMPLES_PER_TERM * len(terms))]
    terms = min(candidates, key=lambda terms: round(solve(terms)[1].max(), 6))
    weights, errors, basis = solve(terms)
    if not slopes.all() or abs(weights[0]) > 300:
        raise AnalysisError(
            f"calibration: the stress at {first.location!r} has no slope to extrapolate along"
        )
    if (_STEEPNESS,) not in terms:
        del sizes[_STEEPNESS]
    logs = needed / slopes
    named = {"*".join(term): _rounded(weight) for term, weight in zip(terms, weights, strict=True)}
    return Regression(
        location=first.location,
        mode=first.mode,
        coefficient=_rounded(math.exp(weights[0])),
        exponents={term: weight for term, weight in named.items() if term and "*" not in term},
        curvature={term: weight for term, weight in named.items() if "*" in term},
        ranges={name: (_rounded(values.min()), _rounded(values.max())) for name, values in sizes.items()},
        slopes=(_rounded(slopes.min(), 3), _rounded(slopes.max(), 3)),
        r_squared=_rounded(1 - np.mean((basis @ weights - logs) ** 2) / logs.var()) if logs.var() else None,
        geometries=len(samples),
        largest_error=_rounded(errors.max(), 3),
        mean_error=_rounded(errors.mean(), 3),
    )


def _polynomial(names: Sequence[str], degree: int) -> list[tuple[str, ...]]:
    return [term for order in range(degree + 1) for term in combinations_with_replacement(names, order)]


def _richer_terms(varied: Sequence[str]) -> list[list[tuple[str, ...]]]:
    """List the terms of fits beyond the power law. Of the sizes, the thickness matters most."""
    main = _polynomial([name for name in varied if name == "thickness"] + [_STEEPNESS], 2)
    return [
        _polynomial(varied, 2),
        *(list(dict.fromkeys(_polynomial(varied, degree) + main)) for degree in (1, 2)),
        _polynomial([*varied, _STEEPNESS], 2),
    ]


def _rounded(value: float | np.floating, digits: int = 6) -> float:
    return float(f"{value:.{digits}g}")
