"""The parts of a CAD assembly: where they touch, where they nearly do, and which are weld beads."""
