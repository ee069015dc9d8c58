"""A displacement that carries the part of its stress which its own gradient does not show."""

from dolfinx import fem


class Displacement(fem.Function):
    """A displacement function with additions, which ``Elasticity`` takes into account wherever it is read.

    Attributes:
        out_of_plane: On a plane mesh that stands for a section of a solid, the engineering strains xz, yz
            and zz.
        stress_offset: What the user's thermal strain, plastic strain or own material law adds to Hooke's
            stress, as xx, yy, zz, xy, yz, xz.
    """

    out_of_plane: fem.Function | None = None
    stress_offset: fem.Function | None = None


def out_of_plane_of(displacement: object) -> fem.Function | None:
    """The strain out of the plane that a displacement brings, if it brings one."""
    return displacement.out_of_plane if isinstance(displacement, Displacement) else None


def stress_offset_of(displacement: object) -> fem.Function | None:
    """What a displacement adds to Hooke's stress, if it adds anything."""
    return displacement.stress_offset if isinstance(displacement, Displacement) else None
