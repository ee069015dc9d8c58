"""The compiled two-scale model (Thepvongsa, Sonoda and Hikosaka 2003, Eq. 14 to 18).

A stress is six numbers: five of its deviator, scaled so that their length is the von Mises stress, and the
hydrostatic stress. With ``e`` the plastic strain in the matching scale and ``A = 3 a E / 2``, the inclusion's
deviator is ``s - A e`` and its back stress is ``C (1 - D) e + Z``, where ``dZ = C e dD``. The yield surface
is then a sphere of radius ``sigma_f (1 - D)`` that the macroscopic deviator ``s`` drags along, with its
centre at ``(A + C (1 - D)^2) e + (1 - D) Z``. Along a straight leg that motion has a closed form.

The loading of a point is ``states`` ``(m, 6)``: a closed path, or pairs of rows with a count for each.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from fe_plugin.core.arrays import Floats, Ints

type Deviator = Any  # a tuple of five floats, which Numba keeps in registers

# The columns of a row of constants.
YOUNG, POISSON, LIMIT, STRENGTH, EXPONENT, HARDENING, CLOSURE, CRITICAL, THRESHOLD, LOCALISATION = range(10)
# What the states are: a path; cycles that are mixed evenly; blocks of cycles in their order.
PATH, MIXED, BLOCKS = range(3)

_ZERO = (0.0, 0.0, 0.0, 0.0, 0.0)
_ROOT_3 = math.sqrt(3)
_GAUSS = ((0.5 - math.sqrt(0.15), 5 / 18), (0.5, 8 / 18), (0.5 + math.sqrt(0.15), 5 / 18))
_MOST_PANELS = 8  # of Gauss's rule along the plastic part of one leg
_LARGEST_GAIN = 0.25  # of damage in one step; over more, two wrong estimates can agree by chance
_MOST_SETTLING_PASSES = 200
# A loop has closed when its centre drifts by less than the first share of its plastic strain in one pass. If
# it still drifts by the second after all passes, there is no loop.
_CLOSED_DRIFT, _CREEPING_DRIFT = 1e-5, 0.05
# The order within a repeat moves a life by less than one repeat. In a short life the last ones are followed.
_SHORT_LIFE, _FOLLOWED_REPEATS = 1000, 10


@njit(cache=True)
def _row(states: Floats, i: int) -> Deviator:
    return states[i, 0], states[i, 1], states[i, 2], states[i, 3], states[i, 4]


@njit(cache=True)
def _mix(a: float, u: Deviator, b: float, v: Deviator) -> Deviator:
    return (
        a * u[0] + b * v[0],
        a * u[1] + b * v[1],
        a * u[2] + b * v[2],
        a * u[3] + b * v[3],
        a * u[4] + b * v[4],
    )


@njit(cache=True)
def _dot(u: Deviator, v: Deviator) -> float:
    return u[0] * v[0] + u[1] * v[1] + u[2] * v[2] + u[3] * v[3] + u[4] * v[4]


@njit(cache=True)
def _distance(u: Deviator, v: Deviator) -> float:
    difference = _mix(1.0, u, -1.0, v)
    return math.sqrt(_dot(difference, difference))


@njit(cache=True)
def _release_rate(s: Deviator, hydrostatic: float, damage: float, constants: Floats) -> float:
    """Return ``Y`` of Eq. 15, with the factor 1/2 that is missing in print, split by principal stresses."""
    size = math.sqrt(_dot(s, s))
    xx, yy, zz = 2 * s[0] / 3, -s[0] / 3 + s[1] / _ROOT_3, -s[0] / 3 - s[1] / _ROOT_3
    determinant = xx * yy * zz + 2 * s[2] * s[3] * s[4] / (3 * _ROOT_3)
    determinant -= (xx * s[3] ** 2 + yy * s[4] ** 2 + zz * s[2] ** 2) / 3
    cosine = math.cos(math.acos(min(1.0, max(-1.0, 13.5 * determinant / max(size**3, 1e-300)))) / 3)
    first, spread = 2 / 3 * size * cosine, size * math.sqrt(max(0.0, 1 - cosine**2) / 3)
    tensile = compressive = 0.0
    for principal in (first, -first / 2 + spread, -first / 2 - spread):
        tensile += max(principal + hydrostatic, 0.0) ** 2
        compressive += min(principal + hydrostatic, 0.0) ** 2
    nu, h = constants[POISSON], constants[CLOSURE]
    opening = ((1 + nu) * tensile - 9 * nu * max(hydrostatic, 0.0) ** 2) / (1 - damage) ** 2
    closing = ((1 + nu) * compressive - 9 * nu * min(hydrostatic, 0.0) ** 2) * h / (1 - h * damage) ** 2
    return max(opening + closing, 0.0) / (2 * constants[YOUNG])


@njit(cache=True)
def _leg(
    states: Floats, i: int, j: int, centre: Deviator, z: Deviator, damage: float, constants: Floats
) -> tuple[Deviator, float, float]:
    """Go from state ``i`` to ``j`` at fixed damage. Return the new centre and the gains of D and p."""
    start, stop, radius = _row(states, i), _row(states, j), constants[LIMIT] * (1 - damage)
    if _distance(stop, centre) <= radius:
        return centre, 0.0, 0.0
    offset, length = _mix(1.0, start, -1.0, centre), _distance(start, stop)
    size = math.sqrt(_dot(offset, offset))
    if size > radius:  # the sphere has shrunk since it was placed
        offset = _mix(radius / size, offset, 0.0, _ZERO)
    ahead = _mix(1 / max(length, 1e-300), _mix(1.0, stop, -1.0, start), 0.0, _ZERO)
    behind = _dot(offset, ahead)
    aside = _mix(1.0, offset, -behind, ahead)
    miss = math.sqrt(_dot(aside, aside))
    contact = math.sqrt(max(radius**2 - miss**2, 0.0))
    plastic = length - (contact - behind)
    if plastic <= 0:
        return _mix(1.0, start, -1.0, offset), 0.0, 0.0

    # The tangent of half the angle between the leg and the sphere's normal decays as exp(-distance / radius).
    aside, first = _mix(1 / max(miss, 1e-300), aside, 0.0, _ZERO), miss / (radius + contact)
    modulus = constants[LOCALISATION] + constants[HARDENING] * (1 - damage) ** 2
    share, gain = constants[LOCALISATION] / modulus, 0.0
    panels = min(_MOST_PANELS, 1 + int(plastic / constants[LIMIT]))
    for panel in range(panels):
        for position, weight in _GAUSS:
            covered = plastic * (panel + position) / panels
            tangent = first * math.exp(-covered / radius) if first > 1e-9 else 0.0
            cosine, sine = (1 - tangent**2) / (1 + tangent**2), 2 * tangent / (1 + tangent**2)
            fraction = 1 - (plastic - covered) / length
            micro = _mix(1 - share, _mix(1 - fraction, start, fraction, stop), share * (1 - damage), z)
            micro = _mix(1.0, micro, share * radius, _mix(cosine, ahead, sine, aside))
            hydrostatic = (1 - fraction) * states[i, 5] + fraction * states[j, 5]
            energy = _release_rate(micro, hydrostatic, damage, constants) / constants[STRENGTH]
            gain += weight * cosine * energy ** constants[EXPONENT]
    last = first * math.exp(-plastic / radius)
    normal = _mix((1 - last**2) / (1 + last**2), ahead, 2 * last / (1 + last**2), aside)
    travel = plastic + radius * math.log((1 + last**2) / (1 + first**2))
    return _mix(1.0, stop, -radius, normal), gain * plastic / panels / modulus, travel / modulus


@njit(cache=True)
def _farthest_pair(states: Floats) -> tuple[Deviator, Deviator]:
    """Find two states that are each other's farthest, or nearly so."""
    one, other = _ZERO, _ZERO
    for _ in range(3):
        one, largest = other, -1.0
        for i in range(len(states)):
            distance = _distance(_row(states, i), one)
            if distance > largest:
                other, largest = _row(states, i), distance
    return one, other


