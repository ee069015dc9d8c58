"""The structural strain of plate and pipe sections."""

import math

from fe_plugin.core.parallel import Comm
from fe_plugin.materials.hardening import Hardening
from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve.plastic_section import PlasticSection, SectionKind, pipe_stresses
from fe_plugin.validation import Check, case
from fe_plugin.validation.support.plastic_models import PlateStrip, States, pipe_fibre_model

_YIELD, _SIGMA_0 = 350.0, 500.0
_PERFECT = Material(name="perfectly plastic", E=200e3, nu=0.3, yield_stress=_YIELD)
_HARDENING = _PERFECT.replace(
    name="hardening", hardening=Hardening(sigma_0=_SIGMA_0, alpha=1.95, m=12.65, proportional_limit=_YIELD)
)
_FIGURE_10 = (0.86 * _YIELD, 0.36 * _YIELD)
_FIGURE_11 = (0.6 * _SIGMA_0, 0.25 * _SIGMA_0)


@case(needs_dolfinx=False)
def plate_sections(comm: Comm) -> list[Check]:
    """Structural strain and elastic core of the four plate sections of Pei and Dong (2019)."""
    rows: list[tuple[Material, SectionKind, tuple[float, float], float, float, float]] = [
        (_PERFECT, "plane_stress", _FIGURE_10, _YIELD, 5.79, 0.214),
        (_PERFECT, "plane_strain", _FIGURE_10, _YIELD, 1.148, 0.825),
        (_HARDENING, "plane_strain", _FIGURE_11, _SIGMA_0, 0.778, 0.868),
        (_PERFECT, "plane_strain", _FIGURE_11, _SIGMA_0, 0.796, 0.838),
    ]
    checks = []
    for material, kind, stresses, unit, strain, core in rows:
        found = PlasticSection(material, kind=kind).load(*stresses)
        checks += [
            Check(
                quantity=f"{name}, {material.name}, {kind}, {stresses[0]:g} + {stresses[1]:g} MPa",
                reference=reference,
                source="Pei and Dong (2019), section 4, recomputed",
                result=float(result),
                tolerance=0.005,
            )
            for name, reference, result in (
                (f"E strain / {unit:g} MPa", strain, found.surface * material.E / unit),
                ("elastic core", core, found.elastic_core),
            )
        ]
    return checks


@case(needs_dolfinx=False)
def limit_loads(comm: Comm) -> list[Check]:
    """Limit loads of perfectly plastic plates and pipes."""
    rows: list[tuple[str, SectionKind, float, tuple[float, float]]] = [
        ("plate in plane stress", "plane_stress", 1, (0.6, 1.5 * (1 - 0.6**2))),
        ("plate in plane strain, bending", "plane_strain", 1, (0, math.sqrt(3))),
        ("thin pipe", "pipe", 1, (0.4, 4 / math.pi * math.cos(0.2 * math.pi))),
        ("thick pipe, bending", "pipe", 0.6, (0, 16 / (3 * math.pi) * (1 - 0.6**3) / (1 - 0.6**4))),
    ]
    return [
        Check(
            quantity=f"utilisation at the limit load, {name}",
            reference=1,
            source="closed form",
            result=float(PlasticSection(_PERFECT, kind=kind, bore=bore).utilisation(*loads)) * _YIELD,
            tolerance=1e-5,
        )
        for name, kind, bore, loads in rows
    ]


def _against_strip(material: Material, kind: SectionKind, states: States, steps: int) -> list[Check]:
    references = PlateStrip(material, plane_strain=kind == "plane_strain").surface_strains(states, steps)
    section = PlasticSection(material, kind=kind)
    results = [section.load(*states[0]).surface, *(after.strain[-1] for after in section.follow(states)[1:])]
    return [
        Check(
            quantity=f"strain, {material.name}, {kind}, state {number}: {state[0]:g} + {state[1]:g} MPa",
            reference=reference,
            source="elastic-plastic finite elements of a strip",
            result=float(result),
            tolerance=0.01,
        )
        for number, (state, reference, result) in enumerate(zip(states, references, results, strict=True), 1)
    ]


@case(needs_dolfinx=False)
def plate_strip(comm: Comm) -> list[Check]:
    """Plate sections, loaded and unloaded, against an elastic-plastic finite element model of a strip."""
    return [
        *_against_strip(_HARDENING, "plane_strain", [_FIGURE_11, (0, 0)], 3),
        *_against_strip(_PERFECT, "plane_strain", [_FIGURE_10, (0, 0)], 4),
        *_against_strip(_PERFECT, "plane_stress", [(150, 380), (0, 0)], 4),
    ]


@case(needs_dolfinx=False)
def plate_strip_far_past_yield(comm: Comm) -> list[Check]:
    """Plate sections near collapse and under reversed yielding, against the strip."""
    return [
        *_against_strip(_HARDENING, "plane_strain", [(350, 450), (0, 0), (-300, -500), (0, 0)], 30),
        *_against_strip(_PERFECT, "plane_strain", [(200, 430), (0, 0)], 30),
        *_against_strip(_PERFECT, "plane_stress", [_FIGURE_10, (0, 0)], 30),
    ]


@case(needs_dolfinx=False)
def pipe_fibres(comm: Comm) -> list[Check]:
    """A pipe under force and moment, loaded, unloaded and reversed, against a fibre model."""
    outer, wall = 57.15, 8.56
    checks = []
    for material, force, moment in ((_HARDENING, 700e3, 20e6), (_PERFECT, 400e3, 26e6)):
        loads = [(force, moment), (0, 0), (-force / 2, -moment)]
        stresses = [pipe_stresses(*load, outer_diameter=2 * outer, thickness=wall) for load in loads]
        section = PlasticSection(material, kind="pipe", bore=1 - wall / outer)
        profiles = section.follow([(float(membrane), float(bending)) for membrane, bending in stresses])
        strains = [float(section.load(*stresses[0]).surface), *(after.strain[-1] for after in profiles[1:])]
        references = pipe_fibre_model(material, outer, outer - wall, loads)
        for index, state in enumerate(("loaded", "unloaded", "reversed")):
            results = {"strain": strains[index], "stress": profiles[index].stress[-1]}
            checks += [
                Check(
                    quantity=f"surface {name}, {material.name}, {state}",
                    reference=reference,
                    source="fibre model of the pipe",
                    result=float(result),
                    tolerance=0.01,
                )
                for (name, result), reference in zip(results.items(), references[index], strict=True)
            ]
    return checks
