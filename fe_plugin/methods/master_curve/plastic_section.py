"""Structural strain of a plate or pipe section, from its elastic stresses (Pei and Dong 2019)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError, InputError, unknown_name
from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve.fibre import FibreCurve, FibreLaw

SectionKind = Literal["plane_strain", "plane_stress", "pipe"]

_LARGEST_STRAIN = 1.0  # a section that needs more has collapsed, however it hardens
_CURVE_POINTS = 8193  # in the table of a fibre's stress against its strain
_PATH_FIBRES = 401  # through a section that is followed step by step
# No metal is elastic up to this strain, so a material that is has its stresses or its modulus in other units.
_LARGEST_YIELD_STRAIN = 0.1
# This close to the limit load a section counts as collapsed, as its strain grows without bound there.
_COLLAPSE_MARGIN = 1e-7


@dataclass(frozen=True)
class SectionStrain:
    """The linear strain through some sections. Where one has collapsed, ``membrane`` is infinite.

    Attributes:
        membrane: The strain at mid-height.
        bending: The strain at the toe's surface, minus ``membrane``.
        elastic_core: The fraction of the plate's thickness, or the pipe's diameter, that has not yielded.
    """

    membrane: Floats
    bending: Floats
    elastic_core: Floats

    @property
    def surface(self) -> Floats:
        """The structural strain, which is the strain at the toe's surface."""
        return self.membrane + self.bending


@dataclass(frozen=True, kw_only=True)
class SectionProfile:
    """The state through one section, at ``n`` heights from -1 to 1 (the toe's surface).

    Attributes:
        parallel_stress: The stress along the weld, which is zero except in plane strain.
        plastic_strain: The accumulated equivalent plastic strain.
    """

    height: Floats
    strain: Floats
    stress: Floats
    parallel_stress: Floats
    plastic_strain: Floats


def pipe_stresses(
    force: ArrayLike, moment: ArrayLike, *, outer_diameter: float, thickness: float
) -> tuple[Floats, Floats]:
    """Return the elastic membrane and bending stress of a whole pipe section, in MPa.

    They are what a ``PlasticSection`` of the kind ``"pipe"`` is loaded with (Pei and Dong 2019, Eq. 17). For
    the outer radius ``R`` and the inner radius ``r``::

        membrane = force / (pi (R^2 - r^2))        bending = moment R / (pi (R^4 - r^4) / 4)

    Args:
        force: The axial force in N, as a number or an array.
        moment: The bending moment in N mm, as a number or an array.
        outer_diameter: The pipe's outer diameter in mm.
        thickness: The thickness of its wall in mm.

    Example:
        >>> import fe_plugin as fp
        >>> membrane, bending = fp.pipe_stresses(700e3, 20e6, outer_diameter=114.3, thickness=8.57)
        >>> round(membrane), round(bending)
        (246, 285)
    """
    if not 0 < thickness <= outer_diameter / 2:
        raise InputError(f"a pipe of diameter {outer_diameter:g} mm cannot have a wall of {thickness:g} mm")
    outer, inner = outer_diameter / 2, outer_diameter / 2 - thickness
    area, inertia = math.pi * (outer**2 - inner**2), math.pi / 4 * (outer**4 - inner**4)
    return np.asarray(force, dtype=float) / area, np.asarray(moment, dtype=float) * outer / inertia


