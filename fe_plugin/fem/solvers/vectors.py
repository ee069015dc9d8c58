"""Lending the values of functions to PETSc for one operation.

DOLFINx's ``petsc_vec`` is destroyed with its function, which the garbage collector may reach on one rank
before another. PETSc duplicates a communicator whenever it has no object on it, so the ranks then disagree on
a collective call and hang. The vectors here are on the matrix's communicator, and end at once on all ranks.
"""

from collections.abc import Iterator
from contextlib import contextmanager

from dolfinx import fem
from petsc4py import PETSc


@contextmanager
def as_vectors(matrix: PETSc.Mat, *functions: fem.Function) -> Iterator[list[PETSc.Vec]]:
    """Vectors for a square matrix that share the owned values of some functions. Collective."""
    vectors = [matrix.createVecRight() for _ in functions]
    for vector, function in zip(vectors, functions, strict=True):
        vector.placeArray(function.x.array[: vector.getLocalSize()])
    try:
        yield vectors
    finally:
        for vector in vectors:
            vector.resetArray()
            vector.destroy()