@njit(cache=True)
def _mean_z(mean: Deviator, damage: float, constants: Floats) -> Deviator:
    """Return ``Z`` after many cycles about a mean stress whose plastic strain stays as it first was."""
    hardening = constants[HARDENING]
    return _mix(hardening * damage / (constants[LOCALISATION] + hardening * (1 - damage)), mean, 0.0, _ZERO)


@njit(cache=True)
def _settled(states: Floats, damage: float, constants: Floats) -> tuple[Deviator, Deviator, float, float]:
    """Repeat a path until its loop closes. Return the centre and ``Z`` then, and the gains of a pass."""
    one, other = _farthest_pair(states)
    centre = _mix(0.5, one, 0.5, other)
    z, modulus = _mean_z(centre, damage, constants), constants[LOCALISATION] + constants[HARDENING]
    gain = strain = drift = 0.0
    for _ in range(_MOST_SETTLING_PASSES):
        before, gain, strain = centre, 0.0, 0.0
        for i in range(len(states)):
            centre, more, further = _leg(states, i, (i + 1) % len(states), centre, z, damage, constants)
            gain, strain = gain + more, strain + further
        drift = _distance(before, centre) / modulus
        if drift <= _CLOSED_DRIFT * strain:
            break
    if drift > _CREEPING_DRIFT * strain or strain * modulus < 1e-9 * constants[LIMIT]:
        return centre, z, 0.0, 0.0  # the sphere is only creeping to where it holds the whole path
    return centre, z, gain, strain


