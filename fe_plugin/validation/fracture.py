"""Stress intensity, J and material forces."""

import math

import numpy as np
from scipy.special import ellipe

from fe_plugin.core.arrays import Floats
from fe_plugin.core.parallel import Comm
from fe_plugin.geometry.crack import Crack
from fe_plugin.loading.load import Load
from fe_plugin.materials.material import Material
from fe_plugin.residual.inherent_strain import InherentStrain
from fe_plugin.validation import Check, case
from fe_plugin.validation.support.crack_models import (
    PennyBlock,
    Rectangle,
    assess_cracks,
    slit_model,
    tada_edge,
)
from fe_plugin.welds.features import Support

STEEL = Material(E=210_000, nu=0.3)
ROLLER = Support(on="bottom", fix=("y",))


def _check(
    quantity: str, result: float, reference: float, source: str, tolerance: float, scale: float | None = None
) -> Check:
    return Check(
        quantity=quantity,
        result=float(result),
        reference=float(reference),
        source=source,
        tolerance=tolerance,
        scale=scale,
    )


@case(parallel=True)
def edge_crack(comm: Comm) -> list[Check]:
    """An edge crack in a strip under tension (Coulombe 2008, section 3.3)."""
    from fe_plugin.fem.model import Model

    strip = Rectangle(box=(0, -200, 100, 200), size=25)
    solution = Model(comm, strip, STEEL, supports=ROLLER).solve(Load(on="top", traction=(0, 138)))
    checks = []
    for length in (25, 37.5, 50):
        crack = Crack(path=((0, 0), (length, 0)))
        quantity = f"K_I at a/b = {length / 100:g}"
        default, fine = (
            assess_cracks(solution, crack, refinement=factor)[0].values["K_I"] for factor in (1, 2.5)
        )
        checks += [
            _check(quantity, default, fine, "the same with elements 2.5 times smaller", 0.003),
            _check(quantity, default, 138 * tada_edge(length, 100), "Tada's formula", 0.01),
        ]
    return checks


@case(parallel=True)
def edge_crack_in_shear(comm: Comm) -> list[Check]:
    """An edge crack in a clamped plate that is sheared at its top."""
    from fe_plugin.fem.model import Model

    clamp = Support(on="bottom", fix=("x", "y"))
    model = Model(comm, Rectangle(box=(0, 0, 7, 16), size=1), Material(E=30_000, nu=0.25), supports=clamp)
    (result,) = assess_cracks(model.solve(Load(on="top", traction=(1, 0))), Crack(path=((0, 8), (3.5, 8))))
    return [
        _check(mode, result.values[mode], reference, "published benchmark", 0.005)
        for mode, reference in (("K_I", 34.0), ("K_II", 4.55))
    ]


@case()
def thermal_edge_crack(comm: Comm) -> list[Check]:
    """An edge crack in a strip that is held at its ends, under a linear temperature."""
    import ufl

    from fe_plugin.fem.model import Model
    from fe_plugin.methods.cracks.intensity.api import stress_intensity
    from fe_plugin.residual.field import solve_residual_stress

    strip = Rectangle(box=(0, -200, 100, 200), size=25)
    path = ((0, 0), (50, 0))
    material = Material(E=20_000, nu=0.3)
    supports = (ROLLER, Support(on="top", fix=("y",)))
    heat = InherentStrain(strain=lambda x: 5e-6 * (2 * x[0] - 100), supports="all")
    (result,) = assess_cracks(
        Model(comm, strip, material, supports=supports).solve(()), Crack(path=path), strains=[heat]
    )

    cracked = slit_model(comm, strip, path, material, supports=supports)
    field = solve_residual_stress(cracked, (), None, [heat])
    thermal = 5e-6 * (2 * ufl.SpatialCoordinate(cracked.mesh)[0] - 100)
    (tip,) = stress_intensity(field.displacement, material, eigenstrain=thermal)
    return [
        _check(quantity, value, 88.9, "code_aster benchmark", 0.005)
        for quantity, value in (
            ("K_I from the traction on the faces", result.values["K_residual"]),
            ("K_I from the eigenstrain", tip.K_I.item()),
            ("K_I from J", math.sqrt(tip.J.item() * 20_000 / 0.91)),
        )
    ]


