"""The edge crack's life: its error, the solves that it takes, and the forms compiled on the way."""

import tempfile
import time
from pathlib import Path

from mpi4py import MPI

from harness import report

import fe_plugin as fp
from fe_plugin.core.progress import Stages

THESIS_SOLVES = 125


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        compiled: list[int] = []

        def count_compiled(message: str) -> None:
            """The progress lines come before each solve but the first."""
            if message.startswith("crack length"):
                compiled.append(len(list(Path(cache).glob("*.c"))))

        model = fp.Model(
            MPI.COMM_SELF,
            fp.GeometryFile(path=Path(__file__).parents[1] / "demos" / "edge_crack.geo"),
            fp.Material(E=210_000, nu=0.3, crack_growth={"C": 6.9e-12, "m": 3, "unit": "m"}),
            supports=fp.Support(on="bottom", fix=("y",)),
            jit_options={"cache_dir": Path(cache)},
            stages=Stages(count_compiled),
        )
        solution = model.solve(fp.Load(on="top", traction=(0, 138)))
        crack = fp.Crack(path=((0, 0), (25, 0)), final_length=50)

        def grow(**options: float) -> tuple[float, int, float]:
            start = time.perf_counter()
            (result,) = fp.assess(solution, fp.CrackGrowth(**options), cracks=crack)
            return result.life, result.values["solves"], time.perf_counter() - start

        grow()
        if not compiled[0]:
            raise RuntimeError("no compiled form was found in the cache, so none can be counted")
        recompiled = compiled[-1] - compiled[0]
        life, solves, seconds = grow()
        converged = grow(step=1, refinement=2)[0]
        fixed_seconds = grow(step=25 / THESIS_SOLVES)[2]

    report(
        "life, error in % against steps of 1 mm on a finer mesh", 100 * abs(life / converged - 1), at_most=1
    )
    report(
        "life, difference in % from the integral of Tada's formula", 100 * abs(life / 6112.4 - 1), at_most=1
    )
    report(f"solves, where the thesis took {THESIS_SOLVES}", solves, at_most=15)
    report("forms compiled between the steps", recompiled, at_most=0)
    report("time with the thesis's steps of 0.2 mm / time with step control", fixed_seconds / seconds)


if __name__ == "__main__":
    main()
