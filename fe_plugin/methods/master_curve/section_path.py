"""What following one section fibre by fibre adds to its result: unloading, ratcheting and profiles."""

from dataclasses import replace

from fe_plugin.assessment.result import Plot, Result, Series
from fe_plugin.core.errors import AnalysisError
from fe_plugin.methods.master_curve.plastic_section import PlasticSection, SectionProfile

type State = tuple[float, float]

# A section ratchets if its strain grows in one cycle by more than this share of the strain range.
_RATCHET_SHARE = 0.02
_PLOTTED_FIBRES = slice(None, None, 4)


def with_path(result: Result, section: PlasticSection, peak: State, other: State) -> Result:
    """Add to a result what unloading from ``peak`` leaves, and whether cycling to ``other`` ratchets."""
    try:
        loaded, unloaded = section.follow([peak, (0, 0)])
        strains = [0.0] * 5
        if loaded.plastic_strain.any() or sum(map(abs, other)) > section.first_yield:
            strains = [after.strain[-1] for after in section.follow([peak, other, peak, other, peak])]
    except AnalysisError:
        warning = "the section is so close to its limit load that its unloading could not be followed"
        return replace(result, warnings=(*result.warnings, warning))
    warnings = result.warnings
    growth = strains[4] - strains[2]
    if abs(growth) > _RATCHET_SHARE * abs(strains[4] - strains[3]) + 1e-9:
        warnings += (
            f"the section ratchets: the strain at the toe grows by {growth:.2g} in one cycle, "
            "which this life leaves out",
        )
    states = {"loaded": loaded, "unloaded": unloaded}
    plots = [_profile(states, "strain", "Strain"), _profile(states, "stress", "Stress (MPa)")]
    values = {**result.values, "strain_unloaded": float(unloaded.strain[-1])}
    return replace(result, values=values, warnings=warnings, plots=(*plots, *result.plots))


def _profile(states: dict[str, SectionProfile], quantity: str, label: str) -> Plot:
    return Plot(
        name=f"{quantity}_profile",
        title=f"{quantity.capitalize()} through the section at the worst point",
        x_label=label,
        y_label="Height in the section (1 at the toe)",
        series=[
            Series(name, getattr(state, quantity)[_PLOTTED_FIBRES], state.height[_PLOTTED_FIBRES])
            for name, state in states.items()
        ],
    )
