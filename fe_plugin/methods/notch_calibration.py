"""Keeps copies of a released demo running, which import from here. Scripts use ``fp.Calibration``."""

from fe_plugin.methods.notch.calibration import Calibration

__all__ = ["Calibration"]
