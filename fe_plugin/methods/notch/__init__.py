"""The effective notch stress: on rounded models, and extrapolated from sharp ones."""
