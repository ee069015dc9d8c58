"""Compiling forms with the user's options."""

from dataclasses import dataclass
from typing import Any

import ufl
from dolfinx import fem

from fe_plugin.core.arrays import Floats


@dataclass(frozen=True)
class Compiler:
    """Holds the options for FFCx and its C compiler. Compiling is collective, and cached on disk."""

    form_compiler_options: dict[str, Any] | None = None
    jit_options: dict[str, Any] | None = None

    def _options(self) -> dict[str, Any]:
        # DOLFINx writes into the dictionaries, and waits only 10 s for a process that compiles the same form.
        return {
            "form_compiler_options": dict(self.form_compiler_options or {}),
            "jit_options": {"timeout": 300} | (self.jit_options or {}),
        }

    def form(self, form: ufl.Form) -> fem.Form:
        return fem.form(form, **self._options())

    def expression(self, expression: ufl.core.expr.Expr, points: Floats) -> fem.Expression:
        return fem.Expression(expression, points, **self._options())
