"""Calibrate notch_extrapolation on pairs of rounded and sharp models.

Give a case file and the sizes to vary for a calibration of your own, or the names of shipped ones (or "all")
to make those again.
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

from fe_plugin.cli.sweep import add_variations, progress_printer, read_variations
from fe_plugin.core.errors import InputError, unknown_name


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("what", nargs="+", metavar="CASE.toml | NAME")
    add_variations(parser)
    parser.add_argument("--radius", type=float, default=1.0, help="the reference radius in mm; default: 1")
    parser.add_argument("--power-law", action="store_true", help="fit the paper's power law alone")
    parser.add_argument(
        "--out", type=Path, default=Path(), metavar="DIR", help="takes NAME.json; default: here"
    )


def run(comm: Any, arguments: Namespace) -> int:
    from fe_plugin.core.parallel import on_root
    from fe_plugin.report.output_folder import check_writable

    tell = progress_printer(comm, arguments)
    on_root(comm, lambda: check_writable(arguments.out))
    make = _from_case if arguments.what[0].lower().endswith(".toml") else _shipped
    for calibration in make(comm, arguments, tell):
        on_root(comm, partial(_save, calibration, arguments.out))
    return 0


def _save(calibration: Any, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{calibration.name}.json"
    calibration.save(path)
    print(f"{path}: error of the notch stress on geometries left out of the fit")
    for fit in calibration.regressions:
        print(
            f"  {fit.location:<10} {fit.mode:<9}",
            f"largest {fit.largest_error:6.2%}, mean {fit.mean_error:6.2%}",
            flush=True,
        )


def _from_case(comm: Any, arguments: Namespace, tell: Callable[[str], None]) -> Iterator[Any]:
    from fe_plugin.case.schema import Case, read_case_data
    from fe_plugin.core.parallel import on_root
    from fe_plugin.studies.calibration import calibrate
    from fe_plugin.studies.settings import combine, with_settings

    if len(arguments.what) > 1:
        raise InputError("give one case file at a time")
    path = Path(arguments.what[0])
    data: dict[str, Any] = on_root(comm, lambda: read_case_data(path)) | {"methods": {"notch_stress": {}}}
    cases = [
        Case.from_data(with_settings(data, settings), path.parent.absolute(), str(path))
        for settings in combine(*read_variations(comm, arguments))
    ]
    if any(case.materials != cases[0].materials for case in cases):
        raise InputError("a calibration varies the joint's sizes, and not its materials")
    joints: list[Any] = [case.model.source() for case in cases]
    options = {
        "name": path.stem,
        "radius": arguments.radius,
        "curved": not arguments.power_law,
        "progress": tell,
    }
    yield calibrate(comm, joints, materials=cases[0].materials, **options)


def _shipped(comm: Any, arguments: Namespace, tell: Callable[[str], None]) -> Iterator[Any]:
    from fe_plugin.studies.shipped_calibrations import DESIGNS, POOLED, shipped_calibration, solve_design

    if arguments.vary or arguments.table or arguments.power_law or arguments.radius != 1:
        raise InputError("a shipped calibration has its own sizes and options; give a case file for others")
    known = [*DESIGNS, *POOLED]
    names = known if arguments.what == ["all"] else arguments.what
    for name in names:
        if name not in known:
            raise InputError(unknown_name("calibration", name, known))
    samples_of = cache(lambda design: solve_design(comm, design, lambda line: tell(f"{design}: {line}")))
    for name in names:
        yield shipped_calibration(name, samples_of)
