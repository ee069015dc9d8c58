"""Every public name is documented, has an example that runs, and shows its types to editors and mypy."""

import ast
import doctest
import inspect
import re
import shutil
import subprocess
import sys
import textwrap

import pytest
from pydantic import BaseModel

import fe_plugin as fp

from support.running import ROOT

INPUTS = [
    name for name in fp.__all__ if isinstance(item := getattr(fp, name), type) and issubclass(item, BaseModel)
]
DEMOS = sorted((ROOT / "demos").rglob("*.py"))


@pytest.mark.parametrize("name", fp.__all__)
def test_is_in_the_manual_and_its_example_runs(name, tmp_path, monkeypatch):
    assert re.search(rf"`{name}\b", (ROOT / "docs" / "api.md").read_text())
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "meshes", "meshes")
    example = doctest.DocTestParser().get_doctest(getattr(fp, name).__doc__, {}, name, None, None)
    assert any(step.want for step in example.examples)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert not outcome.failed, "".join(report)


@pytest.mark.parametrize("name", INPUTS)
def test_an_input_describes_and_declares_all_its_keywords(name):
    """A class whose fields take more types than they hold spells out its constructor for type checkers."""
    model = getattr(fp, name)
    assert not [key for key in model.model_fields if not re.search(rf"\b{key}\b", model.__doc__)]
    for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(model)))):
        if isinstance(node, ast.FunctionDef) and node.name == "__init__":
            declared = {
                key.arg: default is None
                for key, default in zip(node.args.kwonlyargs, node.args.kw_defaults, strict=True)
            }
            assert declared == {key: field.is_required() for key, field in model.model_fields.items()}


@pytest.mark.parametrize("path", DEMOS, ids=lambda path: path.name)
def test_a_demo_uses_public_names_only(path):
    assert not re.search(r"(from|import) fe_plugin\.", path.read_text())
    assert set(re.findall(r"\bfp\.(\w+)", path.read_text())) <= set(fp.__all__)


def test_mypy_accepts_the_examples_and_finds_mistakes(tmp_path):
    scripts = {
        name: "".join(step.source for step in doctest.DocTestParser().get_examples(getattr(fp, name).__doc__))
        for name in INPUTS
    }
    scripts["readme"] = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    scripts["mistakes"] = (
        "import fe_plugin as fp\nfp.Nonsense(1)\nfp.TJoint(thikness=1)\nfp.Load(max='1')\nfp.assess(3)\n"
    )
    for name, text in scripts.items():
        (tmp_path / f"script_{name}.py").write_text(text)
    command = [sys.executable, "-m", "mypy", "--disable-error-code", "no-untyped-def", *tmp_path.glob("*.py")]
    lines = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.splitlines()
    errors = [line for line in lines if ": error:" in line]
    # A life or a value may be None, which an example need not spell out.
    wrong_calls = [
        line
        for line in errors
        if "mistakes" not in line
        and "None" not in line.partition("has incompatible type")[2].partition("; expected")[0]
        and line.endswith(("[arg-type]", "[call-arg]", "[attr-defined]"))
    ]
    assert not wrong_calls
    assert [int(line.split(":")[1]) for line in errors if "mistakes" in line] == [2, 3, 4, 5]
