"""The strain energy of one reversal at a notch (Yanchukovich 2021, 4.4 and 4.5). This imports Numba.

Stresses are plane: across the weld, along it, and shear. A reversal is given by its midpoint and by the
amplitudes ``steps`` ``(n, 3)`` of its loads, slowest first. It takes them from the fastest to the slowest to
reach the midpoint, and in the opposite order from there. Energies are multiplied by Young's modulus.
"""

import math

from fe_plugin.core.arrays import Floats
from fe_plugin.methods.screening.critical_combination import kernel

type Pair = tuple[float, float]
type InPlaneStress = tuple[float, float, float]

_FITTING_ITERATIONS = 20
_ORIGIN = (0.0, 0.0, 0.0)


@kernel
def moved(stress: InPlaneStress, factor: float, step: InPlaneStress) -> InPlaneStress:
    """Return ``stress + factor * step``."""
    return stress[0] + factor * step[0], stress[1] + factor * step[1], stress[2] + factor * step[2]


@kernel
def mises_product(a: InPlaneStress, b: InPlaneStress) -> float:
    """Return the scalar product whose norm is the von Mises stress."""
    return a[0] * b[0] + a[1] * b[1] - 0.5 * (a[0] * b[1] + a[1] * b[0]) + 3 * a[2] * b[2]


@kernel
def _row(steps: Floats, index: int) -> InPlaneStress:
    return steps[index, 0], steps[index, 1], steps[index, 2]


@kernel
def _has_axes(stress: InPlaneStress) -> bool:
    return (stress[0] - stress[1]) ** 2 + stress[2] ** 2 > 1e-20 * (stress[0] + stress[1]) ** 2


@kernel
def _axes(stress: InPlaneStress, fallback: InPlaneStress) -> Pair:
    """Return the cosine and sine of twice the principal angle (Eq. 4.18); ``fallback``'s if it has none."""
    across, along, shear = stress if _has_axes(stress) else fallback
    half = 0.5 * (across - along)
    radius = math.sqrt(half * half + shear * shear)
    return (half / radius, shear / radius) if radius else (1.0, 0.0)


@kernel
def _normal_stresses(stress: InPlaneStress, axes: Pair) -> Pair:
    mean = 0.5 * (stress[0] + stress[1])
    deviation = 0.5 * (stress[0] - stress[1]) * axes[0] + stress[2] * axes[1]
    return mean + deviation, mean - deviation


@kernel
def _way_to_yield(stress: InPlaneStress, step: InPlaneStress, yield_stress: float) -> float:
    """Find the multiple of a step that takes a stress from within the yield surface to it (appendix D)."""
    a, b = mises_product(step, step), mises_product(stress, step)
    room = max(yield_stress**2 - mises_product(stress, stress), 0.0)
    return (math.sqrt(b * b + a * room) - b) / a if a else math.inf


@kernel
def amplitude_and_constraint(steps: Floats, count: int, nu: float) -> tuple[InPlaneStress, float, float]:
    """Return a reversal's whole amplitude, largest von Mises amplitude and constraint factor (Eq. 4.38)."""
    reach, largest, principal, constraint = _ORIGIN, 0.0, 0.0, 1.0
    for index in range(count):
        reach = moved(reach, 1.0, _row(steps, index))
        largest = max(largest, mises_product(reach, reach))
        major, minor = _normal_stresses(reach, _axes(reach, reach))
        if -minor > major:
            major, minor = minor, major
        # The shear strain at 45 degrees to the surface is (1 + nu) major / E.
        if abs(major) > principal:
            principal, constraint = abs(major), 1 - nu * minor / major
    return reach, math.sqrt(largest), constraint


@kernel
def fitted(midpoint: InPlaneStress, steps: Floats, count: int, yield_stress: float) -> InPlaneStress:
    """Find the midpoint at which a reversal lies within the yield surface (Eq. 4.14 to 4.16).

    Its von Mises amplitude must not exceed the yield stress.
    """
    for _ in range(_FITTING_ITERATIONS):
        reach, outermost, most = _ORIGIN, midpoint, mises_product(midpoint, midpoint)
        for index in range(count):
            reach = moved(reach, 1.0, _row(steps, index))
            point = moved(midpoint, math.copysign(1.0, mises_product(midpoint, reach)), reach)
            if mises_product(point, point) > most:
                outermost, most = point, mises_product(point, point)
        if most <= (1 + 1e-12) * yield_stress**2:
            return midpoint
        midpoint = moved(midpoint, yield_stress / math.sqrt(most) - 1, outermost)
    # Near the yield amplitude the iteration crawls. The reversal fits at the origin, so go towards that.
    reach, share = _ORIGIN, 1.0
    for index in range(count):
        reach = moved(reach, 1.0, _row(steps, index))
        outer = moved(_ORIGIN, math.copysign(1.0, mises_product(midpoint, reach)), reach)
        share = min(share, _way_to_yield(outer, midpoint, yield_stress))
    return moved(_ORIGIN, share, midpoint)


