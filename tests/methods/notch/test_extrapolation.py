"""The sharp model's fit, and calibrations."""

import json

import numpy as np
import pytest

import fe_plugin as fp
from fe_plugin.methods.notch.calibration import Calibration, CalibrationSample, regress, shipped_names
from fe_plugin.methods.notch.power_law import FIT_ZONE, fit_power_law
from fe_plugin.studies.shipped_calibrations import DESIGNS, POOLED, ROOT_TABLE, TOE_TABLE

from support.running import command

STEEL = fp.Material(E=210000, nu=0.3)
PULL = fp.Load(name="pull", nominal={"membrane": 100})


def mentions(result, words):
    return any(words in warning for warning in result.warnings)


def sharp_mesh(comm, joint, loads):
    """A joint as a user's own mesh would be: without its parameters."""
    model = fp.Model(comm, joint, STEEL)
    return model.on(model.domain, supports=model.supports, welds=fp.Weld(name="toe", toe="toe")).solve(loads)


def samples(count, noise=0.0):
    generator = np.random.default_rng(1)
    for first, second in generator.uniform(0.5, 3, (count, 2)):
        slope, point = generator.uniform(-0.3, -0.1), 0.005 * first**-1.3 * second**0.2
        peak = 0.8 * point**slope * (1 + noise * generator.normal())
        sizes = {"thickness": first, "leg": second, "taper": 4}
        yield CalibrationSample(location="toe", mode="membrane", sizes=sizes, A=0.8, B=slope, rounded=peak)


def test_the_fit_recovers_a_power_law_and_sees_other_shapes():
    law = fit_power_law(FIT_ZONE, np.array([80 * FIT_ZONE**-0.2, 0 * FIT_ZONE, np.abs(FIT_ZONE - 0.105)]))
    assert (law.A[0], law.B[0], law.r_squared[0], law.misfit[0]) == pytest.approx((80, -0.2, 1, 0))
    assert law.at(0.01)[1] == 0
    assert law.r_squared[2] < 0.5 < law.misfit[2]


def test_the_regression_recovers_its_exponents():
    (fit,) = regress(list(samples(8)))
    assert fit.coefficient == pytest.approx(0.005)
    assert fit.exponents == pytest.approx({"thickness": -1.3, "leg": 0.2})
    assert fit.largest_error < 1e-6
    assert not fit.outside({"thickness": 1.5, "taper": 4})
    assert len(fit.outside({"thickness": 3.5, "taper": 3})) == 2
    with pytest.raises(fp.InputError, match="at least 5 geometries"):
        regress(list(samples(4)))


def test_the_stated_error_is_that_of_geometries_left_out():
    noisy, errors = list(samples(9, noise=0.02)), []
    for sample in noisy:
        (fit,) = regress([other for other in noisy if other is not sample], curved=False)
        errors.append(abs(sample.A * fit.point(sample.sizes) ** sample.B / sample.rounded - 1))
    (fit,) = regress(noisy, curved=False)
    assert (fit.largest_error, fit.mean_error) == pytest.approx((max(errors), np.mean(errors)), rel=0.01)


def test_files_round_trip_and_bad_ones_are_refused(tmp_path):
    calibration, path = Calibration(name="own", regressions=regress(list(samples(8)))), tmp_path / "own.json"
    calibration.save(path)
    assert Calibration.load(path) == calibration
    good = json.loads(path.read_text())
    path.write_text(json.dumps(good), encoding="utf-16")
    assert Calibration.load(path) == calibration
    for content, cause in (
        (json.dumps(good | {"format": 2, "new": 1}), "format 2 needs a newer"),
        (json.dumps(good)[:-9], "not valid JSON"),
        ("[]", "no `format`"),
        (
            json.dumps(good | {"regressions": [good["regressions"][0] | {"ranges": {}}]}),
            "needs a positive range",
        ),
    ):
        path.write_text(content)
        with pytest.raises(fp.InputError, match=cause):
            Calibration.load(path)
    with pytest.raises(fp.InputError, match="did you mean 'wei2021'"):
        fp.NotchExtrapolation(calibration="wei2012")


