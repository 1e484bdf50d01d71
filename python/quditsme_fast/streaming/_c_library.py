"""Where the package keeps the C interface."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import NamedTuple

from .. import _core


class CLibrary(NamedTuple):
    """The C interface that the package carries.

    Attributes:
        library: The shared library. On Windows, ``quditsme_c.lib`` beside it is for the linker.
        include: The folder to search for ``#include <quditsme/quditsme.h>``.
        header: That header.
    """

    library: Path
    include: Path
    header: Path


def c_library() -> CLibrary:
    """Where the C interface's shared library and header are installed."""
    # An editable install keeps what was built apart from the Python files.
    folder = Path(_core.__file__).parent
    name = "quditsme_c-*.dll" if sys.platform == "win32" else "libquditsme_c.*"
    library = max((folder / "lib").glob(name), default=None)
    if library is None:
        raise FileNotFoundError(f"The C library is not in {folder / 'lib'}. Reinstall the package.")
    return CLibrary(library, folder / "include", folder / "include" / "quditsme" / "quditsme.h")