@case(parallel=True)
def eigenstrain_step(comm: Comm) -> list[Check]:
    """A crack through a band that has shrunk, whose border crosses the domains around the tip."""
    from fe_plugin.fem.model import Model
    from fe_plugin.methods.cracks.intensity.api import stress_intensity
    from fe_plugin.residual.field import solve_residual_stress

    plate = Rectangle(box=(0, -100, 100, 100), size=20, regions={"band": (0, -100, 21, 100)})
    path = ((0, 0), (25, 2))
    shrinkage = InherentStrain(region="band", strain={"xx": -0.0005, "yy": -0.001})
    cracked = slit_model(comm, plate, path, STEEL)
    field = solve_residual_stress(cracked, (), None, [shrinkage])
    (tip,) = stress_intensity(field.displacement, STEEL, eigenstrain=field.eigenstrain)
    (result,) = assess_cracks(Model(comm, plate, STEEL).solve(()), Crack(path=path), strains=[shrinkage])
    by_traction = result.values
    return [
        _check("spread of J over three domains", tip.J_spread.item(), 0, "path independence", 0.002, 1),
        _check("spread of K over three domains", tip.spread.item(), 0, "path independence", 0.002, 1),
        _check(
            "J", tip.J.item(), by_traction["J"], "Irwin's relation, with K from the faces' traction", 0.01
        ),
        _check("K_I", tip.K_I.item(), by_traction["K_I"], "the traction on the faces", 0.01),
        _check(
            "K_II",
            tip.K_II.item(),
            by_traction["K_II"],
            "the traction on the faces",
            0.01,
            by_traction["K_I"],
        ),
    ]


@case()
def centre_crack(comm: Comm) -> list[Check]:
    """A centre crack over half the width of a square plate."""
    from fe_plugin.methods.cracks.intensity.api import stress_intensity

    plate = Rectangle(box=(-2, -2, 2, 2), size=0.5)
    model = slit_model(comm, plate, ((-1, 0), (1, 0)), STEEL, analysis="plane_stress")
    forces = model.right_hand_sides([Load(on=side, pressure=-1) for side in ("top", "bottom")])
    with model.new_solver(forces.held) as solver:
        displacement = solver.solve(forces.forces[0] + forces.forces[1])
    left, right = stress_intensity(displacement, STEEL, analysis="plane_stress")
    reference = 1.333 * math.sqrt(math.pi)
    return [
        _check("K_I at the left tip", left.K_I.item(), reference, "converged reference solution", 0.003),
        _check("K_I at the right tip", right.K_I.item(), reference, "converged reference solution", 0.003),
        _check("J", right.J.item(), reference**2 / STEEL.E, "converged reference solution", 0.006),
        _check("spread of J over three domains", right.J_spread.item(), 0, "path independence", 0.002, 1),
    ]


@case(parallel=True)
def axisymmetric_penny(comm: Comm) -> list[Check]:
    """A penny-shaped crack in a thick bar, as an axisymmetric model."""
    from fe_plugin.fem.model import Model

    model = Model(
        comm, Rectangle(box=(0, -30, 30, 30), size=10), STEEL, analysis="axisymmetric", supports=ROLLER
    )
    solution = model.solve(Load(on="top", traction=(0, 100)))
    (result,) = assess_cracks(solution, Crack(path=((0, 0), (1, 0))), residual_stress=50)
    return [
        _check(quantity, result.values[quantity], 2 * stress / math.sqrt(math.pi), "closed form", 0.002)
        for quantity, stress in (("K_I", 150), ("K_residual", 50))
    ]


@case()
def penny(comm: Comm) -> list[Check]:
    """A penny-shaped crack in a solid, under tension and under shear on its faces."""
    from fe_plugin.fem.model import Model
    from fe_plugin.methods.cracks.intensity.faces import face_forces
    from fe_plugin.methods.cracks.intensity.factors import front_intensity
    from fe_plugin.methods.cracks.intensity.front import front_along
    from fe_plugin.methods.cracks.intensity.state import CrackState

    model = Model(comm, PennyBlock(size=0.08, keep=""), STEEL, supports=Support(on="z0", fix=("z",)))
    shear = np.array([[0.0, 0, 1], [0, 0, 0], [1, 0, 0]])
    faces = model.domain.groups["faces"].entities
    with model.new_solver(model.supported, load_cases=2) as solver:
        pulled = solver.solve(model.right_hand_sides([Load(on="z1", traction=(0, 0, 1))]).forces[0])
        sheared = solver.solve(face_forces(model.elasticity, model.space, faces, lambda points: shear))
    states = [CrackState(pulled), CrackState(sheared, face_stress=lambda points: shear)]
    found = front_intensity(model.elasticity, front_along(model.domain, "front"), states)

    opening = 2 / math.sqrt(math.pi)
    sliding, _, tearing = (
        np.einsum("nij,jk,nk->in", found.frames, shear, found.frames[:, 1]) * opening * 2 / (2 - STEEL.nu)
    )
    return [
        _worst("K_I", found.K_I[:, 0], opening),
        _worst("K_I from J", np.sqrt(found.J[:, 0] * STEEL.E / 0.91), opening),
        _worst("K_II", found.K_II[:, 1], sliding),
        _worst("K_III", found.K_III[:, 1], (1 - STEEL.nu) * tearing),
    ]


