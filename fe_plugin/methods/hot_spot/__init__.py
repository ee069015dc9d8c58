"""The hot-spot stress method of the design codes."""
