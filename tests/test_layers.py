import ast

import pytest

from tests.support.processes import ROOT

FORBIDDEN = {
    "solvers": {"schemas", "service", "pydantic", "fastapi", "starlette", "redis", "dramatiq"},
    "schemas": {"solvers", "service", "fastapi", "redis"},
}


def imported(source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield (node.module or "").split(".")[0]


def test_imports_are_found_wherever_they_stand():
    assert set(imported("import a.b\ndef f():\n    from c.d import e")) == {"a", "c"}


@pytest.mark.parametrize("package", FORBIDDEN)
def test_a_layer_imports_no_other(package):
    files = list((ROOT / package).rglob("*.py"))
    assert files
    for file in files:
        assert not FORBIDDEN[package] & set(imported(file.read_text())), file
