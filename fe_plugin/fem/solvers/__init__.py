"""Linear solvers for the stiffness, and the rigid motions that it leaves free."""
