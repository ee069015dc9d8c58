"""Identification of the two-scale model's ``S`` and ``n`` from fatigue tests on plain specimens."""

from collections.abc import Callable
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

# The exponent n is sought between these bounds, and one this close to a bound means that none fits.
_EXPONENTS, _AT_BOUND = (0.2, 12.0), 1e-3
# The logarithm of S^n is sought within this size, whose exponential is far from overflow.
_LARGEST_LOG_SCALE = 200
# A curve of stiffness loss is compared at these shares of the critical damage, which crowd towards zero.
_LEVELS = np.r_[0, np.geomspace(1e-4, 0.05, 30), np.linspace(0.05, 1, 120)[1:]]


@dataclass(frozen=True)
class DamageFit:
    """What :func:`identify_damage` found.

    Attributes:
        material: The given material with the fitted ``S`` and ``n``.
        S, n: The damage strength in MPa, and the damage exponent.
        lives: The model's lives at the tested stress ranges.
        scatter: The root mean square of ``log10(model / test)`` over those lives.
    """

    material: Material
    S: float
    n: float
    lives: Floats
    scatter: float


@dataclass(frozen=True)
class _Tests:
    """Uniaxial fatigue tests, with the model that is to reproduce them."""

    material: Material
    loading: Loading
    simplified: bool
    ranges: Floats
    lives: Floats

    def material_with(self, strength: float, exponent: float) -> Material:
        law = self.material.require("damage", "identify_damage")
        return self.material.replace(damage=law.replace(S=strength, n=exponent))

    def times(self, strength: float, exponent: float, ranges: Floats, levels: Floats) -> Floats:
        """Find when the model reaches some shares of the critical damage under each stress range."""
        materials = [self.material_with(strength, exponent)]
        model = PointModel(materials, self.loading, simplified=self.simplified, tolerance=1e-6)
        unit = ranges[:, None, None] * np.eye(6)[:1]
        return model.times(unit, np.zeros((len(ranges), 6)), np.zeros(len(ranges), dtype=int), levels)

    def best_strength(self, exponent: float) -> tuple[float, Floats]:
        """Fit ``S``, and return it with its lives. A life beyond the threshold is proportional to ``S^n``."""
        from scipy.optimize import brentq

        start, end = self.times(1.0, exponent, self.ranges, np.array([0.0, 1.0])).T

        def bias(log_scale: float) -> float:
            return float(np.log((start + np.exp(log_scale) * (end - start)) / self.lives).mean())

        if not np.isfinite(end).all() or bias(-_LARGEST_LOG_SCALE) >= 0:
            raise AnalysisError("no S fits these lives: check the damage threshold and the closure `h`")
        scale = np.exp(brentq(bias, -_LARGEST_LOG_SCALE, _LARGEST_LOG_SCALE, xtol=1e-12))
        return float(scale ** (1 / exponent)), start + scale * (end - start)

    def life_misfit(self, exponent: float) -> float:
        """Sum the squared errors of the logarithms of the lives."""
        return float((np.log(self.best_strength(exponent)[1] / self.lives) ** 2).sum())

    def stiffness_misfit(self, exponent: float, losses: Floats, stress_range: float) -> float:
        """Sum the squared errors of a curve of stiffness loss.

        They are taken in fractions of the life, as the damage rises without bound at its end.
        """
        critical = 1.0 if self.simplified else self.material.require("damage", "identify_damage").critical
        (curve,) = self.times(self.best_strength(exponent)[0], exponent, np.array([stress_range]), _LEVELS)
        fractions = np.interp(1 - losses[:, 1], _LEVELS * critical, curve / curve[-1])
        return float(((fractions - losses[:, 0])[losses[:, 1] < 1] ** 2).sum())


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
    """Fit the two-scale model's ``S`` and ``n`` to uniaxial fatigue tests under load control.

    They are the constants of ``dD = (Y / S)^n dp`` in Thepvongsa, Sonoda and Hikosaka (2003). ``S`` is such
    that the mean of ``log(model's life / test's life)`` is zero, and ``n`` is found by least squares.

    Args:
        material: A material with ``damage``, whose other constants are kept.
        stress_ranges, lives: The S-N points, in MPa and cycles, without run-outs.
        stress_ratio: The tests' smallest stress over their largest.
        n: Fixes the exponent. Otherwise ``stiffness_loss`` decides it, or else the S-N points do, weakly.
        stiffness_loss: Rows of ``N / N_f`` and ``E_damaged / E`` from one test.
        stiffness_range: The stress range of that test, which the incremental model needs.
        model: ``"incremental"`` is Eq. 14 to 18, and ``"simplified"`` the closed forms Eq. 23 and 26. Fit
            with the model that will use the constants.

    Returns:
        The constants ``S`` and ``n``, the ``material`` that has them, its ``lives``, and their ``scatter``.

    Example:
        >>> import fe_plugin as fp
        >>> guess = fp.Material(E=200e3, nu=0.3, damage={"fatigue_limit": 160, "S": 1, "n": 1, "C": 470})
        >>> fit = fp.identify_damage(guess, stress_ranges=[400, 500], lives=[457000, 244000], n=2)
        >>> round(fit.S, 1)
        2.0
    """
    tests = _checked_tests(material, stress_ranges, lives, stress_ratio, stiffness_range, model)
    if n is None and stiffness_loss is not None:
        losses = _checked_losses(stiffness_loss, model, stiffness_range)
        stress_range = stiffness_range or tests.ranges[0]
        n = _best_exponent(lambda exponent: tests.stiffness_misfit(exponent, losses, stress_range))
    elif n is None:
        if len(np.unique(tests.ranges)) < 2:
            raise InputError("one stress level cannot fix both S and n: give `n`, or `stiffness_loss`")
        n = _best_exponent(tests.life_misfit)
    strength, predicted = tests.best_strength(n)
    scatter = float(np.sqrt(np.mean(np.log10(predicted / tests.lives) ** 2)))
    return DamageFit(tests.material_with(strength, n), strength, n, predicted, scatter)


def _best_exponent(misfit: Callable[[float], float]) -> float:
    from scipy.optimize import minimize_scalar

    exponent = float(minimize_scalar(misfit, bounds=_EXPONENTS, method="bounded", options={"xatol": 1e-5}).x)
    if min(abs(exponent - bound) for bound in _EXPONENTS) < _AT_BOUND:
        raise AnalysisError(
            f"no exponent between {_EXPONENTS[0]:g} and {_EXPONENTS[1]:g} fits these tests; give `n`, or "
            "reconsider the fatigue_limit"
        )
    return exponent


def _checked_tests(
    material: Material,
    stress_ranges: ArrayLike,
    lives: ArrayLike,
    stress_ratio: float,
    stiffness_range: float | None,
    model: str,
) -> _Tests:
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
    return _Tests(material, loading, model == "simplified", ranges, tested)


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
