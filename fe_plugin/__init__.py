"""Fatigue life of welded structures with FEniCSx. Units are mm, N and MPa.

The names in ``__all__`` are the public interface. They are imported on first use, so that the command
starts at once and stress tables need no DOLFINx.
"""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

_HOMES = {
    "AnalysisError": "core.errors",
    "InputError": "core.errors",
    "Hardening": "materials.hardening",
    "Material": "materials.material",
    "Load": "loading.load",
    "InherentStrain": "residual.inherent_strain",
    "ResidualStress": "residual.inherent_strain",
    "PlasticSection": "methods.master_curve.plastic_section",
    "pipe_stresses": "methods.master_curve.plastic_section",
    "identify_damage": "methods.damage.identification",
    "WeldStress": "welds.stress",
    "find_welds": "geometry.annotated",
    "with_groups": "geometry.annotated",
    "Crack": "geometry.crack",
    "Probe": "welds.features",
    "Support": "welds.features",
    "Weld": "welds.features",
    "GeometryFile": "geometry.files",
    "MeshFile": "geometry.files",
    "Butt": "geometry.joints.butt",
    "Cruciform": "geometry.joints.cruciform",
    "GirthWeld": "geometry.joints.girth_weld",
    "Gusset": "geometry.joints.gusset",
    "TJoint": "geometry.joints.t_joint",
    "TubeOnRhs": "geometry.joints.tube_on_rhs",
    "Selection": "geometry.selection",
    "Model": "fem.model",
    "Solution": "fem.model",
    "solve_submodel": "fem.submodels.submodel",
    "eshelby_stress": "methods.cracks.intensity.api",
    "material_forces": "methods.cracks.intensity.api",
    "stress_intensity": "methods.cracks.intensity.api",
    "section_of": "residual.plane_section",
    "Result": "assessment.result",
    "CrackGrowth": "methods.cracks.method",
    "FourR": "methods.local_strain.four_r_method",
    "HotSpot": "methods.hot_spot.method",
    "NotchExtrapolation": "methods.notch.extrapolation_method",
    "NotchStress": "methods.notch.stress_method",
    "Screening": "methods.screening.method",
    "StrainLife": "methods.local_strain.strain_life_method",
    "StructuralStrain": "methods.master_curve.strain_method",
    "StructuralStress": "methods.master_curve.stress_method",
    "TwoScaleDamage": "methods.damage.method",
    "Results": "report.results",
    "calibrate": "studies.calibration",
    "sweep": "studies.sweep",
    "assess": "api",
    "run_case": "api",
    "weld_stress": "api",
}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
