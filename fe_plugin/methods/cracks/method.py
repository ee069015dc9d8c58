"""Stress intensity and life of cracks."""

from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from fe_plugin.assessment.job import Job
from fe_plugin.assessment.method import Method, Needs
from fe_plugin.assessment.residual_option import ResidualOption
from fe_plugin.assessment.result import Result, ResultKind
from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Positive
from fe_plugin.geometry.crack import Crack
from fe_plugin.loading.cycles import Residue
from fe_plugin.materials.material import Material
from fe_plugin.methods.cracks.growth_law import GrowthLaw


class CrackGrowth(Method):
    """Linear elastic crack growth (Coulombe 2008, sections 2.3 and 2.4) of each of the case's cracks.

    A crack grows if its material has a ``crack_growth`` law and there is a stop rule. With ``strain_life``
    in the same run, the life to initiation at its weld is added up to a total life.

    Attributes:
        route: ``"finite_element"`` meshes the crack. ``"weight_function"`` and ``"handbook"`` work on the
            uncracked stress, along a whole weld. ``"auto"`` meshes the crack wherever the model can hold it.
        residual_stress: A uniform stress in MPa across the crack, or ``"field"``. By default it is the field
            of the inherent strains if the case has any, and otherwise zero.
        residual_field: In a script, the residual stress for a 2D model from elsewhere, such as a section of
            a 3D field: a function of points ``(n, 2)`` that gives xx, yy, zz, xy, yz, xz as ``(n, 6)``.
        closure: Only the part of a cycle with a positive K counts. Otherwise the whole range does.
        residue: The unclosed part of a history is closed by its ``"repeat"``, or counts as ``"half"`` cycles.
        direction: A 2D tip turns towards the largest ``"hoop_stress"``, follows the ``"material_force"``, or
            goes ``"straight"`` on.
        step: The longest advance between two solves, in mm. Shorter ones are taken where they are needed.
        refinement: Divides the element sizes around a meshed crack.
        submodel: A crack in a solid is solved on the cells around it, unless a check finds them too few.
        together: The cracks of a 2D model are all there at once. Otherwise each is assessed alone.
    """

    name: ClassVar[str] = "crack_growth"
    title: ClassVar[str] = "Crack growth"
    needs: ClassVar[Needs] = Needs(welds=False, table="cracks")
    kind: ClassVar[ResultKind] = "crack"

    route: Literal["auto", "finite_element", "weight_function", "handbook"] = "auto"
    residual_stress: ResidualOption | None = None
    residual_field: Callable[[Any], Any] | None = None
    closure: bool = True
    residue: Residue = "repeat"
    direction: Literal["hoop_stress", "material_force", "straight"] = "hoop_stress"
    step: Positive | None = None
    refinement: Annotated[float, Field(ge=0.5, le=8)] = 1.0
    submodel: bool = True
    together: bool = True

    def run(self, job: Job) -> list[Result]:
        if not job.cracks:
            raise InputError("crack_growth needs a crack: add [[cracks]]")
        if self.residual_stress == "field" and job.residual_field() is None:
            raise InputError(
                'crack_growth: residual_stress = "field" needs [residual_stress] or [[inherent_strains]]'
            )
        routes = [self._route(job, crack) for crack in job.cracks]
        if self.residual_field is not None and (set(routes) != {"plane"} or self.residual_stress is not None):
            raise InputError(
                "crack_growth: residual_field replaces residual_stress for meshed 2D cracks only"
            )
        results, plane = [], []
        for crack, route in zip(job.cracks, routes, strict=True):
            if route == "plane":
                plane.append(crack)
            elif route == "solid":
                from fe_plugin.methods.cracks.surface.route import grow_surface_crack

                results.append(grow_surface_crack(job, self, crack))
            else:
                from fe_plugin.methods.cracks.uncracked.route import weight_function_lives

                results += weight_function_lives(job, self, crack)
        if plane:
            from fe_plugin.methods.cracks.plane.route import grow_plane_cracks

            for cracks in [plane] if self.together else [[crack] for crack in plane]:
                results += grow_plane_cracks(job, self, cracks)
        return results

    def law_for(self, crack: Crack, material: Material) -> GrowthLaw | None:
        """The law that a crack grows by; ``None`` if only its initial K is evaluated."""
        constants = material.crack_growth
        if constants is None or not (crack.has_stop_rule or constants.toughness):
            return None
        return GrowthLaw(constants, self.closure, self.residue)

    def _route(self, job: Job, crack: Crack) -> Literal["plane", "solid", "fast"]:
        purpose = f"crack {crack.name!r}"
        solid = job.solution is not None and job.solution.model.analysis == "solid"
        if job.solution is None:
            obstacle = "a stress table has no mesh to cut it into"
        elif solid != (crack.length is not None):
            obstacle = (
                "a solid takes cracks with a `depth` and a `length`, and a 2D model those without a length"
            )
        elif self.route in ("auto", "finite_element"):
            return "solid" if solid else "plane"
        else:
            obstacle = f"route {self.route!r} works on the stress under a weld"
        if self.route == "finite_element":
            raise InputError(f"{purpose} cannot be meshed: {obstacle}")
        if crack.weld is None:
            raise InputError(f"{purpose} needs a `weld` and a `depth`: {obstacle}")
        if crack.growth_path is not None:
            raise InputError(f"{purpose} can follow a growth_path only if it is meshed in a 2D model")
        return "fast"
