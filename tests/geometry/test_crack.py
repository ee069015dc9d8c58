"""A final length that is taken as a depth is reported, wherever the crack is copied to."""

import pickle

import pytest

import fe_plugin as fp
from fe_plugin.case.schema import Case

SHORT = {"weld": "toe", "depth": 0.5, "length": 8, "final_length": 6}


def from_case(folder):
    data = {"model": {"joint": "t_joint"}, "materials": [{"E": 210e3, "nu": 0.3}], "cracks": [SHORT]}
    return Case.from_data(data | {"loads": [{"nominal": {"membrane": 1}}]}, folder, "case").cracks[0]


def test_a_final_length_that_the_crack_has_already_is_its_final_depth(tmp_path):
    crack = fp.Crack(**SHORT)
    copies = [
        crack.replace(weld="toe_left"),
        crack.replace(depth=1).replace(length=4),
        crack.model_copy(),
        crack.model_copy(update={"depth": 1}, deep=True),
        pickle.loads(pickle.dumps(crack)),
        fp.Crack.parse(SHORT, "cracks"),
        from_case(tmp_path),
        fp.Crack(**SHORT | {"final_length": 20}).replace(final_length=6),
    ]
    (sentence,) = crack.assumptions
    assert "final_length = 6 mm" in sentence and "8 mm" in sentence and "`final_depth = 6`" in sentence
    for copy in (crack, *copies):
        assert (copy.final_depth, copy.final_length, copy.assumptions) == (6, None, (sentence,))


def test_a_crack_that_is_taken_literally_has_no_assumption():
    crack = fp.Crack(**SHORT)
    literal = [
        fp.Crack(**SHORT | {"final_length": 8.1}),
        fp.Crack(**SHORT | {"final_length": None, "final_depth": 6}),
        fp.Crack(**SHORT | {"length": None}),
        crack.replace(final_depth=6),
        crack.replace(final_depth=None, final_length=20),
        crack.model_copy(update={"final_depth": 7}),
    ]
    assert [other.assumptions for other in literal] == [()] * len(literal)


def test_a_short_final_length_beside_a_final_depth_is_refused():
    with pytest.raises(fp.InputError, match="8 mm long already"):
        fp.Crack(**SHORT, final_depth=5)
