"""Every run imports all drivers to find them by name, so importing one must be cheap."""

from support.running import python


def test_finding_the_methods_imports_neither_numba_nor_dolfinx():
    script = (
        "import sys; from fe_plugin.methods.registry import method_names; method_names()\n"
        "print(sorted({'numba', 'dolfinx', 'petsc4py'} & sys.modules.keys()))"
    )
    process = python("-c", script)
    assert process.stdout.strip() == "[]", process.stderr
