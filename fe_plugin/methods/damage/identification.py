"""Identification of the two-scale model's ``S`` and ``n`` from fatigue tests on plain specimens."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError, InputError, unknown_name
from fe_plugin.core.parallel import SerialComm
from fe_plugin.loading.service import Loading
from fe_plugin.loading.variation import Variation
from fe_plugin.materials.material import Material
from fe_plugin.methods.damage.point_model import PointModel

_EXPONENTS = (0.2, 12.0)
_LEVELS = np.r_[0, np.geomspace(1e-4, 0.05, 30), np.linspace(0.05, 1, 120)[1:]]


@dataclass(frozen=True)
class DamageFit:
    """What :func:`identify_damage` found.

    Attributes:
        material: The given one with the fitted ``S`` and ``n``.
        lives: The model's, at the tested stress ranges.
        scatter: The root mean square of ``log10(model / test)`` over those lives.
    """

    material: Material
    S: float
    n: float
    lives: Floats
    scatter: float


def identify_damage(
    material: Material,
    stress_ranges: ArrayLike,
    lives: ArrayLike,
    *,
    stress_ratio: float = -1.0,
    n: float | None = None,
    stiffness_loss: ArrayLike | None = None,
    stiffness_range: float | None = None,
    model: Literal["incremental", "simplified"] = "incremental",
) -> DamageFit:
    """Fit ``S`` and ``n`` to uniaxial tests under load control. Fit with the model that will use them.

    Args:
        material: Its other damage constants are kept.
        stress_ranges, lives: The S-N points, in MPa and cycles, without run-outs.
        stress_ratio: Of the tests.
        n: Fixes the exponent. Otherwise ``stiffness_loss`` decides it, or else the S-N points do.
        stiffness_loss: Rows of ``N / N_f`` and ``E_damaged / E`` from one test.
        stiffness_range: The stress range of that test, which the incremental model needs.
        model: Eq. 14 to 18, or the closed forms Eq. 23 and 26.
    """
    from scipy.optimize import brentq, minimize_scalar

    law = material.require("damage", "identify_damage")
    ranges, tested = _numbers("stress_ranges", stress_ranges, 1), _numbers("lives", lives, 1)
    if model not in ("incremental", "simplified"):
        raise InputError(unknown_name("model", model, ("incremental", "simplified")))
    if len(ranges) != len(tested) or tested.min() <= 0:
        raise InputError("identify_damage needs one positive life for each stress range")
    if not np.isfinite(stress_ratio) or stress_ratio == 1:
        raise InputError(f"a stress_ratio of {stress_ratio} gives no cycle")
    if (lowest := min(ranges.min(), stiffness_range or np.inf)) <= 2 * law.fatigue_limit:
        raise InputError(
            f"a range of {lowest:g} MPa does no damage, as the fatigue_limit is an amplitude of "
            f"{law.fatigue_limit:g} MPa; leave that test out, or lower the limit"
        )
    highest = 1 / (1 - stress_ratio)
    loading = Loading(SerialComm(), [Variation(min=highest - 1, max=highest)])

    def steel(strength: float, exponent: float) -> Material:
        return material.replace(damage=law.replace(S=strength, n=exponent))

    def times(strength: float, exponent: float, at: Floats, levels: Floats) -> Floats:
        points = PointModel(
            [steel(strength, exponent)], loading, simplified=model == "simplified", tolerance=1e-6
        )
        unit = at[:, None, None] * np.eye(6)[:1]
        return points.times(unit, np.zeros((len(at), 6)), np.zeros(len(at), dtype=int), levels)

    def fitted(exponent: float) -> tuple[float, Floats]:
        """The best ``S`` and its lives. The life beyond the threshold is proportional to ``S^n``."""
        start, end = times(1.0, exponent, ranges, np.array([0.0, 1.0])).T

        def bias(log_scale: float) -> float:
            return float(np.log((start + np.exp(log_scale) * (end - start)) / tested).mean())

        if not np.isfinite(end).all() or bias(-200) >= 0:
            raise AnalysisError("no S fits these lives: check the damage threshold and the closure `h`")
        scale = np.exp(brentq(bias, -200, 200, xtol=1e-12))
        return float(scale ** (1 / exponent)), start + scale * (end - start)

    if n is None:
        losses = None if stiffness_loss is None else _checked_losses(stiffness_loss, model, stiffness_range)
        if losses is None and len(np.unique(ranges)) < 2:
            raise InputError("one stress level cannot fix both S and n: give `n`, or `stiffness_loss`")
        critical = 1.0 if model == "simplified" else law.critical

        def misfit(exponent: float) -> float:
            strength, predicted = fitted(exponent)
            if losses is None:
                return float((np.log(predicted / tested) ** 2).sum())
            # In life fractions, as the damage rises without bound at the end.
            (curve,) = times(strength, exponent, np.array([stiffness_range or ranges[0]]), _LEVELS)
            fractions = np.interp(1 - losses[:, 1], _LEVELS * critical, curve / curve[-1])
            return float(((fractions - losses[:, 0])[losses[:, 1] < 1] ** 2).sum())

        n = float(minimize_scalar(misfit, bounds=_EXPONENTS, method="bounded", options={"xatol": 1e-5}).x)
        if min(abs(n - bound) for bound in _EXPONENTS) < 1e-3:
            raise AnalysisError(
                f"no exponent between {_EXPONENTS[0]:g} and {_EXPONENTS[1]:g} fits these tests; give `n`, or "
                "reconsider the fatigue_limit"
            )
    strength, predicted = fitted(n)
    scatter = float(np.sqrt(np.mean(np.log10(predicted / tested) ** 2)))
    return DamageFit(steel(strength, n), strength, n, predicted, scatter)


def _numbers(name: str, given: ArrayLike, dimensions: int) -> Floats:
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        raise InputError(f"{name} must hold numbers") from None
    if values.ndim != dimensions or not values.size or not np.isfinite(values).all():
        raise InputError(f"{name} must be {'a list' if dimensions == 1 else 'rows'} of finite numbers")
    return values


def _checked_losses(given: ArrayLike, model: str, stress_range: float | None) -> Floats:
    losses = _numbers("stiffness_loss", given, 2)
    if losses.shape[1] != 2 or losses.min() < 0 or losses.max() > 1 or losses[:, 1].min() == 1:
        raise InputError(
            "stiffness_loss needs rows of N / N_f and E_damaged / E, from 0 to 1, with some loss"
        )
    if model == "incremental" and stress_range is None:
        raise InputError("the incremental model needs the `stiffness_range` of the stiffness_loss test")
    return losses
