"""Distributed meshes, UFL forms and solvers."""

from fe_plugin.core.optional import require_dolfinx

require_dolfinx()
