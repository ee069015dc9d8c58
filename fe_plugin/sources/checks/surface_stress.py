"""Holding the structural stress against the stress on the surface at the same place.

The two come by separate ways: one from the equilibrium of a section whose depth was inferred, and the other
from the strain ahead of the toe. A wrong thickness, plate or plane of symmetry sets them apart.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.operators.weld_line import WeldLine
from fe_plugin.operators.weld_segment import WeldSegment
from fe_plugin.sources.checks.check import RunCheck
from fe_plugin.sources.checks.governing import MAY_GOVERN, Severity
from fe_plugin.welds.stress import WeldStress

# Of the highest stress at any toe. Along a weld the two differ by the notch's reach and the curvature
# of the stress ahead. Near an end or a corner they also average a peak in different ways, and at the foot
# of a leaning plate the far side's corner disturbs the surface.
_LIMIT, _LIMIT_AT_END = 0.25, 0.5
_END_IN_THICKNESSES = 2.0
_LEAST_ACROSS = 0.5  # with less stress across it, a toe can govern only by its shear


def surface_checks(
    lines: Sequence[WeldLine],
    structural: Mapping[str, WeldStress],
    surface: Mapping[str, WeldStress],
    severity: Severity,
) -> list[RunCheck]:
    """A check for each toe at which the two stresses disagree, or else for that at which they differ most."""
    toes = [line for line in lines if line.name in structural and line.name in surface]
    welds = [weld for weld in (*structural.values(), *surface.values()) if weld.kind == "toe"]
    highest = max((float(severity(weld).max()) for weld in welds), default=0.0)
    checks = [
        _compared(line, structural[line.name], surface[line.name], severity, highest)
        for line in toes
        if highest > 0 and not line.is_on_edge  # there the surface stress is the only one
    ]
    failed = [check for check in checks if not check.passed]
    return failed or sorted(checks, key=lambda check: -round((check.value or 0) / (check.limit or 1), 5))[:1]


def _compared(
    line: WeldLine, structural: WeldStress, surface: WeldStress, severity: Severity, highest: float
) -> RunCheck:
    excess = severity.of_component(surface, surface.normal - structural.normal) / highest
    # The foot of an unloaded attachment follows its plate's strain at the surface, but carries no force.
    excess *= np.maximum(severity(surface), severity(structural)) >= MAY_GOVERN["toe"] * highest
    across = [severity.of_component(weld, weld.normal) for weld in (surface, structural)]
    excess *= np.maximum(*across) >= _LEAST_ACROSS * highest
    limits = line.collect(_limits)
    point = int(np.argmax((excess / limits).round(5)))
    value, limit = float(excess[point]), float(limits[point])
    load = int(
        np.argmax(severity.of_component(surface, np.diag((surface.normal - structural.normal)[point])))
    )
    text = (
        f"at {(line.positions[point].round(1) + 0).tolist()} the structural stress is "
        f"{structural.normal[point, load]:.3g} MPa, and the surface extrapolates to "
        f"{surface.normal[point, load]:.3g} MPa, at a load factor of 1"
    )
    if value > limit:
        text += (
            "; the geometry does not explain that, so check the weld's `thickness` and `plate`, the mesh, "
            "and any support or load beside the toe"
        )
    return RunCheck(
        name="surface stress", location=line.name, passed=value <= limit, value=value, limit=limit, text=text
    )


def _limits(segment: WeldSegment) -> Floats:
    is_lenient = np.zeros(len(segment.s), dtype=bool) if segment.shift is None else segment.shift > 0
    if segment.curve.length and not segment.curve.closed:
        from_end = np.minimum(segment.s, segment.curve.length - segment.s)
        is_lenient |= from_end < _END_IN_THICKNESSES * segment.thickness
    return np.where(is_lenient, _LIMIT_AT_END, _LIMIT)
