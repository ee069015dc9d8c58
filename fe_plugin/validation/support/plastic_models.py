"""Elastic-plastic reference models that share no code with the structural strain method."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError
from fe_plugin.materials.material import Material

type States = Sequence[tuple[float, float]]

# Strain and stress vectors are xx, yy, zz and sqrt(2) xy.
_TRACE = np.array([1.0, 1, 1, 0])
_DEVIATOR = np.eye(4) - np.outer(_TRACE, _TRACE) / 3


def _flow_table(material: Material) -> tuple[Floats, Floats]:
    """Plastic strains, and the flow stress at each."""
    if material.hardening is None:
        return np.array([0.0, 10]), np.full(2, material.yield_stress, dtype=float)
    stress = material.hardening.proportional_limit * np.linspace(1, 2.5, 6000)
    return np.maximum(material.hardening.strain(stress, material.E) - stress / material.E, 0), stress


def _load_steps(states: States, steps: int) -> list[Floats]:
    """For each leg, the loads ``(steps, 2)`` along it, closer together towards its end."""
    shares = 1 - np.linspace(1, 0, steps + 1)[1:, None] ** 2
    points = np.array([(0, 0), *states], dtype=float)
    return [start + shares * (end - start) for start, end in pairwise(points)]


def pipe_fibre_model(
    material: Material, outer: float, inner: float, loads: States
) -> list[tuple[float, float]]:
    """Strain and stress of the outermost fibre of a pipe of these radii, after each (force, moment)."""
    edges = np.linspace(inner, outer, 13)
    angles = (np.arange(180) + 0.5) * np.pi / 180
    # Half of the ring, counted twice, and last a fibre of no area that reads the surface.
    heights = np.append(np.outer(np.sqrt((edges[1:] ** 2 + edges[:-1] ** 2) / 2), np.cos(angles)), outer)
    areas = np.append(np.repeat(np.pi * np.diff(edges**2) / len(angles), len(angles)), 0)
    plastic_table, flow_table = _flow_table(material)
    plastic, accumulated = np.zeros_like(heights), np.zeros_like(heights)

    def respond(plane: Floats) -> tuple[Floats, Floats, Floats]:
        strain = (plane[0] + plane[1] * heights / outer) / material.E
        trial = material.E * (strain - plastic)
        reach = np.abs(trial) + material.E * accumulated
        growth = np.interp(reach, flow_table + material.E * plastic_table, plastic_table) - accumulated
        flow = np.sign(trial) * np.maximum(growth, 0)
        return strain, trial - material.E * flow, flow

    def imbalance(plane: Floats, load: Floats) -> Floats:
        forces = areas * respond(plane)[1]
        return np.array([forces.sum() - load[0], (forces @ heights - load[1]) / outer]) / areas.sum()

    plane, reached = np.zeros(2), []
    for leg in _load_steps(loads, 12):
        for load in leg:
            elastic_guess = plane - imbalance(plane, load) * (1, 2)
            plane = optimize.root(imbalance, elastic_guess, args=(load,), method="lm").x
            if np.abs(imbalance(plane, load)).max() > 1e-4:
                raise AnalysisError("the fibre model of the pipe did not converge")
            strain, stress, flow = respond(plane)
            plastic += flow
            accumulated += np.abs(flow)
        reached.append((float(strain[-1]), float(stress[-1])))
    return reached


class PlateStrip:
    """Half of a long strip, of thickness 2, in nine-node elements with a three-dimensional radial return.

    Nothing makes its sections stay plane. It is held by symmetry at ``x = 0``, and pulled by a linear
    traction on an elastic grip at its far end. The strain along the weld is a third field, which is held at
    zero in plane strain.
    """

    _LENGTHS = (4.0, 3.0, 2.0, 1.0, 1.0, 2.0)  # the last element is the grip
    _LAYERS = 16

    def __init__(self, material: Material, *, plane_strain: bool) -> None:
        self._shear = material.shear_modulus
        self._bulk = material.E / (3 - 6 * material.nu)
        self._table = _flow_table(material)
        points, weights = np.polynomial.legendre.leggauss(3)
        shape = np.column_stack([points * (points - 1) / 2, 1 - points**2, points * (points + 1) / 2])
        slope = np.column_stack([points - 0.5, -2 * points, points + 0.5])
        length, height = np.repeat(self._LENGTHS, self._LAYERS), 2 / self._LAYERS
        along, across = np.kron(slope, shape) * 2 / length[:, None, None], np.kron(shape, slope) * 2 / height
        strains = np.zeros((len(length), 9, 4, 9, 3))  # element, point, component, node, field
        strains[:, :, 0, :, 0], strains[:, :, 1, :, 1] = along, across
        strains[:, :, 2, :, 2] = np.kron(shape, shape)
        strains[:, :, 3, :, 0], strains[:, :, 3, :, 1] = across / np.sqrt(2), along / np.sqrt(2)
        self._strains = strains.reshape(len(length), 9, 4, 27)
        self._volumes = np.outer(length * height / 4, np.kron(weights, weights))
        self._may_yield = np.arange(len(length))[:, None] < len(length) - self._LAYERS

        self._grid = grid = np.arange((2 * len(self._LENGTHS) + 1) * (2 * self._LAYERS + 1) * 3).reshape(
            -1, 2 * self._LAYERS + 1, 3
        )
        corners = np.ndindex(len(self._LENGTHS), self._LAYERS)
        self._dofs = np.array([grid[2 * i : 2 * i + 3, 2 * j : 2 * j + 3].ravel() for i, j in corners])
        held = [grid[0, :, 0], grid[0, :1, 1], *([grid[..., 2].ravel()] if plane_strain else [])]
        self._free = np.setdiff1d(grid, np.concatenate(held))
        # Simpson's weights give the exact nodal forces of a linear traction.
        simpson = np.array([1, *[4, 2] * (self._LAYERS - 1), 4, 1]) * height / 6
        self._unit_loads = np.zeros((2, grid.size))
        self._unit_loads[:, grid[-1, :, 0]] = simpson, simpson * np.linspace(-1, 1, len(simpson))

    def surface_strains(self, states: States, steps: int) -> list[float]:
        """The strain of the top surface at ``x = 0``, after each (membrane, bending) stress."""
        displacement, reached = np.zeros(self._grid.size), []
        plastic, accumulated = np.zeros((*self._volumes.shape, 4)), np.zeros(self._volumes.shape)
        for leg in _load_steps(states, steps):
            for step, load in enumerate(leg @ self._unit_loads):
                for iteration in range(30):
                    strain = np.einsum("epcd,ed->epc", self._strains, displacement[self._dofs])
                    stress, tangent, flow, growth = self._return(strain - plastic, accumulated)
                    forces = np.einsum("epcd,epc->ed", self._strains, stress * self._volumes[..., None])
                    residual = (load - np.bincount(self._dofs.ravel(), forces.ravel()))[self._free]
                    if np.abs(residual).max() < 1e-5:
                        break
                    if step == iteration == 0:  # a leg starts elastically
                        tangent = self._return(0 * strain, accumulated)[1]
                    displacement[self._free] += spsolve(self._stiffness(tangent), residual)
                else:
                    raise AnalysisError("the finite element model of the strip did not converge")
                plastic, accumulated = plastic + flow, accumulated + growth
            reached.append(float(displacement[self._grid[:3, -1, 0]] @ (-3, 4, -1)) / self._LENGTHS[0])
        return reached

    def _stiffness(self, tangent: Floats) -> sparse.csc_array:
        weighted = (tangent * self._volumes[..., None, None]) @ self._strains
        blocks = self._strains.reshape(-1, 36, 27).transpose(0, 2, 1) @ weighted.reshape(-1, 36, 27)
        rows, columns = np.repeat(self._dofs, 27, axis=1), np.tile(self._dofs, 27)
        return sparse.csc_array((blocks.ravel(), (rows.ravel(), columns.ravel())))[self._free][:, self._free]

    def _return(self, elastic: Floats, accumulated: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Stress, consistent tangent, plastic strain step and its size, from the trial elastic strain."""
        shear, (plastic_table, flow_table) = self._shear, self._table
        deviator = 2 * shear * elastic @ _DEVIATOR
        size = np.maximum(np.linalg.norm(deviator, axis=-1), 1e-9)
        normal, trial = deviator / size[..., None], np.sqrt(1.5) * size
        reach, reaches = trial + 3 * shear * accumulated, flow_table + 3 * shear * plastic_table
        growth = np.maximum(np.interp(reach, reaches, plastic_table) - accumulated, 0) * self._may_yield
        growth_rate = np.interp(reach, reaches, np.gradient(plastic_table, reaches)) * (growth > 1e-14)
        relief = 3 * shear * growth / trial
        stress = (1 - relief[..., None]) * deviator + self._bulk * (elastic @ _TRACE)[..., None] * _TRACE
        softening = (3 * shear * growth_rate - relief)[..., None, None] * np.einsum(
            "epi,epj->epij", normal, normal
        )
        tangent = 2 * shear * ((1 - relief[..., None, None]) * _DEVIATOR - softening)
        tangent += self._bulk * np.outer(_TRACE, _TRACE)
        return stress, tangent, np.sqrt(1.5) * growth[..., None] * normal, growth
