import ast
import subprocess
import sys
from pathlib import Path

import qutip

import qutip_mln as mln

PACKAGE = Path(mln.__file__).parent
STREAM = [
    "_numerics",
    "_tables",
    "_materials",
    "_structures",
    "_modes",
    "_model",
    "_solvers",
    "_observables",
    "_plots",
    "_api",
]


def imports(path):
    """The first part of each name that a file imports: a stage, or an outside package."""
    folder = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = folder[: len(folder) + 1 - node.level] if node.level else ()
            yield [*base, *(node.module or node.names[0].name).split(".")][0]


def test_imports_point_up_the_stream_and_the_first_stages_do_not_know_qutip():
    for place, stage in enumerate(STREAM):
        forbidden = {*STREAM[place + 1 :], *(["qutip"] if place < STREAM.index("_model") else [])}
        paths = list((PACKAGE / stage).rglob("*.py"))
        assert paths
        for path in paths:
            assert not forbidden & set(imports(path)), path


def test_the_public_names_are_the_listed_ones():
    assert {name for name in dir(mln) if not name.startswith("_")} == set(mln.__all__) - {"__version__"}
    documented = {name for name in mln.__all__ if getattr(mln, name).__doc__}
    assert documented == set(mln.__all__)


def test_importing_changes_no_setting_and_loads_no_extra():
    program = """
import sys, matplotlib, qutip
def settings():
    return dict(dict.items(matplotlib.rcParams)), dict(qutip.settings.core.options)
before, modules = settings(), set(sys.modules)
import qutip_mln
assert settings() == before
assert not {"ngsolve", "netgen", "yaml", "matplotlib.pyplot"} & (set(sys.modules) - modules)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_qutip_lists_us_and_we_ship_types(capsys):
    qutip.about()
    assert f"qutip-mln: {mln.__version__}" in capsys.readouterr().out
    assert (PACKAGE / "py.typed").exists()
