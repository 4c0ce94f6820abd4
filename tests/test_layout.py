"""The rules of the code map: imports point one way, in no circle, and a private name stays in its file."""

import ast
import graphlib
from pathlib import Path

import pytest

import qutip_mln

STAGES = [
    "_numerics",
    "_io",
    "_materials",
    "_fields",
    "_emitter_states",
    "_baths",
    "_models",
    "_dynamics",
    "_plots",
    "_results",
    "_api",
]
"""A stage imports from those before it, and from the helpers that lie beside them."""

OF_OTHER_PACKAGES = {"_asdict", "_replace", "_fields", "_make", "_getframe", "_feedback_functions"}
"""Of `NamedTuple` and `sys`, which document them, and of QuTiP, which has no public way to that one."""

ROOT = Path(qutip_mln.__file__).parent
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path.read_text(encoding="utf-8")
    for path in ROOT.rglob("*.py")
}


def imports(module, sources):
    """(imported module, name) for each relative import, also those inside a function or for typing."""
    for node in ast.walk(ast.parse(sources[module])):
        if isinstance(node, ast.ImportFrom) and node.level:
            origin = module.split(".")[: -node.level] + (node.module.split(".") if node.module else [])
            for alias in node.names:
                candidates = [[*origin, alias.name], origin, [*origin, "__init__"]]
                target = next(name for name in map(".".join, candidates) if name in sources)
                yield target, alias.name if target != ".".join(candidates[0]) else ""


def stage(module):
    folder = module.split(".")[0]
    return STAGES.index(folder) if folder in STAGES else -1


def upward_imports(sources):
    return sorted(
        f"{module} imports {target}"
        for module in sources
        for target, _ in imports(module, sources)
        if stage(target) > stage(module) and module != "__init__"
    )


def import_circle(sources):
    graph = {module: {target for target, _ in imports(module, sources)} for module in sources}
    try:
        graphlib.TopologicalSorter(graph).prepare()
    except graphlib.CycleError as circle:
        return circle.args[1]
    return []


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in OF_OTHER_PACKAGES


def is_self(node):
    return ast.unparse(node) in {"self", "cls", "super()"}


def defined_names(tree):
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            yield node.id
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_self(node.value):
            yield node.attr


def foreign_private_names(sources):
    found = set()
    for module, source in sources.items():
        tree = ast.parse(source)
        own = set(defined_names(tree))
        found |= {f"{module} imports {name}" for _, name in imports(module, sources) if is_private(name)}
        for node in ast.walk(tree):
            is_foreign = isinstance(node, ast.Attribute) and node.attr not in own and not is_self(node.value)
            if is_foreign and is_private(node.attr):
                found.add(f"{module} uses {ast.unparse(node)}")
    return sorted(found)


def test_every_folder_is_a_stage():
    assert {module.split(".")[0] for module in SOURCES if "." in module} == set(STAGES)


def test_the_tests_mirror_the_stages():
    folders = {path.name for path in Path(__file__).parent.iterdir() if any(path.glob("**/test_*.py"))}
    assert {name.removeprefix("_") for name in STAGES} <= folders


@pytest.mark.parametrize("check", [upward_imports, import_circle, foreign_private_names])
def test_the_package_keeps_the_rule(check):
    assert check(SOURCES) == []


def test_the_checks_see_what_they_forbid():
    sources = {
        "_numerics.rule": "def nodes():\n    from .._fields.slab import _slack\n",
        "_fields.slab": "from .._numerics import rule\n_slack = rule._order\n",
    }
    assert upward_imports(sources) == ["_numerics.rule imports _fields.slab"]
    assert set(import_circle(sources)) == set(sources)
    assert foreign_private_names(sources) == [
        "_fields.slab uses rule._order",
        "_numerics.rule imports _slack",
    ]
