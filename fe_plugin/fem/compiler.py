"""Compiling forms with the user's options, past whatever an interrupted run has left in the cache."""

import fcntl
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cffi
import dolfinx.jit
import ufl
from dolfinx import fem

from fe_plugin.core.arrays import Floats
from fe_plugin.core.errors import AnalysisError
from fe_plugin.core.parallel import Comm, on_root

# FFCx claims a form by creating its C file, and others wait for the result. A killed process leaves its claim
# behind. Ours also hold a shared lock, which dies with them, so a claim is stale if nobody holds that lock.
_LOCK = "fe_plugin.lock"
_CLAIM = re.compile(r"timed out.* remove (.+\.c)\) or increase", re.DOTALL)
_SECONDS_BEFORE_ASKING = 2
# Where the file system has no locks, the wait must outlast any compile.
_SECONDS_WITHOUT_LOCKS = 120
_MOST_ATTEMPTS = 5


@dataclass(frozen=True)
class Compiler:
    """Holds the options for FFCx and its C compiler. Compiling is collective, and cached on disk."""

    form_compiler_options: dict[str, Any] | None = None
    jit_options: dict[str, Any] | None = None

    def form(self, form: ufl.Form) -> fem.Form:
        return self._compile(
            form.ufl_domains()[0].ufl_cargo().comm, lambda **options: fem.form(form, **options)
        )

    def expression(self, expression: ufl.core.expr.Expr, points: Floats) -> fem.Expression:
        comm = ufl.domain.extract_domains(expression)[0].ufl_cargo().comm
        return self._compile(comm, lambda **options: fem.Expression(expression, points, **options))

    def _compile[T](self, comm: Comm, compile_with: Callable[..., T]) -> T:
        cache = Path(dolfinx.jit.get_options(self.jit_options)["cache_dir"])
        for _ in range(_MOST_ATTEMPTS):
            with ExitStack() as stack:
                is_locked = comm.rank == 0 and stack.enter_context(_locked(cache, fcntl.LOCK_SH))
                timeout = _SECONDS_BEFORE_ASKING if is_locked else _SECONDS_WITHOUT_LOCKS
                try:
                    # New dictionaries, as DOLFINx writes into them.
                    return compile_with(
                        form_compiler_options=dict(self.form_compiler_options or {}),
                        jit_options={"timeout": timeout} | (self.jit_options or {}),
                    )
                except (RuntimeError, TimeoutError, cffi.VerificationError) as error:
                    cause = comm.bcast(str(error))  # on several ranks, only rank 0 is told why
            if (claim := _CLAIM.search(cause)) is None:
                break
            on_root(comm, lambda claim=claim: _clear_if_stale(cache, Path(claim[1])))  # type: ignore[misc]
        raise AnalysisError(f"a form could not be compiled in {cache}: {cause}")


@contextmanager
def _locked(cache: Path, kind: int) -> Iterator[bool]:
    """Hold the cache's lock, and say whether that was possible."""
    with ExitStack() as stack:
        is_locked = False
        with suppress(OSError):  # a cache that is read-only, or on a file system without locks
            cache.mkdir(parents=True, exist_ok=True)
            fcntl.flock(stack.enter_context((cache / _LOCK).open("a+")), kind)
            is_locked = True
        yield is_locked


def _clear_if_stale(cache: Path, claim: Path) -> None:
    """Wait for the processes that are compiling, and remove a claim that none of them has met."""
    with _locked(cache, fcntl.LOCK_EX), suppress(OSError):
        if not claim.with_suffix(".c.cached").exists():
            claim.unlink(missing_ok=True)
