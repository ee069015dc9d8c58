"""What lets a checker follow a run: the first view, the pictures' data, the inputs and the checks."""

import json
from dataclasses import replace

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.report.comparison import compare
from fe_plugin.report.disagreement import disagreements
from fe_plugin.report.html.first_view import first_view
from fe_plugin.report.html.input_tables import input_tables
from fe_plugin.report.html.run_page import RunPage
from fe_plugin.report.record import run_record
from fe_plugin.report.verdict import Demand
from fe_plugin.sources.checks.check import RunCheck
from fe_plugin.sources.outline import Body

from support.own_models import STEEL, stepped_bar
from support.pages import figures_of, result, run_of, text_of, unpacked

CUBE = [[0, 1, 3], [0, 3, 2], [4, 5, 7], [4, 7, 6], [0, 1, 5], [0, 5, 4]]
CUBE += [[2, 3, 7], [2, 7, 6], [0, 2, 6], [0, 6, 4], [1, 3, 7], [1, 7, 5]]
# Two wide flanges, a web, and on one side two stiffeners that leave a narrow bay.
GIRDER = np.array(
    [
        [[0, -16, -150], [800, 0, 150]],
        [[0, 200, -150], [800, 216, 150]],
        [[0, 0, -5], [800, 200, 5]],
        [[300, 0, 5], [310, 200, 140]],
        [[420, 0, 5], [430, 200, 140]],
    ],
    dtype=float,
)


def body_of_boxes(boxes):
    corners = [[box[i, 0], box[j, 1], box[k, 2]] for box in boxes for i, j, k in np.ndindex(2, 2, 2)]
    return Body(np.array(corners), np.vstack([np.array(CUBE) + 8 * index for index in range(len(boxes))]))


def page_of(run, tmp_path):
    RunPage(run).write(tmp_path / "report.html", run_record(run))
    return (tmp_path / "report.html").read_text()


@pytest.mark.parametrize("axes", [[0, 1, 2], [0, 2, 1], [2, 1, 0]])
@pytest.mark.parametrize("toe", [(310, 200, 60), (310, 0, 60), (420, 100, 5), (600, 200, -5), (50, -16, 0)])
def test_the_first_view_has_a_clear_line_to_the_toe(toe, axes):
    boxes, toe = GIRDER[..., axes], np.array(toe, dtype=float)[axes]
    view = first_view(body_of_boxes(boxes), toe)
    ray = (toe + np.outer(np.arange(1, 1000), view.eye))[:, None]
    assert not ((boxes[:, 0] < ray) & (ray < boxes[:, 1])).all(axis=2).any()
    assert not view.is_hidden
    assert view.up[axes.index(1)] == 1  # it stands on a flange


def test_a_toe_just_under_flat_facets_is_not_taken_for_hidden():
    turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    rims = [np.column_stack([50 * np.cos(turns), 50 * np.sin(turns), np.full(24, z)]) for z in (0, 200)]
    here, beside = np.arange(24), np.roll(np.arange(24), 1)
    facets = np.vstack(
        [np.column_stack([here, beside, here + 24]), np.column_stack([beside, beside + 24, here + 24])]
    )
    # It lies 0.17 mm behind the middle of a facet.
    toe = np.array([49.4 * np.cos(np.pi / 24), 49.4 * np.sin(np.pi / 24), 100])
    view = first_view(Body(np.vstack(rims), facets), toe)
    assert not view.is_hidden and view.eye[:2] @ toe[:2] > 0


def test_a_point_inside_the_body_is_known_to_be_hidden():
    assert first_view(body_of_boxes(GIRDER), np.array([100.0, 208, 0])).is_hidden


