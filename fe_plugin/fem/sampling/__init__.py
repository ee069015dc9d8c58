"""Reading a distributed mesh and its fields at points, on facets and along rays."""