@njit(cache=True)
def _rate(states: Floats, counts: Floats, kind: int, damage: float, constants: Floats) -> tuple[float, float]:
    """Return the gains of ``D`` and ``p`` in one unit of life, in stabilised loops at a fixed damage."""
    if kind == PATH:
        return _settled(states, damage, constants)[2:]
    gain = strain = 0.0
    radius = constants[LIMIT] * (1 - damage)
    for cycle in range(len(counts)):
        high, low = _row(states, 2 * cycle), _row(states, 2 * cycle + 1)
        span = _distance(high, low)
        if span > 2 * radius * (1 + 1e-9) and counts[cycle] > 0:
            z = _mean_z(_mix(0.5, high, 0.5, low), damage, constants)
            centre = _mix(1 - radius / span, high, radius / span, low)
            centre, down, further = _leg(states, 2 * cycle, 2 * cycle + 1, centre, z, damage, constants)
            up = _leg(states, 2 * cycle + 1, 2 * cycle, centre, z, damage, constants)[1]
            gain, strain = gain + counts[cycle] * (down + up), strain + counts[cycle] * 2 * further
    return gain, strain


@njit(cache=True)
def _hermite(x: float, rise: float, first_slope: float, last_slope: float) -> float:
    cubic = x * ((3 - 2 * x) * x * rise + (1 - x) ** 2 * first_slope - x * (1 - x) * last_slope)
    return min(max(cubic, 0.0), rise)


