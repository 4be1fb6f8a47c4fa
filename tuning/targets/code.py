"""Finding a target's own source files without running them, and noticing when they change."""

import ast
import hashlib
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from orthotune.inputs.errors import InputError
from orthotune.inputs.text import read_bytes

SCRIPT_SUFFIXES = frozenset([".py", ".sh", ".r", ".jl", ".jar", ".js", ".rb", ".pl", ".lua", ".m"])


def file_digest(path: Path) -> str:
    """Return the SHA-256 of a file of any size."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", path) from None


def digest_of(paths: Iterable[Path]) -> str | None:
    """Return one digest of the files' contents, wherever they lie, or None for no files."""
    digests = sorted({file_digest(path) for path in paths})
    if len(digests) < 2:
        return digests[0] if digests else None
    return hashlib.sha256("".join(digests).encode()).hexdigest()


def parse_source(path: Path) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(read_bytes(path), str(path))
    except SyntaxError as error:
        place = f"line {error.lineno}" if error.lineno else None
        raise InputError(error.msg, path, place) from None


def import_root(path: Path) -> Path:
    """Return the folder from which a file is imported: its own, or the one above its package."""
    return next(folder for folder in path.parents if not (folder / "__init__.py").exists())


def local_imports(path: Path, *other_roots: Path) -> list[Path]:
    """Return a Python file and the files near it that it imports, directly or not."""
    roots = (path.parent, import_root(path), *other_roots)
    found, waiting = {path: None}, [path]
    while waiting:
        source = waiting.pop()
        for base, dotted in _imports(source, roots):
            new = [file for file in _module_files(base, dotted) if file not in found]
            found.update(dict.fromkeys(new))
            waiting += new
    return list(found)


def with_imports(code: list[Path]) -> list[Path]:
    """Return a program's files, and those that the Python files among them import."""
    return code + [found for path in code if path.suffix == ".py" for found in local_imports(path)]


def _imports(source: Path, roots: tuple[Path, ...]) -> Iterator[tuple[Path, str]]:
    try:
        nodes = list(ast.walk(parse_source(source)))
    except InputError:
        return  # it may be for another Python, or never imported; a run will tell
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from ((root, alias.name) for root in roots for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            bases = source.parents[node.level - 1 : node.level] if node.level else roots
            names = [f"{node.module or ''}.{alias.name}".lstrip(".") for alias in node.names]
            yield from ((base, name) for base in bases for name in names)


def _module_files(base: Path, dotted: str) -> Iterator[Path]:
    for part in dotted.split("."):
        candidates = (base / "__init__.py", base / part / "__init__.py", base / f"{part}.py")
        yield from (file for file in candidates if file.is_file())
        base = base / part
