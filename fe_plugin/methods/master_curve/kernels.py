"""Compiled kernels for a section that stays plane while its fibres yield (Pei and Dong 2019, Eq. 9-21).

Strains are multiplied by Young's modulus, so they are in MPa. The height ``y`` runs from -1 to 1, and
the strain is ``b + k y``. Force and moment are the means of ``stress`` and ``stress y`` over the section.
"""

import math

import numpy as np
from numba import njit

from fe_plugin.core.arrays import Floats
from fe_plugin.methods.master_curve.fibre import FibreCurve, FibreLaw

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_TOLERANCE = 1e-11  # of force and moment, over the yield stress
_STRAIN_STEP = 0.01  # along a path: of the strain so far, or of the yield strain
_LEAST_STIFFNESS = 1e-13  # keeps the tangent regular if an iterate leaves no elastic fibre


@njit(cache=True)
def strain_fibre(
    law: FibreLaw, p: float, q: float, plastic: float, step: float
) -> tuple[float, float, float, float]:
    """Take one backward Euler step of strain, and return the new state and the tangent of ``p + q``."""
    p += law.stiffness_p * step
    q += law.stiffness_q * step
    growth = 0.0
    for iteration in range(500):
        base = 1 + law.rate * (plastic + growth)
        flow = law.limit * base**law.exponent if base > 1 else law.limit
        if iteration == 0 and p * p + 3 * q * q <= flow * flow:
            return p, q, plastic, law.stiffness_p + law.stiffness_q
        hardening = flow * law.exponent * law.rate / base
        scale_p, scale_q = flow + law.relief_p * growth, flow + law.relief_q * growth
        u, v = p / scale_p, q / scale_q
        fall_u, fall_v = u * (hardening + law.relief_p) / scale_p, v * (hardening + law.relief_q) / scale_q
        fall = u * fall_u + 3 * v * fall_v
        norm = math.sqrt(u * u + 3 * v * v)
        if norm - 1 < 1e-13:
            break
        # Newton on 1 / norm = 1. That is concave in the plastic strain, so it never overshoots.
        growth += (norm - 1) * norm * norm / fall
    rise_u, rise_v = law.stiffness_p / scale_p, law.stiffness_q / scale_q
    growth_rate = (u * rise_u + 3 * v * rise_v) / fall
    tangent = flow * (rise_u + rise_v) + ((u + v) * hardening - flow * (fall_u + fall_v)) * growth_rate
    return u * flow, v * flow, plastic + growth, tangent


@njit(cache=True)
def monotonic_stresses(law: FibreLaw, strains: Floats) -> Floats:
    """Return the stress of one fibre as it is taken through ``strains``."""
    stresses = np.empty_like(strains)
    p = q = plastic = previous = 0.0
    for index, strain in enumerate(strains):
        p, q, plastic, _ = strain_fibre(law, p, q, plastic, strain - previous)
        stresses[index], previous = p + q, strain
    return stresses


@njit(cache=True, inline="always", error_model="numpy")
def _tabulated(curve: FibreCurve, strain: float) -> tuple[float, float]:
    """Interpolate the stress and its tangent between the yield strain and the end of the table."""
    place = math.log(abs(strain) / curve.yield_strain) / curve.log_step
    index = min(max(int(place), 0), len(curve.stresses) - 2)
    rise = curve.stresses[index + 1] - curve.stresses[index]
    stress = curve.stresses[index] + rise * (place - index)
    return math.copysign(stress, strain), rise / (curve.log_step * abs(strain))


@njit(cache=True, inline="always")
def _next_cut(curve: FibreCurve, strain: float) -> float:
    """Find the end of the smooth piece that starts at ``strain``: a kink, or where the strain doubles."""
    if strain < -curve.last_strain:
        return -curve.last_strain
    if strain < -curve.yield_strain:
        return min(strain / 2, -curve.yield_strain)
    if strain < curve.yield_strain:
        return curve.yield_strain
    return min(2 * strain, curve.last_strain) if strain < curve.last_strain else math.inf


