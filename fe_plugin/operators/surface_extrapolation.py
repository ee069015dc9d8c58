"""IIW hot-spot stress: surface stress extrapolated to the toe."""

from collections.abc import Sequence

import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats, Mask
from fe_plugin.core.errors import InputError, unknown_name
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.operators.plate import walk
from fe_plugin.operators.structural_stress import describe_line, noise_floor, stress_along
from fe_plugin.operators.weld_line import WeldLine, WeldSegment
from fe_plugin.operators.windows import smoothed
from fe_plugin.welds.readout_rules import RULES, Extrapolation, ReadoutRule
from fe_plugin.welds.stress import WeldStress

# How far along the toe the readings are smoothed, in thicknesses. On a plate's edge the toe runs through
# that plate's thickness, and one straight line is fitted to all of it.
_SMOOTHING, _SMOOTHING_ON_EDGE = 1.25, 10.0
_SLACK = {False: 1.1, True: 1.5}  # on a rule's largest element
_NEAR_PEAK = 0.75  # of the highest stress along the toe, under any one load


def extrapolate(
    line: WeldLine,
    elasticity: Elasticity,
    displacements: Sequence[fem.Function],
    rule: ReadoutRule = "a_linear",
    *,
    is_checked: bool = False,
) -> WeldStress:
    """The hot-spot stress of unit-load displacements at a toe's points. Collective.

    The surface stresses are returned as ``membrane``, ``parallel`` and ``shear``, with no bending parts.
    Where the plate ends before the last read-out point, the structural stress stands in. That is a warning
    if it may govern. If the mesh error ``is_checked`` afterwards, somewhat larger elements get no warning.
    """
    if rule not in RULES:
        raise InputError(unknown_name("hot-spot rule", rule, RULES))
    if line.kind != "toe":
        raise InputError(f"weld {line.name!r} is a root, and the hot-spot stress applies to toes")
    if not displacements:
        raise InputError("the hot-spot stress needs at least one load")
    readings = [
        _read(segment, RULES[rule], elasticity, displacements, is_on_edge=line.is_on_edge)
        for segment in line.segments
    ]
    stress, on_plate, materials = (
        np.concatenate(parts)[line.chosen] for parts in zip(*readings, strict=True)
    )
    stress *= (
        np.abs(stress) > noise_floor(elasticity, displacements, np.abs(stress).max(axis=(0, 2)))[:, None]
    )
    material = elasticity.materials[int(np.argmax(materials.sum(axis=0).round(6)))]

    # Type b lies on a plate's edge, where warnings about the section under it do not matter.
    warnings = (line.warnings if RULES[rule].relative else ()) + _mesh_warnings(
        line, rule, _SLACK[is_checked]
    )
    described = describe_line(line)
    if not on_plate.all():
        linear = stress_along(line, elasticity, displacements)
        surface = [linear.normal, linear.total_parallel, linear.total_shear]
        stress[~on_plate], material = np.stack(surface, axis=2)[~on_plate], linear.material
        text = (
            f"{np.count_nonzero(~on_plate)} of {len(line)} points the plate ends or meets another part "
            "before the last read-out point; the structural stress is used there"
        )
        size = np.hypot(stress[..., 0], stress[..., 2])
        if (size[~on_plate] > _NEAR_PEAK * size.max(axis=0)).any():
            warnings += (f"at {text}",)
        else:
            described["assumptions"] += (f"At {text}, and is far from the highest.",)
    zero = np.zeros(stress.shape[:2])
    return WeldStress(
        **described,
        material=material,
        membrane=stress[..., 0],
        parallel=stress[..., 1],
        shear=stress[..., 2],
        bending=zero,
        parallel_bending=zero,
        shear_bending=zero,
        transverse_shear=zero,
        warnings=warnings,
    )


def _read(
    segment: WeldSegment,
    rule: Extrapolation,
    elasticity: Elasticity,
    displacements: Sequence[fem.Function],
    *,
    is_on_edge: bool,
) -> tuple[Floats, Mask, Floats]:
    """Normal, parallel and shear stress ``(n, p, 3)``, where that is valid, and the materials' shares."""
    domain, count = elasticity.domain, len(segment.s)
    scale = segment.thickness if rule.relative else np.ones(count)
    steps = walk(domain.surface, *segment.inner_stations(), [distance * scale for distance in rule.distances])
    located = domain.locator.locate(np.vstack([step.points for step in steps]), slack=1e-4)
    frames = np.vstack([step.frames for step in steps])[:, None]
    local = (
        frames @ located.average(elasticity.stress_at(located.local, displacements)) @ frames.swapaxes(-1, -2)
    )
    components = local[..., [0, 1, 0], [0, 1, 1]].reshape(len(steps), count, len(displacements), 3)
    valid = steps[-1].on_plate & located.found.reshape(len(steps), count).all(axis=0)
    stress = np.tensordot(rule.weights, components, axes=1)
    if count > 1 and valid.any():
        # The worst of many readings would otherwise be the one whose element errs the most.
        reach, degree = (_SMOOTHING_ON_EDGE, 1) if is_on_edge else (_SMOOTHING, 2)
        radius = reach * float(np.median(segment.thickness))
        stress = smoothed(segment.s, stress, valid, radius, segment.curve.period, degree)
    return stress, valid, elasticity.material_shares(located)[:count]


def _mesh_warnings(line: WeldLine, name: ReadoutRule, slack: float) -> tuple[str, ...]:
    rule = RULES[name]
    limits = [
        rule.largest_element * (segment.thickness.min() if rule.relative else 1) for segment in line.segments
    ]
    size, limit = max(
        ((segment.element_size, limit) for segment, limit in zip(line.segments, limits, strict=True)),
        key=lambda pair: pair[0] / pair[1],
    )
    if size <= slack * limit:
        return ()
    return (f"the elements at the toe reach {size:.3g} mm, where rule {name!r} allows {limit:.3g} mm",)
