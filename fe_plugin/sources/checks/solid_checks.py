"""Checking the weld stresses of a solid or plane model, and refining a mesh of ours until they pass."""

from collections.abc import Sequence

from fe_plugin.core.errors import FePluginError
from fe_plugin.fem.model import Model, Solution
from fe_plugin.geometry.files import MeshFile
from fe_plugin.geometry.live import DolfinxMesh, GmshModel
from fe_plugin.loading.service import Loading
from fe_plugin.meshing.memory import job_memory, usual_need
from fe_plugin.sources.checks.check import RunCheck
from fe_plugin.sources.checks.governing import Candidate, Severity, candidates
from fe_plugin.sources.checks.mesh_error import Spot, mesh_errors
from fe_plugin.sources.checks.surface_stress import surface_checks
from fe_plugin.sources.checks.zones import Zone, refined_model
from fe_plugin.sources.solved_welds import SolvedWelds
from fe_plugin.welds.readout_rules import StressMeasure

LARGEST_MESH_ERROR = 0.05
_MOST_REFINEMENTS = 3
_UNCHANGED = 0.01
_CHECKED_WELDS = {"toe": 2, "root": 1}  # by each measure of stress; the rest are meshed by the same rule
# One refinement may add as many cells as the mesh has, or this many to a small one.
_FEWEST_NEW_CELLS = 40_000
_CROSS_CHECK_RULE: StressMeasure = "a_coarse"  # its points are the furthest from the notch's coarse cells


def checked(
    welds: SolvedWelds, loading: Loading, measures: Sequence[StressMeasure]
) -> tuple[SolvedWelds, list[RunCheck]]:
    """The welds, on a finer mesh if they needed one, with the checks of their stresses. Collective."""
    severity = Severity(loading)
    checks: list[RunCheck] = []
    if welds.solution.model.mesh_check != "off":
        welds, checks = _converged(welds, measures, severity)
    return welds, checks + _cross_checks(welds, measures, severity)


def _converged(
    welds: SolvedWelds, measures: Sequence[StressMeasure], severity: Severity
) -> tuple[SolvedWelds, list[RunCheck]]:
    stages = welds.solution.model.stages
    may_refine = welds.solution.model.mesh_check == "refine" and _is_ours(welds.solution)
    # Solving again would hide that this solution is out of balance.
    may_refine = may_refine and not any(resultant.warnings for resultant in welds.solution.resultants)
    known: dict[tuple[StressMeasure, str], tuple[RunCheck, float]] = {}
    while True:
        model = welds.solution.model
        ranked = {measure: candidates(welds.stresses(measure), severity, measure) for measure in measures}
        lines = {line.name: line for line in welds.lines}
        spots = [
            Spot(measure, candidate, lines[candidate.weld.location])
            for measure in measures
            for candidate in _leading(ranked[measure])
            if candidate.weld.location in lines
        ]
        # A weld that has passed is not tried again, unless a finer mesh nearby has changed its stress.
        peaks = {spot.key: float(severity(spot.candidate.weld, spot.measure).max()) for spot in spots}
        known = {
            key: (check, peak)
            for key, (check, peak) in known.items()
            if check.passed and abs(peaks.get(key, peak) / peak - 1) < _UNCHANGED
        }
        new = [spot for spot in spots if spot.key not in known]
        with stages("mesh error"):
            found = _mesh_checks(welds.solution, new, severity, may_refine=may_refine)
        known |= {spot.key: (check, peaks[spot.key]) for spot, check in zip(new, found, strict=True)}
        checks = [known[spot.key][0] for spot in spots]
        # Where one weld is too coarse, so are probably all of its kind that may govern.
        coarse = {
            (spot.measure, spot.line.kind)
            for spot, check in zip(spots, checks, strict=True)
            if check.passed is False
        }
        if not (coarse and may_refine and model.refinements < _MOST_REFINEMENTS):
            return welds, checks
        if not (affordable := _affordable_cells(model)):
            return welds, checks
        zones = [
            Zone.to_refine(lines[one.weld.location], one.points, one.shares[one.points])
            for measure in measures
            for one in ranked[measure]
            if (measure, one.weld.kind) in coarse and one.weld.location in lines
        ]
        with stages("refinement"):
            finer = refined_model(model, zones, affordable)
        finer.stages, finer.refinements = stages, model.refinements + 1
        welds = SolvedWelds(finer.solve(welds.solution.loads))


