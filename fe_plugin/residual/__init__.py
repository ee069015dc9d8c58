"""Welding residual stress and distortion, from inherent strain."""
