"""The rules of docs/architecture.md that the import linter does not cover."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import rankr

ROOT = Path(rankr.__file__).parent
TREES = {path: ast.parse(path.read_text(encoding="utf-8")) for path in ROOT.rglob("*.py")}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def defined_in(folder, trees):
    nodes = [n for path, tree in trees.items() if path.parent == folder for n in ast.walk(tree)]
    stored = [n for n in nodes if isinstance(getattr(n, "ctx", None), ast.Store)]
    names = {n.name for n in nodes if isinstance(n, ast.FunctionDef | ast.ClassDef)}
    return names | {getattr(n, "attr", getattr(n, "id", None)) for n in stored}


def foreign_private_names(trees):
    """A subclass may use what it inherits, through self."""
    found = []
    for path, tree in trees.items():
        own = defined_in(path.parent, trees) | {"_asdict", "_fields", "_replace"}
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                found += [alias.name for alias in node.names if is_private(alias.name)]
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                inherited = ast.unparse(node.value) in ("self", "super()")
                found += [] if inherited or node.attr in own else [node.attr]
    return found


def test_no_module_uses_a_private_name_of_another_folder():
    assert foreign_private_names(TREES) == []
    culprit = {ROOT / "cli" / "x.py": ast.parse("from rankr.a import _b; sampler._law")}
    assert foreign_private_names(culprit) == ["_b", "_law"]


def test_no_modules_import_each_other():
    def name(path):
        return ".".join(path.relative_to(ROOT.parent).with_suffix("").parts)

    modules, graph = set(map(name, TREES)), {}
    for path, tree in TREES.items():
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        targets = {node.module for node in imports}
        targets |= {f"{node.module}.{alias.name}" for node in imports for alias in node.names}
        graph[name(path)] = targets & modules
    assert set(TopologicalSorter(graph).static_order()) == modules
