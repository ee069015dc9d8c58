"""A failure at one weld discards no other result."""

import json

import pytest

import fe_plugin as fp

STEEL = fp.Material(E=210e3, nu=0.3)
FAT90 = fp.HotSpot(curve="IIW FAT90")
TOES = [
    fp.WeldStress(location=f"toe_{index}", material=STEEL, thickness=10, membrane=40 + index)
    for index in range(7)
]
LOAD = fp.Load(cycles=1e5)


class Choosy(fp.Method):
    name = "choosy"
    needs = fp.Needs(welds=True)

    refuses: tuple[str, ...] = ()
    blames_the_case: bool = False

    def run(self, job):
        results = []
        for weld in job.weld_stresses():
            if weld.location in self.refuses and self.blames_the_case:
                raise fp.InputError("a constant is missing")
            if weld.location in self.refuses:
                raise fp.AnalysisError("it did not converge")
            results.append(fp.life_result(self.name, weld, job.loading, weld.normal[:, 0] / 1000))
        return results


@pytest.mark.parallel
@pytest.mark.parametrize("refuses", [("toe_0",), ("toe_2", "toe_6"), tuple(toe.location for toe in TOES)])
def test_the_other_welds_and_methods_keep_their_lives(comm, shared_tmp, refuses):
    whole = fp.assess(TOES, Choosy(), FAT90, loads=LOAD, comm=comm)
    results = fp.assess(TOES, Choosy(refuses=refuses), FAT90, loads=LOAD, comm=comm)
    assert (whole.verdict.state, results.verdict.state) == ("met", "open")
    assert len(results) == len(whole)
    for row in results:
        if row.method == "choosy" and row.location in refuses:
            assert row.damage is None and "it did not converge" in row.warnings[0]
        else:
            assert row.life == whole.get(row.method, row.location).life
    results.write(shared_tmp)
    checks = json.loads((shared_tmp / "results.json").read_text())["checks"]
    assert [(check["location"], check["passed"]) for check in checks] == [(name, False) for name in refuses]


def test_a_run_without_any_result_and_a_fault_of_the_case_are_errors():
    with pytest.raises(fp.AnalysisError, match="did not converge"):
        fp.assess(TOES[0], Choosy(refuses=["toe_0"]), loads=LOAD)
    with pytest.raises(fp.InputError, match="a constant is missing"):
        fp.assess(TOES, Choosy(refuses=["toe_3"], blames_the_case=True), FAT90, loads=LOAD)


@pytest.mark.parallel
def test_a_joint_keeps_the_toes_that_a_method_can_assess(comm):
    solution = fp.Model(comm, fp.TJoint(), STEEL).solve(fp.Load(nominal={"membrane": 90}, cycles=1e5))
    results = fp.assess(solution, Choosy(refuses=["toe_left"]))
    assert results.get("choosy", "toe_right").damage == pytest.approx(0.09)
    assert results.get("choosy", "toe_left").damage is None