class PlasticSection:
    """A section that stays plane while it yields, under given membrane and bending stresses.

    The strain over the height ``y``, from -1 to 1, is ``b + k y``. As in Pei and Dong (2019), Eq. 9 to 21,
    ``b`` and ``k`` are such that the section's force and moment equal the elastic ones::

        mean(stress(b + k y)) = membrane        mean(stress(b + k y) y) = bending mean(y^2)

    The material follows its ``hardening``, or else is perfectly plastic at its ``yield_stress``. Strains are
    small, and the load is controlled: nothing around the section limits its deformation.

    Args:
        material: The section's material. Its ``tensile_strength``, if given, caps the hardening.
        kind: A plate in ``"plane_strain"`` or ``"plane_stress"``, or a whole ``"pipe"``.
        bore: A pipe's inner diameter over its outer one. 1 is the thin wall, which is the weakest.

    Attributes:
        modulus: Stress over strain while elastic: ``E / (1 - nu^2)`` in plane strain, otherwise ``E``.
        first_yield: The surface stress at which yielding starts.

    Example:
        >>> import fe_plugin as fp
        >>> strip = fp.PlasticSection(fp.Material(E=200e3, nu=0.3, yield_stress=300), kind="plane_stress")
        >>> strain = strip.load(membrane=0, bending=412.5)
        >>> round(float(strain.surface), 5), round(float(strain.elastic_core), 3)
        (0.003, 0.5)
    """

    def __init__(self, material: Material, *, kind: SectionKind = "plane_strain", bore: float = 1.0) -> None:
        # Every run imports this module, and only one that makes a section should wait for Numba.
        from fe_plugin.methods.master_curve import kernels

        if kind not in get_args(SectionKind):
            raise InputError(unknown_name("section", kind, get_args(SectionKind)))
        if not 0 <= bore <= 1:
            raise InputError(f"a pipe's bore is a fraction of its outer diameter, not {bore:g}")
        self._young = material.E
        self._law = law = _fibre_law(material, kind)
        slope = law.stiffness_p + law.stiffness_q
        self.modulus = material.E * slope
        yield_strain = law.limit / math.sqrt(law.stiffness_p**2 + 3 * law.stiffness_q**2)
        if yield_strain > _LARGEST_YIELD_STRAIN * material.E:
            raise InputError(
                f"material {material.name!r} yields at over 10 % strain; are its stresses in MPa?"
            )
        strains = np.geomspace(yield_strain, 10 * _LARGEST_STRAIN * material.E, _CURVE_POINTS)
        stresses = kernels.monotonic_stresses(law, strains)
        flat = int(np.argmax(stresses >= (1 - 1e-10) * stresses[-1]))  # from here on, nothing needs a table
        log_step = math.log(strains[1] / strains[0])
        self._curve = FibreCurve(slope, yield_strain, strains[flat], log_step, stresses[: flat + 1])
        self.first_yield = float(stresses[0])
        self._strength = float(np.interp(_LARGEST_STRAIN * material.E, strains, stresses))
        if material.tensile_strength is not None:
            constraint = 2 / math.sqrt(3) if kind == "plane_strain" else 1.0
            self._strength = min(self._strength, constraint * max(material.tensile_strength, law.limit))

        rings: tuple[Floats, Floats] = _rings(bore) if kind == "pipe" else (np.empty(0), np.empty(0))
        self._radii, self._shares = rings
        self._inertia = float(self._shares @ self._radii**2) / 2 if kind == "pipe" else 1 / 3
        force, moment = self._fully_plastic(np.sin(np.linspace(np.pi / 2, 0, 4001)))
        bending = moment / self._inertia
        self._limit_curve = bending / (force + bending), 1 / (force + bending)

    def _fully_plastic(self, neutral_axis: Floats) -> tuple[Floats, Floats]:
        """Return the force and moment when the stress is 1 above ``-neutral_axis`` and -1 below."""
        if not len(self._radii):
            return neutral_axis, (1 - neutral_axis**2) / 2
        angle = np.arcsin(np.clip(neutral_axis[:, None] / self._radii, -1, 1))
        return 2 / np.pi * angle @ self._shares, 2 / np.pi * np.cos(angle) @ (self._shares * self._radii)

    def utilisation(self, membrane: ArrayLike, bending: ArrayLike) -> Floats:
        """Return the load over the limit load in the same proportions. The section collapses at 1."""
        total = np.abs(membrane) + np.abs(bending)
        share = np.abs(bending) / np.where(total > 0, total, 1)
        return total * np.interp(share, *self._limit_curve) / self._strength

    def load(self, membrane: ArrayLike, bending: ArrayLike) -> SectionStrain:
        """Return the strain after a first, proportional loading to these elastic stresses, of any shape."""
        membrane, bending = np.broadcast_arrays(np.asarray(membrane, float), np.asarray(bending, float))
        if not np.isfinite(membrane + bending).all():
            raise InputError("the structural strain needs finite stresses")
        parts = np.stack([membrane / self.modulus, bending / self.modulus, np.ones(membrane.shape)])
        yields = np.flatnonzero(np.abs(membrane) + np.abs(bending) > self.first_yield)
        if len(yields):
            found = self._load_past_yield(np.take(membrane, yields), np.take(bending, yields))
            for part, values in zip(parts.reshape(3, -1), found, strict=True):
                part[yields] = values
        return SectionStrain(*parts)

    def _load_past_yield(self, membrane: Floats, bending: Floats) -> tuple[Floats, Floats, Floats]:
        from fe_plugin.methods.master_curve import kernels

        stands = self.utilisation(membrane, bending) < 1 - _COLLAPSE_MARGIN
        middle, slope = kernels.load_sections(
            self._curve, self._radii, self._shares, self._inertia, membrane * stands, bending * stands
        )
        if np.isnan(middle).any():
            first = int(np.argmax(np.isnan(middle)))
            raise AnalysisError(
                f"the structural strain did not converge for a membrane stress of {membrane[first]:.8g} MPa "
                f"and a bending stress of {bending[first]:.8g} MPa"
            )
        stands &= np.abs(middle) + np.abs(slope) < _LARGEST_STRAIN * self._young
        front = self._curve.yield_strain
        steepness = np.maximum(np.abs(slope), 1e-9)
        core = (
            np.clip((front - middle) / steepness, -1, 1) + np.clip((front + middle) / steepness, -1, 1)
        ) / 2
        return np.where(stands, middle / self._young, np.inf), stands * slope / self._young, stands * core

    def stabilised(self, membrane_range: ArrayLike, bending_range: ArrayLike) -> SectionStrain:
        """Return a closed loop's strain range by Masing's rule: twice the strain of half its range."""
        half = self.load(np.divide(membrane_range, 2), np.divide(bending_range, 2))
        return SectionStrain(2 * half.membrane, 2 * half.bending, half.elastic_core)

    def follow(self, states: Sequence[tuple[float, float]]) -> list[SectionProfile]:
        """Take one section from rest through some (membrane, bending) stresses, and give its state at each.

        Each fibre is followed step by step with isotropic hardening, so this also serves for unloading,
        reversed yielding and loads that are not proportional.

        Raises:
            AnalysisError: If the section collapses on the way.
        """
        from fe_plugin.methods.master_curve import kernels

        heights = np.sin(np.linspace(-np.pi / 2, np.pi / 2, _PATH_FIBRES))
        edges = np.concatenate([[-1], (heights[1:] + heights[:-1]) / 2, [1]])
        areas = np.diff(self._fully_plastic(edges)[0]) / 2
        to_resultants = np.array([1, areas @ heights**2])
        fibres, strain, previous = np.zeros((_PATH_FIBRES, 3)), np.zeros(_PATH_FIBRES), np.zeros(2)
        profiles = []
        for membrane, bending in states:
            target = to_resultants * (membrane, bending)
            b = k = math.nan
            if self.utilisation(membrane, bending) < 1:
                b, k, fibres = kernels.move_section(self._law, heights, areas, fibres, previous, target)
            if not math.isfinite(b + k):
                raise AnalysisError(
                    f"plastic collapse: the section cannot carry a membrane stress of {membrane:.4g} MPa "
                    f"with a bending stress of {bending:.4g} MPa"
                )
            strain = strain + (b + k * heights) / self._young
            previous = target
            p, q, plastic = fibres.T
            profiles.append(
                SectionProfile(
                    height=heights,
                    strain=strain,
                    stress=p + q,
                    parallel_stress=p - q,
                    plastic_strain=plastic / self._young,
                )
            )
        return profiles


def _fibre_law(material: Material, kind: SectionKind) -> FibreLaw:
    if kind == "plane_strain":
        stiffness_p, stiffness_q = 0.5 / (1 - material.nu), 0.5 / (1 + material.nu)
        elasticity = (stiffness_p, stiffness_q, stiffness_p, 3 * stiffness_q)
    else:
        elasticity = (0.5, 0.5, 1.0, 1.0)
    law = material.hardening
    if law is None:
        return FibreLaw(*elasticity, float(material.require("yield_stress", "structural_strain")), 0.0, 1.0)
    rate = (law.sigma_0 / law.proportional_limit) ** law.m / (law.alpha * law.sigma_0)  # Eq. 7
    return FibreLaw(*elasticity, law.proportional_limit, rate, 1 / law.m)


def _rings(bore: float) -> tuple[Floats, Floats]:
    """Return the radii, and the shares of the area, of thin rings that stand for a pipe's wall."""
    nodes, weights = np.polynomial.legendre.leggauss(1 if bore == 1 else 6 + math.ceil(24 * (1 - bore)))
    radii = bore + (1 - bore) * (nodes + 1) / 2
    return radii, weights * radii / (weights @ radii)
