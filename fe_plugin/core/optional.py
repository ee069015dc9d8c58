"""Imports of the optional packages, with errors that say how to get them."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from fe_plugin.core.errors import InputError
from fe_plugin.core.signals import signals_kept

_GET_DOLFINX = (
    "install it with `pip install 'fe-plugin[dolfinx]'`, or from conda-forge (`fenics-dolfinx=0.11`)"
)
GMSH_LIBRARIES = "libglu1-mesa libgl1 libxcursor1 libxinerama1 libxft2 libxrender1 libgomp1"


def require_dolfinx() -> None:
    """Check that a real-valued DOLFINx 0.11 can be imported."""
    try:
        with signals_kept():
            import_module("mpi4py.MPI")  # first, or the wheel cannot find its MPI library
            dolfinx = import_module("dolfinx")
            import_module("petsc4py.PETSc")
    except ImportError as error:
        raise InputError(f"finite element models need DOLFINx 0.11 ({error}); {_GET_DOLFINX}") from None
    if not dolfinx.__version__.startswith("0.11."):
        raise InputError(f"DOLFINx {dolfinx.__version__} is installed but 0.11 is needed; {_GET_DOLFINX}")
    if dolfinx.default_scalar_type.__name__ != "float64":
        raise InputError("DOLFINx must be built with real, double-precision PETSc scalars")


def require_gmsh() -> ModuleType:
    """The ``gmsh`` module."""
    try:
        return import_module("gmsh")
    except ImportError:
        raise InputError("meshing needs Gmsh; install it with `pip install 'fe-plugin[mesh]'`") from None
    except OSError as error:
        raise InputError(
            f"Gmsh lacks a system library ({error}); on Debian run `apt-get install {GMSH_LIBRARIES}`"
        ) from None


def require_h5py() -> ModuleType:
    """The ``h5py`` module."""
    flags = sys.getdlopenflags()
    # PETSc makes its own HDF5 visible to every later library, but h5py's wheel must use the one it brings.
    if any(Path(folder, "h5py.libs").is_dir() for folder in sys.path):
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        return import_module("h5py")
    except ImportError:
        raise InputError("MED and XDMF files need h5py; run `pip install 'fe-plugin[mesh]'`") from None
    finally:
        sys.setdlopenflags(flags)