@njit(cache=True, inline="always", error_model="numpy")
def _layer(curve: FibreCurve, is_ring: bool, b: float, k: float) -> tuple[float, float, float, float, float]:
    """Integrate force, moment and their three tangents over a plate or a thin unit ring, for ``k >= 0``."""
    force = moment = axial = coupling = flexural = 0.0
    # At a piece's lower end: the strain, the height or ring's angle, and the primitives of y and y^2.
    strain = b - k
    start, start_1, start_2 = (-math.pi / 2, 0.0, -math.pi / 4) if is_ring else (-1.0, 1 / 2, -1 / 3)
    while True:
        cut = _next_cut(curve, strain)
        is_last = not cut < b + k
        y = 1.0 if is_last else min(max((cut - b) / k, -1.0), 1.0)
        if is_ring:
            end, end_1 = (math.pi / 2, 0.0) if is_last else (math.asin(y), -math.sqrt(1 - y * y))
            end_2 = (end + y * end_1) / 2
        else:
            end, end_1, end_2 = y, y * y / 2, y * y * y * (1 / 3)
        if not -curve.last_strain <= strain < curve.last_strain:
            stress = math.copysign(curve.stresses[-1], strain)
            force += stress * (end - start)
            moment += stress * (end_1 - start_1)
        elif -curve.yield_strain <= strain < curve.yield_strain:
            area, first, second = end - start, end_1 - start_1, end_2 - start_2
            force += curve.modulus * (b * area + k * first)
            moment += curve.modulus * (b * first + k * second)
            axial += curve.modulus * area
            coupling += curve.modulus * first
            flexural += curve.modulus * second
        else:
            for node in range(len(_NODES)):
                place = (start + end + (end - start) * _NODES[node]) / 2
                y, weight = math.sin(place) if is_ring else place, _WEIGHTS[node] * (end - start) / 2
                stress, tangent = _tabulated(curve, b + k * y)
                force += weight * stress
                moment += weight * stress * y
                axial += weight * tangent
                coupling += weight * tangent * y
                flexural += weight * tangent * y * y
        if is_last:
            return force, moment, axial, coupling, flexural
        strain, start, start_1, start_2 = cut, end, end_1, end_2


@njit(cache=True, inline="always")
def _resultants(
    curve: FibreCurve, radii: Floats, shares: Floats, b: float, k: float
) -> tuple[float, float, float, float, float]:
    """Sum force, moment and their three tangents over thin rings, or over a plate if there are no radii."""
    force = moment = axial = coupling = flexural = 0.0
    is_ring = len(radii) > 0
    for index in range(max(len(radii), 1)):
        radius = math.copysign(radii[index] if is_ring else 1.0, k)
        share = shares[index] * (1 / math.pi) if is_ring else 0.5
        layer = _layer(curve, is_ring, b, k * radius)
        force += share * layer[0]
        moment += share * layer[1] * radius
        axial += share * layer[2]
        coupling += share * layer[3] * radius
        flexural += share * layer[4] * radius * radius
    return force, moment, axial, coupling, flexural


@njit(cache=True, inline="always")
def _newton_step(
    axial: float, coupling: float, flexural: float, force: float, moment: float
) -> tuple[float, float]:
    axial += _LEAST_STIFFNESS
    flexural += _LEAST_STIFFNESS
    determinant = axial * flexural - coupling * coupling
    step_b = (flexural * force - coupling * moment) / determinant
    return step_b, (axial * moment - coupling * force) / determinant


