"""What an interrupted or a concurrent compile leaves in the cache."""

import fcntl
import threading
import time

import pytest
import ufl
from dolfinx import fem, mesh

import fe_plugin as fp
from fe_plugin.fem import compiler
from fe_plugin.fem.compiler import Compiler


@pytest.fixture
def area(comm, shared_tmp, monkeypatch):
    """Compiles a form into a cache of its own, and integrates it."""
    monkeypatch.setattr(compiler, "_SECONDS_BEFORE_ASKING", 1)
    form = 3 * ufl.dx(mesh.create_unit_square(comm, 3, 3))

    def integrate(**options):
        compiled = Compiler(jit_options={"cache_dir": shared_tmp, **options}).form(form)
        return comm.allreduce(fem.assemble_scalar(compiled))

    return integrate


@pytest.mark.parallel
def test_the_claim_of_a_killed_run_does_not_block_the_next(area, comm, shared_tmp):
    area()
    comm.barrier()
    if comm.rank == 0:
        next(shared_tmp.glob("*.c.cached")).unlink()
    comm.barrier()
    assert area() == pytest.approx(3)
    assert list(shared_tmp.glob("*.c.cached"))


def test_the_claim_of_a_run_that_is_still_compiling_is_left_alone(area, shared_tmp):
    area()
    ready, claim = next(shared_tmp.glob("*.c.cached")), next(shared_tmp.glob("*.c"))
    ready.unlink()
    claim.write_text("the other run's")
    with (shared_tmp / "fe_plugin.lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)

        def finish():
            time.sleep(2)
            ready.touch()
            fcntl.flock(lock, fcntl.LOCK_UN)

        other = threading.Thread(target=finish)
        other.start()
        assert area() == pytest.approx(3)
        other.join()
    assert claim.read_text() == "the other run's"


@pytest.mark.parallel
def test_a_compile_that_fails_names_its_cause_on_every_rank(area):
    with pytest.raises(fp.AnalysisError, match=r"could not be compiled.*(Compile|Verification)"):
        area(cffi_extra_compile_args=["--no-such-option"])
