"""The time column of a history. It takes no part in the counting, but shows where samples are missing."""

import re

import numpy as np

from fe_plugin.core.arrays import Floats
from fe_plugin.tables import Table, cells
from fe_plugin.tables.layout import is_time_name
from fe_plugin.tables.table import Chunk

_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?")
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?)?")
_DAY = 86400.0
# Sampling is regular if this share of the steps is within this fraction of the usual one.
_REGULAR_SHARE = 0.75
_STEP_JITTER = 0.1
_FEWEST_ROWS = 5  # fewer rows do not show a usual step
_GAP_STEPS = 1.75  # one missing sample makes a step of 2, which this tells from the jitter of a step of 1


def named_time_columns(table: Table) -> list[int]:
    """The columns that hold dates, or whose heading says that they hold a time or a running number."""

    def is_time(index: int) -> bool:
        names = [row[index] for row in table.headings if is_time_name(row[index])]
        # Other names must rise as well, as T may be a torque and a sample may be the value itself.
        if any("time" in cells.folded(name) for name in names):
            return True
        return bool(names) and bool((np.diff(table.first_numbers(index)) >= 0).all())

    return [
        index
        for index, kind in enumerate(table.kinds)
        if kind == "date" or (kind == "number" and is_time(index))
    ]


def counts_up(table: Table, index: int, *, evenly: bool) -> bool:
    """Whether a column rises from row to row, as time does."""
    steps = np.diff(table.first_numbers(index))
    return len(steps) > 0 and bool((steps > 0).all()) and (not evenly or (len(steps) > 1 and _regular(steps)))


def _regular(steps: Floats) -> bool:
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= _STEP_JITTER * usual) >= _REGULAR_SHARE)


class TimeCheck:
    """Follows a time column through a file, and notes the first jump and the first step back.

    Attributes:
        span: The first and the last time, once any have been seen.
    """

    def __init__(self, table: Table, index: int) -> None:
        self._table = table
        self._place = index
        self._step: float | None = None
        self._found: dict[str, str] = {}
        self.span: tuple[float, float] | None = None

    @property
    def warnings(self) -> list[str]:
        return list(self._found.values())

    def follow(self, chunk: Chunk) -> None:
        """Check the next rows."""
        times, period = (
            (chunk.numbers[self._place], None) if self._place in chunk.numbers else self._seconds(chunk)
        )
        if times is None:
            return
        steps = np.diff(times, prepend=times[0] if self.span is None else self.span[1])
        if period is not None:
            steps %= period
        if self.span is None and len(steps) >= _FEWEST_ROWS and _regular(steps[1:]):
            self._step = float(np.median(steps[1:]))
        self.span = (times[0] if self.span is None else self.span[0], times[-1])
        if (steps < 0).any():
            row = np.argmax(steps < 0)
            self._note(
                "back", chunk.lines[row], "the time steps back; the samples were counted in the file's order"
            )
        if self._step and (is_gap := steps > _GAP_STEPS * self._step).any():
            row = np.argmax(is_gap)
            self._note(
                "gap",
                chunk.lines[row],
                f"there is a gap: the time jumps by {steps[row]:g} instead of {self._step:g}, "
                "and the cycles in between are not counted",
            )

    def _note(self, key: str, line: int, cause: str) -> None:
        """Keep the first warning of each kind."""
        self._found.setdefault(key, f"{self._table.where(line)}: {cause}")

    def _seconds(self, chunk: Chunk) -> tuple[Floats | None, float | None]:
        """The dates in seconds, if they can be read, and their period if they give only the time of day."""
        stamps = [str(cell) for cell in chunk.texts[self._place]]
        for line, stamp in zip(chunk.lines, stamps, strict=True):
            if stamp and not any(character.isdigit() for character in stamp):
                raise self._table.error(
                    line, f"{stamp[:60]!r} in {self._table.label(self._place)} is not a time"
                )
        dates = [match[0] for stamp in stamps if (match := _ISO_DATE.match(stamp))]
        if len(dates) == len(stamps):
            try:
                return np.array(dates, dtype="datetime64[us]").astype(np.int64) / 1e6, None
            except ValueError:
                return None, None
        # The order of day and month is unknown, and so are 12-hour clocks.
        clocks = [match for stamp in stamps if stamp[-1:] not in "Mm" and (match := _CLOCK.search(stamp))]
        if len(clocks) < len(stamps) or not all(match[3] for match in clocks):
            return None, None
        seconds = [
            3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3].replace(",", ".")) for clock in clocks
        ]
        return np.array(seconds), _DAY
