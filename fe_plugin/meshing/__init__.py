"""Meshes as plain arrays on one rank: making, refining and cutting them."""
