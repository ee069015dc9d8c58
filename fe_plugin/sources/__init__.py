"""Where weld stresses come from: a solid model, or a table."""
