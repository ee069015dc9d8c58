"""Array types, and the small vector and tensor functions that every layer uses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.floating[Any]]
type Ints = NDArray[np.integer[Any]]
type Mask = NDArray[np.bool_]

# Order of the six components wherever a symmetric tensor is stored as a vector: xx, yy, zz, xy, yz, xz.
VOIGT_ROWS = (0, 1, 2, 0, 1, 0)
VOIGT_COLUMNS = (0, 1, 2, 1, 2, 2)
_TIE = 1e-6  # relative; an iterative solve on other ranks changes a stress by less


def to_voigt(tensor: Floats) -> Floats:
    """Symmetric tensors ``(..., 3, 3)`` as ``(..., 6)``. Shear components are not doubled."""
    return tensor[..., VOIGT_ROWS, VOIGT_COLUMNS]


def from_voigt(vector: Floats) -> Floats:
    """The inverse of :func:`to_voigt`."""
    return vector[..., [[0, 3, 5], [3, 1, 4], [5, 4, 2]]]


def von_mises(stress: Floats) -> Floats:
    """The von Mises stress of components ``(..., 6)``."""
    normal, shear = stress[..., :3], stress[..., 3:]
    differences = normal - np.roll(normal, 1, axis=-1)
    return np.sqrt(0.5 * (differences**2).sum(axis=-1) + 3 * (shear**2).sum(axis=-1))


def unit(vectors: Floats) -> Floats:
    """Vectors ``(..., n)`` scaled to length one."""
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def dot(left: Floats, right: Floats) -> Floats:
    """Row-wise scalar products of vectors ``(..., n)``."""
    return np.einsum("...i,...i->...", left, right)


def padded(vectors: Any) -> Floats:
    """Vectors ``(..., 2)`` or ``(..., 3)`` as ``(..., 3)``."""
    given = np.asarray(vectors, dtype=float)
    result = np.zeros((*given.shape[:-1], 3))
    result[..., : given.shape[-1]] = given
    return result


def round_off(points: Floats) -> Floats:
    """How far computed points ``(n, dim)`` may be off, which grows with their distance from the origin."""
    return 8 * np.finfo(float).eps * np.abs(points).max(axis=-1, initial=0)


def first_largest(values: Floats) -> int:
    """The index of the largest value. Of several that tie it takes the first, whatever their round-off."""
    largest = values.max()
    return int(np.argmax(values >= (largest - _TIE * abs(largest) if np.isfinite(largest) else largest)))
