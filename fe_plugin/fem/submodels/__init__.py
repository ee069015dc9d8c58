"""Fine models of a detail, driven by the solution of a coarse one."""
