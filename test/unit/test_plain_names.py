"""The package's class names and docstrings stand alone."""

import ast
import re
from collections import defaultdict
from functools import cache

import pytest
from paths import ROOT

pytestmark = pytest.mark.slow


@cache
def package_nodes():
    """Each class and each expression statement in the package's own source, with its place."""
    return [
        (f"{path.relative_to(ROOT)}:{node.lineno}", node)
        for path in sorted(ROOT.glob("mod_fusion/**/*.py"))
        if path.relative_to(ROOT).parts[1] not in ("msg", "action", "srv")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.ClassDef | ast.Expr)
    ]


def test_no_docstring_begins_with_of():
    """Such a docstring leaves out its subject, and makes no sense without the line above it."""
    docstrings = {
        place: str(node.value.value)
        for place, node in package_nodes()
        if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    }
    assert docstrings
    assert [place for place, text in docstrings.items() if re.match(r"\s*Of\b", text)] == []


def test_no_class_name_is_defined_twice():
    places = defaultdict(list)
    for place, node in package_nodes():
        if isinstance(node, ast.ClassDef):
            places[node.name].append(place)
    assert places
    assert {name: found for name, found in places.items() if len(found) > 1} == {}