def test_a_singular_corner_does_not_set_the_colours(comm, shared_tmp):
    """The thin part of the bar has 80 MPa, and the step in it is a sharp corner."""
    tops, peaks = [], []
    for size in (2.5, 0.625):
        bar, groups = stepped_bar(comm, size=size)
        model = fp.Model(comm, bar, STEEL, groups=groups, supports=fp.Support(on="right", fix=["x", "y"]))
        pull = fp.Load(on="left", force=(-800, 0), moment=-4000)  # in line with the thin part
        fp.assess(model.solve(pull)).write(shared_tmp, fields=False)
        page = (shared_tmp / "report.html").read_text()
        (scene,) = (figure for figure in figures_of(page) if "loads" in figure)
        (load,) = scene["loads"]
        tops.append(load["tops"][1])
        peaks.append(load["extremes"][1])
        x = unpacked(scene["points"]).reshape(-1, 3)[:, 0] + scene["origin"][0]
        stress = unpacked(load["stress"]).reshape(-1, 6)[:, 0] * load["stress"]["step"]
        assert stress[abs(x - 60) < 3] == pytest.approx(80, rel=0.01)
        assert 0.03 < load["scale"] * load["largestDisplacement"] / np.hypot(80, 20) < 0.081
        assert f"drawn {load['scale']:g} times their size" in text_of(page)
    assert peaks[1] > 1.5 * peaks[0]
    assert 80 <= tops[0] <= 120 and 80 <= tops[1] <= 120


@pytest.mark.parametrize(
    ("short", "long", "is_flagged"),
    [
        ({"life": 1e6}, {"life": 9e6}, False),
        ({"life": 1e6}, {"life": 2e7}, True),
        ({"life": 1e6}, {"life": None}, True),
        ({"life": 0}, {"life": 1e6}, True),
        ({"life": 1e6}, {"life": 2e7, "survival": 0.5}, False),
        ({"life": 1e6}, {"life": 1e8, "survival": 0.5}, True),
        ({"life": 1e6, "survival": 0.5}, {"life": 2e7}, True),
        ({"life": 1e4, "kind": "initiation"}, {"life": 1e7}, False),
        ({"life": 1e4, "kind": "crack"}, {"life": 1e7, "kind": "initiation"}, False),
        ({"life": 1e4, "kind": "initiation"}, {"life": 1e7, "kind": "initiation"}, True),
        ({"life": 1e4}, {"life": 1e7, "kind": "initiation"}, True),
    ],
)
def test_only_lives_of_a_like_kind_disagree(short, long, is_flagged):
    results = [result(method="first", **short), result(method="second", **long), result("other", 1e12)]
    assert list(disagreements(compare(results), Demand(1e6, {}))) == ["toe"] * is_flagged


def test_a_method_that_fails_at_one_weld_is_a_failed_check(tmp_path):
    class Fussy(fp.Method):
        name, needs = "fussy", fp.Needs(welds=True)

        def run(self, job):
            if any(weld.location == "b" for weld in job.weld_stresses()):
                raise fp.AnalysisError("it <diverged>")
            return [result(weld.location, method=self.name) for weld in job.weld_stresses()]

    toes = [fp.WeldStress(location=name, material=STEEL, thickness=10, membrane=50) for name in "ab"]
    fp.assess(toes, Fussy(), fp.HotSpot(), loads=fp.Load(cycles=1e6)).write(tmp_path)
    opening, _, rest = text_of((tmp_path / "report.html").read_text()).partition("Ranking")
    assert "Method b failed \N{EN DASH} \N{EN DASH} fussy gave no result: it <diverged>" in opening
    assert "Not assessed" not in opening  # the table has said it
    assert "b was not assessed: fussy gave no result" in rest


def test_a_disagreement_far_beyond_the_required_life_is_marked_in_the_table_only(tmp_path):
    text = text_of(page_of(run_of([result(life=5e7), result(life=2e9, method="other")]), tmp_path))
    assert "toe methods disagree" in text and "A grey mark" in text
    assert "The methods disagree" not in text


