"""Collecting the warnings and assumptions of a result."""

from dataclasses import dataclass


@dataclass(slots=True)
class Notes:
    """The warnings and assumptions that a method gathers about one location, in the order of their arrival.

    Attributes:
        warnings: Where the method was used outside its range of validity.
        assumptions: What was assumed because the input did not say.
        left_out: As in a ``Result``.
    """

    warnings: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    left_out: tuple[tuple[str, float], ...] = ()

    def warn(self, *warnings: str) -> None:
        """Add some warnings."""
        self.warnings += warnings

    def assume(self, *assumptions: str) -> None:
        """Add some assumptions."""
        self.assumptions += assumptions

    def leave_out(self, text: str, damage: float) -> None:
        """Name a failure mode that the life does not cover, with a cautious estimate of its damage."""
        self.assume(text)
        self.left_out += ((text, damage),)

    def include(self, other: "Notes") -> None:
        """Add the warnings and assumptions of other notes after these."""
        self.warnings += other.warnings
        self.assumptions += other.assumptions
        self.left_out += other.left_out

    def copy(self) -> "Notes":
        """Return notes that start as these do, and can be added to without changing them."""
        return Notes(self.warnings, self.assumptions, self.left_out)
