"""Membrane and bending stress along a toe or on a throat, from equilibrium."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from dolfinx import fem

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import InputError
from fe_plugin.fem.elasticity import Elasticity
from fe_plugin.fem.load_vectors import ForceDensity
from fe_plugin.operators.section_traction import SectionStress, section_stress
from fe_plugin.operators.weld_line import WeldLine, WeldSegment
from fe_plugin.welds.stress import WeldShape, WeldStress

_COARSEST = 1.5  # mean edge length of the cells in a solid section, in depths


def stress_along(
    line: WeldLine,
    elasticity: Elasticity,
    displacements: Sequence[fem.Function],
    applied: Sequence[Sequence[ForceDensity]] = (),
) -> WeldStress:
    """The structural stress of unit-load displacements at a line's points. Collective.

    ``applied`` is ``Solution.applied``; without it, loads on the cells that a section cuts are split by node.
    """
    if not displacements:
        raise InputError("the weld stress needs at least one load")
    sections = [section_stress(segment, elasticity, displacements, applied) for segment in line.segments]
    material = elasticity.materials[sections[0].material]
    floor = noise_floor(
        elasticity, displacements, np.array([section.largest for section in sections]).max(axis=0)
    )

    def parts(name: str) -> tuple[Floats, Floats]:
        fits = [
            _on_plate(getattr(section, name), segment, is_transverse=name == "transverse")
            for section, segment in zip(sections, line.segments, strict=True)
        ]
        mean, bending = np.concatenate(fits, axis=1)[:, line.chosen]
        return mean * (np.abs(mean) > floor), bending * (np.abs(bending) > floor)

    membrane, bending = parts("normal")
    shear, shear_bending = parts("shear")
    # As in plate theory, the stress along the weld has no share from the stress through the thickness.
    parallel, parallel_bending = np.array(parts("stretching")) + material.nu * np.array([membrane, bending])
    if elasticity.analysis == "plane_stress":
        parallel, parallel_bending = np.zeros((2, *membrane.shape))
    warnings = line.warnings + _mesh_warnings(line, sections)
    if len({section.material for section in sections}) > 1:
        warnings += (f"the weld runs through several materials; {material.name!r} is used all along",)
    return WeldStress(
        **describe_line(line),
        material=material,
        membrane=membrane,
        bending=bending,
        parallel=parallel,
        parallel_bending=parallel_bending,
        shear=shear,
        shear_bending=shear_bending,
        transverse_shear=parts("transverse")[0],
        warnings=warnings,
    )


def describe_line(line: WeldLine) -> dict[str, Any]:
    """The fields of a ``WeldStress`` that depend on the line alone."""
    shape = WeldShape(**{name: getattr(line.weld, name) for name in WeldShape.model_fields})
    names = ("kind", "positions", "distance", "frames", "thickness", "assumptions")
    return {"location": line.name, "shape": shape} | {name: getattr(line, name) for name in names}


def noise_floor(elasticity: Elasticity, displacements: Sequence[fem.Function], nearby: Floats) -> Floats:
    """The stress ``(p,)`` below which a value is the solver's round-off, and would give a meaningless life.

    ``nearby`` is the size of the stress around the weld. Collective.
    """
    coordinates = elasticity.domain.mesh.geometry.x
    extent = np.ptp(coordinates, axis=0).max() if len(coordinates) else 0.0
    local = [extent, *(np.abs(field.x.array).max(initial=0) for field in displacements)]
    extent, *largest = np.max(elasticity.domain.comm.allgather(local), axis=0)
    stiffest = max(material.E for material in elasticity.materials)
    return np.maximum(1e-7 * nearby, 1e-9 * stiffest * np.array(largest) / extent)


def _on_plate(fit: Floats, segment: WeldSegment, *, is_transverse: bool) -> Floats:
    """A fit over the section's depth as the membrane and bending stress of the plate or throat."""
    mean, bending = fit
    if segment.mirrored:
        # The shear along the depth changes its sign in a mirror, and the other stresses keep theirs.
        is_even = (segment.parity > 0) != is_transverse
        zero = np.zeros_like(mean)
        return np.array([mean, zero] if is_even else [zero, (3 * mean + bending) / 2])
    ratio = (segment.depth / segment.thickness)[:, None]
    # A plate shares its surface with the section, so the force acts off its middle. A throat stays centred.
    eccentric = 3 * mean * ratio * (1 - ratio) if segment.gap is None else 0
    return np.array([mean * ratio, bending * ratio**2 + eccentric])


def _mesh_warnings(line: WeldLine, sections: Sequence[SectionStress]) -> tuple[str, ...]:
    ratio = max(
        section.element_size / segment.thickness.min()
        for section, segment in zip(sections, line.segments, strict=True)
    )
    if line.domain.dim == 2 or ratio <= _COARSEST:
        return ()
    return (f"the elements here are {ratio:.1f} times the thickness, which blurs the stress along the weld",)
