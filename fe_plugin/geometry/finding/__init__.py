"""Finding weld toes on a mesh that does not name them."""