def test_the_page_names_the_parts_the_disagreements_the_failures_and_the_checks(tmp_path):
    results = [
        result("toe_3", 2e5, values={"stress_range": 215.4}, warnings=("too <coarse>",)),
        *(result(f"w{index}", 1e9) for index in range(30)),
        result("toe_3", 6e7, method="other"),
        result("w0", None, damage=None, method="other", warnings=("the plate is too short",)),
        result("w99", None, damage=None, warnings=("no surface",)),
    ]
    run = run_of(results)
    run = replace(run, inputs={**run.inputs, "welds": [{"name": "toe_3", "joins": ["flange", "<rib>"]}]})
    check = RunCheck(name="mesh error", location="toe_3", passed=True, value=0.021, limit=0.05, text="fine")
    checks = [
        check,
        replace(check, location="w1", passed=None, value=None, text="unknown"),
        replace(check, passed=False, value=0.4, text="too <coarse>"),
    ]
    text = text_of(page_of(replace(run, checks=checks), tmp_path))
    opening = text.partition("Ranking")[0]
    assert opening.count("too <coarse>") == 1
    assert (
        "1 of 3 passed Check Location Outcome Found Limit Finding "
        "Mesh error toe_3 (flange / <rib>) failed 40 % 5 % too <coarse> "
        "Mesh error w1 not made \N{EN DASH} 5 % unknown "
        "Mesh error toe_3 (flange / <rib>) passed 2.1 % 5 % fine"
    ) in opening
    for expected in (
        "Critical location toe_3 (flange / <rib>)",
        "toe_3 (flange / <rib>) methods disagree",
        "the lives differ by a factor of 300",
        "Not assessed the plate is too short other at w0 no surface hot_spot at w99",
        "w0 1\N{MULTIPLICATION SIGN}10⁹ 97.7 % design not assessed",
        "w99 was not assessed: no surface",
        "and 2 checks not passed",
        "The methods disagree by more than a factor of 10 in life at toe_3",
        "(stress range 215 MPa), and other gives",
        "stress_range 215.4 MPa",
    ):
        assert expected in text
    assert "Mesh and supports" not in text


@pytest.mark.parallel
def test_a_refined_run_shows_its_final_mesh_and_its_checks(comm, shared_tmp):
    model = fp.Model(comm, fp.TJoint(mesh_size=12), STEEL, degree=1)  # too stiff in bending
    bend = fp.Load(nominal={"bending": 80}, cycles=1e6)
    fp.assess(model.solve(bend), fp.HotSpot()).write(shared_tmp, fields=False)
    page, record = (shared_tmp / "report.html").read_text(), (shared_tmp / "results.json").read_text()
    (scene,) = (figure for figure in figures_of(page) if "loads" in figure)
    drawn = len(unpacked(scene["triangles"])) // 3
    assert drawn == json.loads(record)["mesh"]["cells"] > model.mesh.topology.index_map(2).size_global
    assert scene["loads"][0]["arrows"] and scene["restraints"]
    assert "Mesh error toe_right passed" in text_of(page).partition("Ranking")[0]


def test_inputs_are_listed_in_words_with_their_units():
    loads = [
        fp.Load(name="wheel", on="deck", force=(0, -5e4, 0), moment=(0, 0, 2e3), min=-0.5, cycles=2e6),
        fp.Load(name="wind", on="side", pressure=0.002, history=[0, 1, 0]),
    ]
    case = {
        "model": {"geometry": "deck.geo", "parameters": {"length": 3}, "mesh_size": 12.0},
        "materials": [STEEL.replace(density=7.85e-9).as_data()],
        "loads": [load.as_data() for load in loads],
        "residual_stress": {"density": 0.00785},
        "methods": {"mine": fp.HotSpot(curve="IIW FAT90", gamma_Mf=1.15).as_data()},
    }
    model, materials, listed, residual, method = (
        replace(table, rows=[tuple(" ".join(cell.split()) for cell in row) for row in table.rows])
        for table in input_tables(case)
    )
    # A script's parameter may be in any unit.
    assert model.rows == [
        ("Geometry file", "deck.geo"),
        ("Parameters", "length = 3"),
        ("Element size", "12 mm"),
    ]
    steel = dict(zip(materials.headings, materials.rows[0], strict=True))
    assert steel["Young's modulus (MPa)"] == "210,000" and "Density (t/mm³)" in steel
    assert listed.rows[0][:5] == (
        "wheel",
        "deck",
        "Fy = -50,000 N, Mz = 2,000 N mm",
        "from -0.5 to 1",
        "2,000,000",
    )
    assert listed.rows[1][2:4] == ("pressure 0.002 MPa", "history of 3 values: [0; 1; 0]")
    assert residual.rows == [("Density", "0.00785 g/mm³")]
    assert {("Partial factor on the strength", "1.15"), ("Curve: FAT class", "90 MPa")} < set(method.rows)
