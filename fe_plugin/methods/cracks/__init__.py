"""Stress intensity and crack growth, by three routes that share their laws and results."""
