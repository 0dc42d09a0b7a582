"""The layout of docs/architecture.md, as rules on imports."""

import ast
import graphlib

import pytest
from support import ROOT

MAY_IMPORT = {
    "errors": (),
    "kernels": (),
    "inputs": ("errors", "kernels.arrays", "kernels.formulas"),
    "cluster": ("errors",),
    "jobs": ("errors", "kernels", "inputs", "cluster"),
    "report": ("errors", "inputs", "jobs"),
    "cli": ("errors", "kernels", "inputs", "cluster", "jobs", "report"),
}
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for layer in MAY_IMPORT
    for path in (ROOT / layer).rglob("*.py")
}


def imports_of(module):
    """Our own modules that it imports, at its top or inside a function."""
    path = MODULES[module]
    package = path.relative_to(ROOT).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = [*package[: len(package) - node.level + 1], *filter(None, [node.module])]
            for alias in node.names:
                named = ".".join([*base, alias.name])
                yield named if named in MODULES else ".".join(base)
        elif isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("wearout"), f"{path}: use a relative import"


def within(module, parts):
    return any(f"{module}.".startswith(f"{part}.") for part in parts)


@pytest.mark.parametrize("layer", MAY_IMPORT)
def test_layers_import_only_downward(layer):
    for module in (name for name in MODULES if within(name, [layer])):
        assert all(within(other, (layer, *MAY_IMPORT[layer])) for other in imports_of(module)), (
            module
        )


def test_the_halves_of_cluster_stand_apart():
    for module in MODULES:
        if within(module, ["cluster.storage"]):
            allowed = ["errors", "cluster.storage", "cluster.waiting"]
            assert all(within(other, allowed) for other in imports_of(module))


def test_no_imports_form_a_circle():
    order = graphlib.TopologicalSorter({module: set(imports_of(module)) for module in MODULES})
    assert set(order.static_order()) >= set(MODULES)
