"""The base of everything that can be meshed."""

from abc import abstractmethod

from fe_plugin.core.errors import InputError
from fe_plugin.core.spec import Spec
from fe_plugin.loading.load import Load, Nominal
from fe_plugin.meshing.mesh_arrays import MeshArrays
from fe_plugin.welds.features import Analysis, Support, Weld


class Geometry(Spec):
    """A built-in joint or a user's file."""

    @property
    def original(self) -> "Geometry":
        """The joint, file or mesh itself, without the groups and welds that were added to it."""
        return self

    def default_analysis(self) -> Analysis | None:
        """The analysis if the user names none; ``None`` leaves it to the dimension of the mesh."""
        return None

    @abstractmethod
    def mesh(self, analysis: Analysis | None) -> MeshArrays:
        """Make or read the mesh. Serial."""

    def welds(self, analysis: Analysis) -> tuple[Weld, ...]:
        """The toes and roots that the geometry brings."""
        return ()

    def supports(self, analysis: Analysis) -> tuple[Support, ...]:
        """The supports that the geometry brings."""
        return ()

    def nominal_loads(self, nominal: Nominal, analysis: Analysis) -> tuple[Load, ...]:
        """The forces and moments that give a nominal stress."""
        raise InputError("`nominal` loads need a built-in joint; give a traction, force or moment")
