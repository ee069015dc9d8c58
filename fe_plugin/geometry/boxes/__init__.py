"""Selecting the faces in a box by their exact area, whatever the mesh."""
