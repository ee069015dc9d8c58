"""The singular fields of the three crack modes, carried along a front that may bend and twist."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fe_plugin.core.arrays import Floats


@dataclass(frozen=True)
class FrontCoordinates:
    """``n`` points, each in the frame of the nearest point of a crack's front.

    Attributes:
        s: The arc length of that point, ``(n,)``.
        offset: The distances ahead of the front and above the crack's plane, ``(n, 2)``.
        frame: Rows for the direction of growth, the plane's normal and the front's tangent, ``(n, 3, 3)``.
        spin: The frame's derivative along the front in its own components, ``(n, 3, 3)``.
        spin_rate: The derivative of ``spin`` along the front.
    """

    s: Floats
    offset: Floats
    frame: Floats
    spin: Floats
    spin_rate: Floats

    @cached_property
    def radius(self) -> Floats:
        """The distance from the front, ``(n,)``."""
        return np.hypot(*self.offset.T)

    @cached_property
    def angle(self) -> Floats:
        """The polar angle from the direction of growth, between -pi and pi, ``(n,)``."""
        return np.arctan2(self.offset[:, 1], self.offset[:, 0])

    @cached_property
    def drift(self) -> Floats:
        """How a point of fixed offset moves with ``s``, ``(n, 3)``. The last entry is the stretch."""
        drift = np.einsum("na,nab->nb", self.offset, self.spin[:, :2])
        # It vanishes at a centre of curvature, which no domain of integration reaches.
        drift[:, 2] = np.maximum(1 + drift[:, 2], 1e-3)
        return drift

    def vectors(self, vectors: Floats) -> Floats:
        """The components in the frames of global vectors ``(n, p, 3)``."""
        return vectors @ self.frame.swapaxes(1, 2)

    def tensors(self, tensors: Floats) -> Floats:
        """The components in the frames of global tensors ``(n, p, 3, 3)``."""
        return self.frame[:, None] @ tensors @ self.frame.swapaxes(1, 2)[:, None]


class TipFields:
    """Williams's displacements for a unit K in each mode and a unit shear modulus, in a front's frames.

    Beside a curved front they are compatible, but not in equilibrium.

    Args:
        at: The ``n`` points at which they are evaluated.
        angle: Their polar angles, which may pass pi where the faces curve away from the plane.
        kolosov: Kolosov's constant, ``3 - 4 nu``, or ``(3 - nu) / (1 + nu)`` in plane stress.

    Attributes:
        gradient: The gradient of the displacement, ``(n, modes, 3, 3)``.
    """

    def __init__(self, at: FrontCoordinates, angle: Floats, kolosov: float) -> None:
        self._at = at
        # Each component is the real part of a z^(1/2) + b conj(z) z^(-1/2); rows are modes.
        scale = 1 / (4 * np.sqrt(2 * np.pi))
        a = [
            [2 * kolosov - 1, -1j * (2 * kolosov + 1), 0],
            [-1j * (2 * kolosov + 3), 3 - 2 * kolosov, 0],
            [0, 0, -8j],
        ]
        b = [[-1, -1j, 0], [1j, -1, 0], [0, 0, 0]]
        self._factors = scale * np.array([a, b]).reshape(2, 9)
        self._root = root = np.sqrt(at.radius) * np.exp(0.5j * angle)  # z^(1/2)
        self._turn = turn = np.exp(-2j * angle)  # conj(z) / z
        self._value = self._combine(root, root * turn)
        self._slopes = (
            self._combine(0.5 / root, (1 - turn / 2) / root),
            self._combine(0.5j / root, -1j * (1 + turn / 2) / root),
        )
        self.gradient = np.stack([*self._slopes, self._along_front(self._value, *self._slopes)], axis=-1)

    def _combine(self, first: Floats, second: Floats) -> Floats:
        """The real part of ``a first + b second`` for each mode and component, ``(n, modes, 3)``."""
        return (np.column_stack([first, second]) @ self._factors).real.reshape(-1, 3, 3)

    def _along_front(self, vector: Floats, ahead: Floats, above: Floats) -> Floats:
        """The derivative along the tangent of vectors ``(n, modes, 3)``, given those along the offsets."""
        drift = self._at.drift.T[..., None, None]
        return (vector @ self._at.spin - drift[0] * ahead - drift[1] * above) / drift[2]

    def divergence(self, lame: Floats, shear: Floats) -> Floats:
        """The divergence of their stress under moduli ``(n,)``, as ``(n, modes, 3)``."""
        at, turn = self._at, self._turn
        cube = self._root**-3
        mixed = self._combine(-0.25j * cube, 0.75j * turn * cube)
        curvatures = (
            (self._combine(-0.25 * cube, (0.75 * turn - 1) * cube), mixed),
            (mixed, self._combine(0.25 * cube, -(0.75 * turn + 1) * cube)),
        )
        drift = at.drift.T[..., None, None]

        def carried(velocity: Floats) -> Floats:
            return np.einsum("nk,nmik->nmi", velocity, self.gradient)

        by_offset = []
        for axis, second in enumerate(curvatures):
            along = self._along_front(self._slopes[axis], *second) - carried(at.spin[:, axis]) / drift[2]
            by_offset.append(hooke(np.stack([*second, along], axis=-1), lame, shear))
        drift_rate = np.einsum("na,nab->nb", at.offset, at.spin_rate[:, :2])
        by_s = np.zeros_like(self.gradient)
        by_s[..., 2] = (self._value @ at.spin_rate - carried(drift_rate)) / drift[2]

        stress = hooke(self.gradient, lame, shear)
        turning = hooke(by_s, lame, shear)[..., 2] + (stress @ at.spin[:, None, :, 2:])[..., 0]
        along = self._along_front(stress[..., 2], by_offset[0][..., 2], by_offset[1][..., 2])
        return by_offset[0][..., 0] + by_offset[1][..., 1] + along + turning / drift[2]


def hooke(gradient: Floats, lame: Floats, shear: Floats) -> Floats:
    """The stress of displacement gradients ``(n, p, 3, 3)`` under moduli ``(n,)``."""
    stress = shear[:, None, None, None] * (gradient + gradient.swapaxes(-1, -2))
    pressure = lame[:, None] * np.trace(gradient, axis1=-2, axis2=-1)
    for axis in range(3):
        stress[..., axis, axis] += pressure
    return stress
