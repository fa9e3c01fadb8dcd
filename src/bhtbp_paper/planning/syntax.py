"""What counts of a module's source: its syntax tree, without what cannot change a result."""

import ast
from pathlib import Path

from bhtbp_paper.base.errors import UserError

_ACTIVE_ANNOTATIONS = ("ClassVar", "InitVar", "KW_ONLY")  # a dataclass acts on these


def essence(source: bytes, path: Path, is_users: bool) -> ast.Module:
    """A user's annotations and imports all count, since libraries may act on them."""
    try:
        tree = _WithoutProse().visit(ast.parse(source))
    except (SyntaxError, ValueError) as error:
        raise UserError(f"{path} is not valid Python: {error}") from None
    if is_users:
        return tree
    tree = _WithoutAnnotations().visit(tree)
    used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
    return _WithoutUnusedImports(used).visit(tree)


class _WithoutProse(ast.NodeTransformer):
    """Drops docstrings, and imports that only a type checker follows."""

    def visit_Expr(self, node: ast.Expr) -> ast.AST | None:
        return None if isinstance(node.value, ast.Constant) else node

    def visit_If(self, node: ast.If) -> ast.AST | list[ast.stmt]:
        self.generic_visit(node)
        for_checker = isinstance(node.test, ast.Name) and node.test.id == "TYPE_CHECKING"
        return node.orelse if for_checker else node


class _WithoutAnnotations(ast.NodeTransformer):
    def visit_arg(self, node: ast.arg) -> ast.AST:
        return ast.arg(node.arg)

    def visit_ClassDef(self, node: ast.ClassDef) -> ast.AST:
        # Here an annotation declares a field, whatever its type.
        for line in node.body:
            if isinstance(line, ast.AnnAssign):
                kinds = [kind for kind in _ACTIVE_ANNOTATIONS if kind in ast.dump(line.annotation)]
                line.annotation = ast.Constant(f"field {kinds}")
        return self.generic_visit(node)

    def visit_FunctionDef(self, node: ast.FunctionDef) -> ast.AST:
        node.returns = None
        return self.generic_visit(node)

    def visit_AnnAssign(self, node: ast.AnnAssign) -> ast.AST | None:
        kind = ast.unparse(node.annotation)
        if kind.startswith(('"field ', "'field ")):
            return node
        if kind == "TypeAlias" or node.value is None:
            return None
        return ast.Assign([node.target], node.value)


class _WithoutUnusedImports(ast.NodeTransformer):
    """They served annotations alone."""

    def __init__(self, used: set[str]) -> None:
        self._used = used

    def visit_Import(self, node: ast.Import | ast.ImportFrom) -> ast.AST | None:
        node.names = [a for a in node.names if (a.asname or a.name).split(".")[0] in self._used]
        return node if node.names else None

    visit_ImportFrom = visit_Import
