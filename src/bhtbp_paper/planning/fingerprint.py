"""Fingerprints of code: the syntax trees of just the modules that something imports, and the
versions of the libraries that those import. Comments, docstrings and layout do not count."""

import ast
import hashlib
import json
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import bhtbp
from bhtbp_paper.errors import UserError

_PACKAGES = {"bhtbp": Path(bhtbp.__file__).parent, "bhtbp_paper": Path(__file__).parent}
# Imports whose distribution has another name, or whose numbers come from a second one.
_DISTRIBUTIONS = {
    "cvxpy": ["cvxpy", "highspy"],
    "numba": ["numba", "llvmlite"],
    "pywt": ["pywavelets"],
    "skglm": ["skglm", "numba", "llvmlite", "scikit-learn"],
    "sklearn": ["scikit-learn"],
    "yaml": ["pyyaml"],
}


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


@dataclass(frozen=True)
class Module:
    path: Path
    tree: ast.Module
    digest: str
    stamp: tuple[int, ...]  # of the file, from before it was read

    def is_unchanged(self) -> bool:
        return self.path.exists() and _stamp(self.path) == self.stamp


class Sources:
    """Reads each module once. `folder` is where a user's own modules lie."""

    def __init__(self, folder: str | None = None) -> None:
        self._folder = folder
        self.modules: dict[str, Module] = {}
        self._fingerprints: dict[tuple[str, ...], dict[str, dict[str, str]]] = {}

    def fingerprint(self, *roots: str) -> dict[str, dict[str, str]]:
        """{"modules": {name: digest}, "libraries": {name: version}} for all that `roots` import."""
        if roots not in self._fingerprints:
            modules, libraries, waiting = {}, {}, list(roots)
            while waiting:
                name = waiting.pop()
                if name in modules or not name:
                    continue
                waiting.append(name.rpartition(".")[0])
                if module := self.find(name):
                    modules[name] = module.digest
                    waiting += self._imports(name, module)
                elif "." not in name and not self._is_own(name):
                    libraries.update(_versions(name))
            self._fingerprints[roots] = {
                "modules": dict(sorted(modules.items())),
                "libraries": dict(sorted(libraries.items())),
            }
        return self._fingerprints[roots]

    def find(self, name: str) -> Module | None:
        """The module, if it is this project's or the user's."""
        if name not in self.modules:
            stem = self._stem(name)
            files = [stem / "__init__.py", stem.with_suffix(".py")] if stem else []
            if path := next((path for path in files if path.is_file()), None):
                self.modules[name] = _read(path)
        return self.modules.get(name)

    def parameters(self, name: str, function: str) -> tuple[list[str], bool] | None:
        """A top-level function's parameters after the first, and whether it takes any others."""
        module = self.find(name)
        for node in module.tree.body if module else []:
            if isinstance(node, ast.FunctionDef) and node.name == function:
                names = [arg.arg for arg in node.args.args[1:] + node.args.kwonlyargs]
                return names, node.args.kwarg is not None
        return None

    def _stem(self, name: str) -> Path | None:
        top, *rest = name.split(".")
        if top in _PACKAGES:
            return _PACKAGES[top].joinpath(*rest)
        return Path(self._folder, top, *rest) if self._folder and top else None

    def _is_own(self, name: str) -> bool:
        stem = self._stem(name)
        return stem is not None and stem.is_dir() and any(stem.glob("*.py"))

    def _imports(self, name: str, module: Module) -> Iterator[str]:
        package = name if module.path.name == "__init__.py" else name.rpartition(".")[0]
        for node in ast.walk(module.tree):
            if isinstance(node, ast.Import):
                imported = [alias.name for alias in node.names]
                # Plain `import bhtbp` can reach all of it.
                reaches_all = any(n.partition(".")[0] == "bhtbp" for n in imported)
            elif isinstance(node, ast.ImportFrom):
                anchor = package.rsplit(".", node.level - 1)[:1] if node.level else []
                source = ".".join(filter(None, [*anchor, node.module]))
                imported = [source, *(f"{source}.{alias.name}" for alias in node.names)]
                if source == "bhtbp":  # its public names are loaded lazily
                    imported += [f"bhtbp.{bhtbp._HOMES.get(a.name, a.name)}" for a in node.names]
                reaches_all = bool({"bhtbp.api", "bhtbp.*"} & {*imported})  # it loads any solver
            else:
                continue
            yield from imported
            if reaches_all:
                yield from _library_modules()


def _library_modules() -> Iterable[str]:
    solvers = sorted((_PACKAGES["bhtbp"] / "solvers").glob("[a-z]*.py"))
    public = [f"bhtbp.{home}" for home in (*bhtbp._HOMES.values(), "theory")]
    return public + [f"bhtbp.solvers.{path.stem}" for path in solvers]


class _WithoutProse(ast.NodeTransformer):
    """Drops docstrings, and imports that only a type checker follows."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        for_checker = isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
        return node.orelse if for_checker else node


def _read(path: Path) -> Module:
    stamp = _stamp(path)
    try:
        tree = _WithoutProse().visit(ast.parse(path.read_bytes()))
    except (SyntaxError, ValueError) as error:
        raise UserError(f"{path} is not valid Python: {error}") from None
    return Module(path, tree, digest(ast.dump(tree)), stamp)


def _stamp(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


@cache
def _versions(top: str) -> dict[str, str]:
    if top in sys.stdlib_module_names:
        return {}
    try:
        return {name: metadata.version(name) for name in _DISTRIBUTIONS.get(top, [top])}
    except metadata.PackageNotFoundError:
        return {name: metadata.version(name) for name in _distributions().get(top, [])}


_distributions = cache(metadata.packages_distributions)  # slow, so only for unusual names
