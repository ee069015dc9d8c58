"""STEP and BREP files, and groups that are selected by place."""

import re
from dataclasses import replace

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.meshing.skin import Skin

from support import cad_models
from support.cad_models import drawn


def coarse(path, **options):
    return fp.GeometryFile(path=path, mesh_size=20, weld_size=20, **options)


def measure(arrays, name):
    """A group's dimension, and its volume, area, length or number of points."""
    dim, entities = arrays.groups[name]
    corners = arrays.points[arrays.cells[entities, : dim + 1] if dim == arrays.dim else entities]
    spans = corners[:, 1:] - corners[:, :1]
    sizes = np.sqrt(np.linalg.det(spans @ spans.transpose(0, 2, 1))) / [1, 1, 2, 6][dim]
    return dim, pytest.approx(sizes.sum())


@pytest.fixture(scope="module")
def t_joint(tmp_path_factory):
    return drawn(tmp_path_factory.mktemp("cad") / "joint.step", cad_models.t_joint)


def test_an_assembly_is_fused_refined_at_its_toes_and_solved(comm, t_joint):
    ends = [fp.Selection(name="held", plane={"x": -60}), fp.Selection(name="pulled", near=[61, -5, 30])]
    geometry = fp.find_welds(fp.with_groups(fp.GeometryFile(path=t_joint, faying_faces="fused"), *ends))
    supports = fp.Support(on="held", fix=["x", "y", "z"])
    model = fp.Model(comm, geometry, fp.Material(E=210000, nu=0.3), supports=supports)
    solution = model.solve(fp.Load(on="pulled", force=[60000, 0, 0]))
    assert solution.warnings == ()
    table = fp.assess(solution, fp.StructuralStress()).get("structural_stress", "toe_4").table
    assert len(table["membrane_range"]) > 24  # stations are half an element apart
    assert np.trapezoid(table["membrane_range"], table["distance"]) / 60 == pytest.approx(100, rel=0.005)


def test_a_step_files_names_and_unit_are_used(t_joint, tmp_path):
    names = iter(["frame", "Plate", "Web", "Weld", "Weld"])
    text = re.sub(
        r"PRODUCT\(\s*'[^']*',\s*'[^']*'",
        lambda _: "PRODUCT('{0}','{0}'".format(next(names)),
        t_joint.read_text(),
    )
    text = text.replace(".MILLI.,.METRE.", ".CENTI.,.METRE.")
    (tmp_path / "a.STP").write_text(text)
    arrays = fp.GeometryFile(path=tmp_path / "a.STP", mesh_size=200, weld_size=200).mesh(None)
    assert {name: measure(arrays, name) for name in arrays.groups} == {
        "Plate": (3, 72e6),
        "Web": (3, 19.2e6),
        "Weld": (3, 2.16e6),
    }


def test_overlaps_are_fused_and_gaps_are_reported(tmp_path):
    def draw(cad):
        cad_models.plate(cad)
        cad.addBox(-40, -5, 0, 8, 45, 60)
        cad.addBox(30, 0.1, 0, 8, 40, 60)
        cad.addRectangle(0, 100, 0, 5, 5)

    arrays = coarse(drawn(tmp_path / "a.brep", draw)).mesh(None)
    assert arrays.warnings[:2] == (
        "a.brep: 1 surfaces belong to no solid, and are not used",
        "a.brep: these parts are not connected to the main body by any face: part_3",
    )
    (near_miss,) = arrays.warnings[2:]
    assert near_miss.startswith("a.brep: part_3 is 0.1 mm from part_1 at ")
    assert arrays.assumptions[1] == "These parts overlap, and are fused there: part_1 and part_2 by 2400 mm³."
    everything = replace(arrays, groups={"all": (3, np.arange(len(arrays.cells)))})
    assert measure(everything, "all") == (3, 72000 + 2 * 19200)


