"""J, K and material forces on a mesh that has a crack."""

from fe_plugin.core.optional import require_dolfinx

require_dolfinx()
