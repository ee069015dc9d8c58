"""A built-in joint as a user's file would bring it: turned in space, and with no weld named."""

from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from fe_plugin.core.arrays import Floats, padded
from fe_plugin.geometry.base import Geometry
from fe_plugin.loading.load import Load, Nominal
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.welds.features import Analysis, Support


class Unnamed(Geometry):
    """Only the groups ``left`` and ``right`` remain, for the clamp and the load."""

    joint: Geometry

    @staticmethod
    def turned(vectors: Floats, analysis: Analysis | None) -> Floats:
        """An axisymmetric model must keep its axis."""
        axis = {"solid": [0.5, -0.8, 1.1], "axisymmetric": [0, 0, 0]}.get(analysis or "", [0, 0, 2.2])
        return Rotation.from_rotvec(axis).apply(np.array(vectors))

    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        arrays = self.joint.mesh(analysis)
        ends = {name: arrays.groups[name] for name in ("left", "right")}
        return replace(arrays, points=self.turned(arrays.points, analysis), groups=ends)

    def supports(self, analysis: Analysis) -> tuple[Support, ...]:
        return self.joint.supports(analysis)

    def nominal_loads(self, nominal: Nominal, analysis: Analysis) -> tuple[Load, ...]:
        loads = []
        for load in self.joint.nominal_loads(nominal, analysis):
            vectors = {key: getattr(load, key) for key in ("force", "moment", "traction")}
            turned = {
                key: self.turned(padded(vector), analysis).tolist()
                for key, vector in vectors.items()
                if isinstance(vector, tuple)
            }
            loads.append(load.replace(**turned))
        return tuple(loads)
