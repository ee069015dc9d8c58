"""The methods that a case file can name."""

from pkgutil import resolve_name

from fe_plugin.assessment.method import Method
from fe_plugin.core.errors import InputError, unknown_name

_BUILT_IN = {
    "crack_growth": "fe_plugin.methods.cracks.method:CrackGrowth",
    "four_r": "fe_plugin.methods.local_strain.four_r_method:FourR",
    "hot_spot": "fe_plugin.methods.hot_spot.method:HotSpot",
    "notch_extrapolation": "fe_plugin.methods.notch.extrapolation_method:NotchExtrapolation",
    "notch_stress": "fe_plugin.methods.notch.stress_method:NotchStress",
    "probe": "fe_plugin.assessment.probe:ProbeStress",
    "screening": "fe_plugin.methods.screening.method:Screening",
    "strain_life": "fe_plugin.methods.local_strain.strain_life_method:StrainLife",
    "structural_strain": "fe_plugin.methods.master_curve.strain_method:StructuralStrain",
    "structural_stress": "fe_plugin.methods.master_curve.stress_method:StructuralStress",
    "two_scale_damage": "fe_plugin.methods.damage.method:TwoScaleDamage",
}


def method_names() -> list[str]:
    """The names that ``[methods.NAME]`` may take."""
    return list(_BUILT_IN)


def method_class(name: str) -> type[Method]:
    """The driver of a method."""
    if name not in _BUILT_IN:
        raise InputError(unknown_name("method", name, method_names()))
    return resolve_name(_BUILT_IN[name])
