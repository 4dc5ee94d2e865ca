import ast

import pytest

import derivations
import numeric
from tests.support import ROOT

SOURCES = sorted(path for package in ("derivations", "numeric") for path in (ROOT / package).rglob("*.py"))


def nodes(path):
    return ast.walk(ast.parse(path.read_text(encoding="utf-8")))


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module or ""


def test_numeric_never_imports_derivations():
    paths = [path for path in SOURCES if path.is_relative_to(ROOT / "numeric")]
    assert paths and not [
        path for path in paths if any(name.startswith("derivations") for name in imports(path))
    ]


def test_nothing_can_run_a_users_text():
    banned = {"eval", "exec", "sympify", "parse_expr", "parse_latex", "simplify"}
    for path in SOURCES:
        called = (node.func for node in nodes(path) if isinstance(node, ast.Call))
        assert not banned & {getattr(f, "id", getattr(f, "attr", "")) for f in called}, path


@pytest.mark.parametrize("package", [derivations, numeric])
def test_public_names_exist_and_are_documented(package):
    assert all(getattr(package, name).__doc__ for name in package.__all__)