def _is_ours(solution: Solution) -> bool:
    """Whether the mesh was made here from a geometry, and the solution on it."""
    geometry = solution.model.geometry
    is_users = geometry is None or isinstance(geometry.original, MeshFile | DolfinxMesh | GmshModel)
    return solution.has_known_constraints and not is_users


def _leading(ranked: Sequence[Candidate]) -> list[Candidate]:
    return [
        one
        for kind, count in _CHECKED_WELDS.items()
        for one in [one for one in ranked if one.weld.kind == kind][:count]
    ]


def _mesh_checks(
    solution: Solution, spots: Sequence[Spot], severity: Severity, *, may_refine: bool
) -> list[RunCheck]:
    try:
        errors = mesh_errors(solution, spots, severity) if spots else []
    except FePluginError as cause:
        text = (
            f"the mesh error could not be estimated ({cause}); show by a finer mesh that the stress has "
            'converged, and then set mesh_check = "off"'
        )
        return [
            RunCheck(name="mesh error", location=spot.line.name, passed=None, text=text) for spot in spots
        ]
    remedy = (
        "refinement has reached its limit, so start from a finer mesh, or round a sharp corner"
        if may_refine
        else f"refine the mesh there until that is under {100 * LARGEST_MESH_ERROR:g} %"
    )
    return [_mesh_check(spot, error, remedy) for spot, error in zip(spots, errors, strict=True)]


def _mesh_check(spot: Spot, error: float, remedy: str) -> RunCheck:
    passed = abs(error) < LARGEST_MESH_ERROR
    stress = "structural" if spot.measure == "structural" else "hot-spot"
    size = f"about {100 * abs(error):.1f} % too {'high' if error > 0 else 'low'}"
    text = (
        f"the {stress} stress at {(spot.position.round(1) + 0).tolist()} is "
        f"{size if abs(error) >= 1e-3 else 'right to 0.1 %'}, judged by halving the elements there"
    )
    return RunCheck(
        name="mesh error",
        location=spot.line.name,
        passed=passed,
        value=abs(error),
        limit=LARGEST_MESH_ERROR,
        text=text if passed else f"{text}; {remedy}",
    )


def _affordable_cells(model: Model) -> int:
    """How many cells a refinement may add, with the present model still in memory. Collective."""
    dim, degree = model.domain.dim, model.space.ufl_element().degree
    cells, memory = model.mesh.topology.index_map(dim).size_global, job_memory(model.comm, degree)
    libraries = usual_need(dim, degree, 0, model.comm.size)
    per_cell = usual_need(dim, degree, model.unknowns / cells, 0)
    fitting = (memory.total - libraries) / per_cell - 1.5 * cells
    return int(max(0, min(fitting, max(cells, _FEWEST_NEW_CELLS))))


def _cross_checks(
    welds: SolvedWelds, measures: Sequence[StressMeasure], severity: Severity
) -> list[RunCheck]:
    on_surface = next((one for one in measures if one.startswith("a_")), _CROSS_CHECK_RULE)
    if "structural" not in measures and on_surface not in measures:
        return []  # the user has said that the toes are on edges, which have no section to compare
    surface = welds.stresses(on_surface)
    # The structural stress is the dearer, so it is found only where it is wanted or where it may matter.
    governing = [one.weld.location for one in candidates(surface, severity)]
    structural = welds.stresses("structural", None if "structural" in measures else governing)
    by_name = [{weld.location: weld for weld in stresses} for stresses in (structural, surface)]
    return surface_checks(welds.lines, by_name[0], by_name[1], severity)
