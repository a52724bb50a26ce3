"""What a function's code is, and which outside variables its results can depend on."""

from __future__ import annotations

import ast
import dis
import inspect
import sys
import textwrap
from bisect import bisect_left
from collections.abc import Iterator
from types import CodeType, FunctionType
from typing import Any

from pollsys._sweep.identity import digest

PYTHON = f"{sys.implementation.name}-{sys.version_info.major}.{sys.version_info.minor}"
FILLERS = {"NOP", "PUSH_NULL", "EXTENDED_ARG"}
REPORTS = {"print", "pprint", "log", "debug", "info", "warn", "warning", "error", "write", "sleep"}
HARMLESS = {"time", "perf_counter", "monotonic", "now", "round", "str", "format", "int", "len"}
INTERRUPTS = {"KeyboardInterrupt", "SystemExit", "RuntimeError", "TimeoutError", "Exception"}


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _constant(value: object) -> str:
    if isinstance(value, frozenset):  # Its order changes from one process to the next.
        return str(sorted(map(ascii, value)))
    return "code" if isinstance(value, CodeType) else ascii(value)


def _steps(code: CodeType) -> str:
    """Its instructions. How a method is called depends on the code around it, and is left out."""
    listing: Any = dis.Bytecode(code)
    steps = [step for step in listing if step.opname not in FILLERS]
    offsets = [step.offset for step in steps]

    def argument(step: dis.Instruction) -> object:
        return (
            bisect_left(offsets, step.argval)
            if step.opcode in dis.hasjrel
            else _constant(step.argval)
        )

    handlers = [
        [bisect_left(offsets, at) for at in entry[:3]] for entry in listing.exception_entries
    ]
    body = [(step.opname.replace("LOAD_METHOD", "LOAD_ATTR"), argument(step)) for step in steps]
    constants = [_constant(value) for value in code.co_consts if isinstance(value, tuple)]
    return ascii([code.co_varnames, body, handlers, constants])


def _tree(function: FunctionType) -> ast.AST | None:
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(function.__code__))).body[0]
    except (OSError, SyntaxError, TypeError, IndexError):
        return None
    return (
        tree
        if isinstance(tree, ast.FunctionDef) and tree.name == function.__code__.co_name
        else None
    )


def code_mark(function: FunctionType) -> str:
    """The version of Python, and digests of the compiled code and of the source if there is any."""
    compiled = digest(map(_steps, _nested(function.__code__)))
    tree = _tree(function)
    return f"{PYTHON} {compiled} {'' if tree is None else digest([ast.unparse(tree)])}"


def same_code(first: str, second: str) -> bool:
    """The compiled code is what runs, but only the source outlasts a change of Python."""
    one, other = first.split(" "), second.split(" ")
    if len(one) != 3 or len(other) != 3:
        return False
    return one[1] == other[1] if one[0] == other[0] else one[2] == other[2] != ""


def _called(node: ast.AST | None) -> str:
    """The last word of `f`, `f(...)` or `a.f(...)`."""
    node = node.func if isinstance(node, ast.Call) else node
    return str(getattr(node, "id", getattr(node, "attr", "")))


def _root(node: ast.AST) -> str:
    while isinstance(node, ast.Call | ast.Attribute):
        node = node.func if isinstance(node, ast.Call) else node.value
    return str(getattr(node, "id", ""))


def _is_aside(node: ast.AST, used: set[str]) -> bool:
    """Whether a statement only reports, or ends the sweep, given the names that others use."""
    if isinstance(node, ast.Expr) and isinstance(call := node.value, ast.Call):
        writes = _root(call) in used - {"time", "print"} or any(
            k.arg == "out" for k in call.keywords
        )
        return _called(call) in REPORTS and not writes
    if isinstance(node, ast.Assign):
        calls = {_called(part) for part in ast.walk(node) if isinstance(part, ast.Call)}
        return calls <= HARMLESS and all(
            isinstance(x, ast.Name) and x.id not in used for x in node.targets
        )
    if isinstance(node, ast.Raise):
        return _called(node.exc) in INTERRUPTS
    if isinstance(node, ast.If | ast.With):
        return all(_is_aside(part, used) for part in node.body + getattr(node, "orelse", []))
    return False


def _names(node: ast.AST, used: set[str]) -> Iterator[str]:
    """Those outside the asides."""
    if isinstance(node, ast.Name):
        yield node.id
    if isinstance(node, ast.Global | ast.Nonlocal):
        yield from node.names
    for child in ast.iter_child_nodes(node):
        # A name that is bound inside it, or an exception that is caught, could reach the result.
        binds = any(isinstance(part, ast.NamedExpr) for part in ast.walk(child))
        caught = isinstance(node, ast.Try) and any(
            isinstance(x, ast.Raise) for x in ast.walk(child)
        )
        if caught:
            yield from (part.id for part in ast.walk(child) if isinstance(part, ast.Name))
        elif binds or not _is_aside(child, used):
            yield from _names(child, used)


def _names_that_matter(tree: ast.AST) -> set[str]:
    used: set[str] = set()
    while (more := set(_names(tree, used))) != used:
        used = more
    return used


def imports(function: FunctionType) -> set[str]:
    """The modules that it imports as it runs."""
    steps = (step for code in _nested(function.__code__) for step in dis.get_instructions(code))
    return {step.argval for step in steps if step.opname == "IMPORT_NAME" and step.argval}


def words(function: FunctionType) -> set[str]:
    """Every global and attribute that it names."""
    return {name for code in _nested(function.__code__) for name in code.co_names}


def outside_variables(function: FunctionType) -> dict[str, object]:
    """The globals and the variables of enclosing functions that it reads."""
    found = {
        step.argval: function.__globals__[step.argval]
        for code in _nested(function.__code__)
        for step in dis.get_instructions(code)
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__
    }
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # It has no value yet.
            continue
    if (tree := _tree(function)) is not None:
        named = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        aside = named - _names_that_matter(tree)
        found = {name: value for name, value in found.items() if name not in aside}
    return found
