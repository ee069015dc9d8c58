"""From a crack's K and its growth to its result, whichever route found them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.result import Result
from fe_plugin.core.arrays import Floats
from fe_plugin.core.plot_data import FieldSeries, Plot, Series
from fe_plugin.geometry.crack import Crack
from fe_plugin.materials.material import Material
from fe_plugin.methods.cracks.growth_law import GrowthLaw

type Stop = Literal[
    "final_length", "final_depth", "path_end", "toughness", "free_edge", "arrest", "other_crack", "validity"
]

# Irwin's plastic zone in plane stress may take this share of the crack or the ligament.
_LARGEST_PLASTIC_ZONE = 0.5
_SHORT_CRACK = 0.1  # mm


@dataclass(frozen=True, kw_only=True)
class Growth:
    """How a crack grew, in ``k`` rows from its initial to its final size.

    Attributes:
        stop: Why it ended. After ``"arrest"`` the crack has no life, as it does not fail.
        elapsed: In the loading's ``life_unit``, ``(k,)``, from zero.
        size: The length of a 2D crack, or the depth of a semi-ellipse, ``(k,)``.
        k_max, k_range, rate: As in a ``Drive``, where that size is measured, ``(k,)``.
        ligament: The material that is left ahead, ``(k,)``, for the check of small-scale yielding.
        surface_length: Of a semi-ellipse, from end to end, ``(k,)``.
        columns: Further columns of the table.
    """

    stop: Stop
    elapsed: Floats
    size: Floats
    k_max: Floats
    k_range: Floats
    rate: Floats
    ligament: Floats | None = None
    surface_length: Floats | None = None
    columns: Mapping[str, Floats] = field(default_factory=dict)

    @property
    def life(self) -> float | None:
        return None if self.stop == "arrest" else float(self.elapsed[-1])

    @property
    def sizes(self) -> dict[str, Floats]:
        """By the names that a ``Crack`` gives them."""
        if self.surface_length is None:
            return {"length": self.size}
        return {"depth": self.size, "length": self.surface_length}


def crack_result(
    job: Job,
    crack: Crack,
    material: Material,
    law: GrowthLaw | None,
    *,
    position: Sequence[float] | Floats | None,
    unit: Floats,
    residual: Floats,
    growth: Growth | None,
    location: str | None = None,
    initiation: float | None = None,
    values: Mapping[str, Any] | None = None,
    warnings: Sequence[str] = (),
    assumptions: Sequence[str] = (),
    table: Mapping[str, Floats] | None = None,
    plots: Sequence[Plot] | None = (),
    fields: Sequence[FieldSeries] = (),
) -> Result:
    """The result of one crack. Its life is that of the growth; the total life is among its values.

    The notes of the loading and of the law are added.

    Args:
        job: Gives the loading, and the results of ``strain_life``.
        crack: As the user gave it.
        material: At its tip.
        law: What ``CrackGrowth.law_for`` gave.
        position: Of the point that the K values belong to, with three coordinates.
        unit: The initial K_I, K_II and perhaps K_III for a factor of 1 on each load, ``(modes, p)``.
        residual: Those of the residual stress, ``(modes,)``.
        growth: ``None`` if only the initial K was evaluated.
        location: If not the crack's name.
        initiation: The life to initiation. By default that of ``strain_life`` at the crack's weld.
        table: Replaces the table of the growth.
        plots: Follow the plots of the growth; ``None`` leaves out all.
        values, warnings, assumptions, fields: As in a ``Result``.
    """
    loading = job.loading
    at_max = unit @ loading.at_max + residual
    found: dict[str, Any] = dict(zip(("K_I", "K_II", "K_III"), at_max.tolist(), strict=False))
    found |= {"K_residual": float(residual[0]), "stop": "not_grown" if growth is None else growth.stop}
    doubts, said = list(warnings), list(assumptions)
    life, damage, own_table, own_plots = None, None, {}, []
    if growth is None or law is None:
        if crack.has_stop_rule and material.crack_growth is None:
            doubts.append(f"material {material.name!r} has no `crack_growth` law, so the crack was not grown")
        else:
            said.append("Without a stop rule such as `final_length`, only the initial K is evaluated.")
    else:
        life = growth.life
        damage = 0.0 if life is None else loading.duration / life if life > 0 else np.inf
        found |= {f"final_{name}": float(sizes[-1]) for name, sizes in growth.sizes.items()}
        found |= {"K_range": float(growth.k_range[0]), "K_final": float(growth.k_max[-1])}
        found |= _total_life(initiation_life(job, crack.weld) if initiation is None else initiation, life)
        doubts += [*loading.warnings, *law.doubts(material.E), *_validity(growth, material, residual[0])]
        said += [*loading.assumptions, *_assumptions(job, crack, law, residual[0])]
        figures = {"K_max": growth.k_max, "K_range": growth.k_range, "rate": growth.rate}
        own_table = {loading.life_unit: growth.elapsed, **growth.sizes, **figures, **growth.columns}
        own_plots = [] if plots is None else _plots(growth, loading.life_unit)
    return Result(
        method="crack_growth",
        location=location or crack.name,
        position=None if position is None else (float(position[0]), float(position[1]), float(position[2])),
        damage=damage,
        life=life,
        life_unit=loading.life_unit,
        survival=None if law is None else law.survival,
        values=found | dict(values or {}),
        warnings=tuple(dict.fromkeys(doubts)),
        assumptions=tuple(dict.fromkeys(said)),
        table=own_table if table is None else table,
        plots=(*own_plots, *(plots or ())),
        fields=fields,
    )


def initiation_life(job: Job, weld: str | None) -> float | None:
    """That of ``strain_life`` at a weld: infinite if no crack starts, and ``None`` if it was not assessed."""
    for result in job.results:
        if result.kind == "initiation" and result.location == weld and result.damage is not None:
            return np.inf if result.life is None else result.life
    return None


def _total_life(initiation: float | None, growth: float | None) -> dict[str, float | None]:
    if initiation is None:
        return {}
    starts = initiation < np.inf
    return {
        "initiation_life": initiation if starts else None,
        "growth_life": growth,
        "total_life": initiation + growth if starts and growth is not None else None,
    }


def _validity(growth: Growth, material: Material, residual: float) -> list[str]:
    doubts = []
    if growth.stop == "toughness" and growth.life == 0:
        doubts.append("the initial crack is critical already: its K reaches the toughness")
    if growth.size[0] < _SHORT_CRACK:
        doubts.append(f"a crack under {_SHORT_CRACK:g} mm may grow faster than a long crack's law says")
    if material.yield_stress is not None and growth.life:
        # Residual stress relaxes where the material yields, so only the loads' share of it counts here.
        k = np.maximum(
            growth.k_range, growth.k_max - max(residual, 0) * np.sqrt(growth.size / growth.size[0])
        )
        room = growth.size if growth.ligament is None else np.minimum(growth.size, growth.ligament)
        yielding = (k / material.yield_stress) ** 2 / (2 * np.pi) > _LARGEST_PLASTIC_ZONE * room
        first = int(np.argmax(yielding))
        if yielding.any() and (share := 1 - growth.elapsed[first] / growth.life) > 0.02:
            doubts.append(
                f"from a size of {growth.size[first]:.3g} mm, for the last {share:.0%} of the life, the "
                "plastic zone is not small against the crack or its ligament; check for plastic collapse"
            )
    return doubts


def _assumptions(job: Job, crack: Crack, law: GrowthLaw, residual: float) -> list[str]:
    said = []
    if not job.loading.constant_amplitude:
        said.append(
            "The loading repeats until failure, and its cycles neither retard nor speed up each other."
        )
    if law.closure and crack.weld is not None and residual == 0:
        said.append(
            "There is no residual stress, so compression closes the crack. For an as-welded joint give "
            "a residual stress, or count the whole range with closure = false."
        )
    return said


def _plots(growth: Growth, life_unit: str) -> list[Plot]:
    if len(growth.size) < 2:
        return []
    return [
        Plot(
            name="crack_growth",
            title="Crack size over the life",
            x_label=life_unit.capitalize(),
            y_label="Size (mm)",
            series=[Series(name, growth.elapsed, sizes) for name, sizes in growth.sizes.items()],
        ),
        Plot(
            name="stress_intensity",
            title="Stress intensity as the crack grows",
            x_label=f"Crack {next(iter(growth.sizes))} (mm)",
            y_label="K (MPa mm^0.5)",
            series=[
                Series("largest K", growth.size, growth.k_max),
                Series("driving range", growth.size, growth.k_range, "dashed"),
            ],
        ),
    ]
