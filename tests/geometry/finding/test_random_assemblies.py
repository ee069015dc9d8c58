"""The welds that are found in a randomly drawn assembly are those that were drawn."""

import pytest

from support.assemblies import FAMILIES, Placement, differences, draw

VARIANTS = {
    "as drawn": lambda seed: ({}, {}),
    "placed": lambda seed: ({"placement": Placement.random(seed)}, {}),
    "halved": lambda seed: ({"placement": Placement.random(seed, halved=True)}, {}),
    "merged": lambda seed: ({"merged": True}, {}),
    "remeshed": lambda seed: ({}, {"mesh_size": 11, "weld_size": 7}),
}


def faults(seed, variant, folder):
    drawing, sizes = VARIANTS[variant](seed)
    assembly = draw(seed, folder / "assembly.step", **drawing)
    lines = assembly.geometry(**sizes).mesh_and_lines(None)[1]
    return [f"{assembly.description}: {fault}" for fault in differences(assembly, lines)]


@pytest.mark.parametrize("seed", range(len(FAMILIES)))
def test_the_drawn_welds_are_found(tmp_path, seed):
    assert faults(seed, list(VARIANTS)[seed % len(VARIANTS)], tmp_path) == []


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 300))
def test_the_drawn_welds_of_many_assemblies_are_found(tmp_path, seed):
    assert faults(seed, list(VARIANTS)[seed % len(VARIANTS)], tmp_path) == []