def test_a_section_in_metres(tmp_path):
    def draw(cad):
        cad.addRectangle(-0.06, -0.01, 0, 0.12, 0.01)
        cad.addRectangle(-0.004, 0, 0, 0.008, 0.04)

    path = drawn(tmp_path / "a.brep", draw)
    assert "If it is in metres" in fp.GeometryFile(path=path).mesh(None).warnings[0]
    arrays = fp.find_welds(fp.GeometryFile(path=path, scale=1000)).mesh(None)
    assert (arrays.warnings, [weld.thickness for weld in arrays.welds]) == ((), [8, 10, 10, 8])


@pytest.mark.parametrize("suffix", ["step", "brep"])
def test_shells_and_broken_files_are_refused(tmp_path, suffix):
    path = drawn(tmp_path / f"a.{suffix}", lambda cad: cad.extrude([(1, cad.addCircle(0, 0, 0, 9))], 0, 0, 9))
    with pytest.raises(fp.InputError, match=r"no solid.*stress table"):
        coarse(path).mesh(None)
    whole = drawn(path, cad_models.plate).read_bytes()
    for content in (b"", whole[: len(whole) // 2], whole[:-40], b'SystemCall "exit";'):
        path.write_bytes(content)
        with pytest.raises(fp.InputError, match="not a whole"):
            coarse(path).mesh(None)


def test_damage_inside_a_file_loses_no_part_and_ends_no_process(t_joint, tmp_path):
    (tmp_path / "a.step").write_text(re.sub(r"#\d+ = CLOSED_SHELL[^;]*;", "", t_joint.read_text(), count=1))
    with pytest.raises(fp.InputError, match="is used but not defined"):
        coarse(tmp_path / "a.step").mesh(None)
    path = drawn(tmp_path / "a.brep", cad_models.plate)
    path.write_text(re.sub(r"\n\+\d\d 0 ", "\n+9999999 0 ", path.read_text()).replace("\nEd\n", "\nxx\n", 1))
    with pytest.raises(fp.InputError, match=r"a\.brep"):
        coarse(path).mesh(None)


@pytest.fixture(scope="module")
def select(t_joint):
    arrays = coarse(t_joint).mesh(None)

    def select(**options):
        group, warnings = fp.Selection(name="a", **options).select(arrays, Skin(arrays))
        return replace(arrays, groups={"a": group}, warnings=warnings)

    return select


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"plane": {"y": 0}}, (2, 6000)),
        ({"plane": {"y": 0}, "box": [[0, -1, 0], [99, 1, 99]]}, (2, 3000)),
        ({"plane": {"point": [10, 0, 0], "normal": [1, 1, 0]}}, (2, 360 * 2**0.5)),
        ({"plane": {"x": 60.05}, "tolerance": 0.1}, (2, 600)),
        ({"near": [11, 0, 1]}, (2, 3000)),
        ({"box": [[5, 50, 61], [-5, 39, -1]]}, (2, 480)),
        ({"near": [10, 1, 30], "kind": "edges"}, (1, 60)),
        ({"plane": {"x": 60}, "kind": "edges"}, (1, 140)),
        ({"near": [59, 0, 0], "kind": "points"}, (0, 1)),
        ({"box": [[-60, -10, 0], [60, 0, 60]], "kind": "cells"}, (3, 72000)),
    ],
)
def test_selections(select, options, expected):
    assert measure(select(**options), "a") == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"plane": {"x": 61}}, r"selects no faces; the model reaches from \[-60"),
        ({"near": [60, 0, 30]}, "2 faces are equally near"),
        ({"near": [60, 0]}, "needs 3 coordinates"),
        ({"plane": {"x": 0, "y": 0}}, "give one of x, y and z"),
        ({}, "needs a plane, a box or a point"),
    ],
)
def test_unclear_selections_are_refused(select, options, message):
    with pytest.raises(fp.InputError, match=message):
        select(**options)


def test_a_distant_point_is_doubted(select):
    assert select(near=[90, -5, 30]).warnings == ("group 'a' is 30 mm away from the point `near`",)
