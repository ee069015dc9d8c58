"""The stages of a run: their progress messages, times and memory."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Stages:
    """Times the stages of a run on this rank.

    Attributes:
        seconds: Wall time by stage. A stage inside another is not counted twice.
        peak_memory: The process's largest resident size in GB by the end of each stage.
        tell: Takes a line of progress for the user.
    """

    def __init__(self, tell: Callable[[str], None] | None = None) -> None:
        self.seconds: dict[str, float] = {}
        self.peak_memory: dict[str, float] = {}
        self.tell = tell or (lambda message: None)

    @contextmanager
    def __call__(self, name: str) -> Iterator[None]:
        self.tell(name)
        start, counted = time.perf_counter(), sum(self.seconds.values())
        yield
        inner = sum(self.seconds.values()) - counted
        self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start - inner
        self.peak_memory[name] = _peak_memory() / 1e9


def _peak_memory() -> float:
    """The largest resident size of this process in bytes; zero on Windows, which lacks the module."""
    try:
        import resource
    except ImportError:
        return 0.0
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
