"""Semi-elliptical cracks in solids, cut into a patch of the mesh."""
