"""Ranking many welds by strain energy density."""
