"""The structural strain solver against the fixed-point iteration of Pei and Dong (2019), Boxes 1 to 4.

Both are compiled by Numba and run on one thread. The sections are perfectly plastic, with random shares of
membrane and bending stress, and loads spread evenly from first yield to 98 % of the limit load. The
iteration gets the fewest fibres and the loosest tolerance with which its worst error is below ACCURACY. That
favours it, as the solver is more accurate than that. In plane strain the iteration also converges to a
slightly different strain, because its passes are not a proportional loading; that is not counted.
"""

import numpy as np
from harness import best_time, report
from numba import njit

from fe_plugin.materials.material import Material
from fe_plugin.methods.master_curve.plastic_section import PlasticSection

SECTIONS = 200
COPIES = 20  # of those sections are timed, as along a weld
ACCURACY = 1e-4
NU = 0.3
STEEL = Material(E=600, nu=NU, yield_stress=1)  # stresses in units of the yield stress


@njit(cache=True)
def fixed_point(membrane, bending, heights, areas, plane_strain, tolerance):
    """E times the surface strain of each section, and the mean number of iterations."""
    nu = NU if plane_strain else 0.0
    stiffness, inertia = 1 / (1 - nu * nu), (areas * heights**2).sum()
    strains, iterations = np.empty(len(membrane)), 0
    for section in range(len(membrane)):
        across, along = np.zeros(len(heights)), np.zeros(len(heights))  # plastic strains
        b, k = membrane[section] / stiffness, bending[section] / stiffness
        change = np.inf
        while change > tolerance:
            step_b = step_k = 0.0
            for i, y in enumerate(heights):
                elastic = b + k * y - across[i]
                if plane_strain:
                    first, third = (
                        stiffness * (elastic - nu * along[i]),
                        stiffness * (nu * elastic - along[i]),
                    )
                    square = first * first + third * third - first * third
                    if square <= 1:
                        continue
                    flow = (1 - 1 / np.sqrt(square)) * 2 * (1 + nu) / 3
                    grow_across, grow_along = flow * (first - third / 2), flow * (third - first / 2)
                    along[i] += grow_along
                else:
                    if abs(elastic) <= 1:
                        continue
                    grow_across, grow_along = elastic - np.sign(elastic), 0.0
                across[i] += grow_across
                step_b += areas[i] * (grow_across + nu * grow_along)
                step_k += areas[i] * (grow_across + nu * grow_along) * y
            b, k = b + step_b, k + step_k / inertia
            change = abs(step_b) + abs(step_k) / inertia
            iterations += 1
        strains[section] = b + k
    return strains, iterations / len(membrane)


def fibres(kind, count):
    """Heights and areas: Gauss points through a plate, and equal arcs round a thin pipe."""
    if kind == "pipe":
        return np.cos((np.arange(count) + 0.5) * np.pi / count), np.full(count, 1 / count)
    heights, weights = np.polynomial.legendre.leggauss(count)
    return heights, weights / 2


def compare(kind):
    section = PlasticSection(STEEL, kind=kind)
    share = np.random.default_rng(0).uniform(0, 1, SECTIONS)
    highest = 0.98 / section.utilisation(1 - share, share)
    lowest = np.minimum(section.first_yield, highest)
    total = lowest + (highest - lowest) * np.linspace(0, 1, SECTIONS)
    membrane, bending = total * (1 - share), total * share

    def iterate(count, tolerance):
        points = fibres(kind, count)
        return lambda: fixed_point(membrane, bending, *points, kind == "plane_strain", tolerance)

    def error(strains, reference):
        return np.abs(strains / reference - 1).max()

    # In plane strain the iteration follows a load path of its own, so it is held only to its own limit.
    converged, _ = iterate(3000, 1e-10)()
    ours = STEEL.E * section.load(membrane, bending).surface
    count = next(
        count
        for count in np.geomspace(16, 2048, 29).astype(int)
        if error(iterate(count, 1e-8)()[0], converged) < ACCURACY
    )
    tolerance = next(
        tolerance
        for tolerance in np.geomspace(1e-4, 1e-8, 17)
        if error(iterate(count, tolerance)()[0], converged) < ACCURACY
    )
    difference = error(ours, converged)
    membrane, bending = np.tile(membrane, COPIES), np.tile(bending, COPIES)
    theirs = iterate(count, tolerance)
    our_time = best_time(lambda: section.load(membrane, bending), 30)
    print(f"{kind}: the iteration has {count} fibres and takes {theirs()[1]:.0f} passes on average")
    report(f"{kind}: largest difference from the converged iteration", difference)
    report(f"{kind}: microseconds per section", 1e6 * our_time / len(membrane))
    report(f"{kind}: speed over the fixed-point iteration", best_time(theirs) / our_time, at_least=50)


if __name__ == "__main__":
    for kind in ("plane_strain", "plane_stress", "pipe"):
        compare(kind)
