"""Collecting the warnings and assumptions of a result."""

from dataclasses import dataclass


@dataclass(slots=True)
class Notes:
    """The warnings and assumptions that a method gathers about one location, in the order of their arrival.

    Attributes:
        warnings: Where the method was used outside its range of validity.
        assumptions: What was assumed because the input did not say.
    """

    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()

    def warn(self, *warnings: str) -> None:
        """Add some warnings."""
        self.warnings += warnings

    def assume(self, *assumptions: str) -> None:
        """Add some assumptions."""
        self.assumptions += assumptions

    def include(self, other: "Notes") -> None:
        """Add the warnings and assumptions of other notes after these."""
        self.warnings += other.warnings
        self.assumptions += other.assumptions

    def copy(self) -> "Notes":
        """Return notes that start as these do, and can be added to without changing them."""
        return Notes(self.warnings, self.assumptions)
