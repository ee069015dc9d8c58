"""`fe-plugin validate`. The cases themselves are run by test_validation.py."""

import sys

import pytest

from fe_plugin.cli import main
from fe_plugin.core.errors import AnalysisError
from fe_plugin.validation import Check, case, cases_of, sn_curves


def add_case(monkeypatch, run, **options):
    run.__module__ = sn_curves.__name__
    monkeypatch.setattr(sn_curves, run.__name__, case(**options)(run), raising=False)


def too_high(comm):
    return [Check(quantity="|K|", reference=200, source="Handbook", result=210, tolerance=0.02)]


def diverges(comm):
    raise AnalysisError("no convergence")


@pytest.mark.parallel
def test_every_check_of_a_topic_is_printed_and_written(comm, shared_tmp, capsys):
    assert main(["validate", "sn_curves", "--markdown", str(shared_tmp / "validation.md")]) == 0
    checks = [check for found in cases_of("sn_curves") if not found.slow for check in found.run(comm)]
    page, total = (shared_tmp / "validation.md").read_text(), f"{len(checks)} of {len(checks)} checks"
    assert total in page
    assert (total in capsys.readouterr().out) == (comm.rank == 0)
    for check in checks:
        assert f"| {check.quantity} | {check.reference:.6g} | {check.result:.6g} |" in page


def test_failures_give_status_1_and_stop_no_other_case(monkeypatch, tmp_path, capsys):
    add_case(monkeypatch, diverges, needs_dolfinx=False, slow=True)
    add_case(monkeypatch, too_high, needs_dolfinx=False, slow=True)
    assert main(["validate", "sn_curves"]) == 0
    assert "--slow adds 2" in capsys.readouterr().out
    assert main(["validate", "sn_curves", "--slow", "--markdown", str(tmp_path / "page.md")]) == 1
    assert "FAILED: sn_curves.diverges, sn_curves.too_high" in capsys.readouterr().out
    assert r"| \|K\| | 200 | 210 | +5 % | 2 % | Handbook | FAILED |" in (tmp_path / "page.md").read_text()
    assert main(["validate", "sn_curves.too_high"]) == 1


def test_without_dolfinx_its_cases_are_skipped_and_say_so(monkeypatch, capsys):
    add_case(monkeypatch, too_high)
    monkeypatch.setitem(sys.modules, "dolfinx", None)
    assert main(["validate", "sn_curves"]) == 0
    assert "Cases skipped: 1, because finite element models need DOLFINx" in capsys.readouterr().out
    assert main(["validate", "sn_curves.too_high"]) == 2


def test_cases_are_listed_and_a_wrong_topic_is_corrected(capsys):
    assert main(["validate", "--list", "sn_curves"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(cases_of("sn_curves"))
    assert main(["validate", "sn_curve"]) == 2
    assert "did you mean 'sn_curves'" in capsys.readouterr().err