@case(parallel=True)
def elliptical_crack(comm: Comm) -> list[Check]:
    """An eighth of a solid around an elliptical crack that is twice as long as wide."""
    from fe_plugin.fem.model import Model
    from fe_plugin.methods.cracks.intensity.api import stress_intensity

    mirrors = [Support(on="x0", fix=("x",)), Support(on="y0", fix=("y",)), Support(on="z0", fix=("z",))]
    model = Model(comm, PennyBlock(size=0.07, keep="xyz", aspect=2, half=15), STEEL, supports=mirrors)
    pulled = model.solve(Load(on="z1", traction=(0, 0, 1))).displacements[0]
    (found,) = stress_intensity(pulled, STEEL, groups=model.domain, front="front", faces="faces")
    x, y, _ = found.points[3:-3].T
    exact = math.sqrt(math.pi) / ellipe(0.75) * (y**2 + x**2 / 16) ** 0.25
    return [_worst("K_I away from the mirrors", found.K_I[3:-3, 0], exact)]


def _worst(quantity: str, values: Floats, exact: Floats | float) -> Check:
    exact = np.broadcast_to(exact, values.shape)
    point = np.abs(values - exact).argmax()
    return _check(
        f"{quantity}, at the worst point",
        values[point],
        exact[point],
        "closed form",
        0.01,
        np.abs(exact).max(),
    )


@case(parallel=True)
def forces_on_a_hole(comm: Comm) -> list[Check]:
    """The material forces on a hole give the energy of making it oval (Coulombe 2008, section 3.1)."""
    from fe_plugin.fem.model import Model
    from fe_plugin.methods.cracks.intensity.api import material_forces

    radius = 3.175
    load = Load(on="top", traction=(0, 3.78))
    plate = Rectangle(box=(-57.15, -114.3, 57.15, 114.3), size=15, holes=[(0, 0, radius)])
    model = Model(comm, plate, STEEL, supports=ROLLER)
    forces = material_forces(model.solve(load).displacements[0], STEEL)

    def widening(points: np.ndarray) -> np.ndarray:
        """The nodes' shift per mm that the hole widens across the load. Only those on its edge move."""
        return points * [1 / radius, 0, 0] * (np.linalg.norm(points, axis=1) < 1.0001 * radius)[:, None]

    owned = forces.function_space.dofmap.index_map.size_local
    shift = widening(forces.function_space.tabulate_dof_coordinates())[:owned, :2]
    predicted = comm.allreduce(forces.x.array[: 2 * owned] @ shift.ravel())

    nodes = model.mesh.geometry.x
    circular = nodes.copy()
    step = 0.001 * radius
    energies = []
    pull = model.right_hand_sides([load]).forces[0][: 2 * owned]
    for amount in (step, -step):
        nodes[:] = circular + amount * widening(circular)
        energies.append(-comm.allreduce(pull @ model.solve(load).displacements[0].x.array[: 2 * owned]) / 2)
    # An elliptical hole frees pi s^2 (2 a^2 + a b) / (2 E') of energy, where a lies across the load.
    closed_form = -math.pi * 3.78**2 * 5 * radius * 0.91 / (2 * STEEL.E)
    quantity = "energy per mm of widening"
    return [
        _check(
            quantity,
            predicted,
            (energies[0] - energies[1]) / (2 * step),
            "two solves with an oval hole",
            0.001,
        ),
        _check(quantity, predicted, closed_form, "Inglis's hole in an infinite plate", 0.015),
    ]
