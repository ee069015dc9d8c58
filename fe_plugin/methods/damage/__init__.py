"""Lemaitre's two-scale damage model, at points and coupled to the stiffness."""
