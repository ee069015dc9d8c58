"""Cracks in 2D models, cut into the mesh and grown by remeshing."""