@kernel
def _positive_mean(start: float, end: float) -> float:
    """Return the mean of the positive part of a straight line."""
    low, high = min(start, end), max(start, end)
    if low >= 0:
        return 0.5 * (low + high)
    return 0.5 * high * high / (high - low) if high > 0 else 0.0


@kernel
def _elastic_step(start: Pair, change: Pair, nu: float) -> Pair:
    """Return a step's energies in tension and in compression, in its principal axes (Eq. 4.20 to 4.22)."""
    first, second = abs(change[0] - nu * change[1]), abs(change[1] - nu * change[0])
    ends = start[0] + change[0], start[1] + change[1]
    return (
        first * _positive_mean(start[0], ends[0]) + second * _positive_mean(start[1], ends[1]),
        first * _positive_mean(-start[0], -ends[0]) + second * _positive_mean(-start[1], -ends[1]),
    )


@kernel
def _effective_mean(mean: float, amplitude: float, k_mean: float) -> float:
    """Take from a mean stress the part of the cycle's distance from zero that does not count (Eq. 4.34)."""
    return mean - math.copysign((1 - k_mean) * max(abs(mean) - amplitude, 0.0), mean)


@kernel
def elastic_energies(
    midpoint: InPlaneStress, amplitude: InPlaneStress, steps: Floats, count: int, nu: float, k_mean: float
) -> Pair:
    """Return the energies of an elastic reversal in tension and in compression (Eq. 4.26, 4.27).

    The mean stress is corrected in each step's own axes. Yanchukovich uses those of the whole range, and
    where the two differ that can take away more energy than there is.
    """
    tension = compression = 0.0
    inner = _ORIGIN
    fallback = amplitude if _has_axes(amplitude) else midpoint
    for index in range(count):
        step = _row(steps, index)
        axes = _axes(step, fallback)
        reach, amplitudes = _ORIGIN, (0.0, 0.0)
        for other in range(count):
            reach = moved(reach, 1.0, _row(steps, other))
            first, second = _normal_stresses(reach, axes)
            amplitudes = max(amplitudes[0], abs(first)), max(amplitudes[1], abs(second))
        first, second = _normal_stresses(midpoint, axes)
        first = _effective_mean(first, amplitudes[0], k_mean)
        second = _effective_mean(second, amplitudes[1], k_mean)
        offset, change = _normal_stresses(inner, axes), _normal_stresses(step, axes)
        # Each amplitude is passed twice: before the midpoint, and after it.
        before = _elastic_step((first - offset[0], second - offset[1]), (-change[0], -change[1]), nu)
        after = _elastic_step((first + offset[0], second + offset[1]), change, nu)
        tension, compression = tension + before[0] + after[0], compression + before[1] + after[1]
        inner = moved(inner, 1.0, step)
    return tension, compression


@kernel
def plastic_energies(
    amplitude: InPlaneStress, steps: Floats, count: int, nu: float, yield_stress: float
) -> Pair:
    """Walk along a plastic reversal, which starts on the yield surface and heads for the origin.

    Returns:
        The elastic energy in tension, which over the whole cycle equals that in compression, and the
        pseudo-elastic energy beyond yield (Eq. 4.25).
    """
    start = moved(
        _ORIGIN, -min(1.0, yield_stress / math.sqrt(mises_product(amplitude, amplitude))), amplitude
    )
    stress, yielding, elastic, beyond = start, False, 0.0, 0.0
    for place in range(2 * count):
        step = _row(steps, count - 1 - place if place < count else place - count)
        end, size = moved(stress, 1.0, step), mises_product(stress, stress)
        if yielding and mises_product(end, end) < size:
            # Unloading starts from the yield surface, not from the pseudo-elastic stress (appendix E).
            stress, yielding = moved(_ORIGIN, yield_stress / math.sqrt(size), stress), False
            end = moved(stress, 1.0, step)
        share = 0.0
        if not yielding:
            yielding = mises_product(end, end) > yield_stress**2
            share = min(_way_to_yield(stress, step, yield_stress), 1.0) if yielding else 1.0
            axes = _axes(step, amplitude)
            change = _normal_stresses(moved(_ORIGIN, share, step), axes)
            tension, compression = _elastic_step(_normal_stresses(stress, axes), change, nu)
            elastic += 0.5 * (tension + compression)
        if yielding:
            x, y, shear = moved(moved(stress, 0.5 * (1 + share), step), -1.0, start)
            work = (
                x * (step[0] - nu * step[1]) + y * (step[1] - nu * step[0]) + 2 * (1 + nu) * shear * step[2]
            )
            beyond += (1 - share) * max(work, 0.0)
        stress = end
    return elastic, beyond
