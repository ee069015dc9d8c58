"""Decks solved here and by CalculiX 2.20. Each decks/NAME.dat is what `ccx NAME` printed."""

from pathlib import Path

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.core.parallel import summed

DECKS = Path(__file__).parent / "decks"


@pytest.mark.parametrize(
    ("element", "degree"),
    [pytest.param("c3d10", 2, marks=pytest.mark.parallel), ("c3d20", 2), ("c3d4", 1), ("c3d8", 1)],
)
def test_displacements_agree_with_calculix(comm, element, degree):
    deck = DECKS / f"ring_{element}.inp"
    steel = fp.Material(E=210000, nu=0.3, density=7.85e-9)
    clamp = fp.Support(on="FOOT", fix=["x", "y", "z"])
    model = fp.Model(comm, fp.MeshFile(path=deck), steel, supports=clamp, degree=degree)
    (field,) = model.solve(fp.Load(on="bore", pressure=2, gravity=[0, 0, -1e7])).displacements

    nodes = np.loadtxt(deck.read_text().split("Nall\n")[1].split("*")[0].splitlines(), delimiter=",")
    reference = np.loadtxt(deck.with_suffix(".dat"), skiprows=3)
    assert (nodes[:, 0] == reference[:, 0]).all()
    owned = model.space.dofmap.index_map.size_local
    coincide = (
        np.linalg.norm(nodes[:, None, 1:] - model.space.tabulate_dof_coordinates()[:owned], axis=2) < 1e-5
    )
    assert (summed(comm, coincide.sum(axis=1)) == 1).all()
    result = summed(comm, coincide @ field.x.array.reshape(-1, 3)[:owned])
    error = (
        np.linalg.norm(result - reference[:, 1:], axis=1).max()
        / np.linalg.norm(reference[:, 1:], axis=1).max()
    )
    print(element, error)
    assert error < 0.005
