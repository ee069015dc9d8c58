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
# Sampling is regular if this share of the steps is within a tenth of the usual one.
_REGULAR_SHARE = 0.75


def named_time_columns(table: Table) -> list[int]:
    """The columns that hold dates, or whose heading says that they hold a time or a running number."""

    def is_time(place: int) -> bool:
        names = [row[place] for row in table.headings if is_time_name(row[place])]
        # T may be a torque, and a sample may be the value itself.
        unsure = not any("time" in cells.folded(name) for name in names)
        return bool(names) and (not unsure or bool((np.diff(table.first_numbers(place)) >= 0).all()))

    return [
        place
        for place, held in enumerate(table.kinds)
        if held == "date" or (held == "number" and is_time(place))
    ]


def counts_up(table: Table, place: int, *, evenly: bool) -> bool:
    """Whether a column rises from row to row, as time does."""
    steps = np.diff(table.first_numbers(place))
    return len(steps) > 0 and bool((steps > 0).all()) and (not evenly or (len(steps) > 1 and _regular(steps)))


def _regular(steps: Floats) -> bool:
    usual = np.median(steps)
    return bool(usual > 0 and np.mean(np.abs(steps - usual) <= 0.1 * usual) >= _REGULAR_SHARE)


class TimeCheck:
    """Follows a time column through a file, and notes the first jump and the first step back.

    Attributes:
        span: The first and the last time, once any have been seen.
    """

    def __init__(self, table: Table, place: int) -> None:
        self._table = table
        self._place = place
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
        if self.span is None and len(steps) > 4 and _regular(steps[1:]):
            self._step = float(np.median(steps[1:]))
        self.span = (times[0] if self.span is None else self.span[0], times[-1])
        for row in np.flatnonzero(steps < 0)[:1]:
            self._note(
                "back", chunk.lines[row], "the time steps back; the samples were counted in the file's order"
            )
        for row in np.flatnonzero(steps > 1.75 * self._step)[:1] if self._step else ():
            self._note(
                "gap",
                chunk.lines[row],
                f"there is a gap: the time jumps by {steps[row]:g} instead of {self._step:g}, "
                "and the cycles in between are not counted",
            )

    def _note(self, key: str, line: int, cause: str) -> None:
        self._found.setdefault(key, f"{self._table.where(line)}: {cause}")

    def _seconds(self, chunk: Chunk) -> tuple[Floats | None, float | None]:
        """Dates in seconds, and their period if only the time of day can be read."""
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
        return np.array(
            [3600 * int(m[1]) + 60 * int(m[2]) + float(m[3].replace(",", ".")) for m in clocks]
        ), _DAY