@njit(cache=True, error_model="numpy")
def load_sections(
    curve: FibreCurve, radii: Floats, shares: Floats, inertia: float, membrane: Floats, bending: Floats
) -> Floats:
    """Solve for the strains ``b`` and ``k`` of sections loaded from rest, ``(2, n)``; NaN where that fails.

    Under a rising, proportional load each yielded fibre follows ``curve``, so no load steps are needed.
    """
    strains = np.full((2, len(membrane)), np.nan)
    for section in range(len(membrane)):
        # Solving for the sizes makes tension and compression mirror each other exactly.
        pull, bend = abs(membrane[section]), abs(bending[section])
        b, k = pull / curve.modulus, bend / curve.modulus
        step_b = step_k = descent = 0.0
        for _ in range(300):
            force, moment, axial, coupling, flexural = _resultants(curve, radii, shares, b, k)
            force, moment = pull - force, inertia * bend - moment
            if abs(force) + abs(moment) < _TOLERANCE * curve.stresses[0]:
                strains[0, section] = b * np.sign(membrane[section])
                strains[1, section] = k * np.sign(bending[section])
                break
            # The potential is convex: go back if the step has passed its minimum along the line.
            if force * step_b + moment * step_k < -0.2 * descent:
                step_b, step_k, descent = step_b / 2, step_k / 2, descent / 2
                b, k = b - step_b, k - step_k
                continue
            step_b, step_k = _newton_step(axial, coupling, flexural, force, moment)
            shortening = min(1.0, 3 * (abs(b) + abs(k)) / (abs(step_b) + abs(step_k)))
            step_b, step_k = shortening * step_b, shortening * step_k
            b, k, descent = b + step_b, k + step_k, force * step_b + moment * step_k
    return strains


@njit(cache=True, error_model="numpy")
def _balance(
    law: FibreLaw, heights: Floats, areas: Floats, state: Floats, trial: Floats, load: tuple[float, float]
) -> tuple[float, float]:
    """Find the change of ``(b, k)`` that carries ``load`` in one step from ``state``; NaN if none does."""
    b = k = 0.0
    for iteration in range(25):
        force, moment = load
        axial = coupling = flexural = 0.0
        for fibre, y in enumerate(heights):
            p, q, plastic, tangent = strain_fibre(
                law, state[fibre, 0], state[fibre, 1], state[fibre, 2], b + k * y
            )
            if iteration == 0:  # a fibre on the yield surface may be about to unload
                tangent = law.stiffness_p + law.stiffness_q
            trial[fibre, 0], trial[fibre, 1], trial[fibre, 2] = p, q, plastic
            force -= areas[fibre] * (p + q)
            moment -= areas[fibre] * (p + q) * y
            axial += areas[fibre] * tangent
            coupling += areas[fibre] * tangent * y
            flexural += areas[fibre] * tangent * y * y
        if abs(force) + abs(moment) < _TOLERANCE * law.limit:
            return b, k
        step_b, step_k = _newton_step(axial, coupling, flexural, force, moment)
        b, k = b + step_b, k + step_k
    return np.nan, np.nan


@njit(cache=True)
def move_section(
    law: FibreLaw, heights: Floats, areas: Floats, state: Floats, start: Floats, end: Floats
) -> tuple[float, float, Floats]:
    """Take fibres along a straight path of force and moment, in steps of nearly equal strain.

    Args:
        heights, areas: The place and the size of each fibre, ``(n,)``. The areas add up to one.
        state: Their ``p``, ``q`` and plastic strain under ``start``, ``(n, 3)``. It is overwritten.
        start, end: Force and moment, ``(2,)``.

    Returns:
        The change of ``b`` and ``k``, which is NaN if ``end`` cannot be reached, and the new state.
    """
    trial = np.empty_like(state)
    total_b = total_k = done = 0.0
    stride = 1.0
    while done < 1:
        if stride < 1e-12:
            return np.nan, np.nan, state
        reach = min(done + stride, 1.0)
        load = (start[0] + reach * (end[0] - start[0]), start[1] + reach * (end[1] - start[1]))
        b, k = _balance(law, heights, areas, state, trial, load)
        excess = (abs(b) + abs(k)) / (_STRAIN_STEP * max(law.limit, abs(total_b) + abs(total_k)))
        if excess < 2:
            stride = (reach - done) / max(excess, 0.5)
            state, trial = trial, state
            total_b, total_k, done = total_b + b, total_k + k, reach
        else:
            stride = (reach - done) / 4
    return total_b, total_k, state
