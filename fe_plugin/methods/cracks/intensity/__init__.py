"""J, K and material forces on a mesh that has a crack."""
