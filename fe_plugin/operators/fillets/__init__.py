"""The fillet welds that a `leg` stands for at a corner where no bead is drawn."""
