"""Imports point one way. Those inside functions and those for type checking count too."""

import ast
import graphlib
import re

import pytest
from helpers.paths import CHECKOUT

FRONT_DOOR = {"hpcws", "hpcws.__main__"}  # these gather the public names, and nothing may import them


def imports_in(root):
    """For each module under `root`, the modules there that it imports."""
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in root.rglob("*.py")
    }
    graph = {}
    for module, path in paths.items():
        named = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                named |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                for alias in node.names:
                    submodule = f"{node.module}.{alias.name}"
                    named.add(submodule if submodule in paths else node.module)
        graph[module] = named & paths.keys()
    return graph


def documented_layers():
    """Each package's row in the table of docs/development.md."""
    table = (CHECKOUT / "docs" / "development.md").read_text().partition("## Layout")[2].partition("\n## ")[0]
    rows = [re.findall(r"`(\w+)(?:\.py)?`", line.split("|")[1]) for line in table.splitlines() if line[:3] == "| `"]
    return [name for row in rows for name in row]


def against_the_layers(graph, layers):
    def layer(module):
        return len(layers) if module in FRONT_DOOR else layers.index(module.split(".")[1])

    return [(module, other) for module in graph for other in graph[module] if layer(other) > layer(module)]


def test_there_is_no_import_circle():
    assert len(list(graphlib.TopologicalSorter(imports_in(CHECKOUT / "hpcws")).static_order())) > 200


def test_no_import_goes_against_the_documented_layers():
    assert against_the_layers(imports_in(CHECKOUT / "hpcws"), documented_layers()) == []


def test_a_circle_and_an_import_against_the_layers_would_be_seen(tmp_path):
    (tmp_path / "hpcws").mkdir()
    (tmp_path / "hpcws" / "core.py").write_text("def late():\n    from hpcws import cli")
    (tmp_path / "hpcws" / "cli.py").write_text("import hpcws.core")
    graph = imports_in(tmp_path / "hpcws")
    assert against_the_layers(graph, documented_layers()) == [("hpcws.core", "hpcws.cli")]
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(graph).prepare()


def test_only_the_runner_loads_mpi():
    loaders = [
        path for path in (CHECKOUT / "hpcws").rglob("*.py") if re.search(r"(from|import) mpi4py", path.read_text())
    ]
    assert {path.relative_to(CHECKOUT).parts[1] for path in loaders} == {"runner"}