@njit(cache=True)
def _jump(
    states: Floats, counts: Floats, kind: int, constants: Floats, tolerance: float,
    damage: float, time: float, until: float, levels: Floats, times: Floats,
) -> tuple[float, float]:  # fmt: skip
    """Integrate ``dN = dD / rate`` from a damage and a time, until a crack has formed or the time is up.

    The steps are Simpson's rule, halved until ``tolerance`` holds. ``times`` gets those at which the damage
    passes the fractions ``levels`` of the critical one. Returns the last damage and time.
    """
    critical, rate = constants[CRITICAL], _rate(states, counts, kind, damage, constants)[0]
    if rate <= 0 or until <= time:
        return damage, until
    # Near the fatigue limit the rate starts from almost nothing, and is smooth in log(D - origin) only.
    nudge = 1e-3 * (1 - damage)
    growth = _rate(states, counts, kind, damage + nudge, constants)[0] / rate - 1
    origin = damage - nudge / min(max(growth, nudge), 1e9)
    at, end, step = math.log(damage - origin), math.log(critical - origin), 1.0
    slopes, start = np.full(5, (damage - origin) / rate), time
    while True:
        step = min(step, math.log(1 + _LARGEST_GAIN / (damage - origin)))
        is_last = 1.001 * step >= end - at  # with room for round-off, as only the last step ends at a crack
        step = end - at if is_last else step
        for k in range(1, 5):
            shifted = math.exp(at + k * step / 4)
            rate = _rate(states, counts, kind, min(origin + shifted, critical), constants)[0]
            slopes[k] = shifted / max(rate, 1e-280)
        whole = step / 6 * (slopes[0] + 4 * slopes[2] + slopes[4])
        halves = step / 12 * (slopes[0] + 4 * slopes[1] + 2 * slopes[2] + 4 * slopes[3] + slopes[4])
        error = abs(whole - halves) / (tolerance * (time - start + halves))
        if error > 1 and step > 1e-3:
            step /= 2
            continue
        for k in (0, 2):
            rise = step / 12 * (slopes[k] + 4 * slopes[k + 1] + slopes[k + 2])
            first, last, reached = slopes[k] * step / 2, slopes[k + 2] * step / 2, 1.0
            if time + rise > until:
                lower = 0.0
                for _ in range(50):
                    middle = (lower + reached) / 2
                    is_early = time + _hermite(middle, rise, first, last) < until
                    lower, reached = (middle, reached) if is_early else (lower, middle)
            before, damage = damage, origin + math.exp(at + reached * step / 2)
            damage = critical if is_last and k == 2 and reached == 1 else min(damage, critical)
            for level in range(len(levels)):
                if before < levels[level] * critical <= damage:
                    x = (math.log(levels[level] * critical - origin) - at) / (step / 2)
                    times[level] = time + _hermite(x, rise, first, last)
            if time + rise > until:
                return damage, until
            at, time = at + step / 2, time + rise
        if is_last:
            break
        slopes[0], step = slopes[4], step * (2.0 if error < 0.05 else 1.0)
    return critical, time


@njit(cache=True)
def _follow_path(
    states: Floats,
    constants: Floats,
    damage: float,
    strain: float,
    time: float,
    levels: Floats,
    times: Floats,
) -> None:
    """Go leg by leg until a crack has formed, from a damage, an accumulated plastic strain and a time."""
    hardening, localisation, legs = constants[HARDENING], constants[LOCALISATION], len(states)
    centre, z = _ZERO, _ZERO
    if time > 0:
        centre, z, _, _ = _settled(states, damage, constants)
    plastic = _mix(1.0, centre, damage - 1, z)
    plastic = _mix(1 / (localisation + hardening * (1 - damage) ** 2), plastic, 0.0, _ZERO)
    level = done = 0
    i: Any = np.int64(0)  # Numba would compile the leg once more for a literal
    while levels[level] * constants[CRITICAL] < damage:
        level += 1
    while level < len(levels):
        j = i + 1 if i + 1 < legs else 0
        centre, gain, further = _leg(states, i, j, centre, z, damage, constants)
        if further > 0:
            strain += further
            gain *= min(1.0, max(0.0, (strain - constants[THRESHOLD]) / further))
            while gain > 0 and level < len(levels) and damage + gain >= levels[level] * constants[CRITICAL]:
                times[level] = time + (done + (levels[level] * constants[CRITICAL] - damage) / gain) / legs
                level += 1
            modulus, before = localisation + hardening * (1 - damage) ** 2, plastic
            plastic = _mix(1 / modulus, centre, (damage - 1) / modulus, z)
            z, damage = _mix(1.0, z, hardening * gain / 2, _mix(1.0, before, 1.0, plastic)), damage + gain
            centre = _mix(localisation + hardening * (1 - damage) ** 2, plastic, 1 - damage, z)
        done, i = done + 1, j


@njit(cache=True)
def _follow_blocks(
    states: Floats, counts: Floats, kind: int, constants: Floats, tolerance: float,
    damage: float, strain: float, time: float, levels: Floats, times: Floats,
) -> None:  # fmt: skip
    """Go block by block until a crack has formed."""
    total = np.full(1, counts.sum())
    while True:
        for block in range(len(counts)):
            pair, until = states[2 * block : 2 * block + 2], time + counts[block] / total[0]
            if strain < constants[THRESHOLD]:
                rate = _rate(pair, total, kind, 0.0, constants)[1]
                wait = (constants[THRESHOLD] - strain) / max(rate, 1e-280)
                strain, time = strain + rate * (until - time), min(time + wait, until)
                times[0] = time
            damage, time = _jump(pair, total, kind, constants, tolerance, damage, time, until, levels, times)
            if damage >= constants[CRITICAL]:
                return


