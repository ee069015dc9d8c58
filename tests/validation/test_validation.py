"""Runs every case of `fe-plugin validate`."""

import pytest

from fe_plugin import validation


def parameters():
    for topic in validation.topics():
        for case in validation.cases_of(topic):
            marks = [pytest.mark.parallel] * case.parallel + [pytest.mark.slow] * case.slow
            yield pytest.param(case, id=case.name, marks=marks)


@pytest.mark.parametrize("case", list(parameters()))
def test_agrees_with_its_reference(case, comm):
    checks = case.run(comm)
    assert checks
    assert not [f"{check}: error {check.error:.3%}" for check in checks if check.failed]
