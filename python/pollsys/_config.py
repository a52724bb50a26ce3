"""The package's version, the choice of instruction set, and a report on the build."""

from __future__ import annotations

import os
import sys

import numpy as np

from pollsys import _core

VERSION = "0.3.0.dev0"


def apply_environment() -> None:
    """Make the kernels use the instruction set that the variable POLLSYS_SIMD names, if any."""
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
    """Print the versions, and the instruction set that the kernels use.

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