def test_every_shipped_calibration_can_be_remade_and_the_girth_weld_covers_the_paper():
    assert set(shipped_names()) == {*DESIGNS, *POOLED, "wei2021"}
    for name, design in DESIGNS.items():
        assert {fit.geometries for fit in Calibration.load(name).regressions} == {len(design())}
    for fit in Calibration.load("girth_weld").regressions:
        table = TOE_TABLE if fit.location.startswith("toe") else ROOT_TABLE
        for end in (0, 1):
            assert not fit.outside(
                {name: ends[end] / (1 if name == "slenderness" else 10) for name, ends in table.items()}
            )


@pytest.mark.parallel
def test_a_users_sharp_mesh_gives_the_rounded_factor(comm):
    joint = fp.TJoint(thickness=10, leg=5, notch_size=0.1, notch_zone=0.5, mesh_size=3)
    loads = [fp.Load(name="pull", on="right", traction=[1, 0], history=[0, 100, 20, 60, 0])]
    (result,) = fp.assess(sharp_mesh(comm, joint, loads), fp.NotchExtrapolation())
    values = result.values
    assert values["calibration"] == "any_toe"
    assert values["stress_range"] == pytest.approx(196.6, rel=values["calibration_error"])
    assert values["stress_range"] == pytest.approx(values["A"] * values["C"] ** values["B"])
    assert values["r_squared"] > 0.98
    assert values["cycles"] == 2
    assert not mentions(result, "coarse")


def test_a_coarse_mesh_is_warned_of_and_a_rounded_one_refused(comm):
    load = fp.Load(on="right", traction=[100, 0])
    coarse = sharp_mesh(comm, fp.TJoint(thickness=10, leg=5, mesh_size=2), load)
    assert mentions(fp.assess(coarse, fp.NotchExtrapolation())[0], "too coarse")
    (result,) = fp.assess(coarse, fp.NotchExtrapolation(submodel="2d"))
    assert not mentions(result, "too coarse")
    assert result.values["stress_range"] == pytest.approx(196.6, rel=result.values["calibration_error"])
    with pytest.raises(fp.InputError, match="not sharp"):
        fp.assess(sharp_mesh(comm, fp.TJoint(toe_radius=1, mesh_size=3), load), fp.NotchExtrapolation())


def test_sizes_beyond_the_calibration_and_roots_without_a_singularity(comm):
    results = fp.assess(
        fp.Model(comm, fp.TJoint(thickness=60, penetration=0), STEEL).solve(PULL), fp.NotchExtrapolation()
    )
    assert mentions(results.get("notch_extrapolation", "toe_right"), "thickness / 10 mm is 6, outside")
    root = results.get("notch_extrapolation", "root_right")
    assert root.values["B"] > 0
    assert root.values["C"] is None
    assert root.values["stress_range"] > 100
    assert mentions(root, "not extrapolated")
    # Without its joint, the same mesh cannot be rounded.
    model = fp.Model(comm, fp.TJoint(penetration=0, notch_size=0.1, mesh_size=4), STEEL)
    mesh_only = model.on(model.domain, supports=model.supports, welds=model.welds[2])
    (root,) = fp.assess(mesh_only.solve(fp.Load(on="right", traction=[100, 0])), fp.NotchExtrapolation())
    assert root.values["stress_range"] is None
    assert mentions(root, "NOT assessed")


def test_a_static_load_does_no_damage(comm):
    solution = fp.Model(comm, fp.Butt(), STEEL).solve(PULL.replace(min=1))
    for result in fp.assess(solution, fp.NotchStress(), fp.NotchExtrapolation()):
        assert (result.damage, result.life, result.values["stress_range"]) == (0, None, 0)


def test_a_calibration_of_ones_own_from_the_command_to_a_case(comm, tmp_path):
    case = tmp_path / "flush.toml"
    case.write_text(
        '[model]\njoint = "butt"\nparameters = { thickness = 13, flank_angle = 55 }\n'
        "[[materials]]\nE = 210000\nnu = 0.3\n[[loads]]\nnominal = { membrane = 100 }\n"
        '[methods.notch_stress]\nconvergence = "traction"\n'
        '[methods.notch_extrapolation]\ncalibration = "flush.json"\n'
    )
    process = command("calibrate", case, "--vary", "thickness=10,12,15,18", "--out", tmp_path)
    assert process.returncode == 0, process.stderr
    results = fp.run_case(comm, case)
    rounded, extrapolated = (results.get(name) for name in ("notch_stress", "notch_extrapolation"))
    assert extrapolated.values["calibration"] == "flush"
    assert extrapolated.values["stress_range"] == pytest.approx(rounded.values["stress_range"], rel=0.02)
    assert not extrapolated.warnings
