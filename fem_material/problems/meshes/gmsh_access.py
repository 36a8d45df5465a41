"""Using gmsh, which is one global object, without disturbing anyone else's use of it."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from fem_material.errors import InputError, MissingExtraError, require


def import_gmsh() -> Any:
    try:
        return require("gmsh", extra="fem")
    except OSError as error:
        raise MissingExtraError(
            f"gmsh lacks a system library ({error}). On Debian or Ubuntu, run: "
            "apt-get install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1"
        ) from error


@contextmanager
def open_gmsh() -> Iterator[Any]:
    gmsh = import_gmsh()
    if gmsh.isInitialized():
        raise InputError("gmsh is in use. Call gmsh.finalize() first: its options would change this mesh.")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh
    finally:
        gmsh.finalize()
