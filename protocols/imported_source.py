"""Following a module's imports through its source, without running any of it."""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from functools import cache
from importlib.util import find_spec, resolve_name
from pathlib import Path

_LIBRARY_FOLDERS = [
    Path(sysconfig.get_path(name)) for name in ("stdlib", "platstdlib", "purelib", "platlib")
]


def source_files(modules: frozenset[str], skip: str | None = None) -> list[Path]:
    """The files of `imported_modules`, in a fixed order."""
    names = sorted(imported_modules(modules, skip))
    return [file for name in names if (file := source_file(name))]


def imported_modules(modules: frozenset[str], skip: str | None = None) -> set[str]:
    """The modules and, in turn, what they import.

    Another installed library is not followed, nor a module whose name starts with `skip`.
    """
    packages = {"bzloop", *(name.partition(".")[0] for name in modules)}
    found, waiting = set(), list(modules)
    while waiting:
        name = waiting.pop()
        if name in found or (skip and name.startswith(skip)) or not (file := source_file(name)):
            continue
        installed = any(file.is_relative_to(folder) for folder in _LIBRARY_FOLDERS)
        if name.partition(".")[0] in packages or not installed:
            found.add(name)
            waiting += imported_names(name)
    return found


@cache
def source_file(module: str) -> Path | None:
    """The source of a module, found without importing it."""
    if (loaded := getattr(sys.modules.get(module), "__file__", None)) is not None:
        return Path(loaded) if loaded.endswith(".py") and Path(loaded).is_file() else None
    top, *parts = module.split(".")
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None:
        return None
    files = [Path(spec.origin)] if spec.origin and not parts else []
    for folder in spec.submodule_search_locations or ():
        path = Path(folder, *parts)
        files += [path / "__init__.py", path.with_name(f"{path.name}.py")]
    return next((file for file in files if file.suffix == ".py" and file.is_file()), None)


@cache
def imported_names(module: str) -> tuple[str, ...]:
    """Every name that it imports, inside functions too. Some are modules."""
    file = source_file(module)
    if file is None:
        return ()
    package = module if file.name == "__init__.py" else module.rpartition(".")[0]
    return tuple(_names_in(ast.parse(file.read_bytes()), package))


def _names_in(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield source
            yield from (f"{source}.{alias.name}" for alias in node.names)
