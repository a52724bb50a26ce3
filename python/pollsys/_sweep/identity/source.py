"""Telling the user's own code from installed code, and taking digests of its source."""

from __future__ import annotations

import ast
import functools
import inspect
import os
import sys
import sysconfig
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, MethodType
from typing import Any

from pollsys._sweep.identity.canonical import digest

MAX_LAYERS = 20  # of wrappers around one function


@functools.cache
def _is_installed(path: str, package: str) -> bool:
    """Whether the file at `path` is in the standard library or an installed package.

    If it is not, it counts as the user's own code. `package` is the name of the file's top-level
    package.
    """
    is_standard = path.startswith(sysconfig.get_path("stdlib") + os.sep)
    if is_standard or {"site-packages", "dist-packages"}.intersection(Path(path).parts):
        return True
    # `pip install --target` leaves a record of its files beside the package.
    top = next((x for x in Path(path).parents if x.name == package), Path(path))
    entry = Path(path).relative_to(top.parent).as_posix() + ","
    with suppress(OSError):
        for record in top.parent.glob("*.dist-info/RECORD"):
            if f"\n{entry}" in "\n" + record.read_text("utf-8", "replace"):
                return True
    return False


def is_own_module(name: str | None) -> bool:
    """Whether the named module is the user's own Python code, which may be edited at any time.

    Installed packages, the standard library and pollsys itself are not the user's own.
    """
    package = (name or "__main__").partition(".")[0]
    if package in ("__main__", "__mp_main__") or name not in sys.modules:
        return package != "pollsys"
    path = getattr(sys.modules[name], "__dict__", {}).get("__file__")
    is_python = isinstance(path, str) and path.endswith(".py")
    return is_python and package != "pollsys" and not _is_installed(path, package)


def layers(function: Any) -> Iterator[Any]:
    """Yields a callable, and then in turn each callable that it wraps.

    It unwraps partial functions, bound methods, decorated functions and objects with `__call__`.
    """
    for _ in range(MAX_LAYERS):
        yield function
        attributes = getattr(function, "__dict__", {})
        if isinstance(function, functools.partial):
            function = function.func
        elif isinstance(function, MethodType):
            function = function.__func__
        elif "__wrapped__" in attributes:  # Decorators set it, and so does numba.
            function = attributes["__wrapped__"]
        elif callable(function) and isinstance(type(function).__call__, FunctionType):
            function = type(function).__call__
        else:
            return


def is_own_function(value: Any) -> bool:
    """Whether a value is a Python function from one of the user's own modules."""
    return isinstance(value, FunctionType) and is_own_module(value.__globals__.get("__name__"))


def _lambda(code: CodeType) -> ast.Lambda | None:
    """Returns the syntax tree of the lambda that was compiled to `code`, or None if none is found.

    Several lambdas can share a line of source. They are told apart by the line and column that
    Python records for each instruction in `code`: the innermost lambda whose body contains one of
    those positions is returned.
    """
    nodes = ast.walk(ast.parse("".join(inspect.findsource(code)[0])))
    starts = [(line, column) for line, _, column, end in code.co_positions() if line and end]
    found = None
    for node in nodes:
        if isinstance(node, ast.Lambda) and node.lineno == code.co_firstlineno:
            body = node.body
            span = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
            if any(span[0] <= (line, column or 0) < span[1] for line, column in starts):
                found = node
    return found


def definition(code: CodeType) -> ast.FunctionDef | ast.Lambda | None:
    """Returns a function's syntax tree, or None if its source cannot be found for certain."""
    try:
        if code.co_name == "<lambda>":
            return _lambda(code)
        tree = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]
    except Exception:  # The file is missing, or has been edited since it was imported.
        return None
    return tree if isinstance(tree, ast.FunctionDef) and tree.name == code.co_name else None


@functools.lru_cache(maxsize=256)  # A sweep asks about the Policy of every point.
def _code_digest(code: CodeType, file_name: str) -> str | None:
    """Returns a digest of the source of the function with this code, or None if it is unreadable.

    Results are cached by their arguments. `file_name` serves only to keep apart, in that cache,
    code objects that compare equal but come from different files.
    """
    if (tree := definition(code)) is None:
        return None
    for parameter in ast.walk(tree.args):
        if isinstance(parameter, ast.arg):
            parameter.annotation = None
    if isinstance(tree, ast.Lambda):
        return digest([ast.unparse(tree)])
    statements = tree.body if ast.get_docstring(tree) is None else tree.body[1:]
    return digest(map(ast.unparse, [tree.args, *statements]))


def source_digest(function: Any) -> str | None:
    """Returns a digest of the source of a user's callable, and of the functions that it wraps.

    Comments, layout, docstrings and annotations do not affect the digest, and functions from
    installed packages are skipped. The result is None if the source cannot be read, or if none of
    it is the user's.
    """
    codes = [layer.__code__ for layer in layers(function) if is_own_function(layer)]
    found = [_code_digest(code, code.co_filename) for code in codes]
    return digest(filter(None, found)) if found and all(found) else None
