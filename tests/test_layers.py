"""Imports run one way. The orders here are those of docs/architecture.md."""

import ast
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
LAYERS = [
    "mspe_dist",
    "mixtures._input",
    "mixtures.structures",
    "mixtures._laws",
    "mixtures._data",
    "mixtures._gem",
    "mixtures._families",
    "mixtures._starts",
    "mixtures._regression",
    "mixtures._selection",
    "mixtures._files",
    "mixtures._mixture",
    "mixtures._new_rows",
    "mixtures._explanation",
    "mixtures._preprocessing",
    "mixtures._clustering",
    "mixtures._discriminant",
    "mixtures._records",
    "mixtures._report",
    "mixtures._figures",
    "mixtures._estimators",
    "mixtures.plot",
    "mixtures",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("mspe_dist", "mixtures")
    for path in sorted((ROOT / package).rglob("*.py"))
}


def imports_in(source, package):
    """Our modules that some source imports, at its top or inside a function."""
    found = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            found.update(alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            members = (f"{base}.{alias.name}" for alias in node.names)
            found.update(member if member in MODULES else base for member in members)
    return found & MODULES.keys()


def imports_of(module):
    path = MODULES[module]
    return imports_in(path.read_text("utf-8"), ".".join(path.relative_to(ROOT).parent.parts))


def height(module):
    name = "mspe_dist" if module.startswith("mspe_dist") else ".".join(module.split(".")[:2])
    return LAYERS.index(name)


def test_an_import_inside_a_function_is_seen():
    source = "def f():\n    from .._estimators import search\n"
    assert imports_in(source, "mixtures._gem") == {"mixtures._estimators.search"}


@pytest.mark.parametrize("layer", LAYERS)
def test_no_layer_imports_one_that_is_built_on_it(layer):
    members = [module for module in MODULES if height(module) == height(layer)]
    assert members
    upwards = [(a, b) for a in members for b in imports_of(a) if height(b) > height(a)]
    assert upwards == []


def test_no_modules_import_each_other_in_a_circle():
    graph = {module: imports_of(module) for module in MODULES}
    assert len(list(TopologicalSorter(graph).static_order())) == len(MODULES)


def test_no_folder_has_many_more_than_twenty_modules():
    folders = [path.parent for path in MODULES.values()]
    assert max(map(folders.count, folders)) <= 22


def test_no_two_classes_share_a_name():
    trees = (ast.parse(path.read_text("utf-8")) for path in MODULES.values())
    names = Counter(n.name for tree in trees for n in tree.body if isinstance(n, ast.ClassDef))
    assert [name for name, count in names.items() if count > 1] == []


@pytest.mark.parametrize("layer", ["_gem", "_selection", "_files", "_records", "_report", "plot"])
def test_code_for_every_family_imports_no_one_family(layer):
    own = (
        "mixtures._families.power_exponential",
        "mixtures._families.hyperbolic",
        "mspe_dist._hyperbolic",
    )
    members = [module for module in MODULES if module.startswith(f"mixtures.{layer}.")]
    assert [(a, b) for a in members for b in imports_of(a) if b.startswith(own)] == []
