"""Cracks under a toe, from the stress of the uncracked joint."""