@njit(cache=True)
def _superpose(unit: Floats, static: Floats, factors: Floats, states: Floats) -> None:
    for row in range(len(states)):
        for component in range(6):
            total = static[component]
            for load in range(len(unit)):
                total += factors[row, load] * unit[load, component]
            states[row, component] = total


@njit(cache=True)
def level_times(
    unit: Floats, static: Floats, factors: Floats, counts: Floats, kind: int,
    constants: Floats, material: Ints, tolerance: float, levels: Floats,
) -> Floats:  # fmt: skip
    """Find when the damage at ``n`` points reaches some fractions of the critical one, ``(n, levels)``.

    Args:
        unit: The stress of ``p`` unit loads, ``(n, p, 6)``.
        static: The initial stress, ``(n, 6)``.
        factors: The loads' factors in ``m`` states, ``(1 or n, m, p)``.
        counts: The cycles of each pair of states in one unit of life, ``(1 or n, m / 2)``.
        constants: A row for each material.
        tolerance: The error allowed in a life, as a fraction. Zero follows a path leg by leg.
        levels: The fractions, rising from 0, which is the threshold, to 1.
    """
    times, states = np.full((len(unit), len(levels)), np.inf), np.empty((factors.shape[1], 6))
    for point in range(len(unit)):
        at_levels = times[point]
        row = constants[material[point]]
        count = counts[point % len(counts)]
        _superpose(unit[point], static[point], factors[point % len(factors)], states)
        gain, strain = _rate(states, count, kind, 0.0, row)
        if gain < 1e-200:
            continue
        at_levels[0] = start = row[THRESHOLD] / strain
        damage = skipped = 0.0
        if tolerance > 0:
            life = _jump(states, count, kind, row, tolerance, 0.0, start, np.inf, levels, at_levels)[1]
            if kind == MIXED or life >= _SHORT_LIFE:
                continue
            skipped = max(0.0, math.floor(life) - _FOLLOWED_REPEATS)
            if skipped > start:
                damage = _jump(states, count, kind, row, tolerance, 0.0, start, skipped, levels, at_levels)[0]
        if kind == PATH:
            _follow_path(states, row, damage, strain * skipped, skipped, levels, at_levels)
        else:
            _follow_blocks(
                states, count, kind, row, tolerance, damage, strain * skipped, skipped, levels, at_levels
            )
    return times


@njit(cache=True)
def rates(
    unit: Floats, static: Floats, factors: Floats, counts: Floats, kind: int,
    constants: Floats, material: Ints, damage: Floats,
) -> Floats:  # fmt: skip
    """Return the gains ``(n, 2)`` of ``D`` and ``p`` in one unit of life. See :func:`level_times`."""
    gains, states = np.empty((len(unit), 2)), np.empty((factors.shape[1], 6))
    for point in range(len(unit)):
        _superpose(unit[point], static[point], factors[point % len(factors)], states)
        count, row = counts[point % len(counts)], constants[material[point]]
        gains[point, 0], gains[point, 1] = _rate(states, count, kind, damage[point], row)
    return gains


@njit(cache=True)
def extremes(unit: Floats, static: Floats, factors: Floats, kind: int) -> Floats:
    """Return the largest von Mises range and stress, ``(n, 2)``. See :func:`level_times`."""
    found, states = np.zeros((len(unit), 2)), np.empty((factors.shape[1], 6))
    for point in range(len(unit)):
        _superpose(unit[point], static[point], factors[point % len(factors)], states)
        for i in range(len(states)):
            found[point, 1] = max(found[point, 1], _distance(_row(states, i), _ZERO))
            if kind != PATH and i % 2:
                found[point, 0] = max(found[point, 0], _distance(_row(states, i), _row(states, i - 1)))
        if kind == PATH:
            one, other = _farthest_pair(states)
            found[point, 0] = _distance(one, other)
    return found
