"""The package's version, the choice of SIMD instruction set, and a report on the build."""

from __future__ import annotations

import os
import sys

import numpy as np

from pollsys import _core

VERSION = "0.3.0.dev0"


def apply_environment() -> None:
    """Make the C++ core use the SIMD instruction set named in the variable POLLSYS_SIMD.

    Nothing changes if that environment variable is not set. ImportError is raised if the processor
    or the build does not offer the instruction set.
    """
    wanted = os.environ.get("POLLSYS_SIMD", "").strip().lower()
    if not wanted:
        return
    if wanted not in _core.instruction_sets():
        raise ImportError(
            f"POLLSYS_SIMD is {wanted!r}, but this processor and build offer only "
            + ", ".join(_core.instruction_sets())
        )
    _core.use_instruction_set(wanted)


def show_config() -> None:
    """Print the versions of pollsys, Python and NumPy, the compiler, and the SIMD instruction set.

    Examples
    --------
    >>> ps.show_config()
    pollsys ...
    compiler: ...
    instruction set: ...
    """
    print(f"pollsys {VERSION}, Python {sys.version.split()[0]}, NumPy {np.__version__}")
    print(f"compiler: {_core.COMPILER}")
    print(f"instruction set: {_core.instruction_set()}")
